"""The Newton system, reduced to two Cholesky factors of side N² whatever the number of users.

A user's X_k feels its own cone and its LMI. One singular value decomposition makes both
stiffnesses diagonal, so X_k is eliminated entry by entry. What is left couples p, the change in R
and in a few scalars, with y, the change in the dual of R − Σ R_k ⪰ 0. `Saddle` solves that.

Matrices are written in the eigenbasis of R, where most of their ill-conditioning is a diagonal
scaling, which Cholesky's method does not mind.
"""

from operator import add
from typing import NamedTuple

import numpy as np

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
    lemmas: Complex
    scalars: Real
    sensing_dual: Complex
    prices: Real


class Newton:
    """The factored Newton system at one iterate, which takes over the memory of `saddle`."""

    def __init__(self, iterate: Iterate, saddle: Saddle) -> None:
        self.iterate, users = iterate, iterate.users
        own, sensing, lemma = iterate.cones
        turn = dagger(iterate.pattern.basis)
        count, side, rank = users.spans.shape
        self.antennas = pack(outer(turn.T, turn.T))
        self.sensing_slack = turn @ sensing.slack_frame[0]
        self.sensing_dual = turn @ sensing.dual_frame[0]
        self.metric = self.sensing_slack @ dagger(self.sensing_slack)

        # Frames P and L in which Pᴴ L is diagonal. P is padded with zeros to the size of L.
        parts, lifts = turn @ users.spans @ own.slack_frame, turn @ users.lift @ lemma.dual_frame
        left, values, right = np.linalg.svd(dagger(parts) @ lifts)
        self.part_turn = np.zeros((count, rank, side + 1), complex)
        self.part_turn[..., :rank], self.lemma_turn = left, dagger(right)
        self.parts, self.lifts = parts @ self.part_turn, lifts @ self.lemma_turn
        # An entry of X_k moves the same entry of its LMI by `link`, and yields to force by `give`.
        self.link = np.zeros((count, side + 1, side + 1))
        self.link[:, :rank, :rank] = users.gains * outer(values, values)
        self.give = 1 / (1 + self.link**2)

        # How λ_k and the relief enter each user's LMI, and which scalar unknown each of them is.
        frame = dagger(lemma.dual_frame @ self.lemma_turn)
        by_relief = users.allowance[:, None, None] * outer(frame[..., -1], frame[..., -1])
        self.levers = np.array([congruence(frame, users.sphere), by_relief])
        self.owners = np.zeros((2, count, count + iterate.searching))
        self.owners[0, :, :count], self.owners[1, :, count:] = np.eye(count), 1
        self.saddle = saddle
        self._factor()

    def _factor(self) -> None:
        saddle, (count, side, _) = self.saddle, self.parts.shape
        parts, lifts = self.parts.swapaxes(1, 2), self.lifts.swapaxes(1, 2)
        core, border = slice(side**2), slice(side**2, None)

        def yielding(columns: Complex) -> tuple[Real, Real]:
            """Return the Kronecker terms of X ↦ Σ_k F (give ∘ Fᴴ X F) Fᴴ."""
            squares = pack(outer(columns, columns))
            return squares.reshape(-1, side**2), (self.give @ squares).reshape(-1, side**2)

        metric, angles = pack(self.metric), self.iterate.pattern.stiffness()
        kronecker_sum([yielding(parts), (metric, metric)], saddle.compliance, saddle.scratch)
        kronecker_sum(
            [yielding(lifts), *angles.terms], saddle.stiffness[core, core], saddle.scratch
        )
        mixed = outer(parts, lifts)
        weighted = -(self.link * self.give) @ mixed.reshape(count, side + 1, side**2)
        sandwich_sum(mixed, weighted.reshape(mixed.shape), saddle.transfer[:, core])
        diagonal(saddle.transfer[:, core])[:] += 1

        levered = self.give * self.levers
        saddle.transfer[:, border] = self._gather(
            pack(congruence(self.parts, self.link * levered))
        ).T
        saddle.stiffness[core, border] = -self._gather(pack(congruence(self.lifts, levered))).T
        saddle.stiffness[border, border] = np.einsum(
            "aki,abk,bkj->ij", self.owners, inner(levered[:, None], self.levers), self.owners
        )
        saddle.factor(angles.sign, angles.rows, self.antennas)

    def direction(self, level: float, predicted: Direction | None, passes: int) -> Direction:
        """Return the step toward Z S = level · I. Each pass after the first refines it.

        With `predicted` this is Mehrotra's corrector. Without, it aims at a gap of zero.
        """
        iterate = self.iterate
        own, sensing, lemma = iterate.cones
        targets = [-cone.point for cone in iterate.cones]  # for ΔS + ΔZ
        if predicted is not None:
            for target, cone, step in zip(targets, iterate.cones, predicted.cones, strict=True):
                target += cone.aim(level, step)
        pattern = iterate.pattern.begin(level, predicted.pattern if predicted else None)
        own_aim = own.point + targets[0]
        if not iterate.searching:
            own_aim -= congruence(dagger(own.slack_frame), iterate.users.penalty)
        own_aim = congruence(dagger(self.part_turn), own_aim)
        lemma_aim = congruence(dagger(self.lemma_turn), lemma.point + targets[2])
        sensing_now = congruence(self.sensing_dual, sensing.point[0])
        sensing_target = congruence(self.sensing_slack, targets[1][0])

        square, stack = np.zeros_like(self.metric), np.zeros_like(own_aim)
        prices = np.zeros(len(square))
        change = _Change(square, stack, stack, np.zeros(self.owners.shape[2]), square, prices)
        spare = square  # the change in R − Σ R_k
        for _ in range(passes):
            # What each optimality condition would still lack after the step found so far.
            lemma_dual, sensing_dual = lemma_aim - change.lemmas, sensing_now + change.sensing_dual
            on_covariance, pull = iterate.pattern.force(pattern)
            on_covariance += pack(sensing_dual - congruence(self.lifts, lemma_dual).sum(axis=0))
            on_covariance -= (iterate.point.prices + change.prices) @ self.antennas
            on_parts = own_aim - change.parts + self.link * lemma_dual
            on_parts -= congruence(dagger(self.parts), sensing_dual)
            on_scalars = self._gather(inner(self.levers, lemma_dual))
            on_scalars[len(stack) :] -= 1  # the search minimises the relief
            on_spare = sensing_target - spare - congruence(self.metric, change.sensing_dual)
            on_power = -self.antennas @ pack(change.covariance)

            more = self._solve(on_covariance, on_parts, on_scalars, on_spare, on_power)
            change = _Change(*map(add, change, more))
            pattern = iterate.pattern.follow(pattern, more.covariance, pull)
            spare = change.covariance - congruence(self.parts, change.parts).sum(axis=0)

        parts = hermitian_part(congruence(self.part_turn, change.parts))
        lemmas = hermitian_part(congruence(self.lemma_turn, change.lemmas))
        variables = Variables(
            congruence(iterate.pattern.basis, change.covariance),
            congruence(own.slack_frame, parts),
            change.scalars[: len(parts)],
            float(change.scalars[len(parts) :].sum()),
            change.prices,
        )
        sensing_step = (
            congruence(dagger(self.sensing_dual), spare)[None],
            congruence(dagger(self.sensing_slack), change.sensing_dual)[None],
        )
        steps = ((parts, targets[0] - parts), sensing_step, (lemmas, targets[2] - lemmas))
        return Direction(variables, steps, pattern)

    def _solve(
        self,
        on_covariance: Real,
        on_parts: Complex,
        on_scalars: Real,
        on_spare: Complex,
        on_power: Real,
    ) -> _Change:
        """Pass the forces on the X_k along, solve the reduced system, and recover the X_k."""
        free = self.give * on_parts
        first = [
            on_covariance + pack(congruence(self.lifts, self.link * free).sum(axis=0)),
            on_scalars - self._gather(inner(self.levers, self.link * free)),
        ]
        second = pack(on_spare + congruence(self.parts, free).sum(axis=0))
        primal, packed_dual, prices = self.saddle.solve(np.concatenate(first), second, on_power)
        covariance, scalars = unpack(primal[: len(second)]), primal[len(second) :]
        dual = unpack(packed_dual)
        pressed = congruence(dagger(self.lifts), covariance)
        pressed -= ((self.owners @ scalars)[..., None, None] * self.levers).sum(axis=0)
        pushed = on_parts - congruence(dagger(self.parts), dual)
        parts = self.give * (pushed + self.link * pressed)
        lemmas = self.give * (self.link * pushed - pressed)
        return _Change(covariance, parts, lemmas, scalars, dual, prices)

    def _gather(self, values: Real) -> Real:
        """Sum values of shape (2, K, ...) onto the scalar unknowns that own them."""
        return np.einsum("aki,ak...->i...", self.owners, values)
