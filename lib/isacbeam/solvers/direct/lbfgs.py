"""Limited-memory BFGS on a complex matrix, with a preconditioner and a budget of steps.

SciPy's has no preconditioner, and stops at the first infinite value.
"""

import logging
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv

from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning

log = logging.getLogger(__name__)


class _History:
    """The last steps s, the changes y in the gradient, and their preconditioned images."""

    def __init__(self, length: int) -> None:
        self.vectors = np.zeros((3, tuning.MEMORY, length))
        self.products = np.zeros((tuning.MEMORY, tuning.MEMORY))  # s_i · y_j
        self.slots: list[int] = []  # oldest first
        self.gain = 1.0  # the factor on the preconditioner

    def add(self, move: Real, change: Real, image: Real) -> None:
        slot = len(self.slots) if len(self.slots) < tuning.MEMORY else self.slots.pop(0)
        self.slots.append(slot)
        self.vectors[:, slot] = move, change, image
        self.products[:, slot] = self.vectors[0] @ change
        self.gain = float((move @ change) / (change @ image))

    def direction(self, gradient: Real, image: Real) -> Real:
        """Return the inverse Hessian times the gradient. Each of the two loops is one solve."""
        if not self.slots:
            return self.gain * image
        age, kept = np.array(self.slots), len(self.slots)
        moves, changes, images = self.vectors[:, :kept]
        triangle, first, second = self.products[np.ix_(age, age)], np.empty(kept), np.empty(kept)
        first[age] = dtrsv(triangle, (moves @ gradient)[age])
        direction = self.gain * (image - first @ images)
        residual = self.products.diagonal()[:kept] * first - changes @ direction
        second[age] = dtrsv(triangle, residual[age], trans=1)
        return direction + second @ moves


def minimise(
    function: Callable[[Complex], tuple[float, Callable[[], Complex]]],
    point: Complex,
    precondition: Callable[[Complex], Complex],
    steps: int,
) -> tuple[Complex, int]:
    """Return a lower point, and the calls made. `function` gives the gradient only on demand."""
    value, differentiate = function(point)
    gradient = differentiate()
    image, history, calls = precondition(gradient), _History(2 * point.size), 1
    while calls <= steps:
        direction = history.direction(_real(gradient), _real(image))
        slope = float(_real(gradient) @ direction)
        if not slope > 0:
            break
        step = -direction.view(complex).reshape(point.shape)
        length = min(1.0, tuning.LONGEST_STEP * np.linalg.norm(point) / np.linalg.norm(step))
        for _ in range(tuning.BACKTRACKS):
            trial, differentiate = function(point + length * step)
            calls += 1
            fall = length * slope
            if trial <= value - tuning.ARMIJO * fall or fall < tuning.VALUE_ROUNDING * abs(value):
                break
            if np.isfinite(trial):  # go to the lowest point of a parabola
                length *= np.clip(fall / (2 * (trial - value + fall)), *tuning.BACKTRACK_RANGE)
            else:
                length *= tuning.BACKTRACK_OUTSIDE
        log.debug("call %3d  value %+.8e  step length %.1e", calls, trial, length)
        if not trial < value:
            break
        new_gradient = differentiate()
        new_image = precondition(new_gradient)
        move, change = _real(length * step), _real(new_gradient - gradient)
        change_image = _real(new_image - image)
        if move @ change > tuning.ARMIJO * fall and change @ change_image > 0:
            history.add(move, change, change_image)
        else:  # concave along the step, as beside a saddle point: go further next time
            history.gain *= 2
        point, value, gradient, image = point + length * step, trial, new_gradient, new_image
    return point, calls


def _real(matrix: Complex) -> Real:
    return np.ascontiguousarray(matrix).view(float).ravel()
