"""Admittances of rectangular patches, each modelled as two radiating slots over a ground plane.

A patch has its resonant `length` along x and its two slots, `width` long, along y, so a row
along x is an E-plane row. Lengths are in wavelengths, admittances in siemens, and the time
factor is exp(+jωt). Substrate, surface waves and the two side walls are not modelled.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from isacbeam import _checks
from isacbeam._checks import Complex
from isacbeam.antenna.geometry import pairwise

WIDTH = 0.49
LENGTH = 0.44
_K = 2 * np.pi
_FREE_SPACE_OHM = 120 * np.pi


def slot_conductance(distance: float, *, width: float = WIDTH) -> float:
    """Return the conductance between two slots side by side, from the power that they radiate.

        G(r) = (1 / 120π²) ∫₀^π [sin(kW cos t / 2) / cos t]² sin³t J₀(kr sin t) dt

    G(0) is Balanis's G₁ and G(L) his G₁₂.
    """
    distance, width = _checks.number("distance", distance), _checks.positive("width", width)

    def power(t: float) -> float:
        field = np.pi * width * np.sinc(width * np.cos(t))  # sin(kW cos t / 2) / cos t
        return field**2 * np.sin(t) ** 3 * special.j0(_K * distance * np.sin(t))

    return integrate.quad(power, 0, np.pi, limit=500)[0] / (np.pi * _FREE_SPACE_OHM)


def slot_admittance(distance: float, *, offset: float = 0.0, width: float = WIDTH) -> complex:
    """Return the mutual admittance of two parallel slots, from the reaction of their fields.

        Y = (2j / kη₀) [k² ∫ (W − |u|) g(s + u) du + g(s + W) + g(s − W) − 2g(s)]

    over |u| ≤ W, with g(u) = exp(−jkR) / 4πR and R² = r² + u². The slots are r = `distance`
    apart and shifted by s = `offset` along their own axis. For s = 0 the real part is
    `slot_conductance`.
    """
    distance, offset = _checks.number("distance", distance), _checks.number("offset", offset)
    width = _checks.positive("width", width)
    if distance == 0 and abs(offset) <= width:
        raise ValueError("distance must not be zero: slots that touch have no finite susceptance")

    def green(u: float) -> complex:
        reach = np.hypot(distance, offset + u)
        return np.exp(-1j * _K * reach) / (4 * np.pi * reach)

    currents = integrate.quad(
        lambda u: (width - abs(u)) * green(u),
        -width,
        width,
        points=[0, np.clip(-offset, -width, width)],  # the kink, and the closest approach
        limit=200,
        complex_func=True,
    )[0]
    charges = green(width) + green(-width) - 2 * green(0)
    return complex(2j / (_K * _FREE_SPACE_OHM) * (_K**2 * currents + charges))


def patch_admittance(
    positions: ArrayLike, *, width: float = WIDTH, length: float = LENGTH
) -> Complex:
    """Return the (N, N) admittance matrix Y of (7), for patches centred on `positions`.

    Y_self = 2(G₁ + G₁₂) is real because the patch is resonant. Two patches d apart meet through
    four pairs of slots: Y_mut(d) = 2Y(d) + Y(d + L) + Y(d − L). Leaving out any pair gives a
    matrix that is not passive.
    """
    width, length = _checks.positive("width", width), _checks.positive("length", length)

    def between(dx: float, dy: float) -> complex:
        if dx == dy == 0:
            return 2 * (slot_conductance(0, width=width) + slot_conductance(length, width=width))
        if dx <= length and dy <= width:
            raise ValueError(
                f"patches of {length:g} by {width:g} wavelengths touch or overlap when their "
                f"centres are ({dx:g}, {dy:g}) apart: increase the spacing"
            )
        like, far, near = (
            slot_admittance(r, offset=dy, width=width) for r in (dx, dx + length, dx - length)
        )
        return 2 * like + far + near

    return pairwise(positions, between)
