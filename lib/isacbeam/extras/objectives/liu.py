"""Pattern matching with a free scale, and a cost on cross-correlation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design.model import Model
from isacbeam.design.objective import Objective
from isacbeam.solvers.problem import Convex
from isacbeam.worst_case import quadratic

SWITCHED_OFF = 0.5
"""With less than this share of both the power and the desired level, the radar is fading out."""


@dataclass(frozen=True, eq=False)
class LiuObjective(Objective):
    """The loss of Liu et al., in place of the paper's matching MSE.

        mean_m (α P_d(θ_m) − P(θ_m))² + weight · mean_{p<q} |a_qᴴ R a_p|²,  with α free.

    It is nominal: a robust design guarantees its SINR targets and constraints, not this loss.

    Attributes:
        targets: (Q, N) uncoupled steering vectors toward the radar targets.
        weight: The cost of cross-correlation between targets.
    """

    targets: Complex
    weight: float = 1.0
    meaning = "Liu's loss on the nominal array"
    matches_pattern = True

    def __post_init__(self) -> None:
        _checks.store(self, targets=_checks.rows("targets", self.targets))
        if _checks.number("weight", self.weight) < 0:
            raise ValueError(f"weight must not be negative, got {self.weight:g}")

    def loss(self, model: Model, covariance: Complex) -> tuple[float, float]:
        """Return the loss at this R, and the α that gives it."""
        values, _ = self.posed(model).function(covariance)
        return float(values[0]), self.pattern_scale(model, covariance)

    def pattern_scale(self, model: Model, covariance: Complex) -> float:
        """Return the α that fits this R best."""
        return _scale(model, quadratic(covariance, model.steering))

    def advice(self, model: Model, covariance: Complex) -> str | None:
        """Warn if the loss is small only because little is sent."""
        used = covariance.trace().real / model.scenario.total_power
        if used > SWITCHED_OFF or self.pattern_scale(model, covariance) > SWITCHED_OFF:
            return None
        return (
            f"The radar is almost switched off: the design sends {used:.1%} of the power. Liu's "
            "loss leaves the pattern's scale free, so it is least when nothing is sent. Use "
            'power_limit="equal", or add a Floor toward the targets at the desired level.'
        )

    def posed(self, model: Model) -> Convex:
        """Return the loss at the best α."""
        scenario, steering = model.scenario, model.steering
        targets = model.balls(_checks.rows("objective.targets", self.targets, scenario.elements))[0]
        shares, count = scenario.angle_shares, len(targets)
        pairs = self.weight * (1 - np.eye(count)) / max(count * (count - 1), 1)

        def function(covariance: Complex) -> tuple[Real, Callable[[Real], Complex]]:
            pattern = quadratic(covariance, steering)
            errors = pattern - _scale(model, pattern) * scenario.desired
            cross = targets.conj() @ covariance @ targets.T
            gradient = steering.T * (shares * errors) @ steering.conj()
            gradient += targets.T @ (pairs * cross) @ targets.conj()
            loss = shares @ errors**2 + np.sum(pairs * np.abs(cross) ** 2)
            return np.array([loss]), lambda mix: 2 * mix[0] * gradient

        def expression(total: Any) -> Any:
            import cvxpy as cp

            from isacbeam.solvers.reference import beampattern

            # Squares of order one, whatever the unit of power.
            unit = scenario.total_power
            errors = cp.Variable() * scenario.desired - beampattern(total, steering)
            terms: list[Any] = [cp.multiply(np.sqrt(shares), errors)]
            for p, q in zip(*np.nonzero(np.triu(pairs)), strict=True):
                cross = np.sqrt(2 * pairs[p, q]) * (targets[p].conj() @ total @ targets[q])
                terms += [cp.real(cross), cp.imag(cross)]
            return unit**2 * cp.sum_squares(cp.hstack(terms) / unit)

        return Convex(function, expression)


def _scale(model: Model, pattern: Real) -> float:
    desired = model.scenario.desired
    fit, size = np.average([pattern * desired, desired**2], 1, model.scenario.angle_weights)
    return float(fit / size) if size else 1.0
