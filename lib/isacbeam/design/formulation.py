"""From what a design is asked to do to a `Problem` free of units, and from its solution back."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg, worst_case
from isacbeam._checks import Complex, Real
from isacbeam.design.constraints import Constraint, checked
from isacbeam.design.model import Model
from isacbeam.design.objective import Objective
from isacbeam.solvers.problem import Convex, Problem, Rows, Solution, TargetPower


class Formulation:
    """A model of the array, with the SINR targets, further constraints and objective.

    In `problem`, each element may send unit power and each channel has unit norm. Its objective,
    times `unit`, is the objective in the scenario's units.
    """

    def __init__(
        self,
        model: Model,
        sinr_db: ArrayLike,
        constraints: Iterable[Constraint] | None = (),
        criterion: Objective | None = None,
    ) -> None:
        if not isinstance(criterion, Objective | None):
            raise TypeError(
                "objective must be None or an objective, such as ConvexObjective(function, "
                f"gradient), got {criterion!r:.60}"
            )
        self.model, self.criterion = model, criterion
        self.constraints = checked(constraints, model.scenario)
        self.sinr_db = _checks.one_or_each("sinr_db", sinr_db, model.scenario.users)
        _checks.within_decibels("sinr_db", self.sinr_db)

    @cached_property
    def problem(self) -> Problem:
        """What a solver is given."""
        model, scenario = self.model, self.model.scenario
        gains = np.linalg.norm(model.channels, axis=1)
        silenced = gains == 0  # a singular coupling matrix can do that to a user
        gains[silenced] = 1
        # w (P_d − P)² is the plain square for a vector scaled by w^(1/4) and P_d by w^(1/2).
        kept = np.flatnonzero(scenario.angle_shares)
        roots = np.sqrt(scenario.angle_shares[kept] * len(kept))
        scales = np.sqrt(roots * model.element_power / self._pattern_unit)
        return Problem(
            steering=model.steering[kept] * scales[:, None],
            steering_radii=model.steering_radii[kept] * scales,
            desired=scenario.desired[kept] * roots / self._pattern_unit,
            channels=model.channels / gains[:, None],
            channel_radii=np.where(silenced, 1, model.channel_radii / gains),
            noise=scenario.noise_power / (model.element_power * gains**2),
            sinr_targets=10 ** (self.sinr_db / 10),
            power_limit=scenario.power_limit,
            constraints=self._rows() if self.constraints else None,
            objective=self._objective_and_unit[0],
        )

    @property
    def unit(self) -> float:
        """The objective in the scenario's units, over that of `problem`."""
        return self._objective_and_unit[1]

    def covariances(self, solution: Solution) -> tuple[Complex, Complex]:
        """Return R and the R_k in the scenario's units, with no negative eigenvalue in any part."""
        parts = solution.user_covariances
        roots = square_root(np.concatenate([parts, [solution.covariance - parts.sum(axis=0)]]))
        parts = self.model.element_power * roots @ roots.conj().mT
        return parts.sum(axis=0), parts[:-1]

    def value(self, covariance: Complex) -> float:
        """Return the exact objective at this R: that of P1, P2 or P3′, unless another is given."""
        model, posed = self.model, self._objective_and_unit[0]
        relative = covariance / model.element_power
        if isinstance(posed, TargetPower):
            return -self.unit * float(worst_case.envelope(relative, *posed)[0].min())
        if isinstance(posed, Convex):
            return float(np.max(posed.function(relative)[0]))
        edges = worst_case.envelope(covariance, model.steering, model.steering_radii)
        return worst_case.mse_bound(*edges, model.scenario.desired, model.scenario.angle_weights)

    @cached_property
    def _pattern_unit(self) -> float:
        """A typical power of the pattern: the desired one, or that of equal, unrelated signals."""
        model, scenario = self.model, self.model.scenario
        if not scenario.has_pattern:
            return 1.0
        longest = np.linalg.norm(model.steering, axis=1) + model.steering_radii
        white = model.element_power * longest**2
        return float(np.sqrt(scenario.angle_shares @ (white**2 + scenario.desired**2))) or 1.0

    def _rows(self) -> Rows:
        model, parts = self.model, []
        for rule in self.constraints:
            centres, radii = model.balls(rule.steering, rule.channel_error_db)
            gains = np.linalg.norm(centres, axis=1)
            gains[gains == 0] = 1
            shares = np.tile(rule.all_shares(model.scenario.users), (len(gains), 1))
            size = np.abs(shares).max()
            levels = rule.level / (model.element_power * gains**2 * size)
            parts.append((centres / gains[:, None], radii / gains, shares / size, levels))
        return Rows(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _objective_and_unit(self) -> tuple[TargetPower | Convex | None, float]:
        if self.criterion is None:
            return None, self._pattern_unit**2
        posed, power = self.criterion.posed(self.model), self.model.element_power
        if isinstance(posed, TargetPower):
            gain = float(np.linalg.norm(posed.centres, axis=1).max()) or 1.0
            return TargetPower(posed.centres / gain, posed.radii / gain), power * gain**2
        function, expression = posed

        def scaled(covariance: Complex) -> tuple[Real, Callable[[Real], Complex]]:
            values, gradient = function(power * covariance)
            return values, lambda shares: power * gradient(shares)

        if expression is None:
            return Convex(scaled), 1.0
        return Convex(scaled, lambda covariance: expression(power * covariance)), 1.0


def square_root(matrices: Complex) -> Complex:
    """Return W with W Wᴴ = R, strongest column first. Negative eigenvalues count as zero."""
    values, vectors = _linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., ::-1]
