"""The worst that an error ‖Δ‖₂ ≤ ε can do to a design or to weights, found without a solver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, worst_case
from isacbeam._checks import Complex, Real
from isacbeam._summary import Summarised, listed
from isacbeam.design.results import Signal
from isacbeam.evaluation import metrics
from isacbeam.scenario import Scenario
from isacbeam.worst_case import decibels, quadratic, worst_errors


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Summarised):
    """Worst cases over every coupling matrix Z̄ + Δ with ‖Δ‖₂ ≤ ε.

    Attributes:
        sinr_db: (K,) the targets that were checked.
        error_db: The bound that was checked, 20 log₁₀ ε.
        worst_sinr_db: (K,) each user's exact lowest SINR.
        worst_mismatch: (K, N, N) for each user, a Δ that attains it.
        max_error_db: The largest bound under which every target holds. Minus infinity if one
            fails without any error, and infinity without users.
        pattern_lower: (M,) the exact least power at each angle.
        pattern_upper: (M,) the exact greatest.
        mse_lower: The MSE under `mse_mismatch`. The worst case is at least this.
        mse_upper: The MSE if each angle met its own worst Δ. The worst case is at most this.
        mse_mismatch: (N, N) the most harmful common Δ that a local search found.
        element_power: (N,) each element's power over its allowance P_t / N.
    """

    sinr_db: Real
    error_db: float
    worst_sinr_db: Real
    worst_mismatch: Complex
    max_error_db: float
    pattern_lower: Real
    pattern_upper: Real
    mse_lower: float
    mse_upper: float
    mse_mismatch: Complex
    element_power: Real

    @property
    def passed(self) -> bool:
        """Whether every target holds to 0.0001 dB, and no element exceeds its power by 1e-6."""
        return bool(
            (self.worst_sinr_db >= self.sinr_db - worst_case.SINR_TOLERANCE_DB).all()
            and self.element_power.max() <= 1 + worst_case.POWER_TOLERANCE
        )

    def _summary(self) -> tuple[str, dict[str, str]]:
        where = f"at η = {self.error_db:g} dB" if np.isfinite(self.error_db) else "without error"
        low, high = decibels(np.array([self.mse_lower, self.mse_upper]))
        words = {-np.inf: "none", np.inf: "any"}
        power = f"{self.element_power.min():.2%} to {self.element_power.max():.2%} of the allowance"
        return f"Certificate {where}: {'passed' if self.passed else 'failed'}", {
            "Target SINR": listed(self.sinr_db, "dB"),
            "Worst-case SINR": listed(self.worst_sinr_db, "dB"),
            "Largest η survived": words.get(self.max_error_db, f"{self.max_error_db:.2f} dB"),
            "Worst-case MSE": f"between {low:.2f} and {high:.2f} dB",
            "Element power": power,
        }


def certify(
    signal: Signal,
    *,
    sinr_db: ArrayLike | None = None,
    error_db: float | None = None,
    scenario: Scenario | None = None,
) -> Certificate:
    """Return the worst cases of a design or of weights on the coupled array.

    Args:
        signal: A `Design` or `Beamformers`.
        sinr_db: The targets to check. By default, those that the signal was made for.
        error_db: The bound to check. By default, the one that the signal was made for.
        scenario: Another array or set of channels than the signal's own.
    """
    scenario = metrics.scenario_for(signal, scenario, same_users=True)
    sinr_db = signal.sinr_db if sinr_db is None else sinr_db
    error_db = signal.error_db if error_db is None else error_db
    if sinr_db is None or error_db is None:
        raise ValueError("sinr_db and error_db are needed to certify weights of your own")
    targets = _checks.per_user("sinr_db", sinr_db, scenario.users)
    error = _checks.radius("error_db", error_db)
    covariance, parts = signal.covariance, signal.user_covariances

    radii = error * np.linalg.norm(scenario.channels, axis=1)
    lowest, errors = worst_case.worst_sinr(
        covariance, parts, scenario.coupled_channels, radii, scenario.noise_power
    )
    radii = error * np.linalg.norm(scenario.steering, axis=1)
    lower, upper = worst_case.envelope(covariance, scenario.coupled_steering, radii)
    harm, mismatch = _adversary(covariance, scenario, error)
    bound = worst_case.mse_bound(lower, upper, scenario.desired)
    return Certificate(
        sinr_db=targets,
        error_db=float(error_db),
        worst_sinr_db=decibels(lowest),
        worst_mismatch=_rank_one(errors, scenario.channels),
        max_error_db=_max_error_db(covariance, parts, scenario, 10 ** (targets / 10)),
        pattern_lower=lower,
        pattern_upper=upper,
        mse_lower=harm,
        mse_upper=max(bound, harm) if np.isclose(bound, harm, rtol=1e-9, atol=0) else bound,
        mse_mismatch=mismatch,
        element_power=covariance.diagonal().real * scenario.elements / scenario.total_power,
    )


def _rank_one(errors: Complex, vectors: Complex) -> Complex:
    """Return Δ = e vᴴ / ‖v‖², the smallest matrix with Δ v = e."""
    squares = np.vecdot(vectors, vectors).real[:, None, None]
    return errors[:, :, None] * vectors.conj()[:, None, :] / squares


def _max_error_db(covariance: Complex, parts: Complex, scenario: Scenario, targets: Real) -> float:
    """Bisect on each user's radius for the point where its worst margin reaches zero."""
    forms = parts / targets[:, None, None] - (covariance - parts)
    centres = scenario.coupled_channels
    low, high = np.zeros(len(centres)), np.linalg.norm(centres, axis=1)
    for _ in range(45):
        middle = (low + high) / 2
        worst = quadratic(forms, centres + worst_errors(forms, centres, middle))
        holds = worst >= scenario.noise_power
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    errors = low / np.linalg.norm(scenario.channels, axis=1)
    return float(decibels(errors.min(initial=np.inf) ** 2))


def _adversary(covariance: Complex, scenario: Scenario, error: float) -> tuple[float, Complex]:
    """Search for the one Δ with the largest MSE, by conditional gradient from several starts.

    The best point of the spectral-norm ball in the direction G = U Σ Vᴴ is ε U Vᴴ.
    """

    def misfit(mismatch: Complex) -> tuple[Complex, Real, Real]:
        vectors = scenario.steering @ (scenario.coupling + mismatch).swapaxes(1, 2)
        residual = quadratic(covariance, vectors) - scenario.desired
        return vectors, residual, np.mean(residual**2, axis=1)

    random = metrics.random_mismatches(scenario.elements, mismatch_db=0, draws=5)
    along = scenario.coupling / np.linalg.norm(scenario.coupling, 2)
    mismatch = error * np.concatenate([random, [along, -along, 0 * along]])
    stride = np.ones(len(mismatch))
    for _ in range(40):
        vectors, residual, value = misfit(mismatch)
        gradient = covariance @ (vectors * residual[..., None]).swapaxes(1, 2)
        left, _, right = np.linalg.svd(gradient @ scenario.steering.conj())
        trial = mismatch + stride[:, None, None] * (error * left @ right - mismatch)
        better = misfit(trial)[2] > value
        mismatch = np.where(better[:, None, None], trial, mismatch)
        stride = np.where(better, np.minimum(2 * stride, 1), stride / 2)
    value = misfit(mismatch)[2]
    return float(value.max()), mismatch[value.argmax()]
