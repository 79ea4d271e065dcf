"""Limited-memory BFGS on a complex matrix, with a preconditioner and a budget of steps.

SciPy's has no preconditioner, and stops at the first infinite value.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrsv

from isacbeam._checks import Complex

MEMORY = 20


def minimise(
    function: Callable[[Complex], tuple[float, Complex]],
    point: Complex,
    precondition: Callable[[Complex], Complex],
    steps: int,
) -> tuple[Complex, int]:
    """Return a lower point of `function`, which gives value and gradient, and the calls made."""
    value, gradient = function(point)
    scaled, gain, calls, kept = precondition(gradient), 1.0, 1, 0
    # Rows of steps s, changes y in the gradient, and their preconditioned images, as real vectors.
    history = np.zeros((3, MEMORY, 2 * point.size))
    products, order = np.zeros((MEMORY, MEMORY)), np.arange(MEMORY)
    while calls <= steps:
        flat, direction = _real(gradient), gain * _real(scaled)
        if kept:  # the two-loop recursion, each loop as one triangular solve
            moves, changes, images = history[:, :kept]
            age = order[:kept]
            triangle, first, second = products[np.ix_(age, age)], np.empty(kept), np.empty(kept)
            first[age] = dtrsv(triangle, (moves @ flat)[age])
            direction = direction - gain * (first @ images)
            residual = products.diagonal()[:kept] * first - changes @ direction
            second[age] = dtrsv(triangle, residual[age], trans=1)
            direction += second @ moves
        slope = float(flat @ direction)
        step = -direction.view(complex).reshape(point.shape)
        length = min(
            1.0, 0.5 * np.sqrt(np.vdot(point, point).real / (direction @ direction + 1e-300))
        )
        for _ in range(25):
            trial, turned = function(point + length * step)
            calls += 1
            if trial <= value - 1e-4 * length * slope or length * slope < 1e-15 * abs(value):
                break
            rise = trial - value + length * slope
            length *= np.clip(length * slope / (2 * rise), 0.1, 0.5) if np.isfinite(rise) else 0.2
        if not trial < value:
            break
        rescaled = precondition(turned)
        new = _real(length * step), _real(turned - gradient), _real(rescaled - scaled)
        curvature, size = new[0] @ new[1], new[1] @ new[2]
        if curvature > 1e-4 * length * slope and size > 0:
            if kept == MEMORY:
                order = np.roll(order, -1)
            kept = min(kept + 1, MEMORY)
            slot = order[kept - 1]
            history[:, slot] = new
            products[:, slot] = history[0] @ new[1]
            gain = curvature / size
        else:  # concave along the step, as beside a saddle point: go further next time
            gain *= 2
        point, value, gradient, scaled = point + length * step, trial, turned, rescaled
    return point, calls


def _real(matrix: Complex) -> np.ndarray:
    return np.ascontiguousarray(matrix).view(float).ravel()
