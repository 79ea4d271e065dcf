"""P3 itself: a cutting-set method whose errors follow the design.

For any one Δ the MSE is convex in R and never above the worst case. So each of its tangent planes
lies below P3's objective, and the direct solver, which builds its bound from tangent planes, proves
a bound on P3 whichever Δ it is shown. Only the other end depends on how good the search is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design import advice, solving
from isacbeam.design.constraints import Constraint
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.design.objective import Objective
from isacbeam.design.rank_one import starting_weights
from isacbeam.design.results import Design
from isacbeam.errors import NumericalError
from isacbeam.evaluation.adversary import default_starts, worst_mismatches
from isacbeam.scenario import Scenario
from isacbeam.solvers.problem import WIDE_GAP, Convex
from isacbeam.solvers.progress import allow_progress
from isacbeam.solvers.resources import one_thread
from isacbeam.worst_case import quadratic

START_TOLERANCE = 0.03
"""The start is P3′, solved this roughly."""
MAX_ROUNDS = 12
STALL_ROUNDS, STALL_RATIO = 4, 0.8
"""Progress has ended if over so many rounds the gap kept more than this share."""
RANDOM_STARTS = 24
NEW_CUTS, MAX_CUTS = 8, 24
"""How many Δ a round may add, and how many are kept."""
MOVING_CUTS, ASCENT_STEPS = 2, 2
"""How many of the worst Δ also follow R during a solve, and by how many steps."""
ROUND_OF_GAP, LOOSEST_ROUND, ROUND_OF_TOLERANCE = 0.25, 0.025, 0.6
"""A round's tolerance is this share of the gap, between that limit and this share of the whole
tolerance: it need not be solved much more closely than the cuts describe the problem."""
LOADING = 1e-5
"""Of an element's power. Without it Δ is arbitrary on R's null space, and the bound too low."""
SAME_MAXIMUM = 0.2
"""Two Δ are one maximum if their changes to the pattern differ by less than this share."""


def minimax_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    error_db: float,
    *,
    constraints: Sequence[Constraint] = (),
    tolerance: float = 0.01,
    progress: bool = True,
) -> Design:
    """Solve P3: minimise the worst MSE over one Δ with ‖Δ‖₂ ≤ ε, common to all angles.

    The SINR targets and constraints hold exactly as in `robust_design`, whose arguments and errors
    these are. The direct solver does the work, so the users' covariances have rank one.

    `Design.bound` is a **proof**: no design has a lower worst MSE. `Design.objective` is
    **evidence**: it is the MSE under `Design.mse_mismatch`, the worst Δ that a local search found,
    and a worse one may exist. For a proven upper limit, see `Certificate.mse_upper`.

    Args:
        tolerance: The gap between the two, relative to the bound, at which to stop. It also stops
            when the gap no longer closes, which can leave several percent for a very large ε or
            beyond about 30 elements. Such an array also takes minutes.

    Returns:
        A `Design`, whose `iterations` are the direct solver's in all the rounds.

    Example:
        >>> scenario = ib.paper_scenario(elements=4, angles=9)
        >>> design = ib.minimax_design(scenario, 3, -30, tolerance=0.1)
        >>> design.bound <= design.objective <= 1.1 * design.bound
        True
    """
    tolerance = _checks.positive("tolerance", tolerance)
    task = Formulation(Model(scenario, "minimax", error_db), sinr_db, constraints)
    with allow_progress(progress):
        design = _cutting_set(task, tolerance)
    far = design.gap > tolerance + WIDE_GAP
    advice.review(task, design, "direct", design.stopped if far else "")
    return design


def _cutting_set(task: Formulation, tolerance: float) -> Design:
    model, scenario = task.model, task.model.scenario
    design, _ = solving.solve(task, "direct", START_TOLERANCE)
    rng, cuts = np.random.default_rng(0), np.zeros((1, *scenario.coupling.shape), complex)
    best, bound, gaps = design, 0.0, []
    lowest, iterations, floor = np.inf, 0, design.floor
    while True:
        with one_thread():
            # Worst first, so that the cuts which hold the design in place are the ones kept.
            _, cuts = worst_mismatches(design.covariance, scenario, model.error, cuts, steps=0)
            worst, found = _search(model, design.covariance, cuts[:NEW_CUTS], rng)
        iterations += design.iterations or 0
        if worst < lowest:
            best, lowest, mismatch = design, worst, found[0]
        gaps.append(lowest - bound)
        if stopped := _reason_to_stop(gaps, tolerance * bound):
            break
        cuts = np.concatenate([found, cuts])[:MAX_CUTS]
        finite = Formulation(model, task.sinr_db, task.constraints, _LargestMse(cuts))
        accuracy = min(ROUND_OF_GAP * gaps[-1] / lowest, LOOSEST_ROUND)
        accuracy = max(accuracy, ROUND_OF_TOLERANCE * tolerance)
        design, _ = solving.solve(finite, "direct", accuracy, starting_weights(design, model))
        bound = max(bound, design.bound or 0.0)
    if lowest < bound:  # the search had missed a Δ that later rounds found
        harms, worst_first = worst_mismatches(best.covariance, scenario, model.error, cuts)
        lowest, mismatch = float(harms[0]), worst_first[0]
    if lowest < bound * (1 - solving.ROUNDING[0]):
        raise NumericalError("The search for the worst error fell short of the proven bound.")
    return replace(
        replace(best, bound=None),  # that round's bound was for another objective
        objective=lowest,
        bound=min(bound, lowest),
        criterion=None,
        mse_mismatch=mismatch.copy(),
        iterations=iterations,
        stopped=stopped,
        floor=floor,
    )


def _reason_to_stop(gaps: list[float], allowed: float) -> str | None:
    if gaps[-1] <= allowed:
        return "it reached its tolerance"
    if len(gaps) > STALL_ROUNDS and gaps[-1] > STALL_RATIO * gaps[-STALL_ROUNDS]:
        return "new errors no longer narrowed the gap"
    return "it had used all its rounds" if len(gaps) > MAX_ROUNDS else None


@dataclass(frozen=True, eq=False)
class _LargestMse(Objective):
    """The MSE under each of these Δ, and after a few steps of ascent from the first ones.

    Under a large ε, a small change of R dodges any fixed Δ, and hundreds would be needed. A local
    maximum moves with R, and by Danskin's theorem its gradient is that with Δ held still.
    """

    cuts: Complex

    def posed(self, model: Model) -> Convex:
        scenario, fixed = model.scenario, _steering(model.scenario, self.cuts)
        weights = scenario.angle_shares
        loading = LOADING * model.element_power * np.eye(scenario.elements)

        def function(covariance: Complex) -> tuple[Real, Callable[[Real], Complex]]:
            moved = [  # one at a time, to keep their order
                worst_mismatches(covariance + loading, scenario, model.error, cut, ASCENT_STEPS)[1]
                for cut in self.cuts[:MOVING_CUTS, None]
            ]
            rows = np.concatenate([_steering(scenario, np.concatenate(moved)), fixed])
            errors = quadratic(covariance, rows) - scenario.desired

            def gradient(shares: Real) -> Complex:
                used = shares != 0
                flat = rows[used].reshape(-1, scenario.elements)
                slopes = 2 * np.outer(shares[used], weights) * errors[used]
                return (flat.T * slopes.ravel()) @ flat.conj()

            return errors**2 @ weights, gradient

        return Convex(function)


def _search(
    model: Model, covariance: Complex, known: Complex, rng: np.random.Generator
) -> tuple[float, Complex]:
    """Return the worst MSE found, and the distinct local maxima, worst first."""
    scenario, error = model.scenario, model.error
    random = rng.normal(size=(RANDOM_STARTS, *covariance.shape, 2)).view(complex)[..., 0]
    starts = [known, default_starts(scenario, error), error * np.linalg.qr(random)[0]]
    values, found = worst_mismatches(covariance, scenario, error, np.concatenate(starts))
    changes = quadratic(covariance, _steering(scenario, found))
    changes -= quadratic(covariance, model.steering)
    kept: list[int] = []
    for index, change in enumerate(changes):
        distances = np.linalg.norm(changes[kept] - change, axis=1)
        if (distances > SAME_MAXIMUM * np.linalg.norm(change)).all():
            kept.append(index)
    return float(values[0]), found[kept[:NEW_CUTS]]


def _steering(scenario: Scenario, mismatches: Complex) -> Complex:
    return scenario.steering @ (scenario.coupling + mismatches).swapaxes(1, 2)
