"""The augmented Lagrangian in the weights W, its multipliers, and the bound that they prove."""

from collections.abc import Callable

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import lbfgs
from isacbeam.solvers.direct.ball import Eigenbasis
from isacbeam.solvers.direct.constraints import Margins
from isacbeam.solvers.direct.objectives import Largest, Matching, smoothed_max
from isacbeam.solvers.problem import Constraints


class Lagrangian:
    """The state of the method of multipliers.

    Without an `objective`, the aim is to raise the least margin among the first `soft` rows. With
    `relative`, each margin counts as a share of its row's size.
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
        self.objective, self.margins, self.power_limit = objective, Margins(rows), power_limit
        self.soft, self.relative, self.weights = soft, relative, weights
        users, count = rows.shares.shape[1] - 1, len(rows.levels)
        self.owners = np.r_[1 : users + 1, np.zeros(weights.shape[1] - users, int)]
        self.multipliers, self.power_multipliers = np.zeros(count), np.zeros(len(weights))
        self.multipliers[:soft] = 1 / max(soft, 1)
        self.importance, self.power_boost = np.zeros(count), 1.0
        self.residuals, self.power_residual = np.full(count, np.inf), np.inf
        self.smoothing, self.calls, self.rough = 0.05, 0, len(weights) > 32
        self.size = 0.0
        self._measure()
        self._weigh()
        self.multipliers[:soft] /= self.units * (self.multipliers[:soft] @ self.units)
        self._dualise()

    def advance(self, steps: int, tolerance: float, relaxed: bool) -> None:
        """Minimise for about `steps` steps, then update the multipliers, penalties and bound.

        With `relaxed`, a user's covariance may take any rank.
        """
        self._weigh()
        top = self.basis.values[-1]
        self.margins.smooth(self.smoothing, top)
        if self.objective:
            self.objective.restart(self.smoothing * top, self.scale)
        self._fit_columns(tolerance, relaxed)
        self._measure()
        self.weights, calls = lbfgs.minimise(
            self._evaluate,
            self.weights,
            self._preconditioner(),
            steps,
        )
        self.calls += calls
        self.rough &= calls > steps  # a line search that fails has met the rounding
        self._measure()
        _, multipliers, power_multipliers = self._penalise(self.slack, self.weights)

        change = multipliers - self.multipliers
        power_change = power_multipliers - self.power_multipliers
        self.multipliers, self.power_multipliers = multipliers, power_multipliers
        self._dualise()
        # What the minimisation left undone. With users of rank one, only sensing can tell.
        unfinished = self.tangent - (self.bound if relaxed or self.relative else self.sensing_bound)

        # A penalty grows while its residual is slow to fall, unless the minimisation is to blame.
        # It shrinks while it dwarfs its multiplier, which it then only makes noisy.
        residuals = change / (self.penalties * self.sizes)
        slow = np.abs(residuals) > 0.4 * np.abs(self.residuals)
        slow &= (np.abs(residuals) > tolerance) | (
            10 * self.importance * residuals**2 > max(unfinished, 1e-9 * self.size)
        )
        dwarfs = (self.importance > 30 * multipliers * self.sizes) & (residuals < 0.3)
        dwarfs &= ~slow | (residuals <= 0) | (self.residuals <= 0)
        self.importance *= np.where(dwarfs, 1 / 3, np.where(slow, 3, 1))
        power = np.abs(power_change).max() / self.power_penalty
        gain = power_change @ power_change / self.power_penalty
        if power > 0.4 * self.power_residual and (
            power > tolerance or 10 * gain > max(unfinished, 1e-9 * self.size)
        ):
            self.power_boost *= 3
        self.residuals, self.power_residual = residuals, power
        # Smooth less once smoothing, and not the unfinished minimisation, is what costs.
        unit = 1 if self.relative else min(abs(self.estimate), self.size)
        unfinished = self.tangent - (self.bound if self.relative else self.sensing_bound)
        if self.smoothing_loss > max(0.15 * unfinished, 0.2 * tolerance * unit):
            self.smoothing /= 3

    def relax(self) -> None:
        """Hand most of the sensing signal to the users, whose covariances gain in rank."""
        users, sensing = len(self.lowest) - 1, self.owners == 0
        shares = np.sqrt(np.r_[np.full(users, (1 - 0.05) / users), 0.05])
        copies = np.kron(shares, self.weights[:, sensing])
        self.weights = np.column_stack([self.weights[:, ~sensing], copies])
        self.owners = np.r_[
            self.owners[~sensing], np.repeat([*range(1, users + 1), 0], sensing.sum())
        ]
        self._measure()

    def round(self) -> None:
        """Keep of each user's covariance the beam R_k v, and hand the rest back to sensing."""
        beams, rest = [], [self.weights[:, self.owners == 0]]
        for user, point in enumerate(self.margins.points[self.soft :][: len(self.lowest) - 1], 1):
            own = self.weights[:, self.owners == user]
            turned = own @ np.linalg.svd(point.conj()[None] @ own)[2].conj().T
            beams.append(turned[:, :1])
            rest.append(turned[:, 1:])
        self.weights = np.column_stack(beams + rest)
        self.owners = np.r_[1 : len(beams) + 1, np.zeros(self.weights.shape[1] - len(beams), int)]
        self._measure()

    def proves_infeasible(self) -> bool:
        """Return whether the multipliers bound an objective of zero from below by more."""
        slacks = self.dual_slacks - self.slope
        lowest = np.linalg.eigvalsh(slacks)[:, 0].min()
        rounding = 1e-13 * len(self.weights) * np.abs(slacks).max()
        return self._bound(self.dual_constant - self.offset, lowest) > rounding

    def _measure(self) -> None:
        """Evaluate everything at `weights`, in double precision."""
        self.basis = Eigenbasis.of(self.weights)
        self.slack = self.margins.evaluate(self.weights, self.owners, self.basis)
        self.value = self.objective.evaluate(self.weights, self.basis) if self.objective else 0.0

    def _weigh(self) -> None:
        """Set the penalties of the next stage from the sizes of the terms."""
        soft = self.soft
        if self.objective:
            self.size = max(self.objective.size(), 0.3 * self.size)
        else:
            self.size = (
                1.0
                if self.relative
                else max(self.slack[:soft].min(), 0.3 * self.size or len(self.weights) / soft)
            )
            self.margins.floor[:soft] = 1e-14 if self.relative else self.size
        self.sizes = self.margins.sizes()
        self.units = self.sizes[:soft] if self.relative else np.ones(soft)
        self.scale = self.size + 0.3 * float(self.multipliers[soft:] @ self.sizes[soft:])
        share = np.minimum(self.sizes / len(self.weights), 1)
        if not self.calls:
            self.importance = 10 * self.scale * np.sqrt(share)
        least = np.maximum(3 * self.multipliers * self.sizes, 1 * self.scale * share)
        self.importance = np.maximum(self.importance, least)
        self.penalties = self.importance / self.sizes**2
        self.penalties[:soft] = 3 / self.size / self.units**2
        self.power_penalty = 10 * self.power_boost * self.scale / len(self.weights)

    def _penalise(self, slack: Real, weights: Complex) -> tuple[float, Real, Real]:
        """Return the constraints' part of the Lagrangian, and the multipliers that it implies."""
        old, soft = self.multipliers, self.soft
        new = np.maximum(old + self.penalties * np.minimum(-slack, 1 * self.sizes), 0)
        value = float(np.sum((-new * slack - (new - old) ** 2 / (2 * self.penalties))[soft:]))
        if soft:
            least, shares = smoothed_max(
                -slack[:soft] / self.units, old[:soft] * self.units, 3 / self.size
            )
            value += least
            new[:soft] = shares / self.units
        power = self.power_multipliers + self.power_penalty * excess_power(
            weights, self.power_limit
        )
        if self.power_limit != "equal":
            power = np.maximum(power, 0)
        value += np.sum(power**2 - self.power_multipliers**2) / (2 * self.power_penalty)
        return float(value), new, power

    def _evaluate(self, weights: Complex) -> tuple[float, Complex]:
        objective = self.objective
        basis = Eigenbasis.of(weights) if objective and not objective.certain else None
        value = objective.evaluate(weights, basis, self.rough) if objective else 0.0
        if not np.isfinite(value):
            return np.inf, weights
        slack = self.margins.evaluate(weights, self.owners, basis)
        penalty, multipliers, power = self._penalise(slack, weights)
        gradient = 2 * power[:, None] * weights - self.margins.gradient(multipliers)
        return value + penalty, gradient + objective.gradient() if objective else gradient

    def _dualise(self) -> None:
        """Write the Lagrangian as a constant plus Σ tr(S_b R_b), over sensing and each user."""
        margins = self.margins
        none = 0.0, np.zeros((1, 1), complex)
        self.offset, self.slope = self.objective.minorant() if self.objective else none
        self.moments = margins.moments(self.multipliers)
        self.dual_slacks = self.slope + np.diag(self.power_multipliers)
        self.dual_slacks = self.dual_slacks - np.tensordot(margins.distinct.T, self.moments, 1)
        self.dual_constant = (
            self.offset + self.multipliers @ margins.levels - self.power_multipliers.sum()
        )
        self.lowest = np.linalg.eigvalsh(self.dual_slacks)[:, 0]
        self.bound = self._bound(self.dual_constant, self.lowest.min())
        self.sensing_bound = self._bound(self.dual_constant, self.lowest[0])
        parts = (self.weights[:, self.owners == b] for b in range(len(self.lowest)))
        linear = sum(np.vdot(w, s @ w).real for w, s in zip(parts, self.dual_slacks, strict=True))
        self.tangent = self.dual_constant + linear
        # The smoothed Lagrangian lies above its tangent plane by twice what smoothing costs.
        smoothed = self.value - self.multipliers @ self.slack
        smoothed += self.power_multipliers @ excess_power(self.weights, self.power_limit)
        self.smoothing_loss = self.multipliers @ margins.loss + (
            self.objective.loss() if self.objective else 0
        )
        self.estimate: float = float(smoothed)

    def _bound(self, constant: float, lowest: float) -> float:
        """The traces of the blocks add up to N at most, and the multipliers can shift together."""
        if self.power_limit != "equal":
            lowest = min(lowest, self.power_multipliers.min())
        return float(constant + len(self.weights) * lowest)

    def _fit_columns(self, tolerance: float, relaxed: bool) -> None:
        """Drop columns that have died, and add some where the dual slack is negative."""
        columns, top = [], self.basis.values[-1]
        for block, slack in enumerate(self._stiffened()):
            kept = self.weights[:, self.owners == block]
            if block == 0 or relaxed:
                span, values, _ = np.linalg.svd(kept, full_matrices=False)
                alive = values**2 > 0.01 * min(tolerance, 0.01) * values.max(initial=0) ** 2
                span, kept = span[:, alive], (span * values)[:, alive]
                rest = np.eye(len(slack)) - span @ span.conj().T
                slopes, vectors = np.linalg.eigh(rest @ slack @ rest)
                wanted = slopes < min(0.1 * self.lowest.min(), -1e-6 * self.scale / len(slack))
                wanted[max(4, kept.shape[1] // 2) if block == 0 else max(2, kept.shape[1]) :] = (
                    False
                )
                new = vectors[:, wanted]
                curvature = self._curvature(new, new).diagonal()
                power = np.minimum(
                    -slopes[wanted] / curvature, 0.05 * values.max(initial=top**0.5) ** 2
                )
                kept = np.column_stack([kept, new * np.sqrt(0.3 * power)])
            columns.append(kept)
        order = [*range(1, len(columns)), 0]
        self.owners = np.repeat(order, [columns[block].shape[1] for block in order])
        self.weights = np.column_stack([columns[block] for block in order])

    def _curvature(self, left: Complex, right: Complex) -> Real:
        """Return the Gauss–Newton terms Σ c |vᴴ left_i|² |vᴴ right_j|² of objective and power."""
        if self.power_limit == "total":
            result = np.zeros((left.shape[1], right.shape[1])) + self.power_penalty / len(
                left
            ) ** 2 * np.sum(np.abs(right) ** 2, axis=0)
        else:
            result = self.power_penalty * (np.abs(left) ** 2).T @ np.abs(right) ** 2
        if self.objective:
            rows, weights = self.objective.curvature()
            first, second = (np.abs(rows.conj() @ side) ** 2 for side in (left, right))
            result += first.T @ (weights[:, None] * second)
        return result

    def _stiffened(self) -> Complex:
        """Return the dual slacks as they would be if each row were violated."""
        margins = self.margins
        stiff = 1 * self.importance / self.sizes * np.maximum(-margins.blocks, 0).T
        return self.dual_slacks + (margins.points.T * stiff[:, None]) @ margins.points.conj()

    def _preconditioner(self) -> Callable[[Complex], Complex]:
        """Invert the Hessian's diagonal, each block's in the eigenbasis of its dual slack."""
        parts, margins = [], self.margins
        for block, slack in enumerate(self._stiffened()):
            columns = np.flatnonzero(self.owners == block)
            own = np.sum(np.abs(margins.fields[:, columns]) ** 2, axis=1)
            own = (
                1
                * self.penalties
                * np.maximum(margins.blocks[:, block], 0) ** 2
                * own
                * (self.slack < self.sizes)
            )
            values, vectors = np.linalg.eigh(
                slack + (margins.points.T * own) @ margins.points.conj()
            )
            diagonal = 2 * np.abs(values)[:, None] + 0.1 * self.scale / len(vectors)
            diagonal = diagonal + 2 * 1 * self._curvature(vectors, self.weights[:, columns])
            parts.append((columns, vectors, vectors.conj().T, diagonal))

        def precondition(gradient: Complex) -> Complex:
            result = np.empty_like(gradient)
            for columns, vectors, inverse, diagonal in parts:
                result[:, columns] = vectors @ (inverse @ gradient[:, columns] / diagonal)
            return result

        return precondition


def excess_power(weights: Complex, power_limit: str) -> Real:
    """Return each element's power less one, or for a limit on the total their mean."""
    excess = np.vecdot(weights, weights).real - 1
    return np.full_like(excess, excess.mean()) if power_limit == "total" else excess
