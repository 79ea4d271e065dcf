"""The one convex program behind every design, free of units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isacbeam._checks import Complex, Real

POWER_LIMITS = ("equal", "element", "total")
"""diag R = 1, diag R ≤ 1, and tr R ≤ N."""
Progress = Callable[[int, float, float], None]
"""Is told now and then of the steps so far, the best objective and the best bound."""


class Constraints(NamedTuple):
    """Rows of vᴴ Q v ≥ level on a ball, where Q = shares[0] R + Σ_k shares[1 + k] R_k."""

    centres: Complex  # (C, N)
    radii: Real  # (C,)
    shares: Real  # (C, 1 + K)
    levels: Real  # (C,)

    def followed_by(self, others: "Constraints") -> "Constraints":
        """Return these rows and then the others."""
        return Constraints._make(np.concatenate(pair) for pair in zip(self, others, strict=True))

    def first(self, count: int) -> "Constraints":
        """Return the first rows."""
        return Constraints._make(part[:count] for part in self)


class LeastPower(NamedTuple):
    """The objective −min vᴴ R v, over every v in any of these balls."""

    centres: Complex
    radii: Real


class Convex(NamedTuple):
    """The objective max_j f_j(R), for one or more convex differentiable functions of any scale.

    `function(R)` returns the (J,) values, infinite outside their domain, and a function from (J,)
    weights p to the Hermitian G with d Σ p_j f_j = tr(G dR). `expression` is the objective for a
    CVXPY variable.
    """

    function: Callable[[Complex], tuple[Real, Callable[[Real], Complex]]]
    expression: Callable[[Any], Any] | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose R and R_k, with diag R = 1, R_k ⪰ 0 and R − Σ R_k ⪰ 0, to

        minimise    mean_m max |desired_m − vᴴ R v|²     over the ball around steering_m
        subject to  vᴴ ((1 + 1/target_k) R_k − R) v ≥ noise_k   on the ball around channels_k.

    With all radii zero this is P1 or P2, and otherwise P3′. The last three attributes go beyond
    the paper, and beyond the structured solver.

    Attributes:
        steering: (M, N) centres, scaled with `desired` so that the objective is of order one.
        steering_radii: (M,).
        desired: (M,).
        channels: (K, N) centres of unit norm.
        channel_radii: (K,).
        noise: (K,).
        targets: (K,) linear SINR.
        directions: (K, N) unit vectors u_k. If given, R_k = p_k u_k u_kᴴ. Structured solver only.
        penalty: (K, N, N). If given, Σ tr(penalty_k R_k) is added to the objective. Likewise.
        power_limit: One of `POWER_LIMITS`.
        constraints: Further constraints.
        objective: What to minimise in place of the matching error.
    """

    steering: Complex
    steering_radii: Real
    desired: Real
    channels: Complex
    channel_radii: Real
    noise: Real
    targets: Real
    directions: Complex | None = None
    penalty: Complex | None = None
    power_limit: str = "equal"
    constraints: Constraints | None = None
    objective: LeastPower | Convex | None = None

    @property
    def all_constraints(self) -> Constraints:
        """The users' SINR targets in the first K rows, and then `constraints`."""
        shares = np.column_stack([-np.ones(len(self.targets)), np.diag(1 + 1 / self.targets)])
        users = Constraints(self.channels, self.channel_radii, shares, self.noise)
        if self.constraints is None:
            return users
        return users.followed_by(self.constraints)


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, with its objective and a lower bound on the optimum.

    The direct solver also gives the `weights` W, the K users' columns first, with R = W Wᴴ.
    """

    covariance: Complex
    user_covariances: Complex
    objective: float
    bound: float
    iterations: int
    weights: Complex | None = None
