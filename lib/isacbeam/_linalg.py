"""NumPy's decompositions, with a second method for when they fail.

NumPy calls LAPACK's divide-and-conquer drivers, which now and then do not converge on a finite
matrix. QR iteration is slower, and decomposed each such matrix that we have met. Like NumPy's,
these functions take one matrix or a stack of them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[Any]


def eigh(matrices: Array) -> tuple[Array, ...]:
    """Return the ascending eigenvalues of Hermitian matrices, and the eigenvectors as columns."""
    try:
        return np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        return _one_by_one(partial(scipy.linalg.eigh, driver="ev"), matrices)


def eigvalsh(matrices: Array) -> Array:
    """Return the ascending eigenvalues of Hermitian matrices."""
    try:
        return np.linalg.eigvalsh(matrices)
    except np.linalg.LinAlgError:
        return eigh(matrices)[0]


def generalised_eigvalsh(matrix: Array, metric: Array) -> Array:
    """Return the ascending λ of matrix v = λ metric v, for one pair with a definite `metric`.

    NumPy has no such function. Without eigenvectors, SciPy's is QR iteration already.
    """
    _require_finite(matrix, metric)
    return scipy.linalg.eigh(matrix, metric, eigvals_only=True)


def svd(matrices: Array, full_matrices: bool = True) -> tuple[Array, ...]:
    """Return U, the descending singular values, and Vᴴ."""
    try:
        return np.linalg.svd(matrices, full_matrices=full_matrices)
    except np.linalg.LinAlgError:
        method = partial(scipy.linalg.svd, full_matrices=full_matrices, lapack_driver="gesvd")
        return _one_by_one(method, matrices)


def singular_values(matrices: Array) -> Array:
    """Return the descending singular values."""
    try:
        return np.linalg.svd(matrices, compute_uv=False)
    except np.linalg.LinAlgError:
        return svd(matrices, full_matrices=False)[1]


def spectral_norm(matrix: Array) -> float:
    """Return the largest singular value of one matrix."""
    try:
        return float(np.linalg.norm(matrix, 2))
    except np.linalg.LinAlgError:
        return float(svd(matrix, full_matrices=False)[1][0])


def is_singular(matrix: Array) -> bool:
    """Return whether a square matrix has less than full rank, by NumPy's rule for rounding."""
    values = singular_values(matrix)
    return bool(values[-1] <= len(matrix) * np.finfo(float).eps * values[0])


def _require_finite(*matrices: Array) -> None:
    """Fail as NumPy does. SciPy would raise a plain ValueError, which no caller may catch."""
    if not all(np.isfinite(matrix).all() for matrix in matrices):
        raise np.linalg.LinAlgError("The matrix to decompose is not finite")


def _one_by_one(method: Callable[[Array], Any], matrices: Array) -> tuple[Array, ...]:
    _require_finite(matrices)
    stack, flat = matrices.shape[:-2], matrices.reshape(-1, *matrices.shape[-2:])
    parts = zip(*map(method, flat), strict=True)
    return tuple(np.reshape(part, (*stack, *part[0].shape)) for part in parts)
