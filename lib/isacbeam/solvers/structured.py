"""A primal–dual interior-point method built on the structure of the problem.

It first raises the noise that the users withstand until it reaches the real noise, or until a
dual bound proves that it cannot. Then it matches the pattern. Every iterate is strictly feasible,
and it stops only when a dual bound proves the objective close to optimal.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from isacbeam.errors import NumericalError
from isacbeam.solvers.hermitian import congruence, inner
from isacbeam.solvers.iterate import Iterate
from isacbeam.solvers.newton import Newton
from isacbeam.solvers.problem import Problem, Solution

TOLERANCE = 1e-6
"""The proven distance from the optimum at which to stop, relative to the objective."""
LOOSEST = 5e-5
"""The most that is accepted when rounding stops progress earlier."""
FLOOR = 1e-5
"""Added to the objective in those two tests, for patterns that can be matched exactly."""
RESOLUTION_DB = 1e-3
"""How closely `max_target_db` brackets its answer."""
MAX_ITERATIONS = 120
MAX_BYTES = 8e9
FR = 0.95
EXP = 2
PASS = 1e-4


def solve(problem: Problem) -> Solution | None:
    """Return the solution, or None if a dual bound proves that the problem is infeasible."""
    with _threads(problem):
        start, spent = _search(problem)
        if start is None:
            return None
        best, bound = start.matching(), 0.0
        for iterations, iterate in enumerate(_path(best), spent):  # noqa: B007
            best = min(best, iterate, key=lambda candidate: candidate.objective)
            if iterate.gap <= LOOSEST * (iterate.objective + FLOOR):
                bound = max(bound, iterate.bound())
                if best.objective - bound <= TOLERANCE * (best.objective + FLOOR):
                    break
    gap = (best.objective - bound) / (best.objective + FLOOR)
    if not gap <= LOOSEST:
        raise NumericalError(
            f"The structured solver stopped after {iterations} iterations, with the objective "
            f"proven only to {gap:.0e} relative. The problem is feasible: lower sinr_db a little, "
            'or try solver="clarabel".'
        )
    parts = congruence(best.users.spans, best.point.parts)
    return Solution(best.point.covariance, parts, best.objective, bound, iterations)


def feasible(problem: Problem) -> bool:
    """Return whether the targets can be met. Either answer rests on a proof."""
    with _threads(problem):
        return _search(problem)[0] is not None


def max_target_db(problem: Problem) -> float:
    """Return the highest target that all users can share, rounded down by under RESOLUTION_DB.

    The load that the users withstand is close to linear in 1 / target, and the duals give its
    slope. So this is Newton's method, inside a bracket whose two ends are both proven.
    """
    if len(problem.channels) == 0:
        return np.inf
    if (problem.channel_radii >= 1).any():
        return -np.inf
    # No user does better than alone, with every element in phase.
    alone = np.abs(problem.channels).sum(axis=1) * (1 - problem.channel_radii)
    low, high = -np.inf, float(10 * np.log10(np.min(alone**2 / problem.noise)))
    level = high - 10 * np.log10(len(alone)) - RESOLUTION_DB / 2
    with _threads(problem):
        for _ in range(60):
            target = 10 ** (level / 10)
            load, most, slope = _max_load(replace(problem, targets=np.full(len(alone), target)))
            if load >= 1:
                low = level
            elif most < 1:
                high = level
            if high - low <= RESOLUTION_DB:
                return float(low)
            inverse = 1 / target + (1 - (load + most) / 2) / slope
            level = -10 * np.log10(inverse) if inverse > 0 else high
            level += RESOLUTION_DB * (0.3 if load >= 1 else -0.3)  # aim to land on the other side
            if not max(low, high - 20) < level < high:
                level = (max(low, high - 20) + high) / 2
    raise NumericalError(f"The highest SINR could be placed only in [{low:.3f}, {high:.3f}] dB.")


def memory_needed(elements: int, angles: int, users: int) -> float:
    """Estimate the solver's peak memory in bytes: Newton matrices, and stacks of blocks."""
    blocks = 16 * (elements + 1) ** 2
    return 8 * 7 * elements**4 + blocks * (40 * angles + 4 * users * (elements + 10))


def _search(problem: Problem) -> tuple[Iterate | None, int]:
    """Return a feasible point, or None if there is none, and the iterations that it took."""
    if (problem.channel_radii >= 1).any():
        return None, 0  # the error can cancel a whole channel
    for spent, iterate in enumerate(_path(Iterate.search(problem), stop_at_load=1)):
        if iterate.point.load >= 1:
            return iterate, spent
        if -iterate.bound() < 1:
            return None, spent
    raise NumericalError(
        "The SINR targets are too close to the limit to tell whether they can be met. "
        "Lower sinr_db a little."
    )


def _max_load(problem: Problem) -> tuple[float, float, float]:
    """Bracket the highest load well enough to compare it with 1; add its slope in 1 / target."""
    most = np.inf
    for iterate in _path(Iterate.search(problem)):
        load, most = iterate.point.load, min(most, -iterate.bound())
        if most - load < 0.05 * abs(load - 1):
            break
    weights, moments = iterate.user_moments()
    signal = inner(moments, congruence(iterate.users.spans, iterate.point.parts)).sum()
    return load, most, float(signal / (weights @ problem.noise))


def _path(iterate: Iterate, stop_at_load: float = np.inf) -> Iterator[Iterate]:
    """Yield points along the central path, until rounding leaves no way forward."""
    for _ in range(MAX_ITERATIONS):
        yield iterate
        try:
            with np.errstate(all="raise", under="ignore"):
                iterate = _advance(iterate, stop_at_load)
        except (np.linalg.LinAlgError, FloatingPointError):
            return


def _advance(iterate: Iterate, stop_at_load: float) -> Iterate:
    it = iterate
    nw = Newton(it)
    passes = 1 + (it.gap < PASS * (abs(it.objective) + FLOOR))
    w = it.weight_for(it.pattern)
    size = it.pattern.size + w * sum(c.spectrum.size for c in it.cones)
    p = nw.direction(0, w, None, 1)
    a = it.pattern.predicted_length(
        p.pattern, 1 / max(1, *(c.reach(s) for c, s in zip(it.cones, p.cones)))
    )
    second = inner(p.pattern.slack, p.pattern.dual).sum() + sum(inner(*s).sum() for s in p.cones)
    sig = min(1, max(1 - a + a * a * second / it.gap, 0.0)) ** EXP
    d = nw.direction(sig * it.gap / size, w, p, passes)
    b = FR * it.pattern.length(
        d.pattern, 1 / max(FR, *(c.reach(s) for c, s in zip(it.cones, d.cones)))
    )
    if it.searching and it.point.load + b * d.variables.load > stop_at_load:
        b = (1 - it.point.load) / d.variables.load * (1 + 1e-9)
    if V:
        print(
            f"{it.objective:.8g} gap {it.gap:.2e} true {it.objective - it.bound():.2e} a {a:.2f} sig {sig:.3f} b {b:.2f}"
        )
    return it.moved(d, b)


V = False


def _threads(problem: Problem) -> AbstractContextManager[Any]:
    """Use one BLAS thread unless the matrices are large enough to repay more."""
    small = problem.steering.shape[1] < 48
    return _libraries().limit(limits=1, user_api="blas") if small else nullcontext()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
