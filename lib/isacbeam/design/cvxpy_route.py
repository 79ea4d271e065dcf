"""Designs through a general solver, with the guards that one needs."""

import warnings
from contextlib import suppress

from isacbeam.design.liu import LiuObjective
from isacbeam.design.model import Model
from isacbeam.errors import NumericalError
from isacbeam.solvers import structured
from isacbeam.solvers.problem import Problem, Solution


def solve_in_cvxpy(
    model: Model, problem: Problem, solver: str, liu: LiuObjective | None
) -> Solution | None:
    """Return the general solver's answer, or None if the problem is proven infeasible."""
    from isacbeam.solvers import reference  # CVXPY takes a second to import

    reference.check_available(solver)
    needed = reference.memory_needed(problem)
    if solver == "clarabel":  # it aborts the whole process when it runs out
        model.check_size(needed, ' Try solver="structured".')
    if not structured.feasible(problem):
        return None
    if needed > 1e9:
        warnings.warn(
            f'solver="{solver}" may take minutes and gigabytes on a problem of this size. '
            'The default, solver="structured", solves the same problem far faster.',
            stacklevel=4,
        )
    if liu is None:
        solution = reference.solve(problem, solver)
    else:
        targets = model.balls(liu.targets)[0] * model.steering_scale
        solution = reference.solve_liu(problem, targets, liu.weight, solver)
    if solution is None:
        raise NumericalError(f"{solver} called a feasible problem infeasible. Try another solver.")
    if liu is None:
        _confirm_optimal(model, problem, solution, solver)
    return solution


def _confirm_optimal(model: Model, problem: Problem, solution: Solution, solver: str) -> None:
    """Hold the exact objective to a dual bound, because a solver's status proves nothing."""
    proof = None
    with suppress(NumericalError):  # then there is no bound, and the status has to do
        proof = structured.solve(problem)
    if proof is None:
        return
    value = model.objective(model.covariances(solution)[0]) / model.pattern_unit**2
    if value - proof.bound > 1e-4 * value + 1e-8:
        raise NumericalError(
            f"The answer from {solver} is inaccurate: its objective is "
            f'{1 - proof.bound / value:.2%} above the optimum. Try solver="structured".'
        )
