"""The exact check that every answer must pass, whichever solver gave it."""

from collections.abc import Sequence

import numpy as np

from isacbeam import worst_case
from isacbeam._checks import Complex, Real
from isacbeam.design.constraints import Constraint
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.errors import CheckError, warn
from isacbeam.solvers.problem import Solution


def finite_covariances(task: Formulation, found: Solution, source: str) -> tuple[Complex, Complex]:
    """Return a solution's R and R_k in the scenario's units, or raise CheckError."""
    if not (np.isfinite(found.covariance).all() and np.isfinite(found.user_covariances).all()):
        raise CheckError(f"The answer from {source} holds NaN or infinity.")
    return task.covariances(found)


def warn_of_fault(fault: CheckError) -> None:
    """Tell of an answer that failed its check, where the work goes on without it."""
    warn(
        f"{fault} That is a fault in isacbeam. The answer was set aside, and is not in the result."
    )


def verify(task: Formulation, covariance: Complex, parts: Complex, source: str) -> None:
    """Raise CheckError unless R and the R_k meet the power limit, targets and constraints."""
    model, limit = task.model, task.model.scenario.power_limit
    used = covariance.diagonal().real / model.element_power
    power = np.abs(used - 1).max() if limit == "equal" else max(worst_case.excess(used, limit), 0)
    misses = task.sinr_db - guaranteed_sinr_db(model, covariance, parts)
    short = np.max([0, *misses, *-margins_db(model, task.constraints, covariance, parts)])
    if not (power <= worst_case.POWER_TOLERANCE and short <= worst_case.SINR_TOLERANCE_DB):
        raise CheckError(
            f"The answer from {source} is inaccurate: it misses a target or constraint by "
            f"{short:.1e} dB and the power limit by {power:.1e} relative."
        )


def guaranteed_sinr_db(model: Model, covariance: Complex, parts: Complex) -> Real:
    """Return each user's exact lowest SINR within its ball."""
    lowest, _ = worst_case.worst_sinr(
        covariance, parts, model.channels, model.channel_radii, model.scenario.noise_power
    )
    return worst_case.to_db(lowest)


def margins_db(
    model: Model, constraints: Sequence[Constraint], covariance: Complex, parts: Complex
) -> Real:
    """Return by how much each constraint holds at its exact worst case."""
    margins = []
    for rule in constraints:
        balls = model.balls(rule.steering, rule.channel_error_db)
        margins.append(worst_case.margin_db(*rule.forms(covariance, parts), rule.level, *balls))
    return np.array(margins, float)
