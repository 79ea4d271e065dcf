"""A primal–dual interior-point method built on the structure of the problem.

Phase one relaxes the SINR constraints by an infeasibility variable, and lowers it until it reaches
zero or a dual bound proves that it cannot. Phase two matches the pattern. Every iterate is strictly
feasible, and the method stops only when a dual bound proves the objective close to optimal.

"Why it is fast": "What an interior-point method does" and "When to stop".
"""

import logging
from collections.abc import Iterator

import numpy as np

from isacbeam.errors import NumericalError
from isacbeam.solvers.problem import (
    CONVERGED,
    NEARLY_CONVERGED,
    Bracket,
    Options,
    Problem,
    Progress,
    Solution,
    silent,
)
from isacbeam.solvers.resources import one_thread
from isacbeam.solvers.structured.hermitian import congruence, inner
from isacbeam.solvers.structured.iterate import Direction, Iterate
from isacbeam.solvers.structured.newton import Newton
from isacbeam.solvers.structured.saddle import Saddle

log = logging.getLogger(__name__)

TOLERANCE = 1e-6
"""The proven distance from the optimum at which to stop, relative to the objective."""
LOOSEST = 5e-5
"""The most that is accepted when rounding stops progress earlier."""
FLOOR = 1e-5
"""Added to the objective in those two tests, for patterns that can be matched exactly."""
RESOLUTION_DB = 1e-3
"""How closely `sinr_limit_db` brackets its answer."""

# The rest bear only on the speed, and on when to give up.
MAX_ITERATIONS = 120  # an ordinary solve takes 20 to 30
NEARLY_DONE = 10 * TOLERANCE  # enough, if the proven gap has stopped falling
SLOW_FALL = 0.8  # it has stopped if an iteration leaves more than this share
STALL_ITERATIONS, STALL_RATIO = 10, 0.9  # the same for the duality gap, once under way
SINGLE_PRECISION_GAP = 1e-3  # relative; under it, single precision spoils the step
REFINEMENT_GAP = 1e-4  # relative; under it, even double precision needs a second pass
BOUNDARY_SHARE, BOUNDARY_SPAN = 0.85, 0.13  # a step goes 85 to 98% of the way to a cone's edge
SIGN_ACCURACY = 0.1  # relative: of the least infeasibility, only the sign must be sure
MAX_TRIALS, MAX_UNDECIDED = 60, 4  # of targets in the search for the highest SINR
FIRST_TRIAL_DB = 30  # at most; higher targets are badly conditioned
LONGEST_FALL_DB, SAFE_FALL_DB = 30, 10  # a Newton step past the first is replaced by the second
NUDGE_DB = 0.3 * RESOLUTION_DB  # makes the next trial land on the other side of the limit


def solve(problem: Problem, options: Options) -> Solution | None:
    """Return the solution, or None if a dual bound proves that the problem is infeasible."""
    with one_thread():
        start, spent = _phase_one(problem, options.progress)
        if start is None:
            return None
        best, bound, proven = start.phase_two(), 0.0, np.inf
        for iterations, iterate in enumerate(_central_path(best), spent):
            best = min(best, iterate, key=lambda candidate: candidate.objective)
            options.progress(iterations, best.objective, bound)
            if iterate.gap <= LOOSEST * (iterate.objective + FLOOR):
                bound = max(bound, iterate.bound())
                before, proven = proven, (best.objective - bound) / (best.objective + FLOOR)
                if proven <= TOLERANCE or SLOW_FALL * before < proven <= NEARLY_DONE:
                    break  # done, or nearly so and held back by rounding
    if not proven <= LOOSEST:
        raise NumericalError(
            f"The problem is feasible, but rounding stopped the solver after {iterations} "
            "iterations, short of a proven optimum. Lower sinr_db a little."
        )
    stopped = CONVERGED if proven <= TOLERANCE else NEARLY_CONVERGED
    log.info(
        "stopped after %d iterations with the bound %+.6e, because %s", iterations, bound, stopped
    )
    return Solution(
        covariance=best.point.covariance,
        user_covariances=congruence(best.users.spans, best.point.parts),
        objective=best.objective,
        bound=bound,
        floor=LOOSEST * FLOOR,
        iterations=iterations,
        stopped=stopped,
    )


def feasible(problem: Problem, progress: Progress = silent) -> bool | None:
    """Return whether the targets can be met, or None if neither answer is proven."""
    try:
        with one_thread():
            return _phase_one(problem, progress)[0] is not None
    except NumericalError:
        return None


def sinr_limit_db(problem: Problem, progress: Progress = silent) -> Bracket:
    """Return a common target that is proven feasible, and one that is proven out of reach.

    They are RESOLUTION_DB apart unless rounding prevents it. The least infeasibility is nearly
    linear in 1 / target, and the duals give its slope: this is Newton's method inside a bracket.
    """
    if len(problem.channels) == 0:
        return Bracket(np.inf, np.inf)
    if problem.cancels_a_channel:
        return Bracket(-np.inf, -np.inf)
    # No user does better than alone, with every element in phase.
    alone = np.abs(problem.channels).sum(axis=1) * (1 - problem.channel_radii)
    low, high = -np.inf, float(10 * np.log10(np.min(alone**2 / problem.noise)))
    shared_db = high - 10 * np.log10(len(alone)) - RESOLUTION_DB / 2
    trial_db, undecided = min(shared_db, FIRST_TRIAL_DB), 0
    with one_thread():
        for _ in range(MAX_TRIALS):
            target = 10 ** (trial_db / 10)
            trial = problem.with_target(target)
            least, infeasibility, slope = _least_infeasibility(trial, progress)
            if infeasibility <= 0:
                low = trial_db
            elif least > 0:
                high = trial_db
            else:
                undecided += 1
            log.info("SINR tried %.4f dB  reached %.4f dB  refuted %.4f dB", trial_db, low, high)
            if high - low <= RESOLUTION_DB or undecided == MAX_UNDECIDED:
                break
            inverse = 1 / target + (least + infeasibility) / 2 / slope
            trial_db = -10 * np.log10(inverse) if inverse > 0 else high
            trial_db += NUDGE_DB if infeasibility <= 0 else -NUDGE_DB
            last_db = 10 * np.log10(target)
            if not low < trial_db < high or trial_db < last_db - LONGEST_FALL_DB:
                trial_db = (low + high) / 2 if low > -np.inf else last_db - SAFE_FALL_DB
    return Bracket(float(low), float(high))


def memory_needed(problem: Problem) -> float:
    """Estimate the solver's peak memory in bytes: Newton matrices, and stacks of blocks."""
    (angles, elements), users = problem.steering.shape, problem.users
    blocks = 16 * (elements + 1) ** 2
    return 8 * 4 * elements**4 + blocks * (40 * angles + 4 * users * (elements + 10))


def _phase_one(problem: Problem, progress: Progress) -> tuple[Iterate | None, int]:
    """Return a feasible point, or None if there is none, and the iterations that it took."""
    if problem.cancels_a_channel:
        return None, 0  # the error can cancel a whole channel
    for spent, iterate in enumerate(_central_path(Iterate.start(problem), stop_at=0)):
        progress(spent, np.inf, -np.inf)
        if iterate.point.infeasibility <= 0:
            return iterate, spent
        if iterate.bound() > 0:
            return None, spent
    raise NumericalError(
        "The SINR targets are too close to the limit to tell whether they can be met. "
        "Lower sinr_db a little."
    )


def _least_infeasibility(problem: Problem, progress: Progress) -> tuple[float, float, float]:
    """Bracket the least infeasibility enough to know its sign; add its fall with 1 / target."""
    least = -np.inf
    for spent, iterate in enumerate(_central_path(Iterate.start(problem))):
        progress(spent, np.inf, -np.inf)
        infeasibility, least = iterate.point.infeasibility, max(least, iterate.bound())
        if infeasibility - least < SIGN_ACCURACY * abs(infeasibility):
            break
    weights, moments = iterate.user_moments()
    signal = inner(moments, congruence(iterate.users.spans, iterate.point.parts)).sum()
    return least, infeasibility, float(signal / (weights @ iterate.users.noise_shift))


def _central_path(iterate: Iterate, stop_at: float = -np.inf) -> Iterator[Iterate]:
    """Yield points along the central path, until rounding leaves no way forward.

    Far from the optimum a rough step is as good as an exact one, so the Newton system is solved
    in single precision, at twice the speed, for as long as it is well conditioned.
    """
    users, elements = iterate.users.problem.channels.shape
    saddle, single = Saddle(elements**2 + users + iterate.phase_one, elements**2), True
    gaps = [iterate.gap]
    yield iterate
    while len(gaps) < MAX_ITERATIONS:
        single = single and iterate.gap > SINGLE_PRECISION_GAP * abs(iterate.objective)
        saddle.use(np.float32 if single else np.float64)
        try:
            with np.errstate(all="raise", under="ignore"):
                iterate, length = _predictor_corrector(iterate, saddle, stop_at)
        except (np.linalg.LinAlgError, FloatingPointError):
            if not single:
                return
            single = False
        else:
            log.info(
                "iteration %2d  %s %+.6e  gap %.1e  step length %.3f  %s precision",
                len(gaps),
                "infeasibility" if iterate.phase_one else "objective",
                iterate.objective,
                iterate.gap,
                length,
                "single" if single else "double",
            )
            yield iterate
            gaps.append(iterate.gap)
            under_way = len(gaps) > 2 * STALL_ITERATIONS
            if under_way and gaps[-1] > STALL_RATIO * gaps[-1 - STALL_ITERATIONS]:
                return


def _predictor_corrector(iterate: Iterate, saddle: Saddle, stop_at: float) -> tuple[Iterate, float]:
    """Take one step of Mehrotra's predictor–corrector method, and give its length too."""

    def step_length(direction: Direction, limit: float) -> float:
        steps = zip(iterate.cones, direction.cones, strict=True)
        return 1 / max(1 / limit, *(cone.inverse_step_length(step) for cone, step in steps))

    newton = Newton(iterate, saddle)
    direction = newton.direction(0, None, passes=1)
    longest = step_length(direction, 1)
    affine_length = iterate.pattern.predictor_step_length(direction.pattern, longest)
    tau = (1 - affine_length) ** 2 * iterate.gap / iterate.degree
    refine = iterate.gap < REFINEMENT_GAP * (abs(iterate.objective) + FLOOR)
    direction = newton.direction(tau, direction, passes=1 + refine)
    # Stay further from the boundary when the predictor found it close.
    fraction = BOUNDARY_SHARE + BOUNDARY_SPAN * affine_length
    longest = step_length(direction, 1 / fraction)
    length = fraction * iterate.pattern.length(direction.pattern, longest)
    now, change = iterate.point.infeasibility, direction.variables.infeasibility
    if now + length * change < stop_at:
        length = (stop_at - now) / change * (1 + 1e-9)  # just past it, in spite of rounding
    return iterate.moved(direction, length), length
