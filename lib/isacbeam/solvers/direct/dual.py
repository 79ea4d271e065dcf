"""The proof: a lower bound from any multipliers, however rough."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isacbeam._checks import Complex, Real


@dataclass(frozen=True, eq=False)
class Dual:
    """The Lagrangian as constant + Σ tr(S_b R_b), over the sensing block and then each user's.

    It is below the objective at every feasible point. The R_b are positive semidefinite and their
    traces add up to N, so the sum is at least N times the lowest eigenvalue of any S_b.

    Attributes:
        constant: The part that does not depend on the covariances.
        slacks: (1 + K, N, N) the dual slacks S_b.
        leeway: How far all power multipliers could fall together. Under a limit of the kind
            "at most" they must not pass zero, and a positive eigenvalue counts only that far.
    """

    constant: float
    slacks: Complex
    leeway: float

    @cached_property
    def lowest(self) -> Real:
        """Each block's lowest eigenvalue, less what rounding could have added."""
        rounding = 1e-14 * np.linalg.norm(self.slacks, axis=(1, 2)).max()
        return np.minimum(np.linalg.eigvalsh(self.slacks)[:, 0], self.leeway) - rounding

    @property
    def bound(self) -> float:
        """The lower bound. With an objective of zero, a positive one proves infeasibility."""
        return self.constant + self.slacks.shape[1] * float(self.lowest.min())

    @property
    def sensing_bound(self) -> float:
        """What `bound` would be if no user's block were lower. It proves nothing."""
        return self.constant + self.slacks.shape[1] * float(self.lowest[0])

    def at(self, weights: Complex, owners: np.ndarray) -> float:
        """Return the Lagrangian at these weights."""
        parts = ((weights[:, owners == block], slack) for block, slack in enumerate(self.slacks))
        return self.constant + sum(np.vdot(part, slack @ part).real for part, slack in parts)
