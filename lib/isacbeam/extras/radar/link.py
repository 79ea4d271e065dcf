"""QAM symbols and radar waveforms, sent through the coupled array to the users."""

from __future__ import annotations

from dataclasses import dataclass
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg
from isacbeam._checks import Complex, Real
from isacbeam._summary import Summarised, listed
from isacbeam.design.results import Beamformers
from isacbeam.evaluation.metrics import scenario_for, true_coupling
from isacbeam.scenario import Scenario
from isacbeam.worst_case import to_db

BYTES_PER_SAMPLE = 100
"""What a simulation needs for each complex sample, with its working copies."""
SAME_STREAM = 1e-12
"""In a short block, users' symbols can be linearly dependent: a singular value under this share."""


@dataclass(frozen=True, eq=False, repr=False)
class Link(Summarised):
    """What the users receive. Each measure is (K,), or (draws, K) for a stack of mismatches.

    Attributes:
        order: The number of points of the QAM constellation.
        sent: (K, L) symbols, of unit mean power.
        received: (K, L) or (draws, K, L) samples, each divided by its user's complex gain. That
            gain is fitted to the block by least squares, as it would be to pilots.
    """

    order: int
    sent: Complex
    received: Complex

    @property
    def evm(self) -> Real:
        """The error vector magnitude: the RMS error over the RMS symbol."""
        error = np.linalg.norm(self.received - self.sent, axis=-1)
        return error / np.linalg.norm(self.sent, axis=-1)

    @property
    def sinr_db(self) -> Real:
        """The measured SINR, 1 / EVM²."""
        return -to_db(self.evm**2)

    @property
    def symbol_error_rate(self) -> Real:
        """The fraction of samples that lie nearest to another symbol than the one sent."""
        levels = _levels(self.order)
        edges = (levels[1:] + levels[:-1]) / 2
        wrong = [
            np.searchsorted(edges, part(self.received)) != np.searchsorted(edges, part(self.sent))
            for part in (np.real, np.imag)
        ]
        return np.mean(wrong[0] | wrong[1], axis=-1)

    def _summary(self) -> tuple[str, dict[str, str]]:
        draws = tuple(range(self.received.ndim - 2))
        title = f"{self.sent.shape[1]:,} symbols of {self.order}-QAM for each user"
        return title + (f", mean of {len(self.received)} draws" if draws else ""), {
            "Measured SINR": listed(self.sinr_db.mean(draws), "dB"),
            "EVM": listed(self.evm.mean(draws), "", ".1%"),
            "Symbol error rate": listed(self.symbol_error_rate.mean(draws), "", ".2e"),
        }


def simulate_link(
    weights: Beamformers,
    *,
    order: int = 4,
    symbols: int = 10_000,
    mismatch: ArrayLike | None = None,
    scenario: Scenario | None = None,
    seed: int = 0,
) -> Link:
    """Send x = W_c c + W_s s, and give user k the samples ((Z̄ + Δ) h_k)ᴴ x + noise.

    The link is uncoded and narrowband, and no user cancels any interference.

    Args:
        weights: From `beamformers`, or your own.
        order: 4 (QPSK), 16, 64 or a higher power of four.
        symbols: L, the number sent to each user.
        mismatch: Δ, (N, N), or a stack (draws, N, N).
        scenario: Another array or set of channels than the weights' own.
        seed: Picks the symbols, waveforms and noise.

    Returns:
        A `Link`, with the symbols sent and received, and the SINR and error rate that they show.

    Example:
        >>> design = ib.compensated_design(ib.paper_scenario(elements=4), 8)
        >>> print(ib.simulate_link(ib.beamformers(design)).sinr_db.round())
        [8. 8.]
    """
    scenario = scenario_for(weights, scenario, same_users=True)
    channels = scenario.channels @ true_coupling(scenario, mismatch).mT
    length = _checks.count("symbols", symbols, 2)
    rows = channels[..., 0].size + 2 * scenario.elements
    _checks.fits(f"symbols={length}", BYTES_PER_SAMPLE * length * rows)
    rng = np.random.default_rng([_checks.count("seed", seed, 0), 2])
    (sent,), (signal,) = transmit(weights, order, 1, length, rng)
    received = channels.conj() @ signal
    received += np.sqrt(scenario.noise_power).reshape(-1, 1) * gaussian(rng, *received.shape)
    gains = np.vecdot(sent, received) / np.vecdot(sent, sent)
    return Link(order, sent, received / gains[..., None])


def transmit(
    weights: Beamformers, order: int, blocks: int, length: int, rng: np.random.Generator
) -> tuple[Complex, Complex]:
    """Return the (blocks, K, L) symbols c, and the (blocks, N, L) signal W_c c + W_s s.

    The waveforms s are noise-like. In a block with at least as many samples as there are
    streams, they are exactly orthogonal to each other and to the symbols.
    """
    if not isinstance(weights, Beamformers):
        raise TypeError("weights must be Beamformers: pass ib.beamformers(design)")
    sensing = weights.sensing[:, weights.sensing.any(axis=0)]
    users, waveforms = weights.users.shape[1], sensing.shape[1]
    symbols = rng.choice(_levels(order), (blocks, users, length, 2)).view(complex)[..., 0]
    radar = gaussian(rng, blocks, waveforms, length)
    if length >= users + waveforms:
        _, gains, rows = _linalg.svd(symbols, full_matrices=False)
        basis = rows * (gains > SAME_STREAM * gains[:, :1])[..., None]
        radar -= radar @ basis.conj().mT @ basis
        root = np.linalg.cholesky(radar @ radar.conj().swapaxes(1, 2) / length)
        radar = np.linalg.inv(root) @ radar
    return symbols, weights.users @ symbols + sensing @ radar


def gaussian(rng: np.random.Generator, *shape: int) -> Complex:
    """Return circular Gaussian samples of unit power."""
    return rng.normal(scale=np.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]


def _levels(order: int) -> Real:
    """Return the amplitudes on each axis of a square constellation of unit power."""
    if _checks.count("order", order, 4) not in [4**bits for bits in range(1, 9)]:
        raise ValueError(f"order must be 4, 16, 64 or a higher power of four, got {order}")
    side = isqrt(order)
    return np.arange(1 - side, side, 2) * np.sqrt(1.5 / (order - 1))
