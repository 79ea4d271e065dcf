"""Whether the constraints can be met, and up to which SINR, by raising the least margin."""

import logging
from contextlib import suppress
from itertools import product

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex
from isacbeam.solvers.direct import columns, tuning
from isacbeam.solvers.direct.lagrangian import Lagrangian, Stage
from isacbeam.solvers.direct.margins import GroupedRows
from isacbeam.solvers.direct.objectives import LeastRelativeMargin
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.restoration import restore
from isacbeam.solvers.problem import Bracket, Problem, Progress, Rows, silent
from isacbeam.solvers.resources import one_thread

log = logging.getLogger(__name__)


def feasible(problem: Problem, progress: Progress = silent) -> bool | None:
    """Return whether covariances can meet all the rows, or None if neither is proven."""
    return False if problem.cancels_a_channel else _can_meet(problem, problem.all_rows, progress)


def feasible_weights(problem: Problem) -> Point | None:
    """Return weights with one beam for each user that meet all the rows, if any are found."""
    return _raise_margin(problem, problem.all_rows, silent, relaxed=False)[1]


def _can_meet(problem: Problem, rows: Rows, progress: Progress) -> bool | None:
    return _raise_margin(problem, rows, progress, relaxed=True)[0] if len(rows.levels) else True


@one_thread()
def _raise_margin(
    problem: Problem, rows: Rows, progress: Progress, *, relaxed: bool
) -> tuple[bool | None, Point | None]:
    """Return whether the rows can be met, if that is proven, and the weights that meet them."""
    objective, limit = LeastRelativeMargin(rows), problem.power_limit
    start = Point.rank_one(columns.start(problem, None, problem.elements), problem.users)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        state = Lagrangian(objective, rows.first(0), limit, start)
        for count in range(tuning.MAX_STAGES):
            margin = float(np.clip(abs(state.stage.estimate), *tuning.MARGIN_RANGE))
            stage = state.advance(tuning.MARGIN_TOLERANCE * margin, relaxed and count > 0, count)
            progress(state.steps, np.inf, -np.inf)
            if stage.dual.bound > 0:
                return False, None
            if stage.estimate < 0 and (
                point := restore(stage.found.point, objective.rows, objective.smoothing, limit)
            ):
                return True, point
    return None, None


@one_thread()
def sinr_limit_db(problem: Problem, progress: Progress = silent) -> Bracket:
    """Return a common target that covariances are proven to reach, and one that none can.

    This is Dinkelbach's method: each stage raises the least margin, and the target follows it.
    """
    users, others = problem.users, problem.constraints or problem.all_rows.first(0)
    possible = False if problem.cancels_a_channel else _can_meet(problem, others, progress)
    if possible is False:
        return Bracket(-np.inf, -np.inf)
    if users == 0:
        return Bracket(np.inf if possible else -np.inf, np.inf)
    # No user does better than alone, with all the power.
    alone = problem.elements * (1 - problem.channel_radii) ** 2 / problem.noise
    low, high, widths = 0.0, float(alone.min()), []
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        target = min(high / users, 1 / problem.channel_radii.max() ** 2) / 2
        weights = columns.start(problem.with_target(target), None, problem.elements)
        start = Point.rank_one(weights, users)
        target = _reached(problem, start, target) or target
        objective = LeastRelativeMargin(problem.with_target(target).user_rows)
        state = Lagrangian(objective, others, problem.power_limit, start)
        for count in range(tuning.MAX_STAGES):
            stage = state.advance(tuning.LIMIT_TOLERANCE, count > 1, count)
            high = min(high, _refuted(stage, target))
            rows = GroupedRows(problem.with_target(target).all_rows)
            if point := restore(stage.found.point, rows, None, problem.power_limit, users):
                low = max(low, _reached(problem, point, target))
            progress(state.steps, -low, -high)
            log.info("linear SINR tried %.5e  reached %.5e  refuted %.5e", target, low, high)
            widths.append(10 * np.log10(np.divide(high, low)))
            if not high or _finished(widths):
                break
            target = max(min(target * _next_ratio(stage), high), low)
            objective.rows = GroupedRows(problem.with_target(target).user_rows)
    with np.errstate(divide="ignore"):
        return Bracket(float(10 * np.log10(low)), float(10 * np.log10(high)))


def _finished(widths: list[float]) -> bool:
    """Whether the bracket is narrow enough for the stages that it has had, or has stalled."""
    stages = tuning.LIMIT_STALL_STAGES
    if len(widths) <= stages:
        return widths[-1] <= tuning.RESOLUTION_DB
    stalled = widths[-1] > tuning.LIMIT_STALL_RATIO * widths[-stages] and len(widths) > 2 * stages
    return stalled or widths[-1] <= tuning.LATE_RESOLUTION_DB


def _next_ratio(stage: Stage) -> float:
    """Return the factor that puts the target a little above the estimated limit."""
    _, margins, multipliers = stage.found.objective
    shares = multipliers * margins.sizes
    ratio = 1 + shares @ (margins.values / margins.sizes) / shares.sum()
    doubt = stage.inexactness + stage.loss
    ratio *= 1 + np.clip(tuning.OVERSHOOT * doubt, *tuning.OVERSHOOT_RANGE)
    return float(np.clip(ratio, *tuning.TARGET_CHANGE))


def _refuted(stage: Stage, target: float) -> float:
    """Return the common target above which the stage's multipliers prove infeasibility.

    The target enters only user k's dual slack, as −Z_k / target: a generalised eigenvalue.
    """
    dual, (_, margins, multipliers) = stage.dual, stage.found.objective
    rows, identity = margins.rows, np.eye(dual.slacks.shape[1])
    own = margins.moments(multipliers)[rows.group]
    # Where noise hardly matters, the slacks are nearly singular and rough multipliers ruin the
    # proof. A little of the moment of an error that is spread evenly over the ball mends that.
    even = rows.centres[:, :, None] * rows.centres[:, None].conj()
    even += rows.radii[:, None, None] ** 2 * identity / len(identity)
    change = multipliers[:, None, None] * even - own
    refuted = np.inf
    for gain, share in product(_spent_constant(stage), tuning.EVEN_SHARES):
        slacks = dual.slacks + gain - dual.rounding * identity
        slacks -= share * np.tensordot(rows.factors.T, change, 1)
        moments = own + share * change
        with suppress(np.linalg.LinAlgError):  # no target at all would make some block positive
            np.linalg.cholesky(slacks[0])
            pairs = zip(moments, slacks[1:] + moments / target, strict=True)
            highest = max(_linalg.generalised_eigvalsh(*pair)[-1] for pair in pairs)
            refuted = min(refuted, float(highest))
    return refuted


def _spent_constant(stage: Stage) -> list[Complex]:
    """Return what the slacks may gain from other multipliers, which use up the dual's constant."""
    dual, prices = stage.dual, stage.found.power.multipliers
    shifted, choices = prices + dual.constant / len(prices), []
    if shifted.sum() > 0:
        clipped = np.maximum(shifted, 0)
        choices = [clipped * shifted.sum() / clipped.sum(), np.full(len(prices), shifted.mean())]
    if dual.leeway == np.inf and shifted.min() < 0:  # an equality's may be negative, even in sum
        choices.append(shifted)
    gains = [np.diag(choice - prices) for choice in choices]
    if dual.confinement and dual.confinement.level == np.inf and dual.constant > 0:
        gains.append(dual.constant * dual.confinement.form)
    return gains


def _reached(problem: Problem, point: Point, target: float) -> float:
    """Return a common target that these weights meet, close to the highest."""
    reached = 0.0
    for _ in range(tuning.REACH_STEPS):
        rows = GroupedRows(problem.with_target(target).user_rows)
        margins = rows.margins(point)
        least = (margins.values / margins.sizes).min()
        if least >= 0:
            reached = max(reached, target)
            if least < tuning.REACH_ACCURACY:
                break
        target *= max(1 + least, tuning.REACH_ACCURACY) * (1 - tuning.REACH_ACCURACY / 2)
    return reached
