"""One stage of the method of multipliers: minimise the augmented Lagrangian in the weights W.

With f the smoothed objective, m_c the smoothed margin of row c, which must not be negative, and
e_n the excess power of element n, it is

    L(W) = f(W) + Σ_c max_y′ [−y′ m_c(W) − (y′ − y_c)² / (2 ρ_c)]     0 ≤ y′ ≤ y_c + ρ_c size_c
                + Σ_n max_μ′ [μ′ e_n(W) − (μ′ − μ_n)² / (2 σ)]        μ′ ≥ 0, unless e_n must be 0.

Inside those limits a row's term is the usual −y m + ρ m² / 2, and the power's μ e + σ e² / 2.
A stage holds the multipliers y and μ and the penalties ρ and σ fixed. The y′ and μ′ at its last W
are the next stage's multipliers, and `dual` proves a bound from them.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from isacbeam._checks import Complex
from isacbeam.solvers.direct import columns, lbfgs, tuning
from isacbeam.solvers.direct.dual import Confinement, Dual, Minorant
from isacbeam.solvers.direct.objectives import SmoothedObjective
from isacbeam.solvers.direct.penalties import PowerPenalty, PowerValue, RowPenalty, RowsValue
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.preconditioner import Curvature, inverse_hessian
from isacbeam.solvers.problem import Rows

log = logging.getLogger(__name__)


class Evaluation(NamedTuple):
    """The three terms at one point."""

    point: Point
    objective: Any  # the objective's own kind of `Value`
    rows: RowsValue
    power: PowerValue

    @property
    def value(self) -> float:
        """L(W): the objective, the sum over the rows, and the sum over the elements."""
        return self.objective.value + self.rows.value + self.power.value

    def gradient(self) -> Complex:
        """Return its gradient in W."""
        power = 2 * self.power.multipliers[:, None] * self.point.weights
        return self.objective.gradient() + self.rows.gradient() + power


class Stage(NamedTuple):
    """Where a stage ended, and what its multipliers prove."""

    found: Evaluation
    dual: Dual
    farkas: Dual  # without the objective: a positive bound proves that the rows cannot be met
    estimate: float  # the plain Lagrangian, which nears the optimum before W is feasible
    loss: float  # what smoothing costs at most
    inexactness: float  # the part of the gap that is due to an inexact minimisation


class Lagrangian:
    """The state of the method, from one stage to the next.

    Attributes:
        objective_size: How large a change in the objective matters.
        penalty_scale: That, with a share of the rows' prices. It sets the penalties.
        smoothing: δ, as a share of each row's size.
        rough: Whether single precision is still enough.
    """

    def __init__(
        self, objective: SmoothedObjective, rows: Rows, power_limit: str, start: Point
    ) -> None:
        self.objective = objective
        self.rows = RowPenalty(rows)
        self.power = PowerPenalty(len(start.weights), power_limit)
        self.users = rows.shares.shape[1] - 1
        self.smoothing = tuning.FIRST_SMOOTHING
        self.rough = len(start.weights) > tuning.SINGLE_PRECISION_ABOVE
        self.stages = self.steps = 0
        self.objective_size = self.penalty_scale = 0.0
        self.found = self.evaluate(start)
        self._prepare()
        self.stage = self._prove(relaxed=False)

    def evaluate(
        self, point: Point, near: Evaluation | None = None, rough: bool = False
    ) -> Evaluation:
        """Return the terms at a point, and change nothing."""
        objective = self.objective.evaluate(point, near.objective if near else None, rough)
        rows = self.rows.evaluate(point, near.rows if near else None)
        return Evaluation(point, objective, rows, self.power.evaluate(point))

    def move_to(self, blocks: list[Complex]) -> None:
        """Go on from other columns."""
        self.found = self.evaluate(Point.from_blocks(blocks), self.found)

    def skip_early_stages(self) -> None:
        """Take the penalties and smoothing of a late stage, for a start that is nearly optimal."""
        self.smoothing /= tuning.LATE_FACTOR
        self.rows.strengths *= tuning.LATE_FACTOR
        self.power.strength *= tuning.LATE_FACTOR

    def advance(self, tolerance: float, relaxed: bool, age: int) -> Stage:
        """Run one stage.

        Args:
            tolerance: The relative accuracy that is wanted in the end.
            relaxed: Whether a user's covariance may take any rank.
            age: How many stages of this descent came before.
        """
        self._prepare()
        # Stiffness can hide the only way down, so a slow descent also seeks columns without it.
        self._refit(tolerance, relaxed, bare=age > tuning.BARE_STAGES and age % 2 == 1)
        growth = tuning.STEPS_GROWTH ** min(age, tuning.GROWING_STAGES)
        self._minimise(int(tuning.FIRST_STEPS * growth))
        self.stage = stage = self._prove(relaxed)
        if log.isEnabledFor(logging.INFO):
            log.info(self._describe(stage))
        self._update_multipliers(stage, tolerance)
        base = self.objective.tolerance_base(stage.estimate, self.objective_size)
        allowed_loss = tuning.SMOOTHING_OF_TOLERANCE * tolerance * base
        if stage.loss > max(tuning.SMOOTHING_OF_GAP * stage.inexactness, allowed_loss):
            self.smoothing /= tuning.SMOOTHING_FALL
        return stage

    def _update_multipliers(self, stage: Stage, tolerance: float) -> None:
        """A residual that costs far less than the stage's inexactness raises no penalty."""
        point, _, rows, power = stage.found
        inexactness = max(stage.inexactness, tuning.LEAST_GAP * self.objective_size)
        self.rows.update(rows, tolerance, tuning.RESIDUAL_OF_GAP * inexactness)
        # Near the highest SINR the users take all the power, and the sensing block shows nothing.
        # The power's penalty would grow on mere noise, and make each stage less exact.
        if np.linalg.norm(point.blocks(self.users)[0]) ** 2 < tuning.IDLE_SENSING * point.power:
            inexactness = max(inexactness, stage.dual.at(point) - stage.dual.bound)
        self.power.update(power, tolerance, tuning.RESIDUAL_OF_GAP * inexactness)

    def _describe(self, stage: Stage) -> str:
        """Return where the stage ended, and the penalties and smoothing under which it ran."""
        return (
            f"stage {self.stages:2}  steps {self.steps:4}  "
            f"columns {len(stage.found.point.owners):2}  estimate {stage.estimate:+.5e}  "
            f"dual {stage.dual.bound:+.5e}  inexactness {stage.inexactness:.1e}  "
            f"smoothing {self.smoothing:.1e}  its loss {stage.loss:.1e}  "
            f"row penalty {self.rows.strengths.max(initial=0):.1e}  "
            f"power penalty {self.power.penalty:.1e}"
        )

    def _prepare(self) -> None:
        found, margins = self.found, self.found.rows.margins
        self.objective_size = max(
            self.objective.size(found.objective), tuning.SIZE_MEMORY * self.objective_size
        )
        prices = float(self.rows.multipliers @ margins.sizes)
        self.penalty_scale = self.objective_size + tuning.PRICE_IN_SCALE * prices
        self.objective.prepare(
            found.objective, self.objective_size, self.penalty_scale, self.smoothing
        )
        self.rows.prepare(margins, self.penalty_scale, self.smoothing)
        self.power.prepare(self.penalty_scale)

    def _minimise(self, budget: int) -> None:
        near, owners = self.found, self.found.point.owners

        def function(weights: Complex) -> tuple[float, Callable[[], Complex]]:
            nonlocal near
            near = self.evaluate(Point(weights, owners), near, self.rough)
            return near.value, near.gradient

        start, precondition = near.point.weights, self._preconditioner()
        weights, steps = lbfgs.minimise(function, start, precondition, budget)
        self.stages, self.steps = self.stages + 1, self.steps + steps
        self.rough &= steps > budget  # a line search that fails has met the rounding
        self.found = self.evaluate(Point(weights, owners), near)

    def _prove(self, relaxed: bool) -> Stage:
        point, objective, rows, power = self.found
        prices = power.multipliers
        leeway = np.inf if self.power.power_limit == "equal" else float(prices.min())
        farkas = Dual(*rows.minorant(), leeway).plus(Minorant(-prices.sum(), np.diag(prices)))
        dual = farkas.plus(objective.minorant())
        dual = replace(dual, confinement=self._confinement())
        # f − Σ y′ m + Σ μ′ e
        estimate = objective.estimate() + rows.estimate() + float(prices @ power.excess)
        loss = objective.loss() + rows.loss()
        # With users of rank one, only the sensing block tells how inexact the minimisation is.
        inexactness = dual.at(point) - (dual.bound if relaxed else dual.bounds[0])
        return Stage(self.found, dual, farkas, estimate, loss, inexactness)

    def _confinement(self) -> Confinement | None:
        """Return what is known of R besides its power, from the ceilings and the objective."""
        point, elements = self.found.point, len(self.found.point.weights)
        forms, level = self.rows.confinement(self.found.rows), np.inf
        if point.power < tuning.UNUSED_SHARE * elements:
            # A tangent plane at a louder design shows that far more power would be worse.
            white: np.ndarray = np.sqrt(point.power / elements) * np.eye(elements, dtype=complex)
            louder = Point.rank_one(tuning.LOUDER * np.hstack([point.weights, white]), users=0)
            found = self.objective.evaluate(louder)
            constant, slope = found.minorant()
            worse = self.found.objective.value + self.objective_size
            if np.isfinite(found.value) and slope.ndim == 2 and worse > constant:
                forms, level = [*forms, slope / (worse - constant)], worse
        if not forms:
            return None
        return Confinement(np.mean([*forms, np.eye(elements) / elements], axis=0), level)

    def _refit(self, tolerance: float, relaxed: bool, bare: bool) -> None:
        """Drop the columns that have died, and add some where the dual slack is negative."""
        before = self.found.point.blocks(self.users)
        slacks = self.stage.dual.slacks if bare else self._stiffened()
        steepest = self.stage.dual.lowest.min()
        typical = self.penalty_scale / self.found.point.power
        below = min(tuning.WORTH_A_COLUMN * steepest, -tuning.LEAST_SLOPE * typical)
        faint = tuning.FAINT_COLUMN * min(tolerance, tuning.FAINT_COLUMN)
        blocks, curvature = before.copy(), self._curvature()
        for index in range(len(blocks) if relaxed else 1):
            count = blocks[index].shape[1]
            most = max(tuning.NEW_USER_COLUMNS, count)
            if index == 0:
                most = max(tuning.NEW_SENSING_COLUMNS, count // 2)
            blocks[index] = columns.refitted(
                blocks[index], slacks[index], curvature, faint=faint, below=below, most=most
            )
        self.move_to(blocks)
        if not np.isfinite(self.found.value):  # the objective needed a faint column
            self.move_to(before)

    def _stiffened(self) -> Complex:
        """Return the dual slacks as they would be if every row were broken."""
        stiffness = self.rows.stiffness(self.found.rows)
        return self.stage.dual.slacks + stiffness + self.objective.stiffness(self.found.objective)

    def _curvature(self) -> Curvature:
        """Return the Gauss–Newton terms of the objective and of the power limit."""
        power = self.power.curvature(self.found.power)
        own = self.objective.curvature(self.found.objective)
        if own is None:
            return power
        own = own.sampled(tuning.CURVATURE_TERMS * len(self.found.point.weights))
        return Curvature._make(np.concatenate(pair) for pair in zip(own, power, strict=True))

    def _preconditioner(self) -> Callable[[Complex], Complex]:
        point, objective, rows, _ = self.found
        slacks = self._stiffened() + self.rows.support(rows) + self.objective.support(objective)
        damping = tuning.DAMPING * self.penalty_scale / point.power
        return inverse_hessian(point, slacks, self._curvature(), damping, self.rough)
