"""The constraints' terms of the augmented Lagrangian: one for the rows, and one for the power.

`lagrangian` defines the symbols. Each term holds multipliers and penalties, which change only
between stages. `evaluate` changes nothing: it returns the term's value, with the multipliers that
are its derivatives there.
"""

from typing import NamedTuple

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.dual import Minorant
from isacbeam.solvers.direct.margins import GroupedRows, Margins
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.preconditioner import Curvature
from isacbeam.solvers.problem import Rows

UNSET = 1e-100
"""A penalty until the objective's size is known, which leaves its multiplier at zero."""


class RowsValue(NamedTuple):
    """A term that depends on the weights through some rows' margins."""

    value: float
    margins: Margins
    multipliers: Real

    def gradient(self) -> Complex:
        """Return the gradient in W."""
        return -self.margins.gradient(self.multipliers)

    def minorant(self) -> Minorant:
        """Return the term's part of the proof."""
        return self.margins.minorant(self.multipliers)

    def estimate(self) -> float:
        """Return the term's part of the plain Lagrangian."""
        return -float(self.multipliers @ self.margins.values)

    def loss(self) -> float:
        """Return what smoothing costs at most."""
        return self.margins.loss(self.multipliers)


class RowPenalty:
    """The multipliers y ≥ 0 of the rows, with their penalties."""

    def __init__(self, rows: Rows) -> None:
        count = len(rows.levels)
        self.rows = GroupedRows(rows)
        self.multipliers = np.zeros(count)
        self.sizes = np.ones(count)
        self.strengths = np.full(count, UNSET)  # the penalties, for margins in units of size
        self.smoothing: Real | None = None
        self.residuals = np.full(count, np.inf)  # after the last stage

    @property
    def penalties(self) -> Real:
        """ρ, the second derivative in each margin."""
        return self.strengths / self.sizes**2

    def prepare(self, margins: Margins, penalty_scale: float, smoothing: float) -> None:
        """Set the next stage's penalties and smoothing, from the sizes of the rows."""
        self.sizes = margins.sizes
        self.smoothing = margins.smoothing_for(smoothing, self.sizes)
        # A row costs about its share of the power if it needs a beam, and the root of that if it
        # needs a null.
        share = np.minimum(self.sizes / margins.point.power, 1)
        if (self.strengths == UNSET).all():
            self.strengths = tuning.FIRST_STRENGTH * penalty_scale * np.sqrt(share)
        prices = self.multipliers * self.sizes
        self.strengths = np.max(
            [self.strengths, tuning.LEAST_STRENGTH * prices, penalty_scale * share], 0
        )

    def evaluate(self, point: Point, near: RowsValue | None = None) -> RowsValue:
        """Return the term. It is Huber's penalty: a broken null, squared, would swamp all else."""
        margins = self.rows.margins(point, self.smoothing, near.margins if near else None)
        old, penalties = self.multipliers, self.penalties
        # y′ = max(y + ρ min(−m, size), 0) maximises −y′ m − (y′ − y)² / (2 ρ).
        new = np.maximum(old + penalties * np.minimum(-margins.values, self.sizes), 0)
        value = -new @ margins.values - np.sum((new - old) ** 2 / (2 * penalties))
        return RowsValue(float(value), margins, new)

    def update(self, found: RowsValue, tolerance: float, negligible_cost: float) -> None:
        """Take the new multipliers, and raise each penalty whose residual is slow to fall.

        A residual within `tolerance` counts only if it costs more than `negligible_cost`.
        """
        residuals = (found.multipliers - self.multipliers) / (self.penalties * self.sizes)
        slow = np.abs(residuals) > tuning.SLOW_RESIDUAL * np.abs(self.residuals)
        slow &= (np.abs(residuals) > tolerance) | (self.strengths * residuals**2 > negligible_cost)
        # A penalty that dwarfs its multiplier only makes it noisy, unless that keeps rising.
        dwarfs = self.strengths > tuning.DWARFING_STRENGTH * found.multipliers * self.sizes
        rising = slow & (residuals > 0) & (self.residuals > 0)
        eased = dwarfs & ~rising & (residuals < tuning.SMALL_RESIDUAL)
        self.strengths[eased] /= tuning.PENALTY_GROWTH
        self.strengths[slow & ~eased] *= tuning.PENALTY_GROWTH
        self.multipliers, self.residuals = found.multipliers, residuals

    def confinement(self, found: RowsValue) -> list[Complex]:
        """Return a G with tr(G R) ≤ 1 for every R under the ceilings, if there are any."""
        factors, levels = self.rows.factors, self.rows.levels
        ceilings = (factors.max(axis=1) < 0) & (levels < 0)
        if not ceilings.any():
            return []
        amounts = factors.max(axis=1)[ceilings] / levels[ceilings] / ceilings.sum()
        # A ceiling holds at its worst error, and on average over errors in all directions.
        vectors = np.vstack([found.margins.vectors[ceilings], self.rows.centres[ceilings]])
        elements = vectors.shape[1]
        spread = amounts @ self.rows.radii[ceilings] ** 2 * np.eye(elements) / elements
        return [((vectors.T * np.tile(amounts, 2)) @ vectors.conj() + spread) / 2]

    def stiffness(self, found: RowsValue) -> Complex:
        """Return what the dual slacks would gain if every row were broken by its whole size."""
        return found.margins.stiffness(self.strengths / self.sizes)

    def support(self, found: RowsValue) -> Complex:
        """Return the rest of each block's Hessian in W."""
        tight = found.margins.values < self.sizes
        return found.margins.curvature(found.multipliers, self.penalties * tight)


class PowerValue(NamedTuple):
    """The power limit's term at one point."""

    value: float
    excess: Real
    multipliers: Real


class PowerPenalty:
    """The multipliers μ of the elements' powers, with their penalty σ."""

    def __init__(self, elements: int, power_limit: str) -> None:
        self.power_limit = power_limit
        self.multipliers = np.zeros(elements)
        self.strength: float = tuning.FIRST_POWER_STRENGTH
        self.penalty = UNSET
        self.residual = np.inf  # after the last stage

    def prepare(self, penalty_scale: float) -> None:
        """Set the next stage's penalty."""
        self.penalty = self.strength * penalty_scale / len(self.multipliers)

    def evaluate(self, point: Point) -> PowerValue:
        """Return the term."""
        excess = point.excess_power(self.power_limit)
        new = self.multipliers + self.penalty * excess  # μ′ = μ + σ e
        if self.power_limit != "equal":
            new = np.maximum(new, 0)
        # At that μ′, μ′ e − (μ′ − μ)² / (2 σ) = (μ′² − μ²) / (2 σ).
        value = np.sum(new**2 - self.multipliers**2) / (2 * self.penalty)
        return PowerValue(float(value), excess, new)

    def update(self, found: PowerValue, tolerance: float, negligible_cost: float) -> None:
        """Do as `RowPenalty.update` does."""
        change = found.multipliers - self.multipliers
        residual = float(np.abs(change).max()) / self.penalty
        costly = residual > tolerance or change @ change / self.penalty > negligible_cost
        if costly and residual > tuning.SLOW_RESIDUAL * self.residual:
            self.strength *= tuning.PENALTY_GROWTH
        self.multipliers, self.residual = found.multipliers, residual

    def curvature(self, found: PowerValue) -> Curvature:
        """Return the Gauss–Newton terms of the elements that are near their limit.

        A limit on the total has a single term, which L-BFGS learns in a step.
        """
        near = (found.excess > -tuning.TIGHT_MARGIN) | (self.power_limit == "equal")
        vectors = np.eye(len(near), dtype=complex)[near & (self.power_limit != "total")]
        return Curvature(vectors, np.full(len(vectors), self.penalty))
