"""The paper's three designs and one baseline. Each is checked before it is returned."""

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam.design.cvxpy_route import solve_in_cvxpy
from isacbeam.design.liu import LiuObjective
from isacbeam.design.model import Model
from isacbeam.design.results import Design
from isacbeam.errors import InfeasibleError, NumericalError
from isacbeam.scenario import Scenario
from isacbeam.solvers import structured
from isacbeam.solvers.problem import Problem

SOLVERS = ("structured", "clarabel", "scs", "mosek")


def uncompensated_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    *,
    solver: str = "structured",
    objective: LiuObjective | None = None,
) -> Design:
    """Solve P1: match the pattern and meet the SINR targets as if there were no coupling.

    The arguments and errors are those of `robust_design`, and `objective` selects Liu's loss.
    """
    return _design(scenario, "uncompensated", sinr_db, -np.inf, solver, objective)


def compensated_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    *,
    solver: str = "structured",
    objective: LiuObjective | None = None,
) -> Design:
    """Solve P2: the same as P1 on the coupled array, trusting the coupling matrix exactly.

    The arguments and errors are those of `robust_design`, and `objective` selects Liu's loss.
    """
    return _design(scenario, "compensated", sinr_db, -np.inf, solver, objective)


def robust_design(
    scenario: Scenario, sinr_db: ArrayLike, error_db: float, *, solver: str = "structured"
) -> Design:
    """Solve P3′: meet the SINR targets for every coupling matrix Z̄ + Δ with ‖Δ‖₂ ≤ ε.

    The objective lets each angle have its own worst Δ, so it bounds the worst MSE from above.

    Args:
        scenario: The array, desired pattern and users.
        sinr_db: Γ, one target or one for each user.
        error_db: η = 20 log₁₀ ε. Minus infinity gives the compensated design.
        solver: "structured", or through CVXPY "clarabel", "scs" or "mosek".

    Raises:
        InfeasibleError: No design exists. The error gives the highest common SINR.
        NumericalError: The solver gave no accurate answer.
        ValueError: An argument is wrong, or the problem needs more than 8 GB.
    """
    return _design(scenario, "robust", sinr_db, error_db, solver)


def agnostic_design(
    scenario: Scenario, sinr_db: ArrayLike, error_db: float, *, solver: str = "structured"
) -> Design:
    """Solve P3′ with balls centred on the ideal response, the baseline that the paper rejects.

    Each ball is the smallest that holds the coupled one: around v it has the radius
    ‖(Z̄ − I) v‖ + ε ‖v‖. The arguments and errors are those of `robust_design`.
    """
    return _design(scenario, "agnostic", sinr_db, error_db, solver)


def max_sinr_db(
    scenario: Scenario, *, kind: str = "robust", error_db: float | None = None
) -> float:
    """Return the highest SINR that a design can give all users at once, to 0.001 dB.

    It is minus infinity if the error can cancel a channel, and infinity without users. It is the
    limit for covariances: robust beamformers of rank one may reach less.

    Args:
        scenario: The array and users. The desired pattern plays no part.
        kind: "uncompensated", "compensated", "robust" or "agnostic".
        error_db: η, for the last two kinds alone.
    """
    model = Model(scenario, kind, -np.inf if error_db is None else error_db)
    if kind in ("robust", "agnostic") and error_db is None:
        raise ValueError(f"error_db is needed for the {kind} design")
    if kind not in ("robust", "agnostic") and model.error:
        raise ValueError(f"error_db does not apply to the {kind} design")
    model.check_size(structured.memory_needed(scenario.elements, 0, scenario.users))
    low, high = structured.target_limit_db(model.problem(np.zeros(scenario.users)))
    if high > low + 0.01:
        raise NumericalError(f"Rounding hides the highest SINR: {_between(low, high)}.")
    return low


def _design(
    scenario: Scenario,
    kind: str,
    sinr_db: ArrayLike,
    error_db: float,
    solver: str,
    liu: LiuObjective | None = None,
) -> Design:
    model = Model(scenario, kind, error_db)
    _checks.choice("solver", solver, SOLVERS)
    targets = _checks.per_user("sinr_db", sinr_db, scenario.users)
    if (np.abs(targets) > 300).any():
        raise ValueError(f"sinr_db is in decibels and must lie within ±300, got {targets}")
    if liu is not None:
        if not isinstance(liu, LiuObjective):
            raise TypeError(f"objective must be a LiuObjective or None, got {liu!r}")
        if solver == "structured":
            raise ValueError('objective needs a CVXPY solver: pass solver="clarabel"')
        _checks.array("objective.targets", liu.targets, (None, scenario.elements), complex)
    size = scenario.elements, len(scenario.desired), scenario.users
    model.check_size(structured.memory_needed(*size))

    problem = model.problem(targets)
    if solver == "structured":
        solution = structured.solve(problem)
    else:
        solution = solve_in_cvxpy(model, problem, solver, liu)
    if solution is None:
        raise _infeasible(model, problem)
    covariance, parts = model.covariances(solution)
    model.verify(covariance, parts, targets, f'solver="{solver}"')
    value, scale = liu.loss(model, covariance) if liu else (model.objective(covariance), 1.0)
    return Design(scenario, kind, targets, float(error_db), covariance, parts, value, solver, scale)


def _infeasible(model: Model, problem: Problem) -> InfeasibleError:
    low, high = structured.target_limit_db(problem)
    if high == -np.inf:
        reason = "The uncertainty can cancel a user's channel, so no SINR at all is guaranteed."
    elif high > low + 0.01:
        reason = f"Rounding hides the highest common SINR: {_between(low, high)}."
    else:  # rounded down, so that the figure shown can be asked for
        reason = f"The highest common SINR is {np.floor(low * 100) / 100:.2f} dB."
    return InfeasibleError(f"No {model.kind} design reaches these SINR targets. {reason}", low)


def _between(low: float, high: float) -> str:
    return f"it lies between {low:.2f} and {high:.2f} dB"
