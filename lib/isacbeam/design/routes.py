"""Which solver takes a problem, and the guards that each one needs."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex
from isacbeam.design.model import Model
from isacbeam.errors import NumericalError, warn
from isacbeam.solvers import direct, structured
from isacbeam.solvers.problem import Convex, Problem, Progress, Solution

OWN = ("auto", "structured", "direct")
SOLVERS = (*OWN, "clarabel", "scs", "mosek")
QUICK_ELEMENTS = 32
QUICK_WORK = 200_000
"""The most elements and `work` for which "auto" tries the structured solver first."""
WIDEST_DB = 0.1
"""The widest bracket on the highest SINR that counts as an answer from the direct solver."""
PATIENCE = 3.0
"""The seconds after which a solve shows its progress."""
quiet = ContextVar("quiet", default=False)
"""Set within a sweep, which has a progress bar of its own."""


def is_plain(problem: Problem) -> bool:
    """Whether this is one of the paper's problems, which are all that "structured" knows."""
    extras = problem.constraints, problem.objective
    return problem.power_limit == "equal" and all(extra is None for extra in extras)


def work(problem: Problem) -> int:
    """Return M N² if the angles are uncertain. The structured solver's time grows about so."""
    return problem.steering.size * problem.steering.shape[1] * bool(problem.steering_radii.any())


def choose(problem: Problem, solver: str) -> list[str]:
    """Return the solvers to try, in order. Refuse a problem that none of them can take."""
    _checks.choice("solver", solver, SOLVERS)
    if solver not in OWN:
        return [solver]
    (angles, elements), users = problem.steering.shape, len(problem.channels)
    size = f"scenario, with {elements} elements, {angles} angles and {users} users,"
    needed = structured.memory_needed(elements, angles, users)
    if solver == "structured":
        if not is_plain(problem):
            raise ValueError(
                'solver="structured" takes only power_limit="equal", with no constraints and no '
                'other objective. Use "auto", "direct" or one of CVXPY\'s solvers.'
            )
        _checks.fits(f'With solver="structured" instead of "auto", {size}', needed)
        return [solver]
    if elements > direct.MAX_ELEMENTS:
        raise ValueError(
            f"scenario has {elements} elements, and the most that can be designed for is "
            f"{direct.MAX_ELEMENTS}"
        )
    _checks.fits(size, direct.memory_needed(elements, angles, users))
    if solver == "direct" or not is_plain(problem) or needed > _checks.MAX_BYTES:
        return ["direct"]
    quick = elements <= QUICK_ELEMENTS and work(problem) <= QUICK_WORK
    return ["structured", "direct"] if quick else ["direct", "structured"]


def solve(
    model: Model,
    problem: Problem,
    solver: str,
    tolerance: float | None = None,
    start: Complex | None = None,
) -> Solution | None:
    """Return the answer of one solver that `choose` named, or None if infeasibility is proven."""
    if solver not in OWN:
        return _solve_in_cvxpy(model, problem, solver, tolerance)
    with _progress() as report:
        if solver == "structured":
            return structured.solve(problem, report)
        return direct.solve(problem, tolerance=tolerance, start=start, progress=report)


def target_limit_db(problem: Problem, solver: str) -> tuple[float, float, str]:
    """Return a common SINR proven feasible, one proven out of reach, and who proved them."""
    names = _gridless(problem, solver)
    if names[0] == "direct":
        with _progress() as report:
            low, high = direct.target_limit_db(problem, report)
        if high <= low + WIDEST_DB or "structured" not in names:
            return low, high, "direct"
    return *structured.target_limit_db(problem), "structured"


def feasible(problem: Problem) -> bool:
    """Return whether covariances can meet the targets and constraints, with proof."""
    for name in _gridless(problem, "auto"):
        with suppress(NumericalError):
            route = direct if name == "direct" else structured
            if (verdict := route.feasible(problem)) is not None:
                return verdict
    raise NumericalError("The targets are too close to the limit to tell if they can be met.")


def _gridless(problem: Problem, solver: str) -> list[str]:
    """Choose for a question in which the pattern and the objective play no part."""
    bare = replace(problem, steering=problem.steering[:0], objective=None)
    return choose(bare, solver if solver in OWN else "auto")


@contextmanager
def _progress() -> Iterator[Progress]:
    began, bar = time.monotonic(), None

    def report(steps: int, objective: float, bound: float) -> None:
        nonlocal bar
        if bar is None:
            if quiet.get() or time.monotonic() - began < PATIENCE:
                return
            from tqdm.auto import tqdm

            bar = stack.enter_context(
                tqdm(desc="Solving", unit=" steps", initial=steps, leave=False)
            )
        if 0 < abs(bound) < np.inf and np.isfinite(objective):
            gap = max(objective - bound, 0) / abs(bound)
            bar.set_postfix_str(f"proven within {gap:.1%}", refresh=False)
        bar.update(steps - bar.n)

    with ExitStack() as stack:
        yield report


def _solve_in_cvxpy(
    model: Model, problem: Problem, solver: str, tolerance: float | None
) -> Solution | None:
    """A solver's status proves nothing, so one of our own gives the verdict and the bound."""
    from isacbeam.solvers import reference  # CVXPY takes a second to import

    convex = problem.objective if isinstance(problem.objective, Convex) else None
    if convex and convex.expression is None:
        raise ValueError(f'objective needs its expression for solver="{solver}". Or use "auto".')
    reference.check_available(solver)
    needed, own = reference.memory_needed(problem), choose(problem, "auto")[0]
    if solver == "clarabel":  # it aborts the whole process when it runs out
        _checks.fits('With solver="clarabel" instead of "auto", this scenario', needed)
    proof = None
    with suppress(NumericalError):  # then the exact check has to do, with a trivial bound
        if (proof := solve(model, problem, own, tolerance)) is None:
            return None
    if needed > 1e9 or solver == "scs":
        cost = "even on a tiny problem" if solver == "scs" else "and gigabytes at this size"
        warn(f'solver="{solver}" may take minutes {cost}. The default, "auto", is far faster.')
    solution = reference.solve(problem, solver)
    if solution is None:
        verdict = "a feasible problem infeasible" if proof else "it infeasible, without a proof"
        raise NumericalError(f"{solver} called {verdict}. Try another solver.")
    if proof is None:
        return replace(solution, bound=0.0 if problem.objective is None else -np.inf)
    value = model.objective(model.covariances(solution)[0]) / model.objective_unit
    floor = (1e-8 if problem.objective is None else 1e-6) * reference.objective_size(problem)
    if (gap := value - proof.objective) > 1e-4 * abs(value) + floor:
        raise NumericalError(
            f"The answer from {solver} is inaccurate: its objective is "
            f'{gap / max(abs(value), floor):.2%} above the optimum. Try solver="auto".'
            + " Check too that the objective's expression is its function."
            * bool(convex)
        )
    return replace(solution, bound=proof.bound)
