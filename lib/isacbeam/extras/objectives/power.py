"""Two objectives that are plain powers: the most on the targets, and the least transmitted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design.model import Model
from isacbeam.design.objective import Objective
from isacbeam.solvers.problem import Convex, TargetPower
from isacbeam.worst_case import envelope, to_db

NULL_DEPTH = 0.1
"""A target with less than this share of what unrelated signals would bring it lies in a null."""


@dataclass(frozen=True, eq=False)
class TargetPowerObjective(Objective):
    """Maximise the least power on a set of targets, over every allowed error.

    Designs minimise, so `Design.objective` is minus that power, and minus `Design.bound` is a
    power that no design can exceed. The desired pattern plays no part.

    Attributes:
        steering: (Q, N) uncoupled steering vectors toward the targets, or a single one.
    """

    steering: Complex
    meaning = "minus the least power on a target"

    def __post_init__(self) -> None:
        _checks.store(self, steering=_checks.rows("steering", self.steering))
        if not (self.steering.size and self.steering.any(axis=1).all()):
            raise ValueError("steering must hold at least one target, and no row of zeros")

    def posed(self, model: Model) -> TargetPower:
        """Return the targets' balls."""
        rows = _checks.rows("objective.steering", self.steering, model.scenario.elements)
        return TargetPower(*model.balls(rows))

    def advice(self, model: Model, covariance: Complex) -> str | None:
        """Warn if even the best design leaves a target in a null."""
        centres, radii = self.posed(model)
        cure = "Look for a Ceiling or a user near it, or for a high sinr_db or error_db."
        return unlit_target(
            model, centres, envelope(covariance, centres, radii)[0], NULL_DEPTH, cure
        )


LeastPowerObjective = TargetPowerObjective


@dataclass(frozen=True, eq=False)
class TransmitPowerObjective(Objective):
    """Minimise the transmit power tr R, which `Design.objective` then holds.

    The scenario needs `power_limit="total"` or `"element"`, since "equal" fixes the power. The
    desired pattern plays no part.
    """

    meaning = "the transmit power"

    def posed(self, model: Model) -> Convex:
        """Return the trace of R."""
        identity = np.eye(model.scenario.elements, dtype=complex)

        def function(covariance: Complex) -> tuple[Real, Callable[[Real], Complex]]:
            return np.array([covariance.trace().real]), lambda shares: shares[0] * identity

        def expression(covariance: Any) -> Any:
            import cvxpy as cp

            return cp.real(cp.trace(covariance))

        return Convex(function, expression)


def unlit_target(
    model: Model, centres: Complex, powers: Real, depth: float, cure: str
) -> str | None:
    """Return a warning if a target gets under `depth` of what no beam would give it."""
    shares = powers / (model.element_power * np.vecdot(centres, centres).real + 1e-300)
    if shares.min() > depth:
        return None
    return (
        f"Target {shares.argmin()}, counted from 0, lies in a dip or null of the pattern: it gets "
        f"{-to_db(shares.min()):.1f} dB less power than with no beam at all, so its echo may "
        f"be too weak to detect. {cure}"
    )
