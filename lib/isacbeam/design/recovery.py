"""From covariances to weights that keep the design's guarantee."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design.model import Model, square_root
from isacbeam.design.results import Beamformers, Design
from isacbeam.errors import NumericalError, RecoveryError
from isacbeam.solvers import structured
from isacbeam.solvers.problem import Problem
from isacbeam.solvers.structured.hermitian import outer

GOOD_ENOUGH = 0.01
"""The cost over the relaxed bound below which the search for better weights ends."""


def beamformers(design: Design, *, method: str = "auto") -> Beamformers:
    """Return W_c and W_s that meet the design's SINR targets and per-antenna powers.

    Without uncertainty, w_k = R_k h_k / √(h_kᴴ R_k h_k) loses nothing. With it, R_k is seldom of
    rank one, and the problem is solved again on the structured solver with R_k = p_k u_k u_kᴴ.

    Args:
        design: Any design.
        method: How a robust design chooses the u_k. "eigenvector" is the paper's way, the
            principal eigenvector of R_k. "penalty" first drives each R_k to rank one, by a growing
            cost on its power outside that direction. "auto" tries them in that order, stops at a
            cost under 1%, and otherwise keeps the best.

    Raises:
        RecoveryError: The method found no weights that keep the guarantee.
    """
    if not isinstance(design, Design):
        raise TypeError(f"design must be a Design, got {type(design).__name__}")
    _checks.choice("method", method, ("auto", "eigenvector", "penalty"))
    model = Model(design.scenario, design.kind, design.error_db)
    if not model.channel_radii.any():
        users = _closed_form(design, model)
        return _complete(design, model, users.T, design.covariance, "closed form", design.objective)

    problem, best = model.problem(design.sinr_db), None
    for name, directions in _candidates(design, model, problem, method):
        with suppress(NumericalError):  # one candidate on the edge of feasibility is no verdict
            if solution := structured.solve(replace(problem, directions=directions)):
                covariance, parts = model.covariances(solution)
                users, value = square_root(parts)[..., 0].T, model.objective(covariance)
                if best is None or value < best[0]:
                    best = value, _complete(design, model, users, covariance, name, value)
        if best and best[1].cost < GOOD_ENOUGH:
            break
    if best is None:
        advice = 'Try method="auto".' if method == "eigenvector" else "Lower sinr_db or error_db."
        raise RecoveryError(
            f'method="{method}" found no beamformers that keep the worst-case SINR, although '
            f"covariances of higher rank do. {advice}"
        )
    return best[1]


def _candidates(
    design: Design, model: Model, problem: Problem, method: str
) -> Iterator[tuple[str, Complex]]:
    """Yield (K, N) directions to try, each with the name of its method."""
    principal = np.linalg.eigh(design.user_covariances)[1][..., -1]
    if method != "penalty":
        yield "eigenvector", principal
    if method == "eigenvector":
        return
    powers = np.trace(design.user_covariances, axis1=1, axis2=2).real / model.element_power
    # At this price, putting all of a user's power off its direction costs the whole objective.
    prices = (design.objective / model.pattern_unit**2 + structured.FLOOR) / powers
    matched = _closed_form(design, model)
    # The search is local, so it gets a second start.
    for start in principal, matched / np.linalg.norm(matched, axis=1, keepdims=True):
        with suppress(NumericalError):
            yield from (("penalty", found) for found in _penalised(problem, start, prices))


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
    beams = Beamformers(
        design.scenario,
        users,
        square_root(covariance - users @ users.conj().T),
        method,
        objective,
        design.objective,
        design.sinr_db,
        design.error_db,
    )
    model.verify(beams.covariance, beams.user_covariances, design.sinr_db, f"the {method} method")
    return beams
