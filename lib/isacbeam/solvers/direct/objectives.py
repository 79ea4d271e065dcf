"""The objectives, each made smooth, with an affine function of R that never exceeds it."""

from copy import copy

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct.ball import LEAST_RADIUS, Eigenbasis, minimum
from isacbeam.solvers.direct.constraints import spread_matrix
from isacbeam.solvers.direct.penalties import smoothed_max
from isacbeam.solvers.problem import Convex, Problem

FLOOR = 1e-4
"""The least size that the matching error counts as, for patterns that can be matched exactly."""
EDGES = np.array([1.0, -1.0])[:, None]
"""Q is R for the lower edge of the envelope, and −R for the upper."""


class Matching:
    """The mean of (h + |d|)²: h is half the envelope's width, and d its middle less the desired.

    The kink of |d| goes by the method of multipliers: max_{|s| ≤ 1} s d − μ (s − s₀)² / 2 is
    smooth, and equals |d| once s₀ has settled.
    """

    def __init__(self, problem: Problem) -> None:
        self.centres, self.desired = problem.steering, problem.desired
        self.radii = np.maximum(problem.steering_radii, LEAST_RADIUS)
        self.certain = not problem.steering_radii.any()
        self.single = self.centres.astype(np.complex64)
        self.slopes = self.anchors = self.halves = self.widths = np.zeros(len(self.desired))
        self.shifts: Real | float = 0.0
        self.smoothing = 1.0

    def restart(self, smoothing: float, scale: float) -> None:
        """Begin a stage from the last point evaluated."""
        self.smoothing, self.anchors = smoothing, self.slopes
        self.widths = self.halves / 2

    def evaluate(
        self, weights: Complex, basis: Eigenbasis | None = None, single: bool = False
    ) -> float:
        """Return the smoothed objective. With `single`, in that precision."""
        self.basis = None if self.certain else basis or Eigenbasis.of(weights)
        self.rows = self.single if single else self.centres
        if self.certain:
            self.fields = (self.rows @ weights.conj().astype(self.rows.dtype)).conj()
            errors = np.vecdot(self.fields, self.fields).real - self.desired
            self.gaps, self.slopes = np.abs(errors), np.sign(errors)
        else:
            lower, upper = self._envelope(self.smoothing)
            self.halves, errors = (upper - lower) / 2, (upper + lower) / 2 - self.desired
            self.slopes = np.clip(self.anchors + errors / (self.widths + 1e-300), -1, 1)
            proximal = self.widths * (self.slopes - self.anchors) ** 2 / 2
            self.gaps = np.maximum(self.halves + self.slopes * errors - proximal, 0)
        self.duals = self.gaps * (1 - EDGES * self.slopes) / len(self.gaps)  # of the two edges
        return float(np.mean(self.gaps**2))

    def exact(self, weights: Complex) -> float:
        """Return the objective itself."""
        if self.certain:
            lower = upper = np.sum(np.abs(self.centres.conj() @ weights) ** 2, axis=1)
        else:
            spare = copy(self)  # the last point evaluated must stay as it is
            spare.basis, spare.rows = Eigenbasis.of(weights), self.centres
            lower, upper = spare._envelope(1e-7 * self.smoothing)
        return float(np.mean(np.maximum(upper - self.desired, self.desired - lower) ** 2))

    def gradient(self) -> Complex:
        """Return the gradient in W at the last point evaluated."""
        if self.certain:
            signed = (self.duals[1] - self.duals[0]).astype(self.fields.real.dtype)
            return 2 * (self.rows.T @ (signed[:, None] * self.fields)).astype(complex)
        assert self.basis is not None
        vectors = self.basis.vectors
        signed = (-EDGES * self.duals).astype(self.worst.shrink.dtype)
        active = signed != 0
        points = (self.coordinates * self.worst.shrink)[active]
        inner = (points.T @ (signed[active][:, None] * points.conj())).astype(complex)
        inner += np.diag(signed.ravel() @ self.worst.spread.reshape(signed.size, -1)[:, :-1])
        if vectors.shape[1] == len(vectors):
            return 2 * vectors @ (inner @ self.basis.factor)
        # The part of each v outside the span of W is that of its centre.
        weighted = (signed[..., None] * self.worst.shrink).sum(axis=0) * self.coordinates.conj()
        outer = (self.rows.T @ weighted).astype(complex)
        return 2 * (outer + vectors @ (inner - vectors.conj().T @ outer)) @ self.basis.factor

    def minorant(self) -> tuple[float, Complex]:
        """Return c and G, with c + tr(G R) below the objective for every R."""
        constant = -np.mean(self.gaps * (self.gaps + 2 * self.slopes * self.desired))
        signed = -EDGES * self.duals
        if self.certain:
            return float(constant), (self.centres.T * signed.sum(axis=0)) @ self.centres.conj()
        assert self.basis is not None
        edge, row = np.nonzero(signed)
        errors = self.coordinates[row] * (self.worst.shrink[edge, row] - 1)
        points = self.centres[row] + errors @ self.basis.vectors.T
        spread = spread_matrix(self.basis.vectors, signed[edge, row] @ self.worst.spread[edge, row])
        return float(constant), (points.T * signed[edge, row]) @ points.conj() + spread

    def curvature(self) -> tuple[Complex, Real]:
        """Return vectors v and weights c, such that the Hessian in R is about Σ c (vᴴ dR v)²."""
        return self.centres, np.where(np.abs(self.slopes) < 1, 8, 2) / len(self.desired)

    def _envelope(self, smoothing: float) -> Real:
        assert self.basis is not None
        self.coordinates = self.rows @ self.basis.vectors.conj().astype(self.rows.dtype)
        powers = self.coordinates.real**2 + self.coordinates.imag**2
        values = (EDGES * self.basis.values)[:, None]
        side = self.centres.shape[1]
        self.worst = minimum(values, powers, self.radii, np.array(smoothing), side, self.shifts)
        self.shifts = self.worst.multiplier
        return EDGES * self.worst.value

    def loss(self) -> float:
        """Return what smoothing costs at most."""
        return 0.0 if self.certain else float(np.sum(self.duals * self.worst.loss))

    def size(self) -> float:
        """Return the size of a change that matters."""
        return float(np.mean(self.gaps**2)) + FLOOR


class Largest:
    """The largest of several convex functions, smoothed by the method of multipliers."""

    certain = True

    def __init__(self, objective: Convex) -> None:
        self.function, self.scale = objective.function, 1.0
        self.shares = self.anchors = np.ones(1)

    def restart(self, smoothing: float, scale: float) -> None:
        """Begin a stage from the last point evaluated."""
        self.anchors, self.scale = self.shares, scale

    def evaluate(
        self, weights: Complex, basis: Eigenbasis | None = None, single: bool = False
    ) -> float:
        """Return the smoothed objective."""
        self.weights = weights
        try:
            self.values, gradient = self.function(weights @ weights.conj().T)
        except np.linalg.LinAlgError:  # a singular R is outside its domain
            return np.inf
        if not np.isfinite(self.values).all():
            return np.inf
        value, self.shares = smoothed_max(self.values, self.anchors, self.scale)
        self.slope = gradient(self.shares)
        return value

    def exact(self, weights: Complex) -> float:
        """Return the objective itself."""
        spare = copy(self)
        return float(spare.values.max()) if np.isfinite(spare.evaluate(weights)) else np.inf

    def gradient(self) -> Complex:
        """Return the gradient in W at the last point evaluated."""
        return 2 * self.slope @ self.weights

    def minorant(self) -> tuple[float, Complex]:
        """Return c and G of the tangent plane c + tr(G R)."""
        here = np.vdot(self.weights, self.slope @ self.weights).real
        return float(self.shares @ self.values - here), self.slope

    def curvature(self) -> tuple[Complex, Real]:
        """Guess the Hessian from the gradient, as `Matching.curvature` gives it."""
        values, vectors = np.linalg.eigh(self.slope)
        return vectors.T, 2 * values**2 / self.scale

    def loss(self) -> float:
        """Return what smoothing costs at most."""
        return 0.0

    def size(self) -> float:
        """Return the size of a change that matters. The value is no guide: it has any offset."""
        change = np.linalg.norm(self.slope @ self.weights) * np.linalg.norm(self.weights)
        return float(change) or self.scale
