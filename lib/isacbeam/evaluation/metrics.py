"""Beampattern, matching MSE and SINR on the coupled array, and the paper's Monte Carlo."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg, worst_case
from isacbeam._checks import Complex, Real
from isacbeam._summary import Summarised
from isacbeam.design.results import Signal
from isacbeam.scenario import Scenario
from isacbeam.worst_case import to_db


def beampattern(
    signal: Signal,
    *,
    scenario: Scenario | None = None,
    mismatch: ArrayLike | None = None,
    steering: ArrayLike | None = None,
) -> Real:
    """Return the (M,) linear power P(θ) = vᴴ R v of (6), where v = (Z̄ + Δ) a(θ) as in (15).

    The array is always the coupled one, whatever the design assumed.

    Args:
        signal: A `Design` or `Beamformers`.
        scenario: Another array, grid or set of channels than the signal's own.
        mismatch: Δ, (N, N). A stack (draws, N, N) gives one result for each draw.
        steering: (M, N) uncoupled rows a, for other directions or points than the scenario's.

    Example:
        >>> scenario = ib.paper_scenario(elements=4, angles=3, coupling="none")
        >>> broadside = ib.Beamformers(scenario, users=[[0.5, 0]] * 4)
        >>> print(ib.beampattern(broadside).round(3) + 0)  # at -90°, 0° and 90°
        [0. 4. 0.]
    """
    scenario = scenario_for(signal, scenario)
    rows = scenario.steering
    if steering is not None:
        rows = _checks.rows("steering", steering, scenario.elements)
    return worst_case.quadratic(signal.covariance, rows @ true_coupling(scenario, mismatch).mT)


def matching_mse(
    signal: Signal, *, scenario: Scenario | None = None, mismatch: ArrayLike | None = None
) -> Real | float:
    """Return (12), the mean of (P_d − P)² over the angles, under the scenario's `angle_weights`.

    The arguments are those of `beampattern`. P_d is as given, whatever the signal's `scale`.
    """
    scenario = scenario_for(signal, scenario)
    scenario.require_pattern()
    return _mse(scenario, beampattern(signal, scenario=scenario, mismatch=mismatch))


def _mse(scenario: Scenario, patterns: Real) -> Real:
    return np.average((scenario.desired - patterns) ** 2, axis=-1, weights=scenario.angle_weights)


def sinr_db(
    signal: Signal, *, scenario: Scenario | None = None, mismatch: ArrayLike | None = None
) -> Real:
    """Return the (K,) SINR of (3), on the channels (Z̄ + Δ) h_k of (17).

    The other users' signals and the whole sensing signal count as interference. The arguments are
    those of `beampattern`.

    Example:
        >>> scenario = ib.Scenario(channels=[1, 0], coupling=np.eye(2))
        >>> weights = ib.Beamformers(scenario, users=[[1], [0]])
        >>> print(ib.sinr_db(weights).round(3))  # the noise power is 0.1
        [10.]
    """
    scenario = scenario_for(signal, scenario, same_users=True)
    channels = scenario.channels @ true_coupling(scenario, mismatch).mT
    return to_db(
        worst_case.sinr(signal.covariance, signal.user_covariances, channels, scenario.noise_power)
    )


def random_mismatches(
    elements: int, *, mismatch_db: float = -12.0, draws: int = 1000, seed: int = 0
) -> Complex:
    """Return (draws, N, N) complex Gaussian matrices, each scaled to ‖Δ‖₂ = 10^(mismatch_db / 20).

    One seed gives the same directions at every level, and more draws extend fewer.
    """
    elements, draws = _checks.count("elements", elements), _checks.count("draws", draws)
    _checks.fits(f"draws={draws} and elements={elements}", 48 * draws * elements**2)
    return next(_mismatches(elements, mismatch_db, draws, seed, batch=draws))


def _mismatches(n: int, mismatch_db: float, draws: int, seed: int, batch: int) -> Iterator[Complex]:
    """Yield the same matrices in the same order, whatever the size of a `batch`."""
    size, seed = _checks.radius("mismatch_db", mismatch_db), _checks.count("seed", seed, 0)
    norms = _norms(n, draws, seed, batch)
    for matrices, norm in zip(_gaussians(n, draws, seed, batch), norms, strict=True):
        yield size * matrices / norm


def _gaussians(n: int, draws: int, seed: int, batch: int) -> Iterator[Complex]:
    # A stream apart from the channels', which an equal seed would otherwise repeat.
    rng = np.random.default_rng([seed, 1])
    for done in range(0, draws, batch):
        yield rng.normal(size=(min(batch, draws - done), n, n, 2)).view(complex)[..., 0]


@lru_cache(maxsize=8)
def _norms(n: int, draws: int, seed: int, batch: int) -> list[Real]:
    """These take most of a simulation's time, and every design and level needs the same ones."""
    stacks = _gaussians(n, draws, seed, batch)
    return [_linalg.singular_values(stack)[:, :1, None] for stack in stacks]


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarlo(Summarised):
    """Results for each random Δ, and the three statistics that the paper reports.

    Attributes:
        patterns: (draws, M) linear power.
        mse: (draws,) matching MSE, or NaN without a desired pattern.
        sinr_db: (draws, K).
    """

    patterns: Real
    mse: Real
    sinr_db: Real

    @property
    def mean_pattern(self) -> Real:
        """(M,) mean linear power."""
        return self.patterns.mean(axis=0)

    @property
    def tail_mse_db(self) -> float:
        """The 95th percentile of the MSE, as 10 log₁₀."""
        return float(to_db(np.percentile(self.mse, 95)))

    @property
    def tail_sinr_db(self) -> float:
        """The lowest of the users' 5th percentiles of SINR."""
        tails = np.percentile(10 ** (self.sinr_db / 10), 5, axis=0)
        return float(to_db(tails.min(initial=np.inf)))

    def _summary(self) -> tuple[str, dict[str, str]]:
        return f"Monte Carlo over {len(self.mse)} draws", {
            "95th-percentile MSE": f"{self.tail_mse_db:.2f} dB",
            "Weakest user's 5th-percentile SINR": f"{self.tail_sinr_db:.2f} dB",
        }


def monte_carlo(
    signal: Signal,
    *,
    mismatch_db: float = -12.0,
    draws: int = 1000,
    seed: int = 0,
    scenario: Scenario | None = None,
) -> MonteCarlo:
    """Evaluate under `random_mismatches`. One Δ perturbs steering vectors and channels alike.

    The draws depend on the seed and N alone, so every design meets the same ones. They are made
    in batches, so memory grows only with the result: 8 (M + K + 1) bytes a draw. The
    scenario's `channel_error_db` is not drawn.

    Returns:
        A `MonteCarlo`, with the pattern, MSE and SINR of each draw.

    Example:
        >>> design = ib.robust_design(ib.paper_scenario(elements=4), 3, -30)
        >>> trial = ib.monte_carlo(design, mismatch_db=-30, draws=100)
        >>> trial.sinr_db.shape, trial.tail_sinr_db > 3
        ((100, 2), True)
    """
    scenario = scenario_for(signal, scenario, same_users=True)
    draws, (angles, n) = _checks.count("draws", draws), scenario.steering.shape
    _checks.fits(f"draws={draws}", 8 * draws * (angles + scenario.users + 1))
    patterns, mse = np.empty((draws, angles)), np.empty(draws)
    sinrs, batch = np.empty((draws, scenario.users)), 1 + 50_000 // (n * (n + angles))
    for index, stack in enumerate(_mismatches(n, mismatch_db, draws, seed, batch)):
        rows = slice(index * batch, (index + 1) * batch)
        patterns[rows] = beampattern(signal, scenario=scenario, mismatch=stack)
        mse[rows] = _mse(scenario, patterns[rows]) if scenario.has_pattern else np.nan
        sinrs[rows] = sinr_db(signal, scenario=scenario, mismatch=stack)
    return MonteCarlo(patterns, mse, sinrs)


def scenario_for(
    signal: Signal, scenario: Scenario | None, *, same_users: bool = False
) -> Scenario:
    """Return the scenario to evaluate on, after checking that the signal fits it."""
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be a Design or Beamformers, got {type(signal).__name__}")
    own = signal.scenario
    if scenario is None:
        return own
    _checks.instance("scenario", scenario, Scenario)
    if scenario.elements != own.elements or (same_users and scenario.users != own.users):
        raise ValueError(
            f"scenario has {scenario.elements} elements and {scenario.users} users, "
            f"but the signal is for {own.elements} and {own.users}"
        )
    return scenario


def true_coupling(scenario: Scenario, mismatch: ArrayLike | None) -> Complex:
    """Return Z̄ + Δ of (14), or a stack of them."""
    if mismatch is None:
        return scenario.coupling
    shape: tuple[int | None, ...] = scenario.coupling.shape
    if np.ndim(mismatch) == 3:
        shape = (None, *shape)
    return scenario.coupling + _checks.array("mismatch", mismatch, shape, complex)
