"""One stage of the method of multipliers: minimise the augmented Lagrangian in the weights W."""

from collections.abc import Callable

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import columns, lbfgs
from isacbeam.solvers.direct.ball import Eigenbasis
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.dual import Dual
from isacbeam.solvers.direct.objectives import Largest, Matching
from isacbeam.solvers.direct.penalties import Penalties, excess_power
from isacbeam.solvers.problem import Constraints


class Lagrangian:
    """The weights, the multipliers, and the bound that they prove.

    Without an `objective`, the aim is to raise the least margin among the first `soft` rows. With
    `relative`, each margin counts as a share of its row's size.

    Attributes:
        dual: The proof after the last stage.
        estimate: The Lagrangian there, which is near the optimum before the weights are feasible.
        size: The size of a change in the objective that matters.
    """

    def __init__(
        self,
        objective: Matching | Largest | None,
        rows: Constraints,
        power_limit: str,
        weights: Complex,
        *,
        soft: int = 0,
        relative: bool = False,
    ) -> None:
        self.objective, self.margins, self.relative = objective, Margins(rows), relative
        self.penalties = Penalties(len(rows.levels), len(weights), power_limit, soft)
        self.smoothing, self.size, self.stages, self.steps = 0.05, 0.0, 0, 0
        self.single = len(weights) > 32  # single precision, for the sums over the angles
        users = rows.shares.shape[1] - 1
        self.take([weights[:, users:], *(weights[:, [user]] for user in range(users))])
        self._weigh()
        self._prove()

    @property
    def blocks(self) -> list[Complex]:
        """The columns of sensing, and then those of each user."""
        count = self.margins.blocks.shape[1]
        return [self.weights[:, self.owners == block] for block in range(count)]

    def take(self, blocks: list[Complex]) -> None:
        """Go on from these blocks. W has the users' columns first."""
        order = [*range(1, len(blocks)), 0]
        self.owners = np.repeat(order, [blocks[block].shape[1] for block in order])
        self._measure(np.column_stack([blocks[block] for block in order]))

    def advance(self, tolerance: float, relaxed: bool) -> None:
        """Run one stage. With `relaxed`, a user's covariance may take any rank."""
        self._weigh()
        top = self.basis.values[-1]
        self.margins.smooth(self.smoothing, top)
        if self.objective:
            self.objective.restart(self.smoothing * top, self.penalties.scale)
        self._refit(tolerance, relaxed)
        budget = int(25 * 1.15 ** min(self.stages, 12))
        weights, steps = lbfgs.minimise(self._evaluate, self.weights, self._metric(), budget)
        self.stages, self.steps = self.stages + 1, self.steps + steps
        self.single &= steps > budget  # a line search that fails has met the rounding
        self._measure(weights)
        changes = self.penalties.update(self.slack, weights)
        self._prove()
        # With users of rank one, only the sensing block tells how unfinished the minimisation is.
        whole, sensing = self.tangent - self.dual.bound, self.tangent - self.dual.sensing_bound
        self.penalties.adapt(changes, tolerance, whole if relaxed or self.relative else sensing)
        unit = 1 if self.relative else min(abs(self.estimate), self.size)
        if self.loss > max(0.15 * (whole if self.relative else sensing), 0.2 * tolerance * unit):
            self.smoothing /= 3

    def _measure(self, weights: Complex) -> None:
        self.weights, self.basis = weights, Eigenbasis.of(weights)
        self.slack = self.margins.evaluate(weights, self.owners, self.basis)
        self.value = self.objective.evaluate(weights, self.basis) if self.objective else 0.0

    def _weigh(self) -> None:
        soft, least = self.penalties.soft, 0.3 * self.size  # sizes fall gradually
        if self.objective:
            self.size = max(self.objective.size(), least)
        elif self.relative:
            self.size = 1.0
        else:
            self.size = max(self.slack[:soft].min(), least or len(self.weights) / soft)
            self.margins.floor[:soft] = self.size
        sizes = self.margins.sizes()
        self.penalties.weigh(self.size, sizes, sizes[:soft] if self.relative else np.ones(soft))

    def _evaluate(self, weights: Complex) -> tuple[float, Complex]:
        objective = self.objective
        basis = Eigenbasis.of(weights) if objective and not objective.certain else None
        value = objective.evaluate(weights, basis, self.single) if objective else 0.0
        if not np.isfinite(value):
            return np.inf, weights
        slack = self.margins.evaluate(weights, self.owners, basis)
        penalty, multipliers, power = self.penalties.evaluate(slack, weights)
        gradient = 2 * power[:, None] * weights - self.margins.gradient(multipliers)
        return value + penalty, gradient + objective.gradient() if objective else gradient

    def _prove(self) -> None:
        margins, limit = self.margins, self.penalties.power_limit
        multipliers, power = self.penalties.multipliers, self.penalties.power_multipliers
        slacks = np.diag(power) - np.tensordot(margins.distinct.T, margins.moments(multipliers), 1)
        constant = float(multipliers @ margins.levels - power.sum())
        leeway = np.inf if limit == "equal" else float(power.min())
        self.dual = self.farkas = Dual(constant, slacks, leeway)  # for an objective of zero
        self.loss = float(multipliers @ margins.loss)  # what smoothing costs
        if self.objective:
            offset, slope = self.objective.minorant()
            self.dual = Dual(constant + offset, slacks + slope, leeway)
            self.loss += self.objective.loss()
        self.tangent = self.dual.at(self.weights, self.owners)
        excess = excess_power(self.weights, limit)
        self.estimate = float(self.value - multipliers @ self.slack + power @ excess)

    def _refit(self, tolerance: float, relaxed: bool) -> None:
        before, blocks = self.blocks, self.blocks
        scale = self.penalties.scale / len(self.weights)
        # Stiffness can hide the only way down, so a slow search for the least margin also looks
        # without it.
        bare = self.relative and self.stages > 4 and self.stages % 2
        slacks = self.dual.slacks if bare else self._stiffened()
        for block, slack in enumerate(slacks[: None if relaxed else 1]):
            count = blocks[block].shape[1]
            blocks[block] = columns.refitted(
                blocks[block],
                slack,
                lambda new: self._curvature(new, new).diagonal(),
                faint=0.01 * min(tolerance, 0.01),
                below=min(0.1 * self.dual.lowest.min(), -1e-6 * scale),
                most=max(2, count) if block else max(4, count // 2),
            )
        self.take(blocks)
        if not np.isfinite(self.value):  # the objective needed a faint column
            self.take(before)

    def _stiffened(self) -> Complex:
        """Return the dual slacks as they would be if every row were violated."""
        points, harm = self.margins.points, np.maximum(-self.margins.blocks, 0).T
        stiffness = self.penalties.stiffness * harm
        return self.dual.slacks + (points.T * stiffness[:, None]) @ points.conj()

    def _curvature(self, left: Complex, right: Complex) -> Real:
        """Return the Gauss–Newton terms Σ c |vᴴ left_i|² |vᴴ right_j|² of objective and power."""
        powers = np.abs(left.T) ** 2
        if self.penalties.power_limit == "total":
            powers = np.full_like(powers, len(left) ** -2.0)
        result = self.penalties.power_penalty * powers @ np.abs(right) ** 2
        if self.objective:
            rows, weights = self.objective.curvature()
            first, second = (np.abs(rows.conj() @ side) ** 2 for side in (left, right))
            result += first.T @ (weights[:, None] * second)
        return result

    def _metric(self) -> Callable[[Complex], Complex]:
        """Return the preconditioner: the Hessian's diagonal in each dual slack's eigenbasis."""
        parts, margins, penalties = [], self.margins, self.penalties
        tight = penalties.penalties * (self.slack < penalties.sizes)
        for block, slack in enumerate(self._stiffened()):
            own = np.flatnonzero(self.owners == block)
            signal = np.sum(np.abs(margins.fields[:, own]) ** 2, axis=1)
            helped = tight * np.maximum(margins.blocks[:, block], 0) ** 2 * signal
            hessian = slack + (margins.points.T * helped) @ margins.points.conj()
            values, vectors = np.linalg.eigh(hessian)
            diagonal = np.abs(values)[:, None] + self._curvature(vectors, self.weights[:, own])
            diagonal = 2 * diagonal + 0.1 * penalties.scale / len(vectors)
            parts.append((own, vectors, vectors.conj().T, diagonal))

        def precondition(gradient: Complex) -> Complex:
            result = np.empty_like(gradient)
            for own, vectors, inverse, diagonal in parts:
                result[:, own] = vectors @ (inverse @ gradient[:, own] / diagonal)
            return result

        return precondition
