"""The paper's objective, made smooth: the mean over the angles of (h + |d|)².

h is half the width of the pattern's envelope, and d is its middle less the desired power. The kink
of |d| goes by the method of multipliers: max_{|s| ≤ 1} s d − μ (s − s₀)² / 2 is smooth, and equals
|d| once s₀ has settled.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import ball, tuning
from isacbeam.solvers.direct.dual import Minorant
from isacbeam.solvers.direct.objectives import SmoothedObjective
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.preconditioner import Curvature
from isacbeam.solvers.problem import Problem

EDGES = np.array([1.0, -1.0])[:, None]
"""Q is R for the lower edge of the envelope, and −R for the upper."""


class Envelope(NamedTuple):
    """The least and the greatest power at each angle."""

    lower: Real
    upper: Real
    centres: Complex  # in the precision that was used
    projections: Complex  # of the centres on R's eigenvectors, or on W if there is no error
    worst: ball.Minimum | None  # None if there is no error


class Matching(SmoothedObjective["MatchingValue"]):
    """The matching error, with one stage's smoothing."""

    def __init__(self, problem: Problem) -> None:
        self.centres, self.desired = problem.steering, problem.desired
        self.rough_centres: np.ndarray = self.centres.astype(np.complex64)
        self.radii = np.maximum(problem.steering_radii, tuning.LEAST_RADIUS)
        self.certain = not problem.steering_radii.any()
        self.anchors = np.zeros(len(self.desired))  # s₀
        self.kink_widths = np.zeros(len(self.desired))  # μ
        self.sharpness = 1.0  # h / μ
        self.smoothing: float | None = None  # δ
        self.floor = tuning.EXACT_MATCH * float(np.mean(self.desired**2))

    def size(self, found: "MatchingValue") -> float:
        return found.value + self.floor

    def prepare(
        self, found: "MatchingValue", objective_size: float, penalty_scale: float, smoothing: float
    ) -> None:
        self.anchors = found.signs
        self.floor = self.floor or tuning.EXACT_NULL * objective_size  # the desired pattern is zero
        self.sharpness = min(np.sqrt(tuning.KINK_SMOOTHING / smoothing), tuning.SHARPEST_KINK)
        self.kink_widths = (found.envelope.upper - found.envelope.lower) / 2 / self.sharpness
        if not self.certain:
            self.smoothing = smoothing * found.point.basis.values[-1]

    def evaluate(
        self, point: Point, near: "MatchingValue | None" = None, rough: bool = False
    ) -> "MatchingValue":
        start = near.envelope.worst.shift if near and near.envelope.worst else 0.0
        centres = self.rough_centres if rough else self.centres
        envelope = self._envelope(point, centres, self.smoothing, start)
        half_widths = (envelope.upper - envelope.lower) / 2
        offsets = (envelope.upper + envelope.lower) / 2 - self.desired
        signs = np.clip(self.anchors + offsets / (self.kink_widths + 1e-300), -1, 1)
        proximal = self.kink_widths * (signs - self.anchors) ** 2 / 2
        errors = np.maximum(half_widths + signs * offsets - proximal, 0)
        return MatchingValue(
            float(np.mean(errors**2)), point, self.desired, envelope, errors, signs
        )

    def exact(self, point: Point) -> float:
        lower, upper, *_ = self._envelope(point, self.centres, None)
        return float(np.mean(np.maximum(upper - self.desired, self.desired - lower) ** 2))

    def curvature(self, found: "MatchingValue") -> Curvature:
        kinks = np.where(np.abs(found.signs) < 1, self.sharpness, 0)
        return Curvature(self.centres, 2 * (1 + kinks) / len(self.desired))

    def _envelope(
        self, point: Point, centres: Complex, smoothing: float | None, start: Real | float = 0.0
    ) -> Envelope:
        if self.certain:
            fields = centres @ point.weights.conj().astype(centres.dtype)
            powers = np.vecdot(fields, fields).real.astype(float)
            return Envelope(powers, powers, centres, fields, None)
        smoothing = smoothing or tuning.EXACT * point.basis.values[-1]
        projections = centres @ point.basis.vectors.conj().astype(centres.dtype)
        powers = projections.real**2 + projections.imag**2
        spectra, elements = (EDGES * point.basis.values)[:, None], len(point.weights)
        worst = ball.minimum(spectra, powers, self.radii, np.array(smoothing), elements, start)
        lower, upper = EDGES * worst.value
        return Envelope(lower, upper, centres, projections, worst)


@dataclass(frozen=True, eq=False)
class MatchingValue:
    """The matching error at one point."""

    value: float
    point: Point
    desired: Real
    envelope: Envelope
    errors: Real  # h + |d|, smoothed
    signs: Real  # s

    @cached_property
    def slopes(self) -> Real:
        """(2, M) the derivatives in the lower and in the upper edge."""
        return self.errors * (self.signs - EDGES) / len(self.errors)

    def gradient(self) -> Complex:
        """Return the gradient in W."""
        _, _, centres, projections, worst = self.envelope
        slopes = self.slopes.astype(centres.real.dtype)
        if worst is None:
            weighted = slopes.sum(axis=0)[:, None] * projections.conj()
            return 2 * (centres.T @ weighted).astype(complex)
        vectors, factor, active = self.point.basis.vectors, self.point.basis.factor, slopes != 0
        extremes = (projections * worst.shrink)[active]
        inner = (extremes.T @ (slopes[active][:, None] * extremes.conj())).astype(complex)
        inner += np.diag(slopes.ravel() @ worst.spread.reshape(slopes.size, -1)[:, :-1])
        if vectors.shape[1] == len(vectors):
            return 2 * vectors @ (inner @ factor)
        # The part of each v outside the span of W is that of its centre.
        weighted = (slopes[..., None] * worst.shrink).sum(axis=0) * projections.conj()
        outer = (centres.T @ weighted).astype(complex)
        return 2 * (outer + vectors @ (inner - vectors.conj().T @ outer)) @ factor

    def minorant(self) -> Minorant:
        """Return an affine function of R that is never above the true objective."""
        _, _, centres, projections, worst = self.envelope
        constant = -float(np.mean(self.errors * (self.errors + 2 * self.signs * self.desired)))
        if worst is None:
            return Minorant(constant, (centres.T * self.slopes.sum(axis=0)) @ centres.conj())
        edge, row = np.nonzero(self.slopes)
        slopes, vectors = self.slopes[edge, row], self.point.basis.vectors
        extremes = centres[row] + (projections[row] * (worst.shrink[edge, row] - 1)) @ vectors.T
        spread = ball.spread_matrix(vectors, slopes @ worst.spread[edge, row])
        return Minorant(constant, (extremes.T * slopes) @ extremes.conj() + spread)

    def estimate(self) -> float:
        """Return the objective's part of the plain Lagrangian."""
        return self.value

    def loss(self) -> float:
        """Return what smoothing costs at most."""
        worst = self.envelope.worst
        return float(np.sum(np.abs(self.slopes) * worst.loss)) if worst else 0.0
