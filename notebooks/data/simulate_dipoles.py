"""Simulate a panel of dipoles over ground in NEC-2, and write the files beside this script.

It needs PyNEC (`pip install PyNEC`), and takes a few seconds. README.md in this folder describes
the model and the files. Lengths are in wavelengths at 3.5 GHz.
"""

from pathlib import Path

import numpy as np
import PyNEC
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

DESIGN_HZ = 3.5e9
NEC_LIGHT_SPEED = 299.8e6  # NEC's own constant, so that the lengths below are exact
SPACING = (0.5, 0.6)  # along a row, and between rows
LENGTH, HEIGHT, RADIUS, PORT_OHM = 0.443, 0.18, 0.003, 50.0
SEGMENTS = 15

NETWORK_HZ = np.linspace(3.4e9, 3.6e9, 11)
THETA_DEG, PHI_DEG = np.arange(0, 91, 5), np.arange(0, 360, 10)


def panel(side: int) -> Real:
    """Return the (side², 2) centres of the dipoles, numbered row by row."""
    row, column = np.divmod(np.arange(side**2), side)
    return np.column_stack([column, row]) * SPACING


def simulate(
    centres: Real, frequency_hz: float, segments: int = SEGMENTS
) -> tuple[Complex, Complex]:
    """Return S, and the (N, 2, θ, φ) fields E_θ and E_φ as peak r·E for one watt sent in."""
    context, feed = PyNEC.nec_context(), segments // 2
    for tag, (x, y) in enumerate(centres, 1):
        ends = np.array([x, y - LENGTH / 2, HEIGHT, x, y + LENGTH / 2, HEIGHT, RADIUS])
        context.get_geometry().wire(tag, segments, *(ends * NEC_LIGHT_SPEED / DESIGN_HZ), 1, 1)
    context.geometry_complete(0)
    context.gn_card(1, 0, 0, 0, 0, 0, 0, 0)  # a perfect, infinite ground
    context.fr_card(0, 1, frequency_hz / 1e6, 0)
    for tag in range(1, len(centres) + 1):
        context.ld_card(4, tag, feed + 1, feed + 1, PORT_OHM, 0, 0)

    volts, currents, fields = np.sqrt(8 * PORT_OHM), [], []
    for port in range(len(centres)):
        context.ex_card(0, port + 1, feed + 1, 0, volts, 0, 0, 0, 0, 0)
        steps = THETA_DEG[1], PHI_DEG[1]
        context.rp_card(0, len(THETA_DEG), len(PHI_DEG), 0, 0, 0, 0, 0, 0, *map(float, steps), 0, 0)
        currents.append(context.get_structure_currents(port).get_current()[feed::segments])
        pattern = context.get_radiation_pattern(port)
        fields.append([pattern.get_e_theta(), pattern.get_e_phi()])
    scattering = np.eye(len(centres)) - 2 * PORT_OHM * np.transpose(currents) / volts
    return scattering, np.reshape(fields, (-1, 2, len(PHI_DEG), len(THETA_DEG))).swapaxes(2, 3)


def save(folder: Path, side: int) -> None:
    """Write the Touchstone file and the patterns of a square panel."""
    centres = panel(side)
    lines = [
        f"! {side} x {side} dipoles along y over infinite ground, simulated in NEC-2",
        f"! In wavelengths at 3.5 GHz: length {LENGTH}, height {HEIGHT}, spacing {SPACING}",
        f"# GHz S RI R {PORT_OHM:g}",
    ]
    for frequency in NETWORK_HZ:
        pairs = [f"{s.real:.6f} {s.imag:.6f}" for s in simulate(centres, frequency)[0].flat]
        rows = (" ".join(pairs[start : start + 4]) for start in range(0, len(pairs), 4))
        lines.append(f"{frequency / 1e9:.2f} " + "\n".join(rows))
    (folder / f"dipole{side**2}.s{side**2}p").write_text("\n".join(lines) + "\n")

    fields = simulate(centres, DESIGN_HZ)[1]
    lines = ["frequency_hz,port,theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi"]
    for port, t, p in np.ndindex(len(centres), len(THETA_DEG), len(PHI_DEG)):
        parts = np.ascontiguousarray(fields[port, :, t, p]).view(float).round(3) + 0.0
        row = f"3.5e9,{port + 1},{THETA_DEG[t]},{PHI_DEG[p]}"
        lines.append(",".join([row, *(f"{part:g}" for part in parts)]))
    (folder / f"dipole{side**2}_patterns.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    for side in 1, 4:
        save(Path(__file__).resolve().parent, side)
