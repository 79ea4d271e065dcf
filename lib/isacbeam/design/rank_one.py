"""Three ways to solve a design's problem again, with one beam for each user."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.design import solving
from isacbeam.design.formulation import Formulation, square_root
from isacbeam.design.model import Model
from isacbeam.design.results import Design
from isacbeam.errors import NumericalError
from isacbeam.solvers import structured
from isacbeam.solvers.problem import Options, Problem, Solution

PENALTY_FACTORS = 0.03 * 3.0 ** np.arange(12)
"""From a nudge that barely moves the optimum to a cost that no R_k can resist."""
RANK_ONE_SHARE = 1 - 1e-4
"""An R_k with this share of its power in one direction counts as having rank one."""


def solutions(
    design: Design, task: Formulation, method: str, failures: list[NumericalError]
) -> Iterator[Solution]:
    """Yield one method's solutions, whose R_k have rank one. Add what went wrong to `failures`."""
    principal = _linalg.eigh(design.user_covariances)[1][..., -1]
    if method == "direct":
        tight = design.bound if design.solver == "structured" else None
        optimum = tight / task.unit if tight else None
        options = Options(start=starting_weights(design, task.model), relaxed_optimum=optimum)
        yield from _solved(task.problem, "direct", options, failures)
    elif method == "eigenvector":
        yield from _along(task.problem, principal, failures)
    else:
        traces = np.trace(design.user_covariances, axis1=1, axis2=2).real
        # At this price, putting all of a user's power off its direction costs the whole objective.
        whole = design.objective / task.unit + structured.FLOOR
        prices = whole * task.model.element_power / traces
        matched = closed_form(design, task.model)
        # The search is local, so it gets a second start.
        for start in principal, matched / np.linalg.norm(matched, axis=1, keepdims=True):
            for directions in _penalised(task.problem, start, prices, failures):
                yield from _along(task.problem, directions, failures)


def closed_form(design: Design, model: Model) -> Complex:
    """Return the rows w_k = R_k h_k / √(h_kᴴ R_k h_k)."""
    users = np.einsum("kij,kj->ki", design.user_covariances, model.channels)
    return users / np.sqrt(np.vecdot(model.channels, users).real)[:, None]


def starting_weights(design: Design, model: Model) -> Complex:
    """Return (N, K + N) weights with the design's R, in the units of `Problem`."""
    users = closed_form(design, model).T
    sensing = square_root(design.covariance - users @ users.conj().T)
    return np.hstack([users, sensing]) / np.sqrt(model.element_power)


def _along(
    problem: Problem, directions: Complex, failures: list[NumericalError]
) -> Iterator[Solution]:
    """Yield the best solution with R_k = p_k u_k u_kᴴ, if there is one."""
    return _solved(replace(problem, directions=directions), "structured", Options(), failures)


def _penalised(
    problem: Problem, directions: Complex, prices: Real, failures: list[NumericalError]
) -> Iterator[Complex]:
    """Yield the principal directions under a growing cost on power outside the last ones."""
    settled = 0
    for factor in PENALTY_FACTORS:
        outside = np.eye(problem.elements) - directions[:, :, None] * directions[:, None].conj()
        penalised = replace(problem, penalty=factor * prices[:, None, None] * outside)
        solution = next(_solved(penalised, "structured", Options(), failures), None)
        if solution is None:
            return
        values, vectors = _linalg.eigh(solution.user_covariances)
        directions = vectors[..., -1]
        yield directions
        if (values[:, -1] > RANK_ONE_SHARE * values.sum(axis=1)).all():
            settled += 1
        if settled == 2:  # a heavier penalty only holds the directions where they are
            return


def _solved(
    problem: Problem, solver: str, options: Options, failures: list[NumericalError]
) -> Iterator[Solution]:
    """Yield the solution, if there is one. A breakdown on one candidate is no verdict."""
    try:
        solution = solving.run_own(problem, solver, options)
    except NumericalError as error:
        failures.append(error)
        return
    if solution:
        yield solution
