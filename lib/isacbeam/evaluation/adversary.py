"""A local search for the one error Δ that does most harm to the pattern."""

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.scenario import Scenario

WIDE_SEARCH = 32
"""Up to this many elements every start is followed to the end. Past it, only the best one."""
CONVERGED = 1e-5
"""A start is left once a step changes its MSE by less than this share."""


def default_starts(scenario: Scenario, error: float) -> Complex:
    """Return five random Δ, two along the coupling matrix, and zero."""
    shape = (5, scenario.elements, scenario.elements, 2)
    random = np.random.default_rng([0, 1]).normal(size=shape).view(complex)[..., 0]
    starts = np.concatenate([random, [scenario.coupling, -scenario.coupling]])
    starts *= error / _linalg.singular_values(starts)[:, :1, None]
    return np.concatenate([starts, 0 * starts[:1]])


def worst_mismatches(
    covariance: Complex,
    scenario: Scenario,
    error: float,
    starts: Complex | None = None,
    steps: int = 40,
) -> tuple[Real, Complex]:
    """Raise the MSE from each start by conditional gradient. Return the MSEs and Δ, worst first.

    The best point of the ball ‖Δ‖₂ ≤ ε in the direction G = U Σ Vᴴ is ε U Vᴴ.
    """
    weights = 1 if scenario.angle_weights is None else scenario.angle_weights

    def misfit(mismatch: Complex) -> tuple[Real, Complex]:
        """Return the MSE, and the rows of its gradient in the coupled steering vectors."""
        vectors = scenario.steering @ (scenario.coupling + mismatch).swapaxes(1, 2)
        images = vectors @ covariance.T
        residual = np.vecdot(vectors, images).real - scenario.desired
        images *= (weights * residual)[..., None]
        return np.average(residual**2, 1, scenario.angle_weights), images

    mismatch = np.array(default_starts(scenario, error) if starts is None else starts, complex)
    (value, slopes), stride = misfit(mismatch), np.ones(len(mismatch))
    active = np.arange(len(mismatch))
    for step in range(steps if error else 0):
        if step == 2 and scenario.elements > WIDE_SEARCH:
            active = value.argmax(axis=0, keepdims=True)
        left, _, right = _linalg.svd(slopes[active].swapaxes(1, 2) @ scenario.steering.conj())
        towards = error * left @ right - mismatch[active]
        trial = mismatch[active] + stride[active, None, None] * towards
        found, pulls = misfit(trial)
        gains = found - value[active]
        better = gains > 0
        stride[active] = np.where(better, np.minimum(2 * stride[active], 1), stride[active] / 2)
        moved = active[better]
        mismatch[moved], value[moved], slopes[moved] = trial[better], found[better], pulls[better]
        active = active[np.abs(gains) > CONVERGED * found]
        if not active.size:
            break
    order = np.argsort(-value, kind="stable")
    return value[order], mismatch[order]
