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
MAX_STAGES = 40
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
        state = _lagrangian(problem, start)
        # Rounding, for an objective that can reach zero.
        floor = FLOOR if problem.objective is None else 1e-5 * state.size
        best, value, bound = None, np.inf, 0.0 if problem.objective is None else -np.inf
        relaxed, exists, settled, gaps = False, None, 0, []
        for stage in range(MAX_STAGES):
            state.advance(_steps(stage), min(tolerance, 0.03), relaxed)
            bound = max(bound, state.bound)
            allowed = tolerance * (min(abs(state.estimate), abs(bound)) + floor)
            if not relaxed and (state.estimate - bound < 3 * allowed or stage % 2):
                weights, found = _restored(problem, state)
                if found < value:
                    best, value = weights, found
            if progress:
                progress(state.calls, value, bound)
            if best is None:
                if stage and state.proves_infeasible():
                    return None
                if stage == 5 and (exists := _decide(problem)) is False:
                    return None
                continue
            if value - bound <= allowed or tolerance == np.inf:
                break
            gaps.append((state.estimate if relaxed else value) - bound)
            stalled = len(gaps) > 5 and gaps[-1] > 0.8 * gaps[-1 - 5]
            if relaxed:
                if stalled or abs(gaps[-1]) < max(allowed / 2, 0.25 * (value - bound)):
                    break
                continue
            # What is left of the gap may be the price of rank one, which only the bound can shed.
            settled += bool(abs(value - state.sensing_bound) < max(allowed, 0.2 * gaps[-1]))
            if stalled or settled == 2:
                if not users:
                    break
                relaxed, gaps = True, []
                state.relax()
    if best is None:
        known = (
            "Covariances of higher rank meet the targets, but no weights were found that do."
            if exists
            else "Neither weights that meet the targets nor a proof that there are none was found."
        )
        raise NumericalError(f"{known} They are close to the limit: lower sinr_db a little.")
    parts = np.einsum("ik,jk->kij", best[:, :users], best[:, :users].conj())
    return Solution(best @ best.conj().T, parts, value, min(bound, value), state.calls, best)


def feasible(problem: Problem) -> bool | None:
    """Return whether covariances can meet the constraints, with proof, or None if undecided."""
    if (problem.channel_radii >= 1).any():
        return False
    with one_thread():
        return _decide(problem)


def target_limit_db(problem: Problem, progress: Progress | None = None) -> tuple[float, float]:
    """Return a common target that covariances are proven to reach, and one that none can.

    This is Dinkelbach's method: each stage raises the least margin, and the target follows it.
    """
    users = len(problem.channels)
    if users == 0:
        return np.inf, np.inf
    if (problem.channel_radii >= 1).any():
        return -np.inf, -np.inf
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
            if not high or gaps[-1] <= RESOLUTION_DB or (stage > 8 and gaps[-1] > 0.9 * gaps[-7]):
                break
            target *= min(max(1 - state.estimate, 0.1), 10)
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


def _decide(problem: Problem) -> bool | None:
    """Raise the least margin of all until its sign is proven."""
    rows = problem.all_constraints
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
