"""The Newton system, reduced to two Cholesky factors of side N² whatever the number of users.

A user's X_k feels its own cone and its LMI. One singular value decomposition makes both
stiffnesses diagonal, so X_k is eliminated entry by entry. What is left couples the change in R
and a few scalars, p, with the change in the dual of R − Σ R_k ⪰ 0, −y:

    [ H   Jᵀ ] [ p ]
    [ J  −E  ] [ y ]

Matrices are written in the eigenbasis of R, where most of their ill-conditioning is a diagonal
scaling, which Cholesky's method does not mind.
"""

import numpy as np
from scipy.linalg import blas, lapack

from isacbeam._checks import Complex, Real
from isacbeam.solvers.hermitian import (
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
from isacbeam.solvers.iterate import Direction, Iterate, Variables


class Newton:
    """The factored Newton system at one iterate."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, users = iterate, iterate.users
        own, sensing, lemma = iterate.cones
        turn = dagger(iterate.pattern.basis)
        count, side, rank = users.spans.shape
        self.antennas = pack(outer(turn.T, turn.T))
        self.sensing_slack = turn @ sensing.slack_frame[0]
        self.sensing_dual = turn @ sensing.dual_frame[0]
        self.penalty = congruence(dagger(own.slack_frame), users.penalty * (not iterate.searching))

        # Frames P and L in which Pᴴ L is diagonal. P is padded with zeros to the size of L.
        parts, lifts = turn @ users.spans @ own.slack_frame, turn @ users.lift @ lemma.dual_frame
        left, values, right = np.linalg.svd(dagger(parts) @ lifts)
        self.part_turn = np.zeros((count, rank, side + 1), complex)
        self.part_turn[..., :rank], self.lemma_turn = left, dagger(right)
        self.parts, self.lifts = parts @ self.part_turn, lifts @ self.lemma_turn
        self.link = np.zeros((count, side + 1, side + 1))
        self.link[:, :rank, :rank] = users.gains * outer(values, values)
        self.give = 1 / (1 + self.link**2)

        # How λ_k and the load enter each user's LMI, and which unknown each of those is.
        frame = lemma.dual_frame @ self.lemma_turn
        tip = frame[:, -1].conj()
        self.levers = np.array(
            [
                congruence(dagger(frame), users.sphere),
                -users.problem.noise[:, None, None] * outer(tip, tip),
            ]
        )
        self.owners = np.zeros((2, count, count + iterate.searching))
        self.owners[0, :, :count], self.owners[1, :, count:] = np.eye(count), 1
        self._factor()

    def _factor(self) -> None:
        count, side, _ = self.parts.shape
        parts, lifts = self.parts.swapaxes(1, 2), self.lifts.swapaxes(1, 2)
        shape = (count * (side + 1), side**2)

        squares = pack(outer(parts, parts))
        metric = pack(self.sensing_slack @ dagger(self.sensing_slack))
        left = np.vstack([squares.reshape(shape), metric])
        right = np.vstack([(self.give @ squares).reshape(shape), metric])
        self.lower = _cholesky(kronecker_sum(left.T @ right))

        mixed = outer(parts, lifts).reshape(count, side + 1, side**2)
        weighted = -(self.link * self.give) @ mixed
        link = sandwich_sum(*(m.reshape(-1, side, side) for m in (mixed, weighted)))
        diagonal(link)[:] += 1
        levered = self.give * self.levers
        on_parts = self._gather(pack(congruence(self.parts, self.link * levered)))
        on_lifts = self._gather(pack(congruence(self.lifts, levered)))
        among = np.einsum(
            "aki,abk,bkj->ij", self.owners, inner(levered[:, None], self.levers), self.owners
        )
        # Fortran order lets BLAS work in place: this is Jᵀ, then Jᵀ lower⁻ᵀ.
        joint = np.empty((side**2 + len(among), side**2), order="F")
        joint[: side**2], joint[side**2 :] = link.T, on_parts
        del link
        self.joint = blas.dtrsm(1, self.lower, joint, side=1, lower=1, trans_a=1, overwrite_b=1)

        squares = pack(outer(lifts, lifts))
        matrix = np.zeros((len(joint), len(joint)), order="F")
        matrix[: side**2, : side**2] = self.iterate.pattern.stiffness(
            squares.reshape(shape), (self.give @ squares).reshape(shape)
        ).T
        matrix[side**2 :, : side**2], matrix[side**2 :, side**2 :] = -on_lifts, among
        matrix = blas.dsyrk(1, self.joint, 1, matrix, lower=1, overwrite_c=1)
        self.upper = _cholesky(matrix.T)

        normals = np.zeros((len(joint), side), order="F")
        normals[: side**2] = self.antennas.T
        self.normals, self.normal_factor = np.linalg.qr(blas.dtrsm(1, self.upper, normals, lower=1))

    def _gather(self, values: Real) -> Real:
        """Sum values of shape (2, K, ...) onto the scalar unknowns that own them."""
        return np.tensordot(self.owners, values, ((0, 1), (0, 1)))

    def direction(
        self, level: float, weight: float, predicted: Direction | None, passes: int
    ) -> Direction:
        """Return the step toward Z S = level · I; each pass after the first refines it."""
        iterate = self.iterate
        targets = [-cone.point for cone in iterate.cones]
        if predicted is not None:
            for target, cone, step in zip(targets, iterate.cones, predicted.cones, strict=True):
                target += cone.aim(level * weight, step)
        own, sensing, lemma = iterate.cones
        pattern = iterate.pattern.begin(level, predicted and predicted.pattern)
        side = len(self.antennas)
        change, dual = np.zeros((side, side), complex), np.zeros((side, side), complex)
        parts, lifted = np.zeros_like(self.levers[0]), np.zeros_like(self.levers[0])
        scalars, prices = np.zeros(self.owners.shape[2]), np.zeros(side)
        own_aim = congruence(dagger(self.part_turn), own.point + targets[0] - self.penalty)
        lemma_aim = congruence(dagger(self.lemma_turn), lemma.point + targets[2])
        sensing_now = congruence(self.sensing_dual, sensing.point[0])
        sensing_target = congruence(self.sensing_slack, targets[1][0])
        metric = self.sensing_slack @ dagger(self.sensing_slack)
        spare = np.zeros_like(change)

        for _ in range(passes):
            on_change, pull = iterate.pattern.force(pattern)
            lemma_dual, sensing_dual = lemma_aim - lifted, sensing_now + dual
            on_change += pack(sensing_dual - congruence(self.lifts, lemma_dual).sum(axis=0))
            on_change -= (iterate.point.prices + prices) @ self.antennas
            on_parts = own_aim - parts + self.link * lemma_dual
            on_parts -= congruence(dagger(self.parts), sensing_dual)
            on_scalars = self._gather(inner(self.levers, lemma_dual))
            on_scalars[len(parts) :] += 1
            on_spare = sensing_target - spare - congruence(metric, dual)
            more = self._solve(
                on_change, on_parts, on_scalars, on_spare, -self.antennas @ pack(change)
            )
            change, parts, lifted, scalars, dual, prices = (
                a + b
                for a, b in zip((change, parts, lifted, scalars, dual, prices), more, strict=True)
            )
            pattern = iterate.pattern.follow(pattern, more[0], pull)
            spare = change - congruence(self.parts, parts).sum(axis=0)

        parts = hermitian_part(congruence(self.part_turn, parts))
        lifted = hermitian_part(congruence(self.lemma_turn, lifted))
        variables = Variables(
            congruence(iterate.pattern.basis, change),
            congruence(own.slack_frame, parts),
            scalars[: len(parts)],
            float(scalars[len(parts) :].sum()),
            prices,
        )
        sensing_step = (
            congruence(dagger(self.sensing_dual), spare)[None],
            congruence(dagger(self.sensing_slack), dual)[None],
        )
        steps = ((parts, targets[0] - parts), sensing_step, (lifted, targets[2] - lifted))
        return Direction(variables, steps, pattern)

    def _solve(
        self, on_change: Real, on_parts: Complex, on_scalars: Real, on_spare: Complex, power: Real
    ) -> tuple[Complex, Complex, Complex, Real, Complex, Real]:
        """Return the changes in R, the X_k, the LMIs, the scalars, one dual and the prices."""
        free = self.give * on_parts
        first = np.concatenate(
            [
                on_change + pack(congruence(self.lifts, self.link * free).sum(axis=0)),
                on_scalars - self._gather(inner(self.levers, self.link * free)),
            ]
        )
        second = pack(on_spare + congruence(self.parts, free).sum(axis=0))
        second = blas.dtrsv(self.lower, second, lower=1)
        half = blas.dtrsv(self.upper, first + self.joint @ second, lower=1)
        excess = half @ self.normals - blas.dtrsv(self.normal_factor, power, trans=1)
        primal = blas.dtrsv(self.upper, half - self.normals @ excess, lower=1, trans=1)
        dual = unpack(blas.dtrsv(self.lower, second - primal @ self.joint, lower=1, trans=1))
        change, scalars = unpack(primal[: len(second)]), primal[len(second) :]
        pressed = congruence(dagger(self.lifts), change)
        pressed -= ((self.owners @ scalars)[..., None, None] * self.levers).sum(axis=0)
        pushed = on_parts - congruence(dagger(self.parts), dual)
        parts = self.give * (pushed + self.link * pressed)
        lifted = self.give * (self.link * pushed - pressed)
        return change, parts, lifted, scalars, dual, blas.dtrsv(self.normal_factor, excess)


def _cholesky(matrix: Real) -> Real:
    """Return the lower factor of a matrix given by its upper triangle.

    Directions in which the optimum is not unique have no stiffness above rounding. They get a
    little; that only shortens the step there, and `Iterate.bound` does not rely on the step.
    """
    entries = diagonal(matrix).copy()
    for shift in (1e-15, 1e-13, 1e-11, 1e-9):
        diagonal(matrix)[:] = entries * (1 + shift)
        factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Newton matrix is not positive definite")
