"""From covariances to weights that keep the design's guarantee: try `rank_one`'s ways in turn."""

from dataclasses import replace

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex
from isacbeam.design import rank_one
from isacbeam.design.formulation import Formulation, square_root
from isacbeam.design.model import Model
from isacbeam.design.objective import UnsavedObjective
from isacbeam.design.results import Beamformers, Design, describe_gap
from isacbeam.design.verification import finite_covariances, verify, warn_of_fault
from isacbeam.errors import CheckError, NumericalError, RecoveryError, warn
from isacbeam.solvers import choice
from isacbeam.solvers.problem import Solution
from isacbeam.solvers.progress import allow_progress

GOOD_ENOUGH = 0.01
"""The cost over the design's objective below which the search for better weights ends."""
COSTLY = 0.1
"""The cost over the design's objective that draws a warning."""
NOTHING_MOVED, LITTLE_MOVED = 1e-9, 1e-6
"""Shares of a user's power that the closed form may hand to sensing: by rounding, and unsaid."""
OTHER_COVARIANCE = 1e-3
"""An objective that is off by this share does not belong to the design's covariance."""


def beamformers(design: Design, *, method: str = "auto", progress: bool = True) -> Beamformers:
    """Return W_c and W_s that meet the design's SINR targets, constraints and power limit.

    Without uncertainty, w_k = R_k h_k / √(h_kᴴ R_k h_k) loses nothing, and the direct solver's
    R_k have rank one to begin with. Otherwise the problem is solved again, with R_k = p_k u_k u_kᴴ.
    That keeps only the `constraints` and `criterion` that the design names, so a design that was
    built by hand without them draws a `DesignWarning`.

    Args:
        design: Any design.
        method: How a robust design chooses the u_k. "direct" optimises the weights, starting
            from the design. "eigenvector" is the paper's way, the principal eigenvector of R_k.
            "penalty" first drives each R_k to rank one, by a growing cost on its power outside
            that direction. The last two need the structured solver. "auto" tries in that order
            those that apply, stops at a cost under 1%, and otherwise keeps the best. It skips the
            slow "penalty" if "direct", from a second start, confirms the best to 1%. On a problem
            larger than the paper's, it turns to the slow methods only if the others find nothing.
        progress: Whether a long solve shows its progress.

    Returns:
        `Beamformers` that have passed an exact check. Their `cost` says how far they are, at most,
        from the optimum.

    Raises:
        RecoveryError: The method found no weights that keep the guarantee.

    Example:
        >>> design = ib.robust_design(ib.paper_scenario(elements=4), 3, -30)
        >>> weights = ib.beamformers(design)
        >>> weights.users.shape, weights.sensing.shape
        ((4, 2), (4, 4))
        >>> weights.cost < 0.01
        True
    """
    _checks.instance("design", design, Design)
    _checks.choice("method", method, ("auto", "eigenvector", "penalty", "direct"))
    model = Model(design.scenario, design.kind, design.error_db)
    task = Formulation(model, design.sinr_db, design.constraints, design.criterion)
    if beams := _in_closed_form(design, task, method):
        return beams
    design = _as_it_stands(design, task)
    with allow_progress(progress):
        beams = _solved_again(design, task, method)
    if method == "auto" and beams.cost > design.gap + COSTLY:
        warn(
            "These weights keep the guarantee, but one beam for each user has a price here: their "
            f"objective is {describe_gap(beams)}. That bound allows several beams for each user, "
            "so there may be no better weights. Our search, which is local, found none."
        )
    return beams


def _in_closed_form(design: Design, task: Formulation, method: str) -> Beamformers | None:
    """Return weights with the design's own R, if they are worth a try and pass the check."""
    users = rank_one.closed_form(design, task.model)
    powers = np.trace(design.user_covariances, axis1=1, axis2=2).real
    moved = np.max(1 - np.vecdot(users, users).real / powers, initial=0)
    lossless = moved < NOTHING_MOVED or not task.model.channel_radii.any()
    # Another solver's R_k are often of rank one to its accuracy. The structured solver's are not.
    if not lossless and (method != "auto" or design.solver == "structured"):
        return None
    name = "direct" if design.solver == "direct" else "closed form"
    value: float | None = design.objective
    if design.edited:
        unknown = isinstance(design.criterion, UnsavedObjective)
        value = None if unknown else task.value(design.covariance)
    try:
        beams = _completed(design, task, users.T, design.covariance, name, value)
    except CheckError:  # ordinary: a target or constraint counted on the power that moved
        return None
    if design.edited:
        warn(
            "This design was changed after it was solved. The weights keep its covariance, which "
            "meets every target but may be far from the optimum. For that, design again."
        )
    if design.constraints is None and moved > LITTLE_MOVED:
        _warn_of_loss("The weights keep R, but move power from the users' R_k to sensing")
    return beams


def _as_it_stands(design: Design, task: Formulation) -> Design:
    """Warn of what solving again may lose, and drop a bound that belongs to another covariance."""
    value = task.value(design.covariance)
    outdated = not np.isclose(value, design.objective, rtol=OTHER_COVARIANCE, atol=design.floor)
    changed = outdated and (design.edited or design.bound is not None)
    if design.constraints is None:
        _warn_of_loss("The weights come from solving the problem again")
    elif changed:
        warn(
            "This design was changed after it was solved. The weights come from solving the "
            "problem again, so a change to its covariances may be lost. To keep what that change "
            "was for, design again with it as constraints=[...] or objective=..."
        )
    return replace(design, objective=value, bound=None, edited=True) if changed else design


def _solved_again(design: Design, task: Formulation, method: str) -> Beamformers:
    """Return the best weights of the methods in turn, and stop at any that are good enough."""
    search = _Search(design, task)
    quick, slow = choice.recovery_methods(task.problem, method)
    for name in quick + slow:
        if search.best and (name in slow or (name == "penalty" and search.confirm())):
            break
        if name in slow:
            choice.warn_if_slow(task.problem)
        search.attempt(name)
        if search.lowest < search.enough:
            break
    if search.best:
        return search.best
    known = "" if design.edited else ", although covariances of higher rank do"
    advice = "Lower sinr_db or error_db." if method == "auto" else 'Try method="auto".'
    raise RecoveryError(
        f'method="{method}" found no beamformers that keep the worst-case SINR{known}. {advice}'
    ) from search.failure


class _Search:
    """The best weights so far, their objective, and the last reason why an attempt gave none."""

    def __init__(self, design: Design, task: Formulation) -> None:
        self.design, self.task = design, task
        self.best: Beamformers | None = None
        self.lowest = np.inf
        self.failure: NumericalError | None = None
        # An edited design's objective says nothing of the optimum.
        self.enough = -np.inf if design.edited else self._just_above(design.objective)

    def attempt(self, method: str, *, afresh: bool = False) -> float:
        """Run one method, and return the objective of its weights: infinity if it found none."""
        design, task = self.design, self.task
        try:
            if method == "direct":
                solution = rank_one.direct(design, task, afresh=afresh)
            elif method == "eigenvector":
                solution = rank_one.eigenvector(design, task)
            else:
                solution = rank_one.penalty(design, task, self.enough / task.unit)
            if solution is None:
                return np.inf
            beams, value = _checked(design, task, solution, method)
        except NumericalError as error:
            if isinstance(error, CheckError):  # a solver that cannot decide needs no warning
                warn_of_fault(error)
            self.failure = error
            return np.inf
        if design.edited and method == "direct":  # its bound is for the problem as it now stands
            self.enough = self._just_above(solution.bound * task.unit)
        if value < self.lowest:
            self.best, self.lowest = beams, value
        return value

    def confirm(self) -> bool:
        """Try an unrelated start. If it ends as low and no lower, further search rarely gains."""
        low, high = sorted([self.lowest, self.attempt("direct", afresh=True)])
        return high < self._just_above(low) or low < self.enough

    def _just_above(self, objective: float) -> float:
        return objective + max(GOOD_ENOUGH * abs(objective), self.design.floor)


def _checked(
    design: Design, task: Formulation, solution: Solution, method: str
) -> tuple[Beamformers, float]:
    """Return the weights of a solution whose R_k have rank one, and their objective."""
    covariance, parts = finite_covariances(task, solution, f"the {method} method")
    users, value = square_root(parts)[..., 0].T, task.value(covariance)
    beams = _completed(design, task, users, covariance, method, value)
    if design.bound is not None and beams.bound is None:
        warn(
            f"The weights' objective, {value:.6g}, lies under the design's bound, "
            f"{design.bound:.6g}. So that bound is false, and the weights claim none."
        )
    return beams, value


def _completed(
    design: Design,
    task: Formulation,
    users: Complex,
    covariance: Complex,
    method: str,
    value: float | None,
) -> Beamformers:
    """Give the rest of R to sensing, as in (5), and check the result."""
    goal = design.criterion
    beams = Beamformers(
        design.scenario,
        users,
        sensing=square_root(covariance - users @ users.conj().T),
        method=method,
        objective=value,
        bound=design.bound,
        sinr_db=design.sinr_db,
        error_db=design.error_db,
        constraints=task.constraints,
        mse_mismatch=design.mse_mismatch,
        matches_pattern=design.matches_pattern,
        scale=goal.pattern_scale(task.model, covariance) if goal else design.scale,
        floor=design.floor,
    )
    if beams.bound is not None and value is not None and beams.bound > value:  # by rounding
        beams = replace(beams, bound=value)
    verify(task, beams.covariance, beams.user_covariances, f"the {method} method")
    return beams


def _warn_of_loss(cause: str) -> None:
    warn(
        f"This design was built or changed by hand. {cause}, so a constraint or objective of your "
        "own may be lost. Name them in the Design, as constraints=[...] and criterion=..., with "
        "constraints=[] if there are none."
    )
