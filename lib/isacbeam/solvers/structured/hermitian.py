"""Stacks of Hermitian matrices, and linear maps between them written as real matrices.

X ↦ Re X + Im X is an isometry from N × N Hermitian matrices onto N² real numbers.

"Why it is fast": "All the angles are one matrix product".
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isacbeam import _linalg
from isacbeam._checks import Complex, Real


def dagger(matrices: NDArray[Any]) -> Complex:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Complex) -> Complex:
    """Return (X + Xᴴ) / 2."""
    result = np.conj(matrices.swapaxes(-1, -2), order="C")
    result += matrices
    result *= 0.5
    return result


def congruence(factors: Complex, matrices: NDArray[Any]) -> Complex:
    """Return F X Fᴴ."""
    return factors @ matrices @ dagger(factors)


def outer(left: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """Return u vᴴ for each pair of rows."""
    return left[..., :, None] * right.conj()[..., None, :]


def diagonal(matrices: NDArray[Any]) -> NDArray[Any]:
    """Return a writable view of each matrix's diagonal."""
    return np.einsum("...ii->...i", matrices)


def inner(left: Complex, right: Complex) -> Real:
    """Return Re tr(Aᴴ B) for each pair of matrices."""
    return np.vecdot(_flat(left), _flat(right)).real


def pack(matrices: Complex) -> Real:
    """Return the N² real coordinates of each Hermitian matrix."""
    return _flat(matrices.real + matrices.imag)


def unpack(coordinates: Real) -> Complex:
    """Return the Hermitian matrix with these N² coordinates."""
    elements = round(len(coordinates) ** 0.5)
    square = coordinates.reshape(elements, elements)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.T


def kronecker_sum(terms: list[tuple[Real, Real]], out: Real, scratch: Real) -> None:
    """Fill `out`, N² × N², with the map X ↦ Σ_t A_t X B_t, for packed Hermitian A_t and B_t.

    The sum must not change when A and B trade places. Σ_t pack(A_t) pack(B_t)ᵀ is one matrix
    product however many terms there are, and what remains is to move its entries to their places.
    """
    left = np.vstack([rows for rows, _ in terms], dtype=out.dtype)
    right = np.vstack([rows for _, rows in terms], dtype=out.dtype)
    left *= 0.5
    elements = round(len(out) ** 0.5)
    product = np.matmul(left.T, right, out=scratch[: out.size].reshape(out.shape))
    entries, result = product.reshape((elements,) * 4), out.reshape((elements,) * 4)
    for slab in _slabs(elements):
        rows, columns = entries[slab], entries[:, slab]
        np.add(rows.transpose(0, 2, 1, 3), columns.transpose(1, 3, 0, 2), out=result[slab])
        result[slab] += rows.transpose(0, 3, 2, 1)
        result[slab] -= columns.transpose(1, 2, 3, 0)


def sandwich_sum(left: Complex, right: Complex, out: Real) -> None:
    """Fill `out`, N² × N², with the map X ↦ Σ_t A_t X B_tᴴ, a sum that must be Hermitian."""
    elements, kind = left.shape[-1], np.result_type(out, np.complex64)
    left = left.reshape(-1, elements**2).astype(kind)
    right = right.conj().reshape(-1, elements**2).astype(kind)
    result = out.reshape((elements,) * 4)
    for slab in _slabs(elements):
        rows = left[:, slab.start * elements : slab.stop * elements]
        block = (rows.T @ right).reshape(-1, elements, elements, elements)
        np.add(block.real.transpose(0, 2, 1, 3), block.imag.transpose(0, 2, 3, 1), out=result[slab])


def smallest_eigenvalue(matrices: Complex, ceiling: float) -> float:
    """Return the smallest eigenvalue in a stack, or `ceiling` if that is lower.

    A bound that is tight for arrowhead matrices rules out most of them without a decomposition.
    """
    stack = matrices.reshape(-1, *matrices.shape[-2:])
    entries, edge = diagonal(stack).real, np.vecdot(stack[:, -1, :-1], stack[:, -1, :-1]).real
    rest = inner(stack, stack) - np.vecdot(entries, entries) - 2 * edge
    body, tip = entries[:, :-1].min(axis=1) - np.sqrt(np.abs(rest)), entries[:, -1]
    bounds = (body + tip) / 2 - np.sqrt((body - tip) ** 2 / 4 + edge)
    suspects, batch = np.argsort(bounds), 4
    while (suspects := suspects[bounds[suspects] < ceiling - 0.01 * abs(ceiling)]).size:
        ceiling = min(ceiling, float(_linalg.eigvalsh(stack[suspects[:batch]]).min()))
        suspects, batch = suspects[batch:], 4 * batch
    return ceiling


def _slabs(elements: int) -> list[slice]:
    """Cut an N × N × N × N array along its first axis into pieces that fit the cache."""
    height = max(2, 2**15 // elements**3)
    return [slice(start, start + height) for start in range(0, elements, height)]


def _flat(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices.reshape(*matrices.shape[:-2], matrices.shape[-1] ** 2)
