"""Whether a design exists, the highest SINR, and the message when a design is refused."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam.design.constraints import Constraint
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.errors import InfeasibleError, NumericalError, warn
from isacbeam.scenario import Scenario
from isacbeam.solvers import choice
from isacbeam.solvers.problem import Bracket, Problem
from isacbeam.solvers.progress import allow_progress, progress_bar

WIDEST_DB = 0.1
"""The widest bracket on the highest SINR that counts as an answer."""


def max_sinr_db(
    scenario: Scenario,
    *,
    kind: str = "robust",
    error_db: float | None = None,
    constraints: Sequence[Constraint] = (),
    directions: ArrayLike | None = None,
    solver: str = "auto",
    progress: bool = True,
) -> float:
    """Return the highest SINR that a design can give all users at once.

    It is the limit for covariances: robust beamformers of rank one may reach less. The figure is
    proven feasible, and within 0.001 dB of the limit by the structured solver. The direct solver
    aims for 0.01 dB. If 0.1 dB cannot be proven, a warning says what is known. The result is minus
    infinity if the error can cancel a channel or the constraints cannot be met, and infinity
    without users.

    Args:
        scenario: The array, users and power limit. The desired pattern plays no part.
        kind: "uncompensated", "compensated", "robust" or "agnostic".
        error_db: η, for the last two kinds alone.
        constraints: As for `robust_design`.
        directions: (K, N) rows u_k, for the limit when user k's weights must be a multiple of
            u_k. Only the structured solver takes them.
        solver: "auto", "structured" or "direct".
        progress: Whether a long solve shows its progress.

    Example:
        >>> limit = ib.max_sinr_db(ib.paper_scenario(elements=4), error_db=-30)
        >>> print(f"{limit:.1f} dB")
        8.8 dB
    """
    problem = Formulation(_model(scenario, kind, error_db), 0, constraints).problem
    _checks.choice("solver", solver, ("auto", *choice.OWN))
    if directions is not None:
        rows = _checks.rows("directions", directions, scenario.elements)
        if len(rows) != scenario.users or not rows.any(axis=1).all() or solver == "direct":
            raise ValueError('directions needs a row for each user, and solver="structured"')
        solver = "structured"
        problem = replace(problem, directions=rows / np.linalg.norm(rows, axis=1, keepdims=True))
    with allow_progress(progress):
        low, high = _bracket(problem, solver)
    if high > low == -np.inf:
        raise NumericalError(f"{_only_bracketed(low, high)} Ease a constraint.")
    if high > low + WIDEST_DB:
        warn(f"{_only_bracketed(low, high)} The result is the lower end.")
    return low


def is_feasible(
    scenario: Scenario,
    sinr_db: ArrayLike,
    *,
    kind: str = "robust",
    error_db: float | None = None,
    constraints: Sequence[Constraint] = (),
    progress: bool = True,
) -> bool:
    """Return whether a design exists, sooner than designing it. Either answer rests on a proof.

    The arguments are those of `max_sinr_db`, and `sinr_db` is one target or one for each user.

    Raises:
        NumericalError: The targets are too close to the limit to tell.
    """
    task = Formulation(_model(scenario, kind, error_db), sinr_db, constraints)
    with allow_progress(progress):
        for route in choice.attempts_without_pattern(task.problem, "auto"):
            with progress_bar() as report:
                verdict = route.feasible(task.problem, report)
            if verdict is not None:
                return verdict
        low, high = _bracket(task.problem, "direct")  # a search for the limit often knows more
    if scenario.users and task.sinr_db.max() <= low:
        return True
    if scenario.users and task.sinr_db.min() >= high:
        return False
    raise NumericalError(
        f"It could not be proven whether these targets can be met. {_only_bracketed(low, high)}"
    )


def refusal(task: Formulation, solver: str) -> InfeasibleError:
    """Return the error for targets that are proven out of reach, with the highest common SINR."""
    problem = task.problem
    low, high = _bracket(problem, solver, refused_db=task.sinr_db.max(initial=-np.inf))
    if problem.cancels_a_channel:
        reason = "The uncertainty can cancel a user's channel, so no SINR at all is guaranteed."
    elif high == -np.inf:
        low = -np.inf
        reason = "The constraints and the power limit cannot all be met, whatever the targets."
    elif low == -np.inf and task.constraints:
        reason = "No design was found at any lower SINR either, so relax the constraints."
    elif high > low + WIDEST_DB:
        reason = _only_bracketed(low, high)
        warn(f"{reason} The error's max_sinr_db is the lower end.")
    else:  # rounded down, so that the figure shown can be asked for
        reason = f"The highest common SINR is {np.floor(low * 100) / 100:.2f} dB."
    under = " under these constraints" if task.constraints else ""
    return InfeasibleError(
        f"No {task.model.kind} design reaches these SINR targets{under}. {reason}", low
    )


def _bracket(problem: Problem, solver: str, refused_db: float = np.inf) -> Bracket:
    """Return the narrowest bracket that the solvers prove, given a target already refused."""
    low, high = -np.inf, refused_db
    for route in choice.attempts_without_pattern(problem, solver):
        with progress_bar() as report:
            found = route.sinr_limit_db(problem, report)
        low, high = max(low, found.low), min(high, found.high)
        if high <= low + WIDEST_DB:
            break
    return Bracket(low, float(high))


def _only_bracketed(low: float, high: float) -> str:
    ends = f"{np.floor(low * 100) / 100:.2f} and {np.ceil(high * 100) / 100:.2f} dB"
    return f"The highest common SINR could only be shown to lie between {ends}."


def _model(scenario: Scenario, kind: str, error_db: float | None) -> Model:
    model = Model(scenario, kind, -np.inf if error_db is None else error_db)
    nominal = kind in ("uncompensated", "compensated")
    if error_db is None and not nominal:
        raise ValueError(f"error_db is needed for the {kind} design")
    if nominal and model.error:
        raise ValueError(f"error_db does not apply to the {kind} design")
    return model
