"""By how much each row vᴴ Q v ≥ level holds at its worst v, as a smooth function of the weights.

Shapes: N elements, J columns of W, C rows in G groups, and P ≤ N eigenvectors U of R. Every Q lies
in the span of U, and a group's Q is diagonal in the basis U T, where T is that group's `turns`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import ball, tuning
from isacbeam.solvers.direct.dual import Minorant
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.problem import Rows


class GroupedRows:
    """Rows with Q = Σ_b factors[b] R_b. Those with equal factors share an eigendecomposition."""

    def __init__(self, rows: Rows) -> None:
        self.centres, self.levels = rows.centres, rows.levels
        self.radii = np.maximum(rows.radii, tuning.LEAST_RADIUS)
        self.certain = not rows.radii.any()
        self.factors = rows.shares.copy()  # (C, 1 + K)
        self.factors[:, 1:] += rows.shares[:, :1]
        self.group_factors, self.group = np.unique(self.factors, axis=0, return_inverse=True)
        self.membership = self.group == np.arange(len(self.group_factors))[:, None]
        self.members = list(map(np.flatnonzero, self.membership))
        self.mixed = np.ptp(self.group_factors, axis=1) > 0  # the others' Q is a multiple of R

    def margins(
        self, point: Point, smoothing: Real | None = None, near: "Margins | None" = None
    ) -> "Margins":
        """Return margins that are never above the true ones. `near` saves time.

        Without `smoothing`, they are as good as exact.
        """
        if self.certain:
            fields = self.centres.conj() @ point.weights
            values = np.vecdot(self.factors[:, point.owners], np.abs(fields) ** 2) - self.levels
            return Margins(self, point, values, self.centres, fields, np.zeros(0, complex), None)
        basis = point.basis
        if smoothing is None:
            smoothing = np.full(len(self.radii), tuning.EXACT * basis.values[-1])
        # Uᴴ Q U = T diag(spectra) Tᴴ, with spectra (G, P) and turns (G, P, P).
        spectra = self.group_factors[:, :1] * basis.values
        turns = np.tile(np.eye(len(basis.values), dtype=complex), (len(spectra), 1, 1))
        signs = self.group_factors[self.mixed][:, None, point.owners]  # (mixed groups, 1, J)
        forms = (basis.factor * signs) @ basis.factor.conj().T  # Uᴴ Q U, (mixed groups, P, P)
        spectra[self.mixed], turns[self.mixed] = _linalg.eigh(forms)
        # Into each group's basis: x becomes Tᴴ Uᴴ x, from (C, N) to (C, P).
        centres = self.centres @ basis.vectors.conj()
        for turn, rows in zip(turns, self.members, strict=True):
            centres[rows] = centres[rows] @ turn.conj()
        start = near.worst.shift if near and near.worst else 0.0
        powers, elements = np.abs(centres) ** 2, len(point.weights)
        worst = ball.minimum(spectra[self.group], powers, self.radii, smoothing, elements, start)
        # And back: the worst error e becomes U T e, from (C, P) to (C, N).
        errors = centres * (worst.shrink - 1)
        for turn, rows in zip(turns, self.members, strict=True):
            errors[rows] = errors[rows] @ turn.T
        vectors = self.centres + errors @ basis.vectors.T
        fields = vectors.conj() @ point.weights
        return Margins(self, point, worst.value - self.levels, vectors, fields, turns, worst)


@dataclass(frozen=True, eq=False)
class Margins:
    """The rows at one point."""

    rows: GroupedRows
    point: Point
    values: Real  # (C,) the least vᴴ Q v, less the level
    vectors: Complex  # (C, N) the worst v
    fields: Complex  # (C, J) vᴴ W
    turns: Complex  # (G, P, P) each group's eigenvectors, in the eigenbasis of R
    worst: ball.Minimum | None  # None if no row is uncertain

    def gradient(self, multipliers: Real) -> Complex:
        """Return the gradient in W of Σ multiplier · margin."""
        signs = self.rows.factors[:, self.point.owners]
        result = self.vectors.T @ (multipliers[:, None] * self.fields * signs)
        if self.worst:
            basis = self.point.basis
            # Each group's E is U T diag(spread) Tᴴ Uᴴ, so Uᴴ E W is (P, J).
            spread = (self.rows.membership * multipliers) @ self.worst.spread[:, :-1]  # (G, P)
            used = spread.any(axis=1)
            turns = self.turns[used]
            spreads = (turns * spread[used, None]) @ (turns.conj().mT @ basis.factor)
            signs = self.rows.group_factors[used][:, None, self.point.owners]
            result += basis.vectors @ (spreads * signs).sum(axis=0)
        return 2 * result

    def moments(self, multipliers: Real) -> Complex:
        """Return Σ multiplier · Z over the rows of each group, as (G, N, N)."""
        elements = len(self.point.weights)
        result = np.zeros((len(self.rows.members), elements, elements), complex)
        for group, rows in enumerate(self.rows.members):
            result[group] = (self.vectors[rows].T * multipliers[rows]) @ self.vectors[rows].conj()
            if self.worst:
                spread = multipliers[rows] @ self.worst.spread[rows]
                vectors = self.point.basis.vectors @ self.turns[group]  # U T, (N, P)
                result[group] += ball.spread_matrix(vectors, spread)
        return result

    def minorant(self, multipliers: Real) -> Minorant:
        """Return an affine function that is never above −Σ multiplier · margin."""
        slopes = -np.tensordot(self.rows.group_factors.T, self.moments(multipliers), 1)
        return Minorant(float(multipliers @ self.rows.levels), slopes)

    def loss(self, multipliers: Real) -> float:
        """Return the most that smoothing takes from Σ multiplier · margin."""
        return float(multipliers @ self.worst.loss) if self.worst else 0.0

    @cached_property
    def sizes(self) -> Real:
        """The size of what each row must overcome: noise and interference, for a user."""
        harm = np.maximum(-self.rows.group_factors, 0)[:, self.point.owners]
        load = np.vecdot(harm[self.rows.group], np.abs(self.fields) ** 2)
        if self.worst:
            turned = np.abs(self.turns.conj().mT @ self.point.basis.factor) ** 2  # (G, P, J)
            powers = (turned * harm[:, None]).sum(axis=2)
            load += np.vecdot(self.worst.spread[:, :-1], powers[self.rows.group])
        return np.abs(self.rows.levels) + load + tuning.LEAST_SIZE

    def smoothing_for(self, share: float, sizes: Real) -> Real:
        """Return each row's δ, such that it costs about this share of the row's size."""
        if self.rows.certain:
            return np.zeros(len(sizes))
        reach = self.point.basis.values[-1] * np.abs(self.rows.factors).max(axis=1)
        return share * np.minimum(sizes / self.rows.radii**2, reach) + np.finfo(np.float32).tiny

    def stiffness(self, rises: Real) -> Complex:
        """Return what each dual slack would gain from higher multipliers on the rows it harms."""
        return _outer_sums(self.vectors, rises * np.maximum(-self.rows.factors, 0).T)

    def curvature(self, multipliers: Real, penalties: Real) -> Complex:
        """Return each block's Hessian in W beyond its dual slack, roughly."""
        factors = self.rows.factors.T
        owned = self.point.owners == np.arange(len(factors))[:, None]
        signals = owned @ np.abs(self.fields.T) ** 2
        result = _outer_sums(self.vectors, penalties * np.maximum(factors, 0) ** 2 * signals)
        if self.worst:
            # Near a null the worst power (|xᴴw| + r ‖w‖)² has a kink, which smoothing only rounds.
            kinks = multipliers * np.maximum(self.worst.shrink.max(axis=1) - 1, 0)
            result += _outer_sums(self.rows.centres, kinks * np.maximum(-factors, 0))
        return result


def _outer_sums(vectors: Complex, amounts: Real) -> Complex:
    """Return Σ amount · v vᴴ for each row of `amounts`."""
    return (vectors.T * amounts[:, None]) @ vectors.conj()
