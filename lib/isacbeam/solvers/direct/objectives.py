"""What the direct solver asks of an objective, and those that are the largest of several terms."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.dual import Minorant
from isacbeam.solvers.direct.margins import GroupedRows
from isacbeam.solvers.direct.penalties import RowsValue
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.preconditioner import Curvature
from isacbeam.solvers.problem import Convex, Rows


class Value(Protocol):
    """An objective at one point. `RowsValue` explains the methods."""

    @property
    def value(self) -> float: ...
    def gradient(self) -> Complex: ...
    def minorant(self) -> Minorant: ...
    def estimate(self) -> float: ...
    def loss(self) -> float: ...


Found = TypeVar("Found", bound=Value)


class SmoothedObjective(ABC, Generic[Found]):
    """A smoothed objective. Only `prepare` changes it, between stages."""

    @abstractmethod
    def size(self, found: Found) -> float:
        """Return the size of a change that matters."""

    @abstractmethod
    def prepare(
        self, found: Found, objective_size: float, penalty_scale: float, smoothing: float
    ) -> None:
        """Set the smoothing for a stage that starts where this was found."""

    @abstractmethod
    def evaluate(self, point: Point, near: Found | None = None, rough: bool = False) -> Found:
        """Return the smoothed objective. `near` saves time, and `rough` allows single precision."""

    @abstractmethod
    def exact(self, point: Point) -> float:
        """Return the objective itself."""

    def tolerance_base(self, estimate: float, objective_size: float) -> float:
        """Return what a relative tolerance is a share of."""
        return min(abs(estimate), objective_size)

    def curvature(self, found: Found) -> Curvature | None:
        """Return roughly the Hessian in R, if there is one."""
        return None

    def stiffness(self, found: Found) -> Complex | float:
        """As `RowPenalty.stiffness`, for an objective that is made of rows."""
        return 0.0

    def support(self, found: Found) -> Complex | float:
        """As `RowPenalty.support`."""
        return 0.0


class Tangent(NamedTuple):
    """A weighted mean of convex functions at one point."""

    value: float
    weights: Complex
    values: Real
    shares: Real
    slope: Complex  # the gradient in R

    def gradient(self) -> Complex:
        return 2 * self.slope @ self.weights

    def minorant(self) -> Minorant:
        here = np.vdot(self.weights, self.slope @ self.weights).real
        return Minorant(float(self.shares @ self.values - here), self.slope)

    def estimate(self) -> float:
        return self.value

    def loss(self) -> float:
        return 0.0


class LargestFunction(SmoothedObjective[Tangent]):
    """The largest of several convex functions of R."""

    def __init__(self, objective: Convex) -> None:
        self.function = objective.function
        self.anchors = np.ones(1)
        self.penalty_scale = 1.0

    def size(self, found: Tangent) -> float:
        # The value is no guide, since it may have any offset.
        change = np.linalg.norm(found.slope @ found.weights) * np.linalg.norm(found.weights)
        return float(change) or self.penalty_scale

    def prepare(
        self, found: Tangent, objective_size: float, penalty_scale: float, smoothing: float
    ) -> None:
        self.anchors, self.penalty_scale = found.shares, penalty_scale

    def evaluate(self, point: Point, near: Tangent | None = None, rough: bool = False) -> Tangent:
        covariance = point.weights @ point.weights.conj().T
        outside = Tangent(np.inf, point.weights, np.array([np.inf]), np.ones(1), 0 * covariance)
        try:
            values, gradient = self.function(covariance)
        except np.linalg.LinAlgError:  # a singular R is outside its domain
            return outside
        if not np.isfinite(values).all():
            return outside
        value, shares = smoothed_max(values, self.anchors, self.penalty_scale)
        return Tangent(value, point.weights, values, shares, gradient(shares))

    def exact(self, point: Point) -> float:
        return float(self.evaluate(point).values.max())

    def curvature(self, found: Tangent) -> Curvature:
        values, vectors = _linalg.eigh(found.slope)  # a guess, from the gradient
        return Curvature(vectors.T, 2 * values**2 / self.penalty_scale)


class LeastMargin(SmoothedObjective[RowsValue]):
    """Minus the least margin among some rows. With levels of zero, that is the least power."""

    def __init__(self, rows: Rows) -> None:
        count = len(rows.levels)
        self.rows = GroupedRows(rows)
        self.anchors = np.full(count, 1 / count)
        self.margin_units = np.ones(count)  # in which the margins are compared
        self.sizes = np.ones(count)
        self.smoothing: Real | None = None
        self.penalty_scale = 0.0

    def size(self, found: RowsValue) -> float:
        fair_share = len(found.margins.point.weights) / len(self.margin_units)
        return max(float(found.margins.values.min()), 0.0 if self.penalty_scale else fair_share)

    def prepare(
        self, found: RowsValue, objective_size: float, penalty_scale: float, smoothing: float
    ) -> None:
        if self.penalty_scale:
            self.anchors = found.multipliers
        self.sizes, self.penalty_scale = found.margins.sizes + objective_size, objective_size
        self.smoothing = found.margins.smoothing_for(smoothing, self.sizes)

    def evaluate(
        self, point: Point, near: RowsValue | None = None, rough: bool = False
    ) -> RowsValue:
        margins = self.rows.margins(point, self.smoothing, near.margins if near else None)
        value, shares = smoothed_max(
            -margins.values / self.margin_units, self.anchors, self.penalty_scale or 1
        )
        return RowsValue(value, margins, shares / self.margin_units)

    def exact(self, point: Point) -> float:
        return -float(self.rows.margins(point).values.min())

    @property
    def penalties(self) -> Real:
        """The second derivative in each margin."""
        return tuning.MAXIMUM_PENALTY / self.penalty_scale / self.margin_units**2

    def stiffness(self, found: RowsValue) -> Complex:
        return found.margins.stiffness(self.penalties * self.sizes)

    def support(self, found: RowsValue) -> Complex:
        tight = found.margins.values < self.sizes
        return found.margins.curvature(found.multipliers, self.penalties * tight)


class LeastRelativeMargin(LeastMargin):
    """The same with each margin as a share of its row's size. Its sign decides feasibility."""

    def size(self, found: RowsValue) -> float:
        return 1.0

    def tolerance_base(self, estimate: float, objective_size: float) -> float:
        return 1.0

    def prepare(
        self, found: RowsValue, objective_size: float, penalty_scale: float, smoothing: float
    ) -> None:
        if self.penalty_scale:
            self.anchors = found.multipliers * found.margins.sizes
        self.margin_units = self.sizes = found.margins.sizes
        self.penalty_scale = objective_size
        self.smoothing = found.margins.smoothing_for(smoothing, self.sizes)


def smoothed_max(values: Real, anchors: Real, penalty_scale: float) -> tuple[float, Real]:
    """Return the greatest p·values − ‖p − anchors‖² / (2 penalty), and its p.

    p ranges over the simplex, so this is a projection on it, found by sorting.
    """
    penalty = tuning.MAXIMUM_PENALTY / penalty_scale
    free = anchors + penalty * (values - values.max())
    threshold = ((np.sort(free)[::-1].cumsum() - 1) / np.arange(1, len(free) + 1)).max()
    shares = np.maximum(free - threshold, 0)
    return float(shares @ values - np.sum((shares - anchors) ** 2) / (2 * penalty)), shares
