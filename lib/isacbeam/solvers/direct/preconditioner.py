"""An approximate inverse Hessian in W, for L-BFGS to start from.

On block b the Hessian is 2 S_b, from the dual slack, plus the Gauss–Newton terms c (vᴴ dR v)² of
the objective and the power limit. Those couple the blocks, but are few: Woodbury's identity takes
them in with one factorisation of their own size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning
from isacbeam.solvers.direct.point import Point


class Curvature(NamedTuple):
    """A Hessian in R of the form Σ amount · (vᴴ dR v)²."""

    vectors: Complex
    amounts: Real

    def along(self, columns: Complex) -> Real:
        """Return the second derivative in the power of each of these unit columns."""
        return self.amounts @ np.abs(self.vectors @ columns.conj()) ** 4

    def sampled(self, most: int) -> "Curvature":
        """Return about the same from fewer terms, as a fine grid allows."""
        count = len(self.amounts)
        if count <= most:
            return self
        kept = np.random.default_rng(0).choice(count, most, replace=False)
        return Curvature(self.vectors[kept], self.amounts[kept] * count / most)


def inverse_hessian(
    point: Point, slacks: Complex, curvature: Curvature, damping: float, rough: bool
) -> Callable[[Complex], Complex]:
    """Return the function that applies it to a gradient. `rough` allows single precision."""
    probes = np.sqrt(np.sqrt(curvature.amounts))[:, None] * curvature.vectors.conj()
    fields = probes @ point.weights
    values, vectors = _linalg.eigh(slacks)
    roots = vectors / np.sqrt(2 * np.abs(values) + damping)[:, None]
    # Terms under the slack's own curvature, as where the pattern is dark, only cost time.
    sensed = probes @ roots[0]
    gains = 4 * (np.linalg.norm(sensed, axis=1) * np.linalg.norm(fields, axis=1)) ** 2
    strong = gains > tuning.WEAK_CURVATURE
    probes, fields, sensed = probes[strong], fields[strong], sensed[strong]
    if rough and gains.max(initial=0) < tuning.SINGLE_PRECISION_CURVATURE:
        probes, fields, roots = (part.astype(np.complex64) for part in (probes, fields, roots))
        sensed = probes @ roots[0]  # from the rounded factors, which `apply` uses too
    real = probes.real.dtype
    inverses = roots @ roots.conj().mT
    columns = [np.flatnonzero(point.owners == block) for block in range(len(slacks))]
    capacitance = np.eye(len(probes), dtype=real) / 4
    for block, own in enumerate(columns):
        images = probes @ roots[block] if block else sensed
        if len(own) == 1:  # the same sum, in a quarter of the time
            images = (fields[:, own].conj() * images).view(real)
            capacitance += images @ images.T
        else:
            overlaps = fields[:, own].conj() @ fields[:, own].T
            capacitance += (images @ images.conj().T * overlaps).real
    # SciPy 1.13 refuses an empty matrix.
    factor = cho_factor(capacitance, check_finite=False) if strong.any() else None

    def divide(matrix: Complex) -> Complex:
        result = np.empty_like(matrix)
        for own, inverse in zip(columns, inverses, strict=True):
            result[:, own] = inverse @ matrix[:, own]
        return result

    def apply(gradient: Complex) -> Complex:
        step = divide(gradient.astype(probes.dtype, copy=False))
        if factor is not None:
            changes = np.vecdot(fields, probes @ step).real
            amounts = cho_solve(factor, changes, check_finite=False)
            step -= divide((probes.T @ (amounts[:, None] * fields.conj())).conj())
        return step.astype(complex, copy=False)

    return apply
