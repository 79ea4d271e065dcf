"""Four ways from a design's R_k, of any rank, to one beam for each user. Chapter 6 shows them.

`closed_form` gives the beams at once. The others solve the problem again, and return a solution
whose R_k have rank one. If they find none, they return None or pass on the solver's NumericalError.
`recovery` chooses among them, and checks what they return.
"""

from contextlib import suppress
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
SETTLED_ROUNDS = 2
"""After so many rounds at rank one, a heavier penalty only holds the directions where they are."""


def closed_form(design: Design, model: Model) -> Complex:
    """Return the rows w_k = R_k h_k / √(h_kᴴ R_k h_k), which keep R and each nominal SINR (3)."""
    users = np.einsum("kij,kj->ki", design.user_covariances, model.channels)
    return users / np.sqrt(np.vecdot(model.channels, users).real)[:, None]


def eigenvector(design: Design, task: Formulation) -> Solution | None:
    """The paper's way: solve (28) again with R_k = p_k u_k u_kᴴ, for the principal u_k of R_k."""
    return _along(task.problem, _principal(design.user_covariances))


def penalty(design: Design, task: Formulation, enough: float) -> Solution | None:
    """Drive each R_k to rank one by a growing cost on its power outside u_k, and solve along u_k.

    The search ends early at an objective under `enough`, in the units of `task.problem`.
    """
    traces = np.trace(design.user_covariances, axis1=1, axis2=2).real
    # At this price, putting all of a user's power off its direction costs the whole objective.
    prices = (design.objective / task.unit + structured.FLOOR) * task.model.element_power / traces
    best = _penalty_rounds(task.problem, _principal(design.user_covariances), prices, enough)
    if best and best.objective < enough:
        return best
    # The search is local, so it gets a second start.
    matched = closed_form(design, task.model)
    matched /= np.linalg.norm(matched, axis=1, keepdims=True)
    return _better(best, _penalty_rounds(task.problem, matched, prices, enough))


def direct(design: Design, task: Formulation, *, afresh: bool = False) -> Solution | None:
    """Optimise the weights themselves: from the closed form, or `afresh` as in a new design."""
    start = None if afresh else starting_weights(design, task.model)
    tight = design.bound if design.solver == "structured" else None
    options = Options(start=start, relaxed_optimum=tight / task.unit if tight else None)
    return solving.run_own(task.problem, "direct", options)


def starting_weights(design: Design, model: Model) -> Complex:
    """Return (N, K + N) weights with the design's R, in the units of `Problem`."""
    users = closed_form(design, model).T
    sensing = square_root(design.covariance - users @ users.conj().T)
    return np.hstack([users, sensing]) / np.sqrt(model.element_power)


def _penalty_rounds(
    problem: Problem, directions: Complex, prices: Real, enough: float
) -> Solution | None:
    """Return the best solution along the directions of any round, as the cost grows."""
    best, settled = None, 0
    for factor in PENALTY_FACTORS:
        try:
            relaxed = _penalised(problem, directions, factor * prices)
        except NumericalError:  # undecided, and a heavier penalty is no easier
            break
        if relaxed is None:
            break
        directions = _principal(relaxed.user_covariances)
        with suppress(NumericalError):  # undecided, as on the edge of feasibility
            best = _better(best, _along(problem, directions))
        settled += _have_rank_one(relaxed.user_covariances)
        if settled == SETTLED_ROUNDS or (best and best.objective < enough):
            break
    return best


def _better(first: Solution | None, second: Solution | None) -> Solution | None:
    return min(filter(None, [first, second]), key=lambda found: found.objective, default=None)


def _principal(parts: Complex) -> Complex:
    return _linalg.eigh(parts)[1][..., -1]


def _have_rank_one(parts: Complex) -> bool:
    powers = _linalg.eigvalsh(parts)
    return bool((powers[:, -1] > RANK_ONE_SHARE * powers.sum(axis=1)).all())


def _along(problem: Problem, directions: Complex) -> Solution | None:
    """Return the optimum with R_k = p_k u_k u_kᴴ."""
    return solving.run_own(replace(problem, directions=directions), "structured", Options())


def _penalised(problem: Problem, directions: Complex, prices: Real) -> Solution | None:
    """Return the optimum with Σ price_k tr((I − u_k u_kᴴ) R_k) added to the objective."""
    outside = np.eye(problem.elements) - directions[:, :, None] * directions[:, None].conj()
    penalised = replace(problem, penalty=prices[:, None, None] * outside)
    return solving.run_own(penalised, "structured", Options())
