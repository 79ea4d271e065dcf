"""The worst that an error ‖Δ‖₂ ≤ ε can do to a design or to weights, found without a solver.

The certificate couples its own vectors and works out its own radii, so that it would also catch a
fault in the model on which the design was made.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg, worst_case
from isacbeam._checks import Complex, Real
from isacbeam._summary import Summarised, listed
from isacbeam.design.constraints import Constraint, checked
from isacbeam.design.results import Signal
from isacbeam.evaluation import metrics
from isacbeam.evaluation.adversary import default_starts, worst_mismatches
from isacbeam.scenario import Scenario
from isacbeam.worst_case import excess, to_db

LARGEST_ERROR = 1e3
"""The search for `max_error_db` ends at so many times a vector's length."""


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Summarised):
    """Worst cases over every coupling matrix Z̄ + Δ with ‖Δ‖₂ ≤ ε.

    Attributes:
        sinr_db: (K,) the targets that were checked.
        error_db: The bound that was checked, 20 log₁₀ ε.
        worst_sinr_db: (K,) each user's exact lowest SINR.
        worst_mismatch: (K, N, N) for each user, a Δ that attains it, together with an error of
            estimation along Δ h_k if the scenario allows one.
        max_error_db: The largest bound under which every target and constraint holds. Minus
            infinity if one fails without any error, and infinity if there are none.
        pattern_lower: (M,) the exact least power at each angle.
        pattern_upper: (M,) the exact greatest.
        mse_lower: The MSE under `mse_mismatch`. The worst case is at least this.
        mse_upper: The MSE if each angle met its own worst Δ. The worst case is at most this.
        mse_mismatch: (N, N) the most harmful common Δ that a local search found.
        element_power: (N,) each element's power over P_t / N.
        power_limit: The scenario's. Under "total", only the mean of `element_power` is limited.
        constraints: The further constraints that were checked.
        constraint_margin_db: For each of them, by how much it holds at its exact worst case: how
            far the power stays under a ceiling or over a floor, or an eavesdropper's SINR under
            its cap. It is negative if the constraint fails.
        matches_pattern: Whether the signal was made to match the desired pattern. The summary
            shows the MSE only then. Without a desired pattern, both MSEs are NaN.
        scale: The signal's α. Both MSEs are against α times the desired pattern.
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
    power_limit: str = "equal"
    constraints: Sequence[Constraint] = ()
    constraint_margin_db: Real = field(default_factory=lambda: np.zeros(0))
    matches_pattern: bool = True
    scale: float = 1.0

    @property
    def passed(self) -> bool:
        """Whether all targets and constraints hold to 0.0001 dB, and the power limit to 1e-6."""
        return bool(
            (self.worst_sinr_db >= self.sinr_db - worst_case.SINR_TOLERANCE_DB).all()
            and (self.constraint_margin_db >= -worst_case.SINR_TOLERANCE_DB).all()
            and excess(self.element_power, self.power_limit) <= worst_case.POWER_TOLERANCE
        )

    def _summary(self) -> tuple[str, dict[str, str]]:
        where = f"at η = {self.error_db:g} dB" if np.isfinite(self.error_db) else "without error"
        low, high = to_db(np.array([self.mse_lower, self.mse_upper]))
        against = "" if self.scale == 1 else f", against {self.scale:.4g} times the desired pattern"
        mse = {"Worst-case MSE": f"between {low:.2f} and {high:.2f} dB{against}"}
        words = {-np.inf: "none", np.inf: "any"}
        power = f"{self.element_power.min():.2%} to {self.element_power.max():.2%} of the allowance"
        if self.power_limit == "total":
            used = {"Total power": f"{self.element_power.mean():.2%} of the limit"}
        else:
            used = {"Element power": power}
        rules = zip(self.constraints, self.constraint_margin_db.round(3) + 0.0, strict=True)
        margins = {
            f"{place}. {type(rule).__name__}": f"margin {margin:.3f} dB"
            for place, (rule, margin) in enumerate(rules, 1)
        }
        return f"Certificate {where}: {'passed' if self.passed else 'failed'}", {
            "Target SINR": listed(self.sinr_db, "dB"),
            "Worst-case SINR": listed(self.worst_sinr_db, "dB"),
            **margins,
            "Largest η survived": words.get(self.max_error_db, f"{self.max_error_db:.2f} dB"),
            **(mse if self.matches_pattern else {}),
            **used,
        }


def certify(
    signal: Signal,
    *,
    sinr_db: ArrayLike | None = None,
    error_db: float | None = None,
    scenario: Scenario | None = None,
    constraints: Sequence[Constraint] | None = None,
) -> Certificate:
    """Return the worst cases of a design or of weights on the coupled array.

    Args:
        signal: A `Design` or `Beamformers`.
        sinr_db: The targets to check. By default, those that the signal was made for.
        error_db: The bound to check. By default, the one that the signal was made for.
        scenario: Another array or set of channels than the signal's own.
        constraints: The constraints to check. By default, those that the signal was made for.
            Their vectors are coupled by the scenario in use.

    Returns:
        A `Certificate`. Its `passed` says whether every target, constraint and limit holds.

    Example:
        >>> design = ib.robust_design(ib.paper_scenario(elements=4), 8, -30)
        >>> print(ib.certify(design).worst_sinr_db.round(2))
        [8. 8.]
        >>> ib.certify(design, error_db=-20).passed
        False
    """
    scenario = metrics.scenario_for(signal, scenario, same_users=True)
    sinr_db = signal.sinr_db if sinr_db is None else sinr_db
    error_db = signal.error_db if error_db is None else error_db
    if sinr_db is None or error_db is None:
        raise ValueError("sinr_db and error_db are needed to certify weights of your own")
    targets = _checks.one_or_each("sinr_db", sinr_db, scenario.users)
    rules = checked(signal.constraints if constraints is None else constraints, scenario)
    _checks.fits(f"signal, with {scenario.elements} elements,", 1000 * scenario.elements**2)
    error_db = _checks.error_level("error_db", error_db)
    error = 10 ** (error_db / 20)  # ε of (14)
    covariance, parts = signal.covariance, signal.user_covariances

    channels, radii = _balls(scenario, scenario.channels, error, scenario.channel_error_db)
    lowest, errors = worst_case.worst_sinr(covariance, parts, channels, radii, scenario.noise_power)
    _, coupling_radii = _balls(scenario, scenario.channels, error)
    errors *= (coupling_radii / np.maximum(radii, 1e-300))[:, None]  # Δ's share
    lower, upper = worst_case.envelope(covariance, *_balls(scenario, scenario.steering, error))
    mse_lower, mse_upper, mse_mismatch = np.nan, np.nan, np.zeros_like(scenario.coupling)
    if scenario.has_pattern:
        scaled = replace(scenario, desired=signal.scale * scenario.desired)
        mse_lower, mse_mismatch = _worst_mse_found(signal, scaled, error)
        mse_upper = worst_case.mse_bound(lower, upper, scaled.desired, scenario.angle_weights)
        if np.isclose(mse_upper, mse_lower, rtol=1e-9, atol=0):  # keep rounding from swapping them
            mse_upper = max(mse_upper, mse_lower)
    margins = [_margin_db(covariance, parts, scenario, rule, error) for rule in rules]
    return Certificate(
        sinr_db=targets,
        error_db=error_db,
        worst_sinr_db=to_db(lowest),
        worst_mismatch=_rank_one(errors, scenario.channels),
        max_error_db=_max_error_db(covariance, parts, scenario, rules, 10 ** (targets / 10)),
        pattern_lower=lower,
        pattern_upper=upper,
        mse_lower=mse_lower,
        mse_upper=mse_upper,
        mse_mismatch=mse_mismatch,
        element_power=covariance.diagonal().real * scenario.elements / scenario.total_power,
        power_limit=scenario.power_limit,
        constraints=rules,
        constraint_margin_db=np.array(margins, float),
        matches_pattern=signal.matches_pattern and scenario.has_pattern,
        scale=signal.scale,
    )


def _balls(
    scenario: Scenario, ideal: Complex, error: float, estimation_db: Real | float | None = None
) -> tuple[Complex, Real]:
    """Return the centre and radius of the ball that holds (Z̄ + Δ) a + e, for each row a."""
    centres = (scenario.coupling @ ideal.T).T  # (9) and (10)
    radii = error * np.linalg.norm(ideal, axis=1)  # (16) and (18)
    if estimation_db is not None:
        radii += 10 ** (estimation_db / 20) * np.linalg.norm(centres, axis=1)
    return centres, radii


def _margin_db(
    covariance: Complex, parts: Complex, scenario: Scenario, rule: Constraint, error: float
) -> float:
    balls = _balls(scenario, rule.steering, error, rule.channel_error_db)
    return worst_case.margin_db(*rule.forms(covariance, parts), rule.level, *balls)


def _worst_mse_found(signal: Signal, scenario: Scenario, error: float) -> tuple[float, Complex]:
    """Return the highest MSE that a local search finds under one common Δ, and that Δ."""
    starts = default_starts(scenario, error)
    if (known := signal.mse_mismatch) is not None and known.any():
        shrink = min(error / _linalg.spectral_norm(known), 1)
        starts = np.concatenate([starts, [shrink * known]])
    harms, mismatches = worst_mismatches(signal.covariance, scenario, error, starts)
    return float(harms[0]), mismatches[0].copy()


def _rank_one(errors: Complex, vectors: Complex) -> Complex:
    """Return Δ = e vᴴ / ‖v‖², the smallest matrix with Δ v = e."""
    squares = np.vecdot(vectors, vectors).real[:, None, None]
    return errors[:, :, None] * vectors.conj()[:, None, :] / squares


def _max_error_db(
    covariance: Complex,
    parts: Complex,
    scenario: Scenario,
    rules: Sequence[Constraint],
    targets: Real,
) -> float:
    """Return the ε at which the first target or constraint runs out of margin."""
    forms = parts / targets[:, None, None] - (covariance - parts)  # (22)
    groups = [(forms, scenario.channels, scenario.noise_power, scenario.channel_error_db)]
    for rule in rules:
        form = np.subtract(*rule.forms(covariance, parts))
        groups.append((form, rule.steering, rule.level, rule.channel_error_db))
    largest = np.inf
    for form, ideal, levels, extra_db in groups:
        centres, fixed = _balls(scenario, ideal, 0, extra_db)
        norms = np.linalg.norm(ideal, axis=1)
        limit = LARGEST_ERROR * (np.linalg.norm(centres, axis=1) + norms)
        spare = worst_case.largest_radii(form, centres, levels, limit) - fixed
        largest = np.min(spare[norms > 0] / norms[norms > 0], initial=largest)
    return float(to_db(max(largest, 0) ** 2))
