"""From covariances to weights that keep the design's guarantee."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design import routes
from isacbeam.design.model import Model, square_root
from isacbeam.design.results import Beamformers, Design
from isacbeam.errors import NumericalError, RecoveryError, warn
from isacbeam.solvers import structured
from isacbeam.solvers.problem import Problem, Solution
from isacbeam.solvers.structured.hermitian import outer

GOOD_ENOUGH = 0.01
"""The cost over the relaxed bound below which the search for better weights ends."""
PENALTY_WORK = 30_000
"""The `routes.work` past which the penalty's many solves take too long. The paper's is 23,296."""


def beamformers(design: Design, *, method: str = "auto") -> Beamformers:
    """Return W_c and W_s that meet the design's SINR targets, constraints and power limit.

    Without uncertainty, w_k = R_k h_k / √(h_kᴴ R_k h_k) loses nothing, and the direct solver's
    R_k have rank one to begin with. Otherwise the problem is solved again, with R_k = p_k u_k u_kᴴ.
    That keeps only the `constraints` and `criterion` that the design names, so a design that was
    built by hand without them draws a `DesignWarning`.

    Args:
        design: Any design.
        method: How a robust design chooses the u_k. "eigenvector" is the paper's way, the
            principal eigenvector of R_k. "penalty" first drives each R_k to rank one, by a growing
            cost on its power outside that direction. Both need the structured solver. "direct"
            optimises the weights, starting from the design. "auto" tries in that order those that
            apply, stops at a cost under 1%, and otherwise keeps the best. On a problem larger than
            the paper's, it turns to the slow methods only if the quick ones find nothing.

    Raises:
        RecoveryError: The method found no weights that keep the guarantee.
    """
    if not isinstance(design, Design):
        raise TypeError(f"design must be a Design, got {type(design).__name__}")
    _checks.choice("method", method, ("auto", "eigenvector", "penalty", "direct"))
    model = Model(
        design.scenario, design.kind, design.error_db, design.constraints, design.criterion
    )
    users = _closed_form(design, model)
    powers = np.trace(design.user_covariances, axis1=1, axis2=2).real
    moved = np.max(1 - np.vecdot(users, users).real / powers, initial=0)  # from R_k to sensing
    beams = None
    # A general solver's R_k are often of rank one to its accuracy, and then R can be kept.
    lucky = method == "auto" and design.solver != "structured"
    if moved < 1e-9 or lucky or not model.channel_radii.any():
        # It fails for a target or constraint that counted on the power which moved.
        with suppress(NumericalError):
            name = "direct" if design.solver == "direct" else "closed form"
            beams = _complete(design, model, users.T, design.covariance, name, design.objective)
    if beams is None:
        beams = _solved_again(design, model, method)
        # In a solver's design, an objective that is not the covariance's own betrays an edit.
        stale = not np.isclose(model.objective(design.covariance), design.objective, 1e-3, 0)
        if design.constraints is None or (stale and design.bound is not None):
            _warn_of_loss("The weights come from solving the problem again")
    elif design.constraints is None and moved > 1e-6:
        _warn_of_loss("The weights keep R, but move power from the users' R_k to sensing")
    return beams


def starting_weights(design: Design, model: Model) -> Complex:
    """Return (N, K + N) weights with the design's R, in the units of `Problem`."""
    users = _closed_form(design, model).T
    sensing = square_root(design.covariance - users @ users.conj().T)
    return np.hstack([users, sensing]) / np.sqrt(model.element_power)


def _warn_of_loss(cause: str) -> None:
    warn(
        f"This design was built or changed by hand. {cause}, so a constraint or objective of your "
        "own may be lost. Name them in the Design, as constraints=[...] and criterion=..., or "
        "pass constraints=[] if there are none."
    )


def _solved_again(design: Design, model: Model, method: str) -> Beamformers:
    problem, best = model.problem(design.sinr_db), None
    first, spare = _methods(problem, method)
    for name in first + spare:
        if best and name in spare:
            break
        for solution in _solutions(design, model, problem, name):
            covariance, parts = model.covariances(solution)
            users, value = square_root(parts)[..., 0].T, model.objective(covariance)
            if best is None or value < best[0]:
                with suppress(NumericalError):
                    best = value, _complete(design, model, users, covariance, name, value)
            if best and best[1].cost < GOOD_ENOUGH:
                return best[1]
    if best is None:
        advice = "Lower sinr_db or error_db." if method == "auto" else 'Try method="auto".'
        raise RecoveryError(
            f'method="{method}" found no beamformers that keep the worst-case SINR, although '
            f"covariances of higher rank do. {advice}"
        )
    return best[1]


def _methods(problem: Problem, method: str) -> tuple[list[str], list[str]]:
    """Return the methods to try, and the slow ones that are kept for when those find nothing."""
    solvers = routes.choose(problem, "auto")
    if method != "auto":
        if method != "direct" and "structured" not in solvers:
            raise ValueError(f'method="{method}" takes only what solver="structured" can solve')
        return [method], []
    if solvers[0] == "direct":
        return ["direct"], ["eigenvector", "penalty"] if "structured" in solvers else []
    if routes.work(problem) > PENALTY_WORK:
        return ["eigenvector", "direct"], ["penalty"]
    return ["eigenvector", "penalty", "direct"], []


def _solutions(design: Design, model: Model, problem: Problem, method: str) -> Iterator[Solution]:
    """Yield one method's solutions, whose R_k have rank one."""
    if method == "direct":
        with suppress(NumericalError):
            if found := routes.solve(model, problem, method, start=starting_weights(design, model)):
                yield found
        return
    for directions in _candidates(design, model, problem, method):
        with suppress(NumericalError):  # one candidate on the edge of feasibility is no verdict
            if found := structured.solve(replace(problem, directions=directions)):
                yield found


def _candidates(design: Design, model: Model, problem: Problem, method: str) -> Iterator[Complex]:
    """Yield (K, N) directions to try."""
    principal = np.linalg.eigh(design.user_covariances)[1][..., -1]
    if method == "eigenvector":
        yield principal
        return
    powers = np.trace(design.user_covariances, axis1=1, axis2=2).real / model.element_power
    # At this price, putting all of a user's power off its direction costs the whole objective.
    prices = (design.objective / model.pattern_unit**2 + structured.FLOOR) / powers
    matched = _closed_form(design, model)
    # The search is local, so it gets a second start.
    for start in principal, matched / np.linalg.norm(matched, axis=1, keepdims=True):
        with suppress(NumericalError):
            yield from _penalised(problem, start, prices)


def _penalised(problem: Problem, directions: Complex, prices: Real) -> Iterator[Complex]:
    """Yield the principal directions under a growing cost on power outside the last ones."""
    settled = 0
    for weight in 0.03 * 3.0 ** np.arange(12):
        outside = np.eye(directions.shape[1]) - outer(directions, directions)
        penalty = weight * prices[:, None, None] * outside
        solution = structured.solve(replace(problem, penalty=penalty))
        if solution is None:
            return
        values, vectors = np.linalg.eigh(solution.user_covariances)
        directions = vectors[..., -1]
        yield directions
        settled += bool((values[:, -1] > (1 - 1e-4) * values.sum(axis=1)).all())
        if settled == 2:  # a heavier penalty only holds the directions where they are
            return


def _closed_form(design: Design, model: Model) -> Complex:
    """Return the rows w_k = R_k h_k / √(h_kᴴ R_k h_k)."""
    users = np.einsum("kij,kj->ki", design.user_covariances, model.channels)
    return users / np.sqrt(np.vecdot(model.channels, users).real)[:, None]


def _complete(
    design: Design, model: Model, users: Complex, covariance: Complex, method: str, objective: float
) -> Beamformers:
    """Give the rest of R to sensing, and check the result."""
    # The other solvers end at the relaxed optimum itself.
    loose = design.solver == "direct" or design.kind == "minimax"
    if design.criterion is None and design.objective < 1e-9 * model.objective_unit:
        loose = False  # an exact match, whose bound of zero would make any cost infinite
    beams = Beamformers(
        design.scenario,
        users,
        square_root(covariance - users @ users.conj().T),
        method,
        objective,
        design.bound if loose and design.bound is not None else design.objective,
        design.sinr_db,
        design.error_db,
        model.constraints,
        design.mse_mismatch,
    )
    model.verify(beams.covariance, beams.user_covariances, design.sinr_db, f"the {method} method")
    return beams
