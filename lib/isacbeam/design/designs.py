"""The paper's three designs and one baseline. Each is checked before it is returned."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from isacbeam.design import advice, solving
from isacbeam.design.constraints import Constraint
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.design.objective import Objective
from isacbeam.design.results import Design
from isacbeam.scenario import Scenario
from isacbeam.solvers.progress import allow_progress


def uncompensated_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    *,
    solver: str = "auto",
    objective: Objective | None = None,
    constraints: Sequence[Constraint] = (),
    tolerance: float | None = None,
    progress: bool = True,
) -> Design:
    """Solve P1, the paper's (13): match the pattern and meet the targets, ignoring the coupling.

    It returns a `Design`. The arguments and errors are those of `robust_design`.
    """
    model = Model(scenario, "uncompensated", -np.inf)
    task = Formulation(model, sinr_db, constraints, objective)
    return _design(task, solver, tolerance, progress)


def compensated_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    *,
    solver: str = "auto",
    objective: Objective | None = None,
    constraints: Sequence[Constraint] = (),
    tolerance: float | None = None,
    progress: bool = True,
) -> Design:
    """Solve P2: the same as P1 on the coupled array, trusting the coupling matrix exactly.

    It returns a `Design`. The arguments and errors are those of `robust_design`.

    Example:
        >>> design = ib.compensated_design(ib.paper_scenario(elements=4), 8)
        >>> ib.certify(design).passed, ib.certify(design, error_db=-30).passed
        (True, False)
    """
    model = Model(scenario, "compensated", -np.inf)
    task = Formulation(model, sinr_db, constraints, objective)
    return _design(task, solver, tolerance, progress)


def robust_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    error_db: float,
    *,
    solver: str = "auto",
    objective: Objective | None = None,
    constraints: Sequence[Constraint] = (),
    tolerance: float | None = None,
    progress: bool = True,
) -> Design:
    """Solve P3′, the paper's (28): meet the targets for every coupling Z̄ + Δ with ‖Δ‖₂ ≤ ε.

    The objective lets each angle have its own worst Δ, so it bounds the worst MSE from above.
    Whichever the solver, the targets, constraints and power limit pass an exact check. Only
    optimality is approximate, and `Design.bound` proves how near it is.

    Args:
        scenario: The array, desired pattern, users and power limit.
        sinr_db: Γ, one target or one for each user.
        error_db: η = 20 log₁₀ ε. Minus infinity gives the compensated design.
        solver: "structured" solves the paper's problems to six digits, at a cost that grows as
            N⁶. "direct" optimises the weights themselves, and takes every problem. "auto" takes
            the first where it is quick and applies, the second otherwise, and the other if one
            cannot decide. "clarabel", "scs" and "mosek" go through CVXPY; SCS can take minutes
            even on a tiny problem.
        objective: What to minimise in place of the matching error: a `TargetPowerObjective`,
            `TransmitPowerObjective`, `CrbObjective`, `LiuObjective` or `ConvexObjective`.
        constraints: Any of `Ceiling`, `Floor`, `Eavesdropper` and `Constraint`.
        tolerance: The proven gap, relative to the objective, at which the direct solver may
            stop. It also stops when its progress ends, and then warns if the gap is far wider.
            The default is 0.3% up to 32 elements, 1% up to 128, and 3% beyond.
        progress: Whether a solve that takes over a few seconds shows its progress.

    Returns:
        A `Design` with the optimal covariances. Pass it to `beamformers` for weights.

    Raises:
        InfeasibleError: No design exists. The error gives the highest common SINR.
        NumericalError: The solver gave no accurate answer, and no proof that there is none.
        ValueError: An argument is wrong, or the problem is too large.

    Example:
        >>> scenario = ib.paper_scenario(elements=4, angles=9)
        >>> design = ib.robust_design(scenario, sinr_db=3, error_db=-30)
        >>> design.covariance.shape, design.user_covariances.shape
        ((4, 4), (2, 4, 4))
        >>> design.gap < 0.001
        True
    """
    model = Model(scenario, "robust", error_db)
    task = Formulation(model, sinr_db, constraints, objective)
    return _design(task, solver, tolerance, progress)


def agnostic_design(
    scenario: Scenario,
    sinr_db: ArrayLike,
    error_db: float,
    *,
    solver: str = "auto",
    objective: Objective | None = None,
    constraints: Sequence[Constraint] = (),
    tolerance: float | None = None,
    progress: bool = True,
) -> Design:
    """Solve P3′ with balls centred on the ideal response, the baseline that the paper rejects.

    Each ball is the smallest that holds the coupled one: around v it has the radius
    ‖(Z̄ − I) v‖ + ε ‖v‖. It returns a `Design`. The arguments and errors are those of
    `robust_design`.
    """
    model = Model(scenario, "agnostic", error_db)
    task = Formulation(model, sinr_db, constraints, objective)
    return _design(task, solver, tolerance, progress)


def _design(task: Formulation, solver: str, tolerance: float | None, progress: bool) -> Design:
    with allow_progress(progress):
        design, unfinished = solving.solve(task, solver, tolerance)
    advice.review(task, design, solver, unfinished)
    return design
