"""Whether the constraints can be met, and up to which SINR, by raising the least margin."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from isacbeam._checks import Complex
from isacbeam.solvers.direct import columns
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.lagrangian import Lagrangian
from isacbeam.solvers.direct.restoration import restore
from isacbeam.solvers.problem import Constraints, Problem, Progress
from isacbeam.solvers.resources import one_thread

RESOLUTION_DB = 0.01
"""How closely `target_limit_db` tries to bracket its answer."""
MAX_STAGES = 30


@one_thread()
def feasible(problem: Problem, rows: Constraints | None = None) -> bool | None:
    """Return whether covariances can meet the rows, by default all, or None if it is not proven."""
    if rows is None and (problem.channel_radii >= 1).any():
        return False  # the error can cancel a whole channel
    rows, limit = rows or problem.all_constraints, problem.power_limit
    if not len(rows.levels):
        return True
    start, exact = columns.start(problem, None), Margins(rows)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        state = Lagrangian(None, rows, limit, start, soft=len(rows.levels), relative=True)
        for stage in range(MAX_STAGES):
            state.advance(max(0.2 * min(abs(state.estimate), 0.1), 1e-5), relaxed=stage > 0)
            if state.farkas.bound > 0:
                return False
            exact.smoothing = 1e-4 * state.margins.smoothing
            inside = state.estimate < 0
            if inside and restore(state.weights, state.owners, exact, limit) is not None:
                return True
    return None


@one_thread()
def target_limit_db(problem: Problem, progress: Progress | None = None) -> tuple[float, float]:
    """Return a common target that covariances are proven to reach, and one that none can.

    This is Dinkelbach's method: each stage raises the least margin, and the target follows it.
    """
    (users, side), limit = problem.channels.shape, problem.power_limit
    clash = problem.constraints and feasible(problem, problem.constraints) is False
    if clash or (problem.channel_radii >= 1).any():
        return -np.inf, -np.inf
    if users == 0:
        return np.inf, np.inf

    def rows(target: float) -> Constraints:
        return replace(problem, targets=np.full(users, target)).all_constraints

    # No user does better than alone, with all the power.
    low, high = 0.0, float(np.min(side * (1 - problem.channel_radii) ** 2 / problem.noise))
    target, gaps = min(high / users, 1 / max(problem.channel_radii.max(), 1e-4) ** 2) / 2, []
    start = columns.start(replace(problem, targets=np.full(users, target)), None)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        state = Lagrangian(None, rows(target), limit, start, soft=users, relative=True)
        for stage in range(MAX_STAGES):
            state.advance(1e-3, relaxed=stage > 1)
            high = min(high, _refuted(state, target))
            weights = restore(state.weights, state.owners, copy(state.margins), limit, users)
            if weights is not None:
                low = max(low, _reached(weights, state.owners, rows, target))
            if progress:
                progress(state.steps, -low, -high)
            gaps.append(10 * np.log10(high / low) if low else np.inf)
            if not high or gaps[-1] <= RESOLUTION_DB or (stage > 12 and gaps[-1] > 0.9 * gaps[-9]):
                break
            # Aim a little too high, since only there can the multipliers prove infeasibility.
            shares = state.penalties.multipliers[:users] * state.penalties.units
            ratio = shares @ (1 + state.slack / state.margins.sizes())[:users]
            ratio *= 1 + np.clip(2 * (state.tangent - state.dual.bound + state.loss), 0.0012, 0.1)
            target = max(min(target * float(np.clip(ratio, 0.3, 10)), high), low)
            state.margins.retarget(rows(target))
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(low)), float(10 * np.log10(high))


def _refuted(state: Lagrangian, target: float) -> float:
    """Return the common target above which the state's multipliers prove infeasibility.

    The target enters only user k's dual slack, as −Z_k / target: a generalised eigenvalue.
    """
    dual, users, side = state.dual, state.penalties.soft, len(state.weights)
    if not dual.sensing_bound > 0:
        return np.inf
    multipliers = state.penalties.multipliers
    moments = state.margins.moments(multipliers * (np.arange(len(multipliers)) < users))
    room = (dual.constant / side - 1e-13 * np.abs(dual.slacks).max()) * np.eye(side)
    try:
        return max(
            float(eigh(own, slack + own / target + room, eigvals_only=True)[-1])
            for own, slack in zip(moments[state.margins.group], dual.slacks[1:], strict=False)
        )
    except np.linalg.LinAlgError:  # no target at all would make this block positive
        return np.inf


def _reached(
    weights: Complex, owners: np.ndarray, rows: Callable[[float], Constraints], target: float
) -> float:
    """Return a common target that these weights meet, close to the highest."""
    users, reached = rows(1).shares.shape[1] - 1, 0.0
    for _ in range(8):
        margins = Margins(rows(target).first(users), smoothing=1e-9)
        least = (margins.evaluate(weights, owners) / margins.sizes()).min()
        if least >= 0:
            reached = max(reached, target)
            if least < 1e-4:
                break
        target *= max(1 + least - 2e-5, 1e-3)
    return reached
