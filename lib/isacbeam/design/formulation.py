"""The paper's P3′, and its translation into a `Problem` that is free of units.

Choose the covariances R and R_k, and a tolerance S_m for each angle, to

    minimise    mean_m S_m²                                                      (28)
    subject to  |P_d(θ_m) − vᴴ R v| ≤ S_m      on the ball around Z̄ a(θ_m)       (20), (21)
                vᴴ ((1 + 1/Γ_k) R_k − R) v ≥ σ²    on the ball around Z̄ h_k      (22)
                R_nn = P_t / N,   R_k ⪰ 0,   R − Σ R_k ⪰ 0                       (13)

`Model` gives the balls, of (16) and (18). With no radii this is P2, and with Z̄ = I also P1.
Lemma 1 turns each "on the ball" into one of the LMIs (25) to (27); that step is the solver's.

A solver works best on numbers of order one. So it gets R in units of P_t / N, channels of unit
norm, and a pattern in units of a typical power. None of this moves the optimum.
"""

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

    `value` is the objective in the scenario's units. `problem` is what a solver is given, and
    `covariances` and `unit` bring its answer back.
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

    def value(self, covariance: Complex) -> float:
        """Return the exact objective at this R: that of P1, P2 or P3′, unless another is given."""
        model, scenario, posed = self.model, self.model.scenario, self._posed
        if posed is None:
            lower, upper = worst_case.envelope(covariance, model.steering, model.steering_radii)
            # (28), with each S_m as small as (21) allows
            return worst_case.mse_bound(lower, upper, scenario.desired, scenario.angle_weights)
        if isinstance(posed, TargetPower):
            return -float(worst_case.envelope(covariance, *posed)[0].min())
        return float(np.max(posed.function(covariance)[0]))

    @cached_property
    def problem(self) -> Problem:
        """The same problem without units."""
        model, scenario = self.model, self.model.scenario
        # (20): w (P_d − P)² is the plain square for a vector scaled by w^(1/4) and P_d by w^(1/2).
        kept = np.flatnonzero(scenario.angle_shares)
        roots = np.sqrt(scenario.angle_shares[kept] * len(kept))
        scales = np.sqrt(roots * model.element_power / self._pattern_unit)
        # (22), divided by ‖Z̄ h_k‖² P_t / N
        gains = np.linalg.norm(model.channels, axis=1)
        silenced = gains == 0  # a singular coupling matrix can do that to a user
        gains[silenced] = 1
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
            objective=self._objective(),
        )

    def covariances(self, solution: Solution) -> tuple[Complex, Complex]:
        """Return R and the R_k in the scenario's units, with no negative eigenvalue in any part."""
        parts = solution.user_covariances
        roots = square_root(np.concatenate([parts, [solution.covariance - parts.sum(axis=0)]]))
        parts = self.model.element_power * roots @ roots.conj().mT
        return parts.sum(axis=0), parts[:-1]  # (5): the last part is the sensing signal's

    @property
    def unit(self) -> float:
        """The objective in the scenario's units, over that of `problem`."""
        if self._posed is None:
            return self._pattern_unit**2
        if isinstance(self._posed, TargetPower):
            return self.model.element_power * _longest(self._posed.centres) ** 2
        return 1.0

    @cached_property
    def _pattern_unit(self) -> float:
        """A typical power of the pattern: the desired one, or that of equal, unrelated signals."""
        model, scenario = self.model, self.model.scenario
        if not scenario.has_pattern:
            return 1.0
        longest = np.linalg.norm(model.steering, axis=1) + model.steering_radii
        white = model.element_power * longest**2
        return float(np.sqrt(scenario.angle_shares @ (white**2 + scenario.desired**2))) or 1.0

    # The rest goes beyond the paper: further constraints, and other objectives.

    def _rows(self) -> Rows:
        """Return the constraints in the template (23), scaled as the users' targets are."""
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
    def _posed(self) -> TargetPower | Convex | None:
        """The other objective, in the scenario's units."""
        if self.criterion is None:
            return None
        posed = self.criterion.posed(self.model)
        if not isinstance(posed, TargetPower | Convex):
            raise TypeError(f"objective.posed must return a Convex, got {posed!r:.60}")
        return posed

    def _objective(self) -> TargetPower | Convex | None:
        """Return the other objective, for R in units of P_t / N."""
        posed = self._posed
        if isinstance(posed, TargetPower):
            gain = _longest(posed.centres)
            return TargetPower(posed.centres / gain, posed.radii / gain)
        return None if posed is None else _of_multiple(posed, self.model.element_power)


def _longest(rows: Complex) -> float:
    return float(np.linalg.norm(rows, axis=1).max()) or 1.0


def _of_multiple(objective: Convex, factor: float) -> Convex:
    """Return the objective R ↦ f(factor · R)."""
    function, expression = objective

    def scaled(covariance: Complex) -> tuple[Real, Callable[[Real], Complex]]:
        values, gradient = function(factor * covariance)
        return values, lambda shares: factor * gradient(shares)

    if expression is None:
        return Convex(scaled)
    return Convex(scaled, lambda covariance: expression(factor * covariance))


def square_root(matrices: Complex) -> Complex:
    """Return W with W Wᴴ = R, strongest column first. Negative eigenvalues count as zero."""
    values, vectors = _linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., ::-1]
