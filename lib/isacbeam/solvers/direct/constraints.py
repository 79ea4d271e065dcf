"""The SINR targets and every other constraint on a ball, as smooth functions of the weights."""

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct.ball import LEAST_RADIUS, Eigenbasis, minimum
from isacbeam.solvers.problem import Constraints


class Margins:
    """How far each vᴴ Q v is above its level at worst, for the weights last given to `evaluate`.

    Column j of W belongs to block `owners[j]`: 0 for sensing, and 1 + k for user k. Then
    Q = W diag(c) Wᴴ, and the rows with the same c share one eigendecomposition.
    """

    def __init__(self, rows: Constraints, smoothing: Real | float = 1e-2) -> None:
        self.shifts = self.loss = np.zeros(len(rows.levels))
        self.smoothing, self.floor = self.loss + smoothing, self.loss + 1e-14
        self.retarget(rows)

    def retarget(self, rows: Constraints) -> None:
        """Change the rows for as many similar ones."""
        self.rows, self.centres, self.levels = rows, rows.centres, rows.levels
        self.radii, self.certain = np.maximum(rows.radii, LEAST_RADIUS), not rows.radii.any()
        self.blocks = rows.shares.copy()  # c on each block
        self.blocks[:, 1:] += rows.shares[:, :1]
        self.distinct, self.group = np.unique(self.blocks, axis=0, return_inverse=True)
        self.membership = self.group == np.arange(len(self.distinct))[:, None]
        self.members = list(map(np.flatnonzero, self.membership))
        self.mixed = np.ptp(self.distinct, axis=1) > 0  # the others are multiples of R

    def evaluate(
        self, weights: Complex, owners: np.ndarray, basis: Eigenbasis | None = None
    ) -> Real:
        """Return the smoothed margins, which are never above the true ones."""
        self.weights, self.owners = weights, owners
        self.basis = basis = None if self.certain else basis or Eigenbasis.of(weights)
        self.points, self.signs = self.centres, self.blocks[:, owners]
        if basis is None:
            self.fields = self.points.conj() @ weights
            return np.vecdot(self.signs, np.abs(self.fields) ** 2) - self.levels
        values = self.distinct[:, :1] * basis.values
        self.turns = np.tile(np.eye(len(basis.values), dtype=complex), (len(values), 1, 1))
        forms = (basis.factor * self.distinct[self.mixed][:, None, owners]) @ basis.factor.conj().T
        values[self.mixed], self.turns[self.mixed] = np.linalg.eigh(forms)
        centres = self.centres @ basis.vectors.conj()
        for turn, rows in zip(self.turns, self.members, strict=True):
            centres[rows] = centres[rows] @ turn.conj()
        powers, side = np.abs(centres) ** 2, len(weights)
        worst = minimum(values[self.group], powers, self.radii, self.smoothing, side, self.shifts)
        errors = centres * (worst.shrink - 1)
        for turn, rows in zip(self.turns, self.members, strict=True):
            errors[rows] = errors[rows] @ turn.T
        self.points = self.centres + errors @ basis.vectors.T
        self.fields = self.points.conj() @ weights
        self.shifts, self.spread, self.loss = worst.multiplier, worst.spread, worst.loss
        return worst.value - self.levels

    def gradient(self, multipliers: Real) -> Complex:
        """Return the gradient in W of Σ multiplier · margin."""
        result = self.points.T @ (multipliers[:, None] * self.fields * self.signs)
        if self.basis is not None:
            spread = (self.membership * multipliers) @ self.spread[:, :-1]
            used = spread.any(axis=1)
            turns = self.turns[used]
            spreads = (turns * spread[used, None]) @ (turns.conj().mT @ self.basis.factor)
            signs = self.distinct[used][:, None, self.owners]
            result += self.basis.vectors @ (spreads * signs).sum(axis=0)
        return 2 * result

    def smooth(self, smoothing: float, top: float) -> None:
        """Set each row's δ, so that it costs about this share of its size. `top` is λ_max(R)."""
        reach = top * np.abs(self.blocks).max(axis=1)
        self.smoothing = smoothing * np.minimum(self.sizes() / self.radii**2, reach) + 1e-100

    def moments(self, multipliers: Real) -> Complex:
        """Return Σ multiplier · Z over the rows of each group, as (groups, N, N)."""
        side = len(self.weights)
        result = np.zeros((len(self.members), side, side), complex)
        for g, rows in enumerate(self.members):
            result[g] = (self.points[rows].T * multipliers[rows]) @ self.points[rows].conj()
            if self.basis is not None:
                spread = multipliers[rows] @ self.spread[rows]
                result[g] += spread_matrix(self.basis.vectors @ self.turns[g], spread)
        return result

    def sizes(self) -> Real:
        """Return the size of what each row must overcome: noise and interference, for a user."""
        load = np.vecdot(np.maximum(-self.signs, 0), np.abs(self.fields) ** 2)
        if self.basis is not None:
            against = np.maximum(-self.distinct, 0)[:, None, self.owners]
            powers = (np.abs(self.turns.conj().mT @ self.basis.factor) ** 2 * against).sum(axis=2)
            load += np.vecdot(self.spread[:, :-1], powers[self.group])
        return np.abs(self.levels) + load + self.floor


def spread_matrix(vectors: Complex, spread: Real) -> Complex:
    """Return the E of `ball`, from its diagonal in the basis `vectors` and its value outside."""
    inside = (vectors * (spread[:-1] - spread[-1])) @ vectors.conj().T
    return inside + spread[-1] * np.eye(len(vectors))
