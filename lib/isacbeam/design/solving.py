"""From a formulation to a checked `Design`: run a solver, and believe nothing that it says."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex
from isacbeam.design import limits
from isacbeam.design.formulation import Formulation
from isacbeam.design.results import Design
from isacbeam.design.verification import finite_covariances, verify, warn_of_fault
from isacbeam.errors import CheckError, NumericalError, warn
from isacbeam.solvers import choice
from isacbeam.solvers.problem import Convex, Options, Problem, Solution
from isacbeam.solvers.progress import progress_bar

ROUNDING = 1e-6, 1e-13
CVXPY_ROUNDING = 1e-4, 1e-8
"""How far an answer may be off: as a share of its objective, and in the units of the `Problem`."""
LARGE_BYTES = 1e9


def solve(
    task: Formulation, solver: str, tolerance: float | None = None, start: Complex | None = None
) -> tuple[Design, str]:
    """Return the design and, if its gap is far above the tolerance, why the solver stopped."""
    if task.criterion is None or task.criterion.matches_pattern:
        task.model.scenario.require_pattern()
    if tolerance is not None:
        tolerance = _checks.positive("tolerance", tolerance)
    last = choice.choose(task.problem, solver)[-1]
    failure: NumericalError | None = None
    for name in choice.attempts(task.problem, solver):
        if isinstance(failure, CheckError):
            warn_of_fault(failure)
        try:
            solution = run(task, name, Options(tolerance, start, last_resort=name == last))
            if solution is None:
                raise limits.refusal(task, solver)
            return _checked(task, solution, name), solution.unfinished
        except CheckError as fault:
            failure = fault
        except NumericalError as undecided:  # ordinary: the next solver may decide
            if failure is None or isinstance(failure, CheckError):
                failure = undecided
    assert failure is not None
    raise failure


def run(task: Formulation, solver: str, options: Options) -> Solution | None:
    """Return one solver's answer, or None if it is proven that there is none."""
    if solver in choice.THROUGH_CVXPY:
        return _run_cvxpy(task, solver, options)
    return run_own(task.problem, solver, options)


def run_own(problem: Problem, solver: str, options: Options) -> Solution | None:
    """Do the same for one of our own solvers."""
    with progress_bar() as report:
        return choice.OWN[solver].solve(problem, options._replace(progress=report))


def _checked(task: Formulation, solution: Solution, solver: str) -> Design:
    source = f'solver="{solver}"'
    covariance, parts = finite_covariances(task, solution, source)
    verify(task, covariance, parts, source)
    model, goal = task.model, task.criterion
    value, bound = task.value(covariance), float(solution.bound * task.unit)
    if not bound <= value + _rounding(task, value, solver):
        raise CheckError(
            f"The lower bound from {source}, {bound:.6g}, lies above the objective of its own "
            f"design, {value:.6g}, so its proof is wrong."
        )
    return Design(
        model.scenario,
        model.kind,
        task.sinr_db,
        model.error_db,
        covariance,
        parts,
        value,
        solver,
        scale=goal.pattern_scale(model, covariance) if goal else 1.0,
        bound=min(bound, value),  # they now differ by rounding at most
        constraints=task.constraints,
        criterion=goal,
        iterations=solution.iterations,
        stopped=solution.stopped,
        floor=solution.floor * task.unit,
    )


def _rounding(task: Formulation, value: float, solver: str) -> float:
    relative, absolute = ROUNDING if solver in choice.OWN else CVXPY_ROUNDING
    return relative * abs(value) + absolute * task.unit * task.problem.objective_size


def _run_cvxpy(task: Formulation, solver: str, options: Options) -> Solution | None:
    """A solver's status proves nothing, so one of our own gives the verdict and the bound."""
    from isacbeam.solvers import reference  # CVXPY takes a second to import

    problem, advice = task.problem, 'Try solver="auto".'
    if isinstance(problem.objective, Convex):
        if problem.objective.expression is None:
            raise ValueError(f'objective needs its expression for solver="{solver}". {advice}')
        advice += " Check too that the objective's expression is its function."
    reference.check_available(solver)
    needed, own = reference.memory_needed(problem), choice.choose(problem, "auto")[0]
    if solver == "clarabel":  # it aborts the whole process when it runs out
        _checks.fits('With solver="clarabel" instead of "auto", this scenario', needed)
    proof = None
    with suppress(NumericalError):  # then the exact check has to do, with a trivial bound
        if (proof := run(task, own, options)) is None:
            return None
    if needed > LARGE_BYTES or solver == "scs":
        cost = "even on a tiny problem" if solver == "scs" else "and gigabytes at this size"
        warn(f'solver="{solver}" may take minutes {cost}. The default, "auto", is far faster.')
    solution = reference.solve(problem, solver)
    if solution is None:
        verdict = "a feasible problem infeasible" if proof else "it infeasible, without a proof"
        raise NumericalError(f"{solver} called {verdict}. Try another solver.")
    if proof is None:
        bound = 0.0 if problem.objective is None else -np.inf
        return replace(solution, bound=bound, unfinished="CVXPY's solvers give no proof")
    value = task.value(finite_covariances(task, solution, solver)[0])
    if value - proof.objective * task.unit > _rounding(task, value, solver):
        raise CheckError(
            f"The answer from {solver} is inaccurate: its objective is {value:.6g}, above the "
            f"optimum, which is at most {proof.objective * task.unit:.6g}. {advice}"
        )
    return replace(solution, bound=proof.bound, floor=proof.floor, unfinished=proof.unfinished)
