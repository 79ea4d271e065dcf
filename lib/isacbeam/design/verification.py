"""The exact check that every answer must pass, whichever solver gave it."""

from collections.abc import Sequence

import numpy as np

from isacbeam import worst_case
from isacbeam._checks import Complex, Real
from isacbeam.design.constraints import Constraint
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.errors import NumericalError


def verify(task: Formulation, covariance: Complex, parts: Complex, source: str) -> None:
    """Raise NumericalError unless R and the R_k meet the power limit, targets and constraints."""
    model, limit = task.model, task.model.scenario.power_limit
    used = covariance.diagonal().real / model.element_power
    power = np.abs(used - 1).max() if limit == "equal" else max(worst_case.excess(used, limit), 0)
    misses = task.sinr_db - guaranteed_sinr_db(model, covariance, parts)
    short = np.max([0, *misses, *-margins_db(model, task.constraints, covariance, parts)])
    if not (power <= worst_case.POWER_TOLERANCE and short <= worst_case.SINR_TOLERANCE_DB):
        raise NumericalError(
            f"The answer from {source} is inaccurate: it misses a target or constraint by "
            f"{short:.1e} dB and the power limit by {power:.1e} relative. Try another solver."
        )


def guaranteed_sinr_db(model: Model, covariance: Complex, parts: Complex) -> Real:
    """Return each user's exact lowest SINR within its ball."""
    lowest, _ = worst_case.worst_sinr(
        covariance, parts, model.channels, model.channel_radii, model.scenario.noise_power
    )
    return worst_case.decibels(lowest)


def margins_db(
    model: Model, constraints: Sequence[Constraint], covariance: Complex, parts: Complex
) -> Real:
    """Return by how much each constraint holds at its exact worst case."""
    margins = []
    for rule in constraints:
        balls = model.balls(rule.steering, rule.channel_error_db)
        margins.append(worst_case.margin_db(*rule.forms(covariance, parts), rule.level, *balls))
    return np.array(margins, float)
