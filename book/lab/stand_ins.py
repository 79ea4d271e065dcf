"""What the lab's part of the library needs of SciPy and threadpoolctl, on NumPy alone.

SciPy would more than double the download. Each routine takes only the arguments that the library
passes, and the tests compare it with SciPy's own.
"""

import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cache
from itertools import pairwise
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

GAUSS_POINTS = 32
"""Enough for twelve digits of every coupling integral at half a wavelength's spacing."""
BESSEL_POINTS = 32
"""Enough for J₀ to rounding, up to an argument of 20. The patch's needs 3."""
NNLS_ROUNDING = 1e-13
"""A gradient under this share of the largest counts as zero."""
NNLS_PASSES = 3
"""For each unknown, before giving up, as in SciPy."""


def dtrsv(upper: Array, vector: Array, trans: int = 0) -> Array:
    """Solve with the upper triangle, or with its transpose."""
    triangle = upper * _upper_mask(len(upper))
    return np.linalg.solve(triangle.T if trans else triangle, vector)


@cache
def _upper_mask(size: int) -> Array:
    return np.triu(np.ones((size, size)))


def cho_factor(matrix: Array, check_finite: bool = True) -> Array:
    """Return L⁻¹ for the real `matrix` = L Lᵀ. Only `cho_solve` can use it."""
    return np.linalg.inv(np.linalg.cholesky(matrix))


def cho_solve(factor: Array, vector: Array, check_finite: bool = True) -> Array:
    """Solve with the matrix that `cho_factor` was given."""
    return factor.T @ (factor @ vector)


def eigh(
    matrix: Array, metric: Array | None = None, *, eigvals_only: bool = False, **_: Any
) -> Array | tuple[Array, Array]:
    """Solve `matrix` v = λ `metric` v, by whitening.

    Without a metric this is the library's second attempt, after NumPy's has failed. Reversing the
    rows and columns gives NumPy another matrix with the same eigenvalues.
    """
    whiten: Array = np.eye(len(matrix))[::-1]
    if metric is not None:
        whiten = np.linalg.inv(np.linalg.cholesky(metric))
    values, vectors = np.linalg.eigh(whiten @ matrix @ whiten.conj().T)
    return values if eigvals_only else (values, whiten.conj().T @ vectors)


def svd(matrix: Array, full_matrices: bool = True, **_: Any) -> tuple[Array, Array, Array]:
    """The library's second attempt, likewise on the reversed matrix."""
    left, values, right = np.linalg.svd(matrix[::-1, ::-1], full_matrices=full_matrices)
    return left[::-1], values, right[:, ::-1]


def nnls(matrix: Array, target: Array) -> tuple[Array, float]:
    """Minimise ‖A x − b‖ over x ≥ 0, by Lawson and Hanson's active-set method.

    It starts with every unknown free that would like to grow, which saves most of the passes.
    """
    gram, pull = matrix.T @ matrix, matrix.T @ target
    negligible = NNLS_ROUNDING * np.abs(pull).max(initial=0)
    point, free = np.zeros(len(pull)), pull > negligible
    for _ in range(NNLS_PASSES * len(pull) + 1):
        trial = np.zeros(len(pull))
        trial[free] = np.linalg.solve(gram[np.ix_(free, free)], pull[free])
        blocked = np.flatnonzero(trial < 0)
        if blocked.size:  # go as far toward the trial as the bounds allow
            lengths = point[blocked] / (point[blocked] - trial[blocked])
            point = np.maximum(point + lengths.min() * (trial - point), 0)
            free[blocked[lengths == lengths.min()]] = False
            continue
        point = trial
        slopes = np.where(free, 0, pull - gram @ point)
        if not (slopes > negligible * (1 + point.sum())).any():
            return point, float(np.linalg.norm(matrix @ point - target))
        free[slopes.argmax()] = True
    raise RuntimeError("Maximum number of iterations reached.")


def quad(
    function: Callable[[float], complex],
    start: float,
    end: float,
    points: Sequence[float] = (),
    **_: Any,
) -> tuple[complex]:
    """Integrate by one Gauss–Legendre rule between each pair of break `points`."""
    nodes, weights = _gauss_rule()
    total: Any = 0.0
    for low, high in pairwise(sorted({start, *points, end})):
        middle, half = (low + high) / 2, (high - low) / 2
        total += half * weights @ [function(middle + half * node) for node in nodes]
    return (total,)


@cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(GAUSS_POINTS)


def j0(argument: float) -> float:
    """Return Bessel's integral J₀(x) = mean of cos(x sin t) over (0, π), by the midpoint rule."""
    turns = (np.arange(BESSEL_POINTS) + 0.5) * np.pi / BESSEL_POINTS
    return float(np.cos(argument * np.sin(turns)).mean())


def _no_threads() -> SimpleNamespace:
    return SimpleNamespace(limit=lambda **_: nullcontext())


def _absent(*_: Any, **__: Any) -> None:
    raise NotImplementedError("This needs SciPy, which the lab does not have.")


MODULES: dict[str, dict[str, Any]] = {
    "scipy": {},
    "scipy.constants": {"Boltzmann": 1.380649e-23, "speed_of_light": 299792458.0},
    "scipy.integrate": {"quad": quad},
    "scipy.linalg": {
        "cho_factor": cho_factor,
        "cho_solve": cho_solve,
        "eigh": eigh,
        "svd": svd,
        # The structured solver is imported, and never run.
        "get_blas_funcs": _absent,
        "get_lapack_funcs": _absent,
    },
    "scipy.linalg.blas": {"dtrsv": dtrsv},
    "scipy.optimize": {"nnls": nnls},
    "scipy.special": {"j0": j0},
    "threadpoolctl": {"ThreadpoolController": _no_threads},
}


def install() -> None:
    """Put the stand-ins where `import` finds them. Call it before the library is used."""
    for name, members in MODULES.items():
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(members, __path__=[])
        package, _, child = name.rpartition(".")
        if package:
            setattr(sys.modules[package], child, module)
