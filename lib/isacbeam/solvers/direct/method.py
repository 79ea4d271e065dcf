"""The direct method from start to end: which stages run, and when to stop.

Each stage lowers an augmented Lagrangian in the weights. Its multipliers prove a bound on the
optimum, and a few Newton steps turn its weights into feasible ones. The best of each is kept.
"""

from contextlib import suppress

import numpy as np

from isacbeam._checks import Complex
from isacbeam.errors import NumericalError
from isacbeam.solvers.direct import columns
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.lagrangian import Lagrangian
from isacbeam.solvers.direct.limits import MAX_STAGES, feasible
from isacbeam.solvers.direct.objectives import FLOOR, Largest, Matching
from isacbeam.solvers.direct.restoration import restore
from isacbeam.solvers.problem import Constraints, Convex, LeastPower, Problem, Progress, Solution
from isacbeam.solvers.resources import one_thread

MAX_ELEMENTS = 512
TOLERANCES = {32: 0.003, 128: 0.01, MAX_ELEMENTS: 0.03}
"""The default gap, for arrays of up to so many elements."""
MAX_ENTRIES = 2**20
"""The largest W with which to tighten the bound."""


@one_thread()
def solve(
    problem: Problem,
    *,
    tolerance: float | None = None,
    start: Complex | None = None,
    progress: Progress | None = None,
) -> Solution | None:
    """Return feasible weights and a bound, or None if a dual bound proves that there are none.

    Args:
        problem: Any problem without `directions` or `penalty`.
        tolerance: The proven relative gap at which to stop. It also stops when progress ends.
        start: The weights of a similar problem.
        progress: Is told of each stage.

    Raises:
        NumericalError: It found neither weights nor a proof.
    """
    users, side = problem.channels.shape
    if (problem.channel_radii >= 1).any():
        return None  # the error can cancel a whole channel
    tolerance = tolerance or next(gap for most, gap in TOLERANCES.items() if side <= most)
    search = _Search(problem, _lagrangian(problem, start), tolerance, progress)
    state = search.state
    # Multipliers can run away at the edge of feasibility. What was proven until then still holds.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        search.descend()
        if not search.done and 0 < users * state.weights.size <= MAX_ENTRIES:
            # What is left of the gap may be the price of rank one. Without that restriction the
            # bound can close, and the relaxed optimum is a second start.
            state.take(columns.relaxed(state.blocks))
            search.descend(relaxed=True)
            if not search.done and search.value - state.estimate > 2 * search.allowed:
                channels = state.margins.points[state.penalties.soft :]
                state.take(columns.rounded(state.blocks, channels))
                search.descend()
    if (best := search.weights) is not None:
        parts = np.einsum("ik,jk->kij", best[:, :users], best[:, :users].conj())
        value, bound = search.value, min(search.bound, search.value)
        return Solution(best @ best.conj().T, parts, value, bound, state.steps, best)
    if search.exists is False:
        return None
    known = (
        "Covariances of higher rank meet the targets, but no weights were found that do."
        if search.exists
        else "Neither weights that meet the targets nor a proof that there are none was found."
    )
    raise NumericalError(f"{known} Lower sinr_db a little, or ease a constraint.")


def memory_needed(elements: int, angles: int, users: int) -> float:
    """Estimate the peak bytes: arrays over the angles, stacks of matrices, and L-BFGS's history."""
    history = min((users + 1) * elements * (elements + 1), MAX_ENTRIES)
    return 16 * (16 * elements * angles + 12 * (users + 1) * elements**2 + 70 * history)


class _Search:
    """The best feasible weights and the best bound so far."""

    def __init__(
        self, problem: Problem, state: Lagrangian, tolerance: float, progress: Progress | None
    ) -> None:
        self.problem, self.state, self.tolerance = problem, state, tolerance
        self.progress = progress
        self.weights: Complex | None = None
        self.exists: bool | None = None  # whether covariances do, once that is proven
        self.value, self.bound = np.inf, 0.0 if problem.objective is None else -np.inf
        self.floor = FLOOR if problem.objective is None else 1e-5 * state.size

    @property
    def allowed(self) -> float:
        """The gap that is good enough."""
        return self.tolerance * max(min(abs(self.state.estimate), abs(self.bound)), self.floor)

    @property
    def done(self) -> bool:
        """Whether the weights are proven good enough, or the problem infeasible."""
        if self.weights is None:
            return self.exists is False
        return self.value - self.bound <= self.allowed

    def descend(self, relaxed: bool = False) -> None:
        """Run stages until done, or until progress ends."""
        state, estimates, gaps = self.state, [np.inf], []
        for stage in range(MAX_STAGES):
            state.advance(min(self.tolerance, 0.03), relaxed)
            if not np.isfinite(state.estimate):
                return
            self.bound = max(self.bound, state.dual.bound)
            estimates.append(state.estimate)
            gaps.append(gap := abs(state.estimate - self.bound))
            small = max(self.allowed, 0.05 * gap)
            settled = np.ptp(estimates[-3:]) < small and state.loss < small
            stalled = stage > 5 and gap > 0.8 * gaps[-6] and np.ptp(estimates[-5:]) < small
            if not relaxed and (stage % 2 or settled or stalled or gap < 3 * self.allowed):
                self._restore()
            if self.progress:
                self.progress(state.steps, self.value, self.bound)
            if self.weights is None:
                if stage and state.farkas.bound > 0:
                    self.exists = False
                elif state.stages == 6:
                    self.exists = feasible(self.problem)
            elif relaxed:
                stalled |= gap < max(self.allowed / 2, 0.2 * (self.value - self.bound))
            elif settled and abs(self.value - state.estimate) < small:
                # If the sensing block is optimal, it is the users' that hold the bound back.
                stalled |= state.tangent - state.dual.sensing_bound < max(self.allowed, 0.2 * gap)
            if self.done or stalled or not state.penalties.scale < 1e12 * state.size:
                return

    def _restore(self) -> None:
        state, soft = self.state, self.state.penalties.soft
        exact = Margins(self.problem.all_constraints, 1e-4 * state.margins.smoothing[soft:])
        weights = restore(state.weights, state.owners, exact, self.problem.power_limit)
        if weights is None:
            return
        if state.objective:
            value = state.objective.exact(weights)
        else:
            powers = Margins(state.margins.rows.first(soft), 1e-10).evaluate(weights, state.owners)
            value = -float(powers.min())
        if value < self.value:
            self.weights, self.value = weights, value


def _lagrangian(problem: Problem, start: Complex | None) -> Lagrangian:
    rows, goal, limit = problem.all_constraints, problem.objective, problem.power_limit
    if isinstance(goal, LeastPower):
        count = len(goal.radii)
        shares = np.tile(np.eye(1, rows.shares.shape[1]), (count, 1))
        rows = Constraints(goal.centres, goal.radii, shares, np.zeros(count)).followed_by(rows)
        if start is None:
            start = columns.start(problem, -goal.centres.T @ goal.centres.conj())
        return Lagrangian(None, rows, limit, start, soft=count)
    objective = Largest(goal) if isinstance(goal, Convex) else Matching(problem)
    if start is None:
        white = np.eye(problem.channels.shape[1], dtype=complex)
        if not np.isfinite(objective.evaluate(white)):
            raise ValueError("objective must be finite where R is a multiple of the identity")
        start = columns.start(problem, objective.minorant()[1])
        if isinstance(goal, Convex):  # it may need full rank to be finite
            start = np.column_stack([start, 0.1 * white])
    return Lagrangian(objective, rows, limit, start)
