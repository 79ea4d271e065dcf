"""The one convex program behind every design, free of units, and what a solver offers for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from isacbeam._checks import Complex, Real

POWER_LIMITS = ("equal", "element", "total")
"""diag R = 1, diag R ≤ 1, and tr R ≤ N."""
WIDE_GAP = 0.05
"""A proven gap that ends this far above the tolerance must be reported."""
CONVERGED = "it reached its tolerance"
NEARLY_CONVERGED = "rounding held it just short of its tolerance"


class Rows(NamedTuple):
    """Rows of vᴴ Q v ≥ level on a ball, where Q = shares[0] R + Σ_k shares[1 + k] R_k."""

    centres: Complex  # (C, N)
    radii: Real  # (C,)
    shares: Real  # (C, 1 + K)
    levels: Real  # (C,)

    def followed_by(self, others: "Rows") -> "Rows":
        """Return these rows and then the others."""
        return Rows._make(np.concatenate(pair) for pair in zip(self, others, strict=True))

    def first(self, count: int) -> "Rows":
        """Return the first rows."""
        return Rows._make(part[:count] for part in self)


class TargetPower(NamedTuple):
    """The objective −min vᴴ R v, over every v in any of these balls."""

    centres: Complex
    radii: Real


class Convex(NamedTuple):
    """The objective max_j f_j(R), for one or more convex differentiable functions of any scale.

    `function(R)` returns the (J,) values, infinite outside their domain, and a function from (J,)
    shares p to the Hermitian G with d Σ p_j f_j = tr(G dR). `expression` is the objective for a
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
        sinr_targets: (K,) linear.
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
    sinr_targets: Real
    directions: Complex | None = None
    penalty: Complex | None = None
    power_limit: str = "equal"
    constraints: Rows | None = None
    objective: TargetPower | Convex | None = None

    @property
    def elements(self) -> int:
        """N."""
        return self.channels.shape[1]

    @property
    def users(self) -> int:
        """K."""
        return len(self.channels)

    @property
    def cancels_a_channel(self) -> bool:
        """Whether the error can be as large as a channel, so that no target can be met."""
        return bool((self.channel_radii >= 1).any())

    @property
    def user_rows(self) -> Rows:
        """The users' SINR targets."""
        shares = np.column_stack([-np.ones(self.users), np.diag(1 + 1 / self.sinr_targets)])
        return Rows(self.channels, self.channel_radii, shares, self.noise)

    @property
    def all_rows(self) -> Rows:
        """The users' rows, and then `constraints`."""
        return self.user_rows.followed_by(self.constraints) if self.constraints else self.user_rows

    @property
    def objective_size(self) -> float:
        """What brings the objective to order one."""
        if not isinstance(self.objective, Convex):
            return 1.0
        size = abs(float(np.max(self.objective.function(np.eye(self.elements, dtype=complex))[0])))
        return size if 0 < size < np.inf else 1.0

    def with_target(self, target: float) -> "Problem":
        """Return the problem with one linear SINR target for all users."""
        return replace(self, sinr_targets=np.full(self.users, target))


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible point, with its objective and a proven lower bound on the optimum.

    Attributes:
        covariance: (N, N) R.
        user_covariances: (K, N, N) R_k.
        objective: Its value there, in the units of the `Problem`.
        bound: What no feasible point can beat.
        floor: The difference between the two that this solver counts as none.
        iterations: For the direct solver, the evaluations of its Lagrangian.
        stopped: Completes the sentence "The solver stopped because …".
        unfinished: The same if the gap is far above the tolerance, and otherwise empty.
    """

    covariance: Complex
    user_covariances: Complex
    objective: float
    bound: float
    floor: float
    iterations: int
    stopped: str
    unfinished: str = ""


class Bracket(NamedTuple):
    """A common SINR that is proven feasible, and one that is proven out of reach, in decibels."""

    low: float
    high: float


Progress = Callable[[int, float, float], None]
"""Is told now and then of the steps so far, the best objective and the best bound."""


def silent(steps: int, objective: float, bound: float) -> None:
    """Ignore a solver's progress."""


class Options(NamedTuple):
    """How to solve. The structured solver needs only `progress`."""

    tolerance: float | None = None  # the proven relative gap at which to stop
    start: Complex | None = None  # the weights of a similar problem, the users' columns first
    relaxed_optimum: float | None = None  # a proven bound that is known to be tight
    progress: Progress = silent
    last_resort: bool = True  # whether poor weights are better than none: no solver follows


class Solver(Protocol):
    """What the packages `structured` and `direct` both offer. Every verdict rests on a proof."""

    def solve(self, problem: Problem, options: Options) -> Solution | None:
        """Return None if there is no solution, and raise NumericalError if that stays open."""

    def feasible(self, problem: Problem, progress: Progress = silent) -> bool | None:
        """Return whether covariances can meet all the rows, or None if that stays open."""

    def sinr_limit_db(self, problem: Problem, progress: Progress = silent) -> Bracket:
        """Return what can be proven of the highest common SINR."""

    def memory_needed(self, problem: Problem) -> float:
        """Estimate the peak bytes of `solve`."""
