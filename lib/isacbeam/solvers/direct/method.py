"""The stages of the direct method, and when to stop."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from isacbeam._checks import Complex
from isacbeam.errors import NumericalError
from isacbeam.solvers.direct.ball import Eigenbasis
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.lagrangian import Lagrangian
from isacbeam.solvers.direct.objectives import FLOOR, Largest, Matching
from isacbeam.solvers.direct.restoration import restore
from isacbeam.solvers.problem import Constraints, Convex, LeastPower, Problem, Solution
from isacbeam.solvers.resources import one_thread

MAX_ELEMENTS = 512
MAX_STAGES = 30
RESOLUTION_DB = 0.01
"""How closely `target_limit_db` tries to bracket its answer."""

Progress = Callable[[int, float, float], None]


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
        tolerance: The proven relative gap at which to stop: by default 0.1% up to 32 elements and
            1% above. It also stops when the gap no longer closes.
        start: The weights of a similar problem.
        progress: Called after each stage with the steps so far, the objective and the bound.

    Raises:
        NumericalError: It found neither weights nor a proof.
    """
    users, side = problem.channels.shape
    if tolerance is None:
        tolerance = 0.003 if side <= 32 else 1e-2
    if (problem.channel_radii >= 1).any():
        return None  # the error can cancel a whole channel
    with one_thread():
        search = _Search(problem, start, tolerance, progress)
        search.descend()
        exists = search.weights is not None or search.exists
        if exists is False:
            return None
        if users and not search.done:
            # What is left of the gap may be the price of rank one. Without it the bound can
            # close, and the relaxed optimum is a second start.
            search.state.relax()
            search.descend(relaxed=True)
            if not search.done and search.value - search.state.estimate > 2 * search.allowed:
                search.state.round()
                search.descend()
            if search.exists is False:
                return None
    best, value, bound, state = search.weights, search.value, search.bound, search.state
    if best is None:
        known = (
            "Covariances of higher rank meet the targets, but no weights were found that do."
            if exists
            else "Neither weights that meet the targets nor a proof that there are none was found."
        )
        raise NumericalError(f"{known} They are close to the limit: lower sinr_db a little.")
    parts = np.einsum("ik,jk->kij", best[:, :users], best[:, :users].conj())
    return Solution(best @ best.conj().T, parts, value, min(bound, value), state.calls, best)


class _Search:
    """The best feasible weights and the best bound so far."""

    def __init__(
        self, problem: Problem, start: Complex | None, tolerance: float, progress: Progress | None
    ) -> None:
        self.problem, self.tolerance, self.progress = problem, tolerance, progress
        self.state = _lagrangian(problem, start)
        self.weights: Complex | None = None
        self.exists: bool | None = None
        self.value, self.bound = np.inf, 0.0 if problem.objective is None else -np.inf
        # Added to the objective in the tests, since it may reach zero.
        self.floor = FLOOR if problem.objective is None else 1e-5 * self.state.size
        self.stages = 0

    @property
    def allowed(self) -> float:
        """The gap that is good enough."""
        return self.tolerance * (min(abs(self.state.estimate), abs(self.bound)) + self.floor)

    @property
    def done(self) -> bool:
        """Whether the weights are proven good enough."""
        return self.weights is not None and self.value - self.bound <= self.allowed

    def descend(self, relaxed: bool = False) -> None:
        """Run stages until done, until infeasibility is proven, or until progress ends."""
        state, estimates, gaps = self.state, [np.inf], []
        for stage in range(MAX_STAGES):
            state.advance(_steps(self.stages), min(self.tolerance, 0.03), relaxed)
            self.stages += 1
            self.bound = max(self.bound, state.bound)
            estimates.append(state.estimate)
            gaps.append(abs(state.estimate - self.bound))
            small = max(self.allowed, 0.05 * gaps[-1])
            settled = np.ptp(estimates[-3:]) < small and state.smoothing_loss < small
            stalled = stage > 5 and gaps[-1] > 0.8 * gaps[-1 - 5] and np.ptp(estimates[-5:]) < small
            if not relaxed and (stage % 2 or settled or stalled or gaps[-1] < 3 * self.allowed):
                weights, value = _restored(self.problem, state)
                if value < self.value:
                    self.weights, self.value = weights, value
            if self.progress:
                self.progress(state.calls, self.value, self.bound)
            if self.weights is None:
                if stage and state.proves_infeasible():
                    self.exists = False
                elif self.stages == 6:
                    self.exists = _decide(self.problem, self.problem.all_constraints)
                if self.exists is False or state.scale > 1e12 * state.size:
                    return
            if self.done or stalled:
                return
            if relaxed:
                if gaps[-1] < max(self.allowed / 2, 0.25 * (self.value - self.bound)) < np.inf:
                    return
            elif settled and abs(self.value - state.estimate) < small:
                # The sensing block is optimal, so the users' blocks hold the bound back.
                if state.tangent - state.sensing_bound < max(self.allowed, 0.2 * gaps[-1]):
                    return


def feasible(problem: Problem) -> bool | None:
    """Return whether covariances can meet the constraints, with proof, or None if undecided."""
    if (problem.channel_radii >= 1).any():
        return False
    with one_thread():
        return _decide(problem, problem.all_constraints)


def target_limit_db(problem: Problem, progress: Progress | None = None) -> tuple[float, float]:
    """Return a common target that covariances are proven to reach, and one that none can.

    This is Dinkelbach's method: each stage raises the least margin, and the target follows it.
    """
    users = len(problem.channels)
    with one_thread():
        clash = problem.constraints and _decide(problem, problem.constraints) is False
    if clash or (problem.channel_radii >= 1).any():
        return -np.inf, -np.inf
    if users == 0:
        return np.inf, np.inf
    # No user does better than alone, with all the power.
    alone = problem.channels.shape[1] * (1 - problem.channel_radii) ** 2 / problem.noise
    low, high = 0.0, float(alone.min())
    target = min(high / users, 1 / max(problem.channel_radii.max(), 1e-4) ** 2) / 2

    def rows(target: float) -> Constraints:
        return replace(problem, targets=np.full(users, target)).all_constraints

    with one_thread():
        first = _start(replace(problem, targets=np.full(users, target)), None, surplus=False)
        state = Lagrangian(
            None, rows(target), problem.power_limit, first, soft=users, relative=True
        )
        gaps = []
        for stage in range(MAX_STAGES):
            state.advance(_steps(stage), 1e-3, relaxed=stage > 1)
            high = min(high, _refuted_target(state, target))
            weights = restore(
                state.weights, state.owners, copy(state.margins), problem.power_limit, users
            )
            if weights is not None:
                low = max(low, _reached_target(weights, state.owners, rows, target))
            if progress:
                progress(state.calls, -low, -high)
            gaps.append(np.log10(high / low) * 10 if low else np.inf)
            if not high or gaps[-1] <= RESOLUTION_DB or (stage > 12 and gaps[-1] > 0.9 * gaps[-9]):
                break
            # Aim a little too high, since only there can the multipliers prove infeasibility.
            ratios = 1 + state.slack[:users] / state.margins.sizes()[:users]
            reached = ratios @ (state.multipliers[:users] * state.units)
            beyond = np.clip(2 * (state.tangent - state.bound + state.smoothing_loss), 0.0012, 0.1)
            target = max(min(target * float(np.clip(reached * (1 + beyond), 0.3, 10)), high), low)
            state.margins.retarget(rows(target))
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(low)), float(10 * np.log10(high))


def memory_needed(elements: int, angles: int, users: int) -> float:
    """Estimate the peak bytes: arrays over the angles, stacks of matrices, and L-BFGS's history."""
    return 16 * elements * (16 * angles + elements * (12 * users + 100))


def _steps(stage: int) -> int:
    return int(25 * 1.15 ** min(stage, 12))


def _lagrangian(problem: Problem, start: Complex | None) -> Lagrangian:
    rows, goal = problem.all_constraints, problem.objective
    if isinstance(goal, LeastPower):
        count = len(goal.radii)
        shares = np.zeros((count, rows.shares.shape[1]))
        shares[:, 0] = 1
        floors = Constraints(goal.centres, goal.radii, shares, np.zeros(count))
        rows = floors.followed_by(rows)
        start = _start(problem, -goal.centres.T @ goal.centres.conj()) if start is None else start
        return Lagrangian(None, rows, problem.power_limit, start, soft=count)
    objective = Largest(goal) if isinstance(goal, Convex) else Matching(problem)
    if start is None:
        white = np.eye(problem.channels.shape[1], dtype=complex)
        if not np.isfinite(objective.evaluate(white, Eigenbasis.of(white))):
            raise ValueError("the objective is not finite where all elements send white noise")
        start = _start(problem, objective.minorant()[1])
        if isinstance(goal, Convex):  # it may need full rank to be finite
            start = np.column_stack([start, 0.1 * white])
    return Lagrangian(objective, rows, problem.power_limit, start)


def _start(problem: Problem, slope: Complex | None, surplus: bool = True) -> Complex:
    """Return regularised zero-forcing beams, and sensing where the objective falls fastest."""
    (users, side), channels = problem.channels.shape, problem.channels
    rng = np.random.default_rng(0)  # to break symmetries, at which the gradient would hold them
    load = problem.noise + 3 * problem.channel_radii**2
    beams = channels.T @ np.linalg.inv(channels.conj() @ channels.T + np.diag(load / side + 1e-12))
    beams /= np.linalg.norm(beams, axis=0)
    gains = np.abs(np.vecdot(channels, beams.T)) ** 2
    powers = 1.5 * problem.targets * load / gains
    if users:
        powers *= min(1 if surplus else np.inf, 0.9 * side / powers.sum())
    count = side if side <= 16 else max(16, int(side * 0.25))
    sensing = rng.normal(size=(side, count if surplus else 2, 2)).view(complex)[..., 0] / np.sqrt(
        2 * side
    )
    if slope is not None:
        sensing = np.linalg.eigh(slope)[1][:, :count] + 0.1 * sensing
    spare = side - powers.sum()
    shield = np.eye(side) + (channels.T * (spare / side / load)) @ channels.conj()
    sensing *= np.sqrt(spare) / np.linalg.norm(sensing)
    sensing = np.linalg.solve(shield, sensing)
    return np.column_stack([beams * np.sqrt(powers), sensing])


def _restored(problem: Problem, state: Lagrangian) -> tuple[Complex | None, float]:
    """Return feasible weights near the state's, and their exact objective."""
    exact = Margins(problem.all_constraints)
    exact.smoothing = 1e-4 * state.margins.smoothing[state.soft :]
    weights = restore(state.weights, state.owners, exact, problem.power_limit)
    if weights is None:
        return None, np.inf
    if state.objective:
        return weights, state.objective.exact(weights)
    floors = Margins(state.margins.rows.first(state.soft))
    floors.smoothing[:] = 1e-10
    return weights, -float(floors.evaluate(weights, state.owners, None).min())


def _decide(problem: Problem, rows: Constraints) -> bool | None:
    """Raise the least margin of all until its sign is proven."""
    if not len(rows.levels):
        return True
    first = _start(problem, None, surplus=False)
    state = Lagrangian(None, rows, problem.power_limit, first, soft=len(rows.levels), relative=True)
    exact = Margins(rows)
    for stage in range(MAX_STAGES // 2):
        state.advance(
            _steps(stage), max(0.2 * min(abs(state.estimate), 0.1), 1e-5), relaxed=stage > 0
        )
        if state.bound > 0 and state.proves_infeasible():
            return False
        exact.smoothing = 1e-4 * state.margins.smoothing
        near = state.estimate < 0
        if near and restore(state.weights, state.owners, exact, problem.power_limit) is not None:
            return True
    return None


def _refuted_target(state: Lagrangian, target: float) -> float:
    """Return the common target above which the state's multipliers prove infeasibility.

    The target enters only user k's dual slack, as −Z_k / target: a generalised eigenvalue.
    """
    side = len(state.weights)
    if (
        state.power_limit != "equal"
        and state.dual_constant + side * state.power_multipliers.min() <= 0
    ):
        return np.inf
    room = state.dual_constant / side - 1e-13 * np.abs(state.dual_slacks).max()
    if state.lowest[0] + room <= 0:
        return np.inf
    highest = 0.0
    for user, slack in enumerate(state.dual_slacks[1:]):
        moment = state.moments[state.margins.group[user]]
        rest = slack + moment / target + room * np.eye(side)
        try:
            highest = max(highest, eigh(moment, rest, eigvals_only=True)[-1])
        except np.linalg.LinAlgError:
            return np.inf
    return highest


def _reached_target(
    weights: Complex, owners: np.ndarray, rows: Callable[[float], Constraints], target: float
) -> float:
    """Return a common target that these weights meet, close to the highest."""
    basis, users, reached = Eigenbasis.of(weights), rows(1).shares.shape[1] - 1, 0.0
    for _ in range(8):
        margins = Margins(rows(target).first(users))
        margins.smoothing[:] = 1e-9
        least = (margins.evaluate(weights, owners, basis) / margins.sizes()).min()
        if least >= 0:
            reached = max(reached, target)
            if least < 1e-4:
                break
        target *= max(1 + least - 2e-5, 1e-3)
    return reached
