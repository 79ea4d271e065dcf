"""Another objective for the nominal designs."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex
from isacbeam.design.model import Model
from isacbeam.worst_case import quadratic


@dataclass(frozen=True, eq=False)
class LiuObjective:
    """The loss of Liu et al., in place of the paper's matching MSE. It needs a CVXPY solver.

        mean_m (α P_d(θ_m) − P(θ_m))² + weight · mean_{p<q} |a_qᴴ R a_p|²,  with α free.

    Attributes:
        targets: (Q, N) uncoupled steering vectors toward the radar targets.
        weight: The cost of cross-correlation between targets.
    """

    targets: Complex
    weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "targets", _checks.array("targets", self.targets, (None, None), complex)
        )
        if _checks.number("weight", self.weight) < 0:
            raise ValueError(f"weight must not be negative, got {self.weight:g}")

    def loss(self, model: Model, covariance: Complex) -> tuple[float, float]:
        """Return the loss at this R, and the α that gives it."""
        pattern, desired = quadratic(covariance, model.steering), model.scenario.desired
        scale = float(pattern @ desired / (desired @ desired)) if desired.any() else 1.0
        pairs = combinations(model.balls(self.targets)[0], 2)
        cross = [abs(first.conj() @ covariance @ second) ** 2 for first, second in pairs] or [0.0]
        return float(
            np.mean((scale * desired - pattern) ** 2) + self.weight * np.mean(cross)
        ), scale
