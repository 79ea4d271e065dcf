"""The proof: a lower bound from any multipliers, however rough."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.point import Point


class Minorant(NamedTuple):
    """constant + Σ_b tr(slopes[b] R_b), which lies below one term of the Lagrangian."""

    constant: float
    slopes: Complex  # (1 + K, N, N), or (N, N) if it is the same for every block


class Confinement(NamedTuple):
    """tr(form R) ≤ 1 for every feasible R whose objective is at most `level`."""

    form: Complex
    level: float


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
        confinement: Where ceilings or the objective keep R small, N times a rough eigenvalue
            would prove nothing, and this gives a second bound.
    """

    constant: float
    slacks: Complex
    leeway: float
    confinement: Confinement | None = None

    def plus(self, term: Minorant) -> "Dual":
        """Return the Lagrangian with one more term."""
        return Dual(self.constant + term.constant, self.slacks + term.slopes, self.leeway)

    def mixed(self, other: "Dual", share: float) -> "Dual":
        """Return a weighted mean of two Lagrangians, which lies below the objective as they do."""
        return Dual(
            (1 - share) * self.constant + share * other.constant,
            (1 - share) * self.slacks + share * other.slacks,
            (1 - share) * self.leeway + share * other.leeway,
            other.confinement,
        )

    @cached_property
    def rounding(self) -> float:
        """The most that rounding could add to an eigenvalue."""
        return tuning.EIGENVALUE_ROUNDING * float(np.linalg.norm(self.slacks, axis=(1, 2)).max())

    @cached_property
    def lowest(self) -> Real:
        """Each block's lowest eigenvalue, as far as it counts."""
        return np.minimum(_linalg.eigvalsh(self.slacks)[:, 0], self.leeway) - self.rounding

    @cached_property
    def bounds(self) -> Real:
        """What the bound would be if each block were the lowest. Only their least is a proof."""
        elements = self.slacks.shape[1]
        plain = self.constant + elements * self.lowest
        if self.confinement is None:
            return plain
        # Since tr(G R) ≤ 1, the lowest eigenvalue relative to G bounds the sum as well.
        identity = np.eye(elements)
        try:
            inverse = np.linalg.inv(np.linalg.cholesky(self.confinement.form))
        except np.linalg.LinAlgError:
            return plain
        relative = inverse @ (self.slacks - self.rounding * identity) @ inverse.conj().T
        lowest = np.minimum(_linalg.eigvalsh(relative)[:, 0], 0)
        confined = np.minimum(self.constant + lowest, self.confinement.level)
        return confined if confined.min() > plain.min() else plain

    @property
    def bound(self) -> float:
        """The lower bound. With an objective of zero, a positive one proves infeasibility."""
        return float(self.bounds.min())

    def at(self, point: Point) -> float:
        """Return the Lagrangian at this point."""
        pairs = zip(point.blocks(len(self.slacks) - 1), self.slacks, strict=True)
        return self.constant + sum(np.vdot(block, slack @ block).real for block, slack in pairs)
