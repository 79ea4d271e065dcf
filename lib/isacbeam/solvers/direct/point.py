"""The variable of the direct solver: the weights W, with R = W Wᴴ."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.solvers.direct import tuning


class Eigenbasis(NamedTuple):
    """R = U diag(values) Uᴴ, with no more columns in U than W has."""

    vectors: Complex  # (N, P) U
    values: Real  # (P,) ascending
    factor: Complex  # (P, columns) Uᴴ W


@dataclass(frozen=True, eq=False)
class Point:
    """Weights whose column j belongs to block `owners[j]`: 0 for sensing, 1 + k for user k.

    The users' columns come first. Block b has the covariance R_b = W_b W_bᴴ.
    """

    weights: Complex
    owners: np.ndarray

    @classmethod
    def from_blocks(cls, blocks: list[Complex]) -> "Point":
        """Join the sensing block and then each user's."""
        order = [*range(1, len(blocks)), 0]
        owners = np.repeat(order, [blocks[block].shape[1] for block in order])
        return cls(np.column_stack([blocks[block] for block in order]), owners)

    @classmethod
    def rank_one(cls, weights: Complex, users: int) -> "Point":
        """Give each user one of the first columns, and sensing the rest."""
        owners = np.arange(1, weights.shape[1] + 1)
        owners[users:] = 0
        return cls(weights, owners)

    def blocks(self, users: int) -> list[Complex]:
        """Undo `from_blocks`."""
        return [self.weights[:, self.owners == block] for block in range(1 + users)]

    @cached_property
    def basis(self) -> Eigenbasis:
        """The eigendecomposition of R, within the span of W if that is clearly smaller."""
        weights, (elements, columns) = self.weights, self.weights.shape
        if columns > tuning.SPAN_SHARE * elements or elements <= tuning.SPAN_ELEMENTS:
            values, vectors = _linalg.eigh(weights @ weights.conj().T)
        else:
            span, triangle = np.linalg.qr(weights)
            values, vectors = _linalg.eigh(triangle @ triangle.conj().T)
            vectors = span @ vectors
        return Eigenbasis(vectors, np.maximum(values, 0), vectors.conj().T @ weights)

    @cached_property
    def power(self) -> float:
        """tr R. The limit is N, but a design may need far less."""
        return float(np.vdot(self.weights, self.weights).real)

    def excess_power(self, power_limit: str) -> Real:
        """Return each element's power less one, or for a limit on the total their mean."""
        excess = np.vecdot(self.weights, self.weights).real - 1
        return np.full_like(excess, excess.mean()) if power_limit == "total" else excess
