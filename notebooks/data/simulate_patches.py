"""Simulate a row of the paper's patches in openEMS, and write the files beside this script.

Run it with a Python that has the openEMS bindings (Debian: python3-openems):

    python3 simulate_patches.py           # every case in CASES
    python3 simulate_patches.py patch16   # or only those named

README.md in this folder describes the model and the files. Lengths are in wavelengths at 2.4 GHz.
The row runs along x, the ground is z = 0, and every patch is fed along its edge of lower x.
"""

import argparse
import contextlib
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The bindings of openEMS 0.0.35 use aliases that NumPy 1.24 removed.
for alias in (float, int, complex):
    setattr(np, alias.__name__, alias)

from CSXCAD import ContinuousStructure  # noqa: E402
from openEMS import openEMS  # noqa: E402
from openEMS.nf2ff import nf2ff  # noqa: E402
from openEMS.physical_constants import C0, EPS0, Z0  # noqa: E402
from openEMS.ports import UI_data  # noqa: E402

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

DESIGN_HZ = 2.4e9
WAVELENGTH_M = C0 / DESIGN_HZ
WIDTH, LENGTH, SPACING, PORT_OHM = 0.49, 0.44, 0.5, 50.0  # from the paper
PERMITTIVITY, HEIGHT, BORDER = 1.08, 0.032, 0.1  # assumed: the paper names no substrate
LARGEST_CELL, GROWTH, ABSORBER_CELLS = 0.05, 0.35, 8

NETWORK_HZ = np.linspace(2.1e9, 2.7e9, 61)
PATTERN_HZ = np.append(2.28e9, np.linspace(2.34e9, 2.46e9, 7))  # resonance, then a 5% band
ANGLES_DEG = np.arange(-90.0, 91.0)


@dataclass(frozen=True)
class Setup:
    """What a convergence check varies."""

    elements: int
    cell: float  # at the edges of the metal; cells grow away from them
    air: float = 0.5  # between the substrate and the absorbing boundary
    periods: int = 24  # simulated time
    half: bool = True  # solve y > 0 only, against a magnetic wall

    @property
    def metal(self) -> tuple[float, float]:
        """Return the length and width of a patch as meshed.

        On a grid, metal acts about a third of a cell larger at each edge (the rule of thirds).
        """
        return LENGTH - 2 * self.cell / 3, WIDTH - 2 * self.cell / 3


CASES = {
    "patch16": Setup(16, 0.01),
    "patch1": Setup(1, 0.01),
    "convergence/patch4_coarse": Setup(4, 0.02),
    "convergence/patch4_medium": Setup(4, 0.01),
    "convergence/patch4_fine": Setup(4, 0.005),
    "convergence/patch4_whole": Setup(4, 0.01, half=False),
    "convergence/patch16_coarse": Setup(16, 0.02),
    "convergence/patch4_roomy": Setup(4, 0.02, air=1.0, periods=36),
    "convergence/patch1_coarse": Setup(1, 0.02),
    "convergence/patch1_roomy": Setup(1, 0.02, air=1.0),
}


def graded(start: float, stop: float, edges: Real, cell: float) -> Real:
    """Return mesh lines from start to stop, `cell` apart at the edges and wider away from them."""
    where = np.linspace(start, stop, 2001)
    distance = np.abs((where[1:] + where[:-1])[:, None] / 2 - edges).min(axis=1)
    size = np.minimum(cell + GROWTH * np.maximum(distance - cell / 2, 0), LARGEST_CELL)
    cells = np.append(0, np.cumsum(np.diff(where) / size))
    return np.interp(np.linspace(0, cells[-1], int(np.ceil(cells[-1] - 0.1)) + 1), cells, where)


def axis(fixed: list[float], edges: Real, cell: float) -> Real:
    """Return graded mesh lines that include every fixed line and every edge."""
    stops = np.unique([*fixed, *edges])
    return np.unique(np.concatenate([graded(*pair, edges, cell) for pair in pairwise(stops)]))


def feeds(setup: Setup) -> Real:
    """Return the x of each fed edge. The centre of patch 1 is the origin."""
    return SPACING * np.arange(setup.elements) - setup.metal[0] / 2


def board(setup: Setup) -> tuple[Real, Real]:
    """Return two opposite corners of the substrate."""
    x, y = LENGTH / 2 + BORDER, WIDTH / 2 + BORDER
    return np.array([-x, -y, 0]), np.array([SPACING * (setup.elements - 1) + x, y, HEIGHT])


def mesh(setup: Setup) -> tuple[Real, Real, Real]:
    """Return the mesh lines along x, y and z."""
    low, high = board(setup)
    out = setup.air + ABSORBER_CELLS * LARGEST_CELL
    length, width = setup.metal
    edges = np.append(feeds(setup), feeds(setup) + length)
    x = axis([low[0] - out, low[0], high[0], high[0] + out], edges, setup.cell)
    # openEMS puts a magnetic wall midway between the first two lines, so they straddle y = 0.
    # The far field misses that strip: keep it narrow.
    inner = setup.cell / 2
    y = axis([high[1], high[1] + out], np.array([inner, width / 2]), setup.cell)
    z = axis([0, HEIGHT + out], np.array([HEIGHT]), setup.cell)
    return x, np.append(-inner if setup.half else -y[::-1], y), z


def drive(setup: Setup, driven: int, folder: str) -> tuple[Complex, Complex, Complex, Real]:
    """Drive one port, with the others terminated.

    Return port voltages and currents (frequencies, N), the far field r·E (frequencies, angles),
    and the radiated power (frequencies,).
    """
    x, y, z = mesh(setup)
    low, high = board(setup)
    length, width = setup.metal
    solver = openEMS(EndCriteria=1e-12, MaxTime=setup.periods / DESIGN_HZ)
    solver.SetGaussExcite(DESIGN_HZ, DESIGN_HZ / 2)
    absorber = f"PML_{ABSORBER_CELLS}"
    solver.SetBoundaryCond(
        [absorber, absorber, "PMC" if setup.half else absorber, absorber, "PEC", absorber]
    )
    model = ContinuousStructure()
    solver.SetCSX(model)
    model.GetGrid().SetDeltaUnit(WAVELENGTH_M)
    for name, lines in zip("xyz", (x, y, z), strict=True):
        model.GetGrid().SetLines(name, lines)
    model.AddMaterial("substrate", epsilon=PERMITTIVITY).AddBox(low, high)

    # A port is a sheet of resistors from ground to the whole fed edge, with a source beside them.
    rows = np.flatnonzero((np.abs(y) <= width / 2 + 1e-9) & ((y > 0) | (not setup.half)))
    widths, copies = np.gradient(y)[rows], 2 if setup.half else 1
    heights = np.diff(z[z <= HEIGHT + 1e-9])
    levels = np.cumsum(heights) - heights / 2
    metal = model.AddMetal("patches")
    for n, feed in enumerate(feeds(setup)):
        metal.AddBox([feed, -width / 2, HEIGHT], [feed + length, width / 2, HEIGHT], priority=10)
        sheet = [feed, y[rows[0]], 0], [feed, width / 2, HEIGHT]
        load = model.AddLumpedElement(f"load{n}", ny=2, caps=False, R=copies * PORT_OHM)
        load.AddBox(*sheet, priority=5)
        if n == driven:
            model.AddExcitation("source", exc_type=0, exc_val=[0, 0, -1]).AddBox(*sheet, priority=5)
        for row in rows:
            probe = model.AddProbe(f"v{n}_{row}", p_type=0, weight=-1)
            probe.AddBox([feed, y[row], 0], [feed, y[row], HEIGHT])
        for layer, level in enumerate(levels):
            probe = model.AddProbe(f"i{n}_{layer}", p_type=1, norm_dir=2)
            probe.AddBox([feed, y[rows[0]], level], [feed, width / 2, level])

    clear = setup.air / 2
    surface = nf2ff(
        model,
        "far",
        [low[0] - clear, y[1] if setup.half else low[1] - clear, 0],
        high + clear,
        directions=[True, True, not setup.half, True, False, True],
        mirror=[0, 0, 2 if setup.half else 0, 0, 1, 0],
        frequency=PATTERN_HZ,
    )
    with contextlib.chdir(folder):  # Run() changes directory and does not change back
        solver.Run(folder, numThreads=1)

    def average(kind: str, probes: Iterable[int], weights: Real) -> Complex:
        """Return each port's mean over its probes: the field is not uniform on the sheet."""
        names = [[f"{kind}{n}_{probe}" for probe in probes] for n in range(setup.elements)]
        spectra = [UI_data(port, folder, NETWORK_HZ).ui_f_val for port in names]
        return np.average(spectra, axis=1, weights=weights).T

    voltage, current = average("v", rows, widths), average("i", range(len(levels)), heights)
    # The current probe also counts the displacement current of the cells that it encircles.
    # That belongs to the patch, and leaving it in would detune the patch by one cell's capacitance.
    area = np.interp(feeds(setup), x, np.gradient(x)) * widths.sum()
    capacitance = EPS0 * PERMITTIVITY * area / HEIGHT * WAVELENGTH_M
    current += 2j * np.pi * NETWORK_HZ[:, None] * capacitance * voltage

    # The book's positive angles lean toward lower x, and openEMS's toward higher x.
    far: Any = surface.CalcNF2FF(folder, PATTERN_HZ, -ANGLES_DEG, [0.0])
    field = np.array(far.E_theta)[:, :, 0] * np.exp(2j * np.pi * PATTERN_HZ / C0)[:, None]
    return voltage, copies * current, field, far.Prad / 2  # Prad counts the image below the ground


def simulate(setup: Setup) -> tuple[Complex, Complex, Real]:
    """Return S (frequencies, N, N), patterns (frequencies, angles, N) and radiated shares.

    A pattern is r·E per incident wave, scaled so that its squared magnitude is the realised gain.
    """
    runs = []
    for driven in range(setup.elements):
        with tempfile.TemporaryDirectory() as folder:
            runs.append(drive(setup, driven, folder))
    voltage, current, field, power = (np.stack(part, axis=-1) for part in zip(*runs, strict=True))
    incident = (voltage + PORT_OHM * current) / (2 * np.sqrt(PORT_OHM))
    reflected = (voltage - PORT_OHM * current) / (2 * np.sqrt(PORT_OHM))
    wave = np.diagonal(incident, axis1=1, axis2=2)
    at = np.abs(NETWORK_HZ - PATTERN_HZ[:, None]).argmin(axis=1)
    patterns = field / wave[at, None] * np.sqrt(4 * np.pi / Z0)
    return reflected / wave[:, None], patterns, power / (np.abs(wave[at]) ** 2 / 2)


def write_touchstone(
    path: Path, setup: Setup, note: str, frequencies_hz: Real, scattering: Complex
) -> None:
    """Write Touchstone 1, with the model and the mesh in its comments."""
    lines = [
        f"! {setup.elements} edge-fed patches in an E-plane row, simulated in openEMS",
        f"! In wavelengths at 2.4 GHz: W {WIDTH}, L {LENGTH}, spacing {SPACING}",
        f"! Substrate: relative permittivity {PERMITTIVITY}, height {HEIGHT}, on infinite ground",
        f"! {setup}, mesh lines {' x '.join(str(len(lines)) for lines in mesh(setup))}",
        f"! {note}",
        f"# GHz S RI R {PORT_OHM:g}",
    ]
    for frequency, matrix in zip(frequencies_hz, scattering, strict=True):
        lead = f"{frequency / 1e9:.2f}"
        for row in matrix:
            for start in range(0, len(row), 4):
                pairs = (f"{s.real:.6f} {s.imag:.6f}" for s in row[start : start + 4])
                lines.append(" ".join([lead, *pairs]))
                lead = ""
    path.write_text("\n".join(lines) + "\n")


def write_patterns(path: Path, frequencies_hz: Real, angles_deg: Real, patterns: Complex) -> None:
    """Write the CSV that isacbeam.antenna.read_embedded_patterns reads."""
    lines = ["frequency_hz,angle_deg,port,real,imag"]
    for (f, m, n), value in np.ndenumerate(patterns):
        where = f"{frequencies_hz[f]:.0f},{angles_deg[m]:g},{n + 1}"
        lines.append(f"{where},{value.real:.5f},{value.imag:.5f}")
    path.write_text("\n".join(lines) + "\n")


def save(name: str, scattering: Complex, patterns: Complex, radiated: Real) -> None:
    """Write one case. A convergence case keeps the design frequency and every other angle."""
    setup, stem = CASES[name], Path(__file__).resolve().parent / name
    stem.parent.mkdir(exist_ok=True)
    in_network, in_patterns = np.isclose(NETWORK_HZ, DESIGN_HZ), np.isclose(PATTERN_HZ, DESIGN_HZ)
    # Nothing but the ports is lossy, so what they do not take back must cross the far-field box.
    balance = radiated[in_patterns] / (1 - (np.abs(scattering[in_network]) ** 2).sum(axis=1))
    note = f"Radiated over accepted power at 2.4 GHz: {balance.min():.3f} to {balance.max():.3f}"
    step = 2
    if not name.startswith("convergence/"):
        in_network[:], in_patterns[:], step = True, True, 1
    network = stem.with_suffix(f".s{setup.elements}p")
    write_touchstone(network, setup, note, NETWORK_HZ[in_network], scattering[in_network])
    table = stem.with_name(f"{stem.name}_patterns.csv")
    write_patterns(
        table, PATTERN_HZ[in_patterns], ANGLES_DEG[::step], patterns[in_patterns, ::step]
    )


def main() -> None:
    """Simulate and save the cases named on the command line."""
    parser = argparse.ArgumentParser(description="Simulate a row of patches in openEMS.")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)} (default: all)")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown case {', '.join(sorted(unknown))}: choose from {', '.join(CASES)}")
    for name in names:
        save(name, *simulate(CASES[name]))


if __name__ == "__main__":
    main()
