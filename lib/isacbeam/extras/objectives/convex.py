"""A convex objective of the user's own, and the tests that guard its proof."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.design.model import Model
from isacbeam.design.objective import Objective
from isacbeam.solvers.problem import Convex

NEAR, MIDDLE, FAR = 1e-4, 1e-2, 0.95
"""Steps toward random matrices. The near one tests the gradient, and the others convexity."""


class _Tangent(NamedTuple):
    point: Complex
    value: float
    gradient: Complex


@dataclass(frozen=True, eq=False)
class ConvexObjective(Objective):
    """Minimise a convex, differentiable function of R of your own.

    `Design.bound` comes from the function's tangent planes, so it is a proof only if the function
    is convex and the gradient right. Both are tested, on random matrices and at every step of the
    solver, and a failure is a ValueError. A test cannot show that they hold everywhere.

    Attributes:
        function: From the (N, N) covariance R, in the unit of `total_power`, to a real number.
            It is infinite outside its domain, which must hold the multiples of the identity.
        gradient: From R to the (N, N) Hermitian G with df = tr(G dR). For f = vᴴ R v it is v vᴴ.
        expression: From a CVXPY variable R to the same function. Only CVXPY's solvers need it.
    """

    function: Callable[[Complex], float]
    gradient: Callable[[Complex], ArrayLike]
    expression: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not callable(value) and (value is not None or name != "expression"):
                raise TypeError(f"{name} must be a function of R, got {value!r:.60}")

    def posed(self, model: Model) -> Convex:
        """Return the function, under guard."""
        elements, rng = model.scenario.elements, np.random.default_rng(0)
        white = self._tangent(model.element_power * np.eye(elements))
        if white is None:
            raise ValueError("objective.function must be finite where R is P_t / N times I")
        probes = [white]
        for rank in 1, 1, 2, elements:
            root = np.exp(2j * np.pi * rng.random((elements, rank)))
            towards = model.element_power * root @ root.conj().T / rank - white.point
            for step in NEAR, MIDDLE, FAR:
                if found := self._tangent(white.point + step * towards):
                    _compare(white, found, nearby=step == NEAR)
                    if step == FAR:
                        probes.append(found)
        last, others = white, cycle(probes)

        def function(covariance: Complex) -> tuple[Real, Callable[[Real], Complex]]:
            nonlocal last
            if (found := self._tangent(covariance)) is None:
                return np.array([np.inf]), lambda _: np.zeros((elements, elements), complex)
            _compare(last, found)
            _compare(next(others), found)
            last = found
            return np.array([found.value]), lambda shares: shares[0] * found.gradient

        return Convex(function, self.expression)

    def _tangent(self, covariance: ArrayLike) -> _Tangent | None:
        point = np.array(covariance, complex)
        try:
            value = np.asarray(self.function(point.copy()))
        except np.linalg.LinAlgError:  # as from the inverse of a singular R: outside the domain
            return None
        if value.dtype.kind in "fc" and not np.isfinite(value).all():
            return None
        if value.dtype.kind == "c" and (abs(value.imag) <= 1e-6 * abs(value) + 1e-300).all():
            value = value.real  # rounding, as in np.trace(A @ R)
        number = _checks.number("objective.function(R)", value)
        slope = _checks.array(
            "objective.gradient(R)", self.gradient(point.copy()), point.shape, complex
        )
        return _Tangent(point, number, (slope + slope.conj().T) / 2)


def _compare(first: _Tangent, second: _Tangent, *, nearby: bool = False) -> None:
    """A convex function's rise between two points lies between its slopes at the two ends."""
    step, rise = second.point - first.point, second.value - first.value
    low, high = (np.vdot(end.gradient, step).real for end in (first, second))
    rounding = 1e-9 * sum(
        abs(end.value) + np.linalg.norm(end.gradient) * np.linalg.norm(end.point)
        for end in (first, second)
    )
    if low - rounding <= rise <= high + rounding:
        return
    if nearby and abs(rise - (low + high) / 2) > abs(high - low):
        raise ValueError(
            f"objective.gradient is wrong: over a small step the function changes by {rise:.4g}, "
            f"and the gradient predicts {low:.4g}. It must be the G with df = tr(G dR), which is "
            "np.outer(v, v.conj()) for f = vᴴ R v."
        )
    raise ValueError(
        "objective.function is not convex, or its gradient is wrong: the function falls below "
        "one of its tangent planes, so no bound on the optimum would hold."
    )
