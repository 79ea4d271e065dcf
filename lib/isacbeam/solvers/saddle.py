"""The dense core of a Newton step, and the only part whose cost grows as N⁶."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from isacbeam._checks import Real
from isacbeam.solvers.hermitian import diagonal


class Saddle:
    """Factors of the system, with H ⪰ 0 and E ≻ 0,

        H p − Jᵀ y + Aᵀ q = first,    J p + E y = second,    A p = third.

    H, J and E are N² × N², but for a thin border on H and J that is given apart. The work is done
    in their precision, in Fortran order so that BLAS needs no copies.
    """

    def __init__(
        self,
        stiffness: Real,
        stiffness_border: Real,
        transfer: Real,
        transfer_border: Real,
        compliance: Real,
        constraints: Real,
    ) -> None:
        trsm, syrk, self._trsv, self._gemv = get_blas_funcs(
            ("trsm", "syrk", "trsv", "gemv"), dtype=stiffness.dtype
        )
        inner, size = len(stiffness), stiffness_border.shape[1]
        self.compliance = _cholesky(compliance.T)

        joint = np.empty((size, inner), stiffness.dtype, order="F")
        joint[:inner], joint[inner:] = transfer.T, transfer_border
        self.joint = trsm(1, self.compliance, joint, side=1, lower=1, trans_a=1, overwrite_b=1)

        matrix = np.zeros((size, size), stiffness.dtype, order="F")
        matrix[:inner, :inner], matrix[inner:] = stiffness.T, stiffness_border
        self.stiffness = _cholesky(syrk(1, self.joint, 1, matrix, lower=1, overwrite_c=1))

        normals = np.zeros((size, len(constraints)), stiffness.dtype, order="F")
        normals[:inner] = constraints.T
        self.normals, self.triangle = np.linalg.qr(trsm(1, self.stiffness, normals, lower=1))

    def solve(self, first: Real, second: Real, third: Real) -> tuple[Real, Real, Real]:
        """Return p, y and q."""
        trsv, gemv = self._trsv, self._gemv
        second = trsv(self.compliance, second, lower=1)
        half = trsv(self.stiffness, gemv(1, self.joint, second, 1, first), lower=1)
        excess = half @ self.normals - trsv(self.triangle, third, trans=1)
        primal = trsv(self.stiffness, half - self.normals @ excess, lower=1, trans=1)
        second = gemv(-1, self.joint, primal, 1, second, trans=1)
        dual = trsv(self.compliance, second, lower=1, trans=1)
        return primal.astype(float), dual.astype(float), trsv(self.triangle, excess).astype(float)


def _cholesky(matrix: NDArray[Any]) -> NDArray[Any]:
    """Return the lower factor, or raise LinAlgError if the precision is not enough.

    Directions in which the optimum is not unique have no stiffness above rounding. In double
    precision they get a little. That only shortens the step there, and the bound that ends the
    iteration does not rely on the step.
    """
    potrf = get_lapack_funcs("potrf", dtype=matrix.dtype)
    entries = diagonal(matrix).copy()
    if matrix.dtype == np.float32:
        factor, failed = potrf(matrix, lower=1, clean=0, overwrite_a=1)
        # A pivot that has lost four of its seven digits means that it is time for double.
        if not failed and (diagonal(factor) ** 2 > 1e-4 * entries).all():
            return factor
    else:
        for shift in (1e-15, 1e-13, 1e-11, 1e-9):
            diagonal(matrix)[:] = entries * (1 + shift)
            factor, failed = potrf(matrix, lower=1, clean=0)
            if not failed:
                return factor
    raise np.linalg.LinAlgError("the Newton matrix is not positive definite")
