"""P1, P2 and P3′ in CVXPY, written as the paper writes them. Slow, and easy to check by eye."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from isacbeam._checks import Complex
from isacbeam.errors import NumericalError
from isacbeam.solvers.problem import (
    CONVERGED,
    NEARLY_CONVERGED,
    Convex,
    Problem,
    Solution,
    TargetPower,
)

SETTINGS: dict[str, dict[str, Any]] = {
    # Clarabel often stalls just short of its 1e-8. These say how close still counts as solved.
    "clarabel": {
        "reduced_tol_gap_abs": 1e-7,
        "reduced_tol_gap_rel": 1e-5,
        "reduced_tol_feas": 1e-6,
    },
    "scs": {"eps": 1e-8, "max_iters": 200_000},
    "mosek": {},
}
FLOOR = 1e-8
"""The absolute gap that these solvers aim for."""
FREE_SOLVERS = '"auto", "structured", "direct", "clarabel" and "scs" need no licence.'
MOSEK_LICENCE_CODES = range(1000, 1029)
"""From `err_license` to `err_license_no_server_line`."""


def holds_on_ball(
    form: cp.Expression, centre: Complex, level: cp.Expression | float, radius: float
) -> cp.Constraint:
    """Require (centre + e)ᴴ form (centre + e) ≥ level for every ‖e‖ ≤ radius (Lemma 1)."""
    x = np.reshape(centre, (-1, 1))
    nominal = cp.real(x.conj().T @ form @ x)
    if radius == 0:  # the lemma needs a ball with an inside
        return nominal >= level
    multiplier = cp.Variable(nonneg=True)
    matrix = cp.bmat(
        [
            [form + multiplier * np.eye(len(x)), form @ x],
            [x.conj().T @ form, nominal - level - multiplier * radius**2],
        ]
    )
    return matrix >> 0


def transmit_constraints(
    problem: Problem,
) -> tuple[cp.Variable, list[cp.Variable], list[cp.Constraint]]:
    """Return R, the R_k, and the constraints on power, definiteness, SINR and all else."""
    elements = problem.steering.shape[1]
    total = cp.Variable((elements, elements), hermitian=True)
    parts = [cp.Variable(total.shape, hermitian=True) for _ in problem.channels]
    powers = cp.real(cp.diag(total))
    limits = {"equal": powers == 1, "element": powers <= 1, "total": cp.sum(powers) <= elements}
    constraints = [limits[problem.power_limit], total - sum(parts) >> 0]
    for k, part in enumerate(parts):
        form = (1 + 1 / problem.sinr_targets[k]) * part - total
        constraints += [
            part >> 0,
            holds_on_ball(form, problem.channels[k], problem.noise[k], problem.channel_radii[k]),
        ]
    for centre, radius, shares, level in zip(*problem.constraints or (), strict=True):
        form = shares[0] * total + sum(s * p for s, p in zip(shares[1:], parts, strict=True) if s)
        constraints.append(holds_on_ball(form, centre, level, radius))
    return total, parts, constraints


def beampattern(total: cp.Variable, steering: Complex) -> cp.Expression:
    """Return aᴴ R a for each row a of `steering`."""
    return cp.real(cp.sum(cp.multiply(steering.conj() @ total, steering), axis=1))


def solve(problem: Problem, solver: str) -> Solution | None:
    """Solve P3′, or P1 and P2 if no angle is uncertain. None means reported infeasible."""
    total, parts, constraints = transmit_constraints(problem)
    if isinstance(problem.objective, TargetPower):
        least = cp.Variable()
        balls = zip(*problem.objective, strict=True)
        constraints += [holds_on_ball(total, centre, least, radius) for centre, radius in balls]
        return _run(-least, constraints, total, parts, solver)
    if isinstance(problem.objective, Convex):
        expression, size = problem.objective.expression, problem.objective_size
        assert expression is not None
        found = _run(expression(total) / size, constraints, total, parts, solver)
        return found and replace(found, objective=found.objective * size, floor=FLOOR * size)
    errors: cp.Expression
    if problem.steering_radii.any():
        errors = cp.Variable(len(problem.desired))
        for m, (centre, radius) in enumerate(
            zip(problem.steering, problem.steering_radii, strict=True)
        ):
            constraints += [
                holds_on_ball(total, centre, problem.desired[m] - errors[m], radius),
                holds_on_ball(-total, centre, -problem.desired[m] - errors[m], radius),
            ]
    else:
        errors = problem.desired - beampattern(total, problem.steering)
    return _run(cp.sum_squares(errors) / errors.size, constraints, total, parts, solver)


def check_available(solver: str) -> None:
    """Raise RuntimeError, with the way out, if MOSEK is asked for and cannot run."""
    if solver != "mosek":
        return
    try:
        import mosek
    except ImportError:
        raise RuntimeError(f"The mosek package is not installed. {FREE_SOLVERS}") from None
    # An empty task draws its licence in MOSEK's global environment, as CVXPY's task will.
    with _mosek_errors(), mosek.Task() as task:
        task.optimize()


@contextmanager
def _mosek_errors() -> Iterator[None]:
    """Turn MOSEK's own errors, which CVXPY lets through, into ours."""
    import mosek

    try:
        yield
    except mosek.Error as error:
        if int(error.errno) not in MOSEK_LICENCE_CODES:
            raise NumericalError(f"MOSEK failed with {error}. Try another solver.") from error
        cause = {
            mosek.rescode.err_missing_license_file: "MOSEK found no licence file",
            mosek.rescode.err_license_max: "All tokens of MOSEK's licence are in use for now",
            mosek.rescode.err_license_server: "MOSEK's licence server does not answer",
            mosek.rescode.err_license_cannot_connect: "MOSEK cannot reach its licence server",
        }.get(error.errno, "MOSEK found no valid licence for this problem")
        raise RuntimeError(f"{cause} ({error.errno}). {FREE_SOLVERS}") from error


def memory_needed(problem: Problem) -> float:
    """Estimate an interior-point solver's bytes: a dense scaling matrix for every real LMI."""
    (angles, elements), users = problem.steering.shape, len(problem.channels)
    cones = users + 1 + int(np.count_nonzero(problem.all_rows.radii))
    if problem.objective is None:
        cones += 2 * angles * bool(problem.steering_radii.any())
    elif isinstance(problem.objective, TargetPower):
        cones += int(np.count_nonzero(problem.objective.radii))
    return 58 * cones * ((elements + 1) * (2 * elements + 3)) ** 2


def _run(
    loss: cp.Expression,
    constraints: list[cp.Constraint],
    total: cp.Variable,
    parts: list[cp.Variable],
    solver: str,
) -> Solution | None:
    program = cp.Problem(cp.Minimize(loss), constraints)
    advice = "Try another solver."
    try:
        with warnings.catch_warnings(), _mosek_errors() if solver == "mosek" else nullcontext():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # judged below
            # Always name the solver: CVXPY would pick MOSEK even without a licence.
            program.solve(solver=solver.upper(), **SETTINGS[solver])
    except cp.SolverError as error:
        raise NumericalError(f"{solver} broke down. {advice}") from error
    if program.status == cp.INFEASIBLE:
        return None
    nearly = program.status == cp.OPTIMAL_INACCURATE and solver == "clarabel"  # see SETTINGS
    if program.status != cp.OPTIMAL and not nearly:
        raise NumericalError(f"{solver} ended with the status {program.status}. {advice}")
    covariance = np.asarray(total.value, complex)
    shares = np.array([part.value for part in parts], complex).reshape(-1, *covariance.shape)
    return Solution(
        covariance=covariance,
        user_covariances=shares,
        objective=program.value,
        bound=-np.inf,
        floor=FLOOR,
        iterations=program.solver_stats.num_iters or 0,
        stopped=NEARLY_CONVERGED if nearly else CONVERGED,
    )
