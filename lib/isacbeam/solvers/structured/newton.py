"""The Newton system, reduced to two Cholesky factors of side N² whatever the number of users.

A user's X_k appears in its own cone and in its LMI. One singular value decomposition makes both
Hessians diagonal, so X_k is eliminated entry by entry. The Schur complement couples p, the change
in R and in a few scalars, with y, the change in the dual of R − Σ R_k ⪰ 0. `Saddle` solves that.

Matrices are written in the eigenbasis of R, where most of their ill-conditioning is a diagonal
scaling, which Cholesky's method does not mind.

"Why it is fast": "Eliminate the users".
"""

from operator import add
from typing import NamedTuple

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.structured.hermitian import (
    congruence,
    dagger,
    diagonal,
    hermitian_part,
    inner,
    kronecker_sum,
    outer,
    pack,
    sandwich_sum,
    unpack,
)
from isacbeam.solvers.structured.iterate import Direction, Iterate, Variables
from isacbeam.solvers.structured.saddle import Saddle


class _Change(NamedTuple):
    """The unknowns of the system, each in the frame that `Newton` keeps for it."""

    covariance: Complex
    parts: Complex
    lmis: Complex
    scalars: Real
    sensing_dual: Complex
    power_duals: Real


class Newton:
    """The factored Newton system at one iterate, which takes over the memory of `saddle`."""

    def __init__(self, iterate: Iterate, saddle: Saddle) -> None:
        self.iterate, users = iterate, iterate.users
        own, sensing, lmi = iterate.cones
        rotation = dagger(iterate.pattern.basis)
        count, elements, rank = users.spans.shape
        self.power_rows = pack(outer(rotation.T, rotation.T))
        self.sensing_slack = rotation @ sensing.slack_frame[0]
        self.sensing_dual = rotation @ sensing.dual_frame[0]
        self.scaling = self.sensing_slack @ dagger(self.sensing_slack)

        # Frames P and L in which Pᴴ L is diagonal. P is padded with zeros to the size of L.
        parts = rotation @ users.spans @ own.slack_frame
        lifts = rotation @ users.lift @ lmi.dual_frame
        left, values, right = _linalg.svd(dagger(parts) @ lifts)
        self.part_rotation = np.zeros((count, rank, elements + 1), complex)
        self.part_rotation[..., :rank], self.lmi_rotation = left, dagger(right)
        self.parts, self.lifts = parts @ self.part_rotation, lifts @ self.lmi_rotation
        # An entry of X_k and the same entry of its LMI form a 2 × 2 system, with unit diagonal.
        self.off_diagonal = np.zeros((count, elements + 1, elements + 1))
        self.off_diagonal[:, :rank, :rank] = users.gains * outer(values, values)
        self.inverse_pivots = 1 / (1 + self.off_diagonal**2)

        # How λ_k and the infeasibility enter each LMI, and which scalar unknown each of them is.
        frame = dagger(lmi.dual_frame @ self.lmi_rotation)
        by_infeasibility = users.noise_shift[:, None, None] * outer(frame[..., -1], frame[..., -1])
        self.scalar_jacobian = np.array([congruence(frame, users.sphere), by_infeasibility])
        self.incidence = np.zeros((2, count, count + iterate.phase_one))
        self.incidence[0, :, :count], self.incidence[1, :, count:] = np.eye(count), 1
        self.saddle = saddle
        self._factor()

    def _factor(self) -> None:
        saddle, (count, elements, _) = self.saddle, self.parts.shape
        parts, lifts = self.parts.swapaxes(1, 2), self.lifts.swapaxes(1, 2)
        core, border = slice(elements**2), slice(elements**2, None)

        def schur_terms(columns: Complex) -> tuple[Real, Real]:
            """Return the Kronecker terms of X ↦ Σ_k F (inverse_pivots ∘ Fᴴ X F) Fᴴ."""
            squares = pack(outer(columns, columns))
            scaled = self.inverse_pivots @ squares
            return squares.reshape(-1, elements**2), scaled.reshape(-1, elements**2)

        scaling, angles = pack(self.scaling), self.iterate.pattern.hessian()
        kronecker_sum([schur_terms(parts), (scaling, scaling)], saddle.schur, saddle.scratch)
        terms = [schur_terms(lifts), *angles.terms]
        kronecker_sum(terms, saddle.hessian[core, core], saddle.scratch)
        mixed = outer(parts, lifts)
        flat = mixed.reshape(count, elements + 1, elements**2)
        weighted = -(self.off_diagonal * self.inverse_pivots) @ flat
        sandwich_sum(mixed, weighted.reshape(mixed.shape), saddle.jacobian[:, core])
        diagonal(saddle.jacobian[:, core])[:] += 1

        scaled = self.inverse_pivots * self.scalar_jacobian
        through_parts = congruence(self.parts, self.off_diagonal * scaled)
        saddle.jacobian[:, border] = self._gather(pack(through_parts)).T
        saddle.hessian[core, border] = -self._gather(pack(congruence(self.lifts, scaled))).T
        own, incidence = inner(scaled[:, None], self.scalar_jacobian), self.incidence
        saddle.hessian[border, border] = np.einsum("aki,abk,bkj->ij", incidence, own, incidence)
        saddle.factor(angles.sign, angles.rows, self.power_rows)

    def direction(self, tau: float, predicted: Direction | None, passes: int) -> Direction:
        """Return the step toward Z S = τ I. Each pass after the first refines it.

        With `predicted` this is Mehrotra's corrector. Without, it aims at a gap of zero.
        """
        iterate = self.iterate
        own, sensing, lmi = iterate.cones
        targets = [-cone.point for cone in iterate.cones]  # for ΔS + ΔZ
        if predicted is not None:
            for target, cone, step in zip(targets, iterate.cones, predicted.cones, strict=True):
                target += cone.corrector(tau, step)
        pattern = iterate.pattern.begin(tau, predicted.pattern if predicted else None)
        own_target = own.point + targets[0]
        if not iterate.phase_one:
            own_target -= congruence(dagger(own.slack_frame), iterate.users.penalty)
        own_target = congruence(dagger(self.part_rotation), own_target)
        lmi_target = congruence(dagger(self.lmi_rotation), lmi.point + targets[2])
        sensing_now = congruence(self.sensing_dual, sensing.point[0])
        sensing_target = congruence(self.sensing_slack, targets[1][0])

        square, stack = np.zeros_like(self.scaling), np.zeros_like(own_target)
        scalars, power_duals = np.zeros(self.incidence.shape[2]), np.zeros(len(square))
        change = _Change(square, stack, stack, scalars, square, power_duals)
        sensing_change = square  # the change in R − Σ R_k
        for _ in range(passes):
            # Iterative refinement: the residuals of the optimality conditions after `change`.
            lmi_dual, sensing_dual = lmi_target - change.lmis, sensing_now + change.sensing_dual
            covariance_residual, scalar_residual = iterate.pattern.residual(pattern)
            covariance_residual += pack(sensing_dual - congruence(self.lifts, lmi_dual).sum(axis=0))
            power_duals = iterate.point.power_duals + change.power_duals
            covariance_residual -= power_duals @ self.power_rows
            parts_residual = own_target - change.parts + self.off_diagonal * lmi_dual
            parts_residual -= congruence(dagger(self.parts), sensing_dual)
            scalars_residual = self._gather(inner(self.scalar_jacobian, lmi_dual))
            scalars_residual[len(stack) :] -= 1  # phase one's objective
            sensing_residual = sensing_target - sensing_change
            sensing_residual -= congruence(self.scaling, change.sensing_dual)
            power_residual = -self.power_rows @ pack(change.covariance)

            correction = self._solve(
                covariance_residual,
                parts_residual,
                scalars_residual,
                sensing_residual,
                power_residual,
            )
            change = _Change(*map(add, change, correction))
            pattern = iterate.pattern.back_substitute(
                pattern, correction.covariance, scalar_residual
            )
            sensing_change = change.covariance - congruence(self.parts, change.parts).sum(axis=0)

        parts = hermitian_part(congruence(self.part_rotation, change.parts))
        lmis = hermitian_part(congruence(self.lmi_rotation, change.lmis))
        variables = Variables(
            congruence(iterate.pattern.basis, change.covariance),
            congruence(own.slack_frame, parts),
            change.scalars[: len(parts)],
            float(change.scalars[len(parts) :].sum()),
            change.power_duals,
        )
        sensing_step = (
            congruence(dagger(self.sensing_dual), sensing_change)[None],
            congruence(dagger(self.sensing_slack), change.sensing_dual)[None],
        )
        steps = ((parts, targets[0] - parts), sensing_step, (lmis, targets[2] - lmis))
        return Direction(variables, steps, pattern)

    def _solve(
        self,
        covariance_residual: Real,
        parts_residual: Complex,
        scalars_residual: Real,
        sensing_residual: Complex,
        power_residual: Real,
    ) -> _Change:
        """Eliminate the X_k, solve the reduced system, and find the X_k by back substitution."""
        eliminated = self.inverse_pivots * parts_residual
        in_lmis = self.off_diagonal * eliminated
        for_covariance = covariance_residual + pack(congruence(self.lifts, in_lmis).sum(axis=0))
        for_scalars = scalars_residual - self._gather(inner(self.scalar_jacobian, in_lmis))
        first = np.concatenate([for_covariance, for_scalars])
        second = pack(sensing_residual + congruence(self.parts, eliminated).sum(axis=0))
        primal, packed_dual, power_duals = self.saddle.solve(first, second, power_residual)
        covariance, scalars = unpack(primal[: len(second)]), primal[len(second) :]
        dual = unpack(packed_dual)
        lmi_side = congruence(dagger(self.lifts), covariance)
        lmi_side -= ((self.incidence @ scalars)[..., None, None] * self.scalar_jacobian).sum(axis=0)
        parts_side = parts_residual - congruence(dagger(self.parts), dual)
        parts = self.inverse_pivots * (parts_side + self.off_diagonal * lmi_side)
        lmis = self.inverse_pivots * (self.off_diagonal * parts_side - lmi_side)
        return _Change(covariance, parts, lmis, scalars, dual, power_duals)

    def _gather(self, values: Real) -> Real:
        """Sum values of shape (2, K, ...) onto their scalar unknowns."""
        return np.einsum("aki,ak...->i...", self.incidence, values)
