"""From a solver's far fields, port by port, to patterns in this library's conventions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.extras.hardware import origin
from isacbeam.extras.hardware.embedded import EmbeddedPatterns, as_places
from isacbeam.extras.hardware.faults import FileError, doubt
from isacbeam.extras.hardware.formats.block import NOISY, Block, Reading
from isacbeam.extras.hardware.gain import scale_to_gain
from isacbeam.extras.hardware.interpolation import Sphere, unit_vectors
from isacbeam.extras.hardware.loading import load_ports
from isacbeam.extras.hardware.polarisation import polarise
from isacbeam.extras.hardware.sources import Source

_WORTH_A_NOTE = 1e-3  # of the peak: repeats that agree better differ only by rounding
# A table with fewer samples may well stay within 2π degrees of broadside.
_FEW_SAMPLES = 12


def read_embedded_patterns(
    path: Source,
    *,
    frequency_hz: float | None = None,
    ports: ArrayLike | None = None,
    polarisation: str | float | None = None,
    positions_m: ArrayLike | None = None,
    phase_origin: str | None = None,
    incident_power_w: ArrayLike | None = None,
    max_ports: int | None = None,
) -> EmbeddedPatterns:
    r"""Read embedded patterns from HFSS (.ffd), CST (.ffs or text), FEKO (.ffe) or CSV files.

    The result has one phase origin, one polarisation and this library's angles, and its `notes`
    and `assumptions` say how. The appendix "File formats" gives the formats and their limits.

    Args:
        path: A file, an HFSS index, a folder, a pattern such as `export/*.ffs`, or a list of
            files in port order. A folder or pattern is put in the order of the names' numbers.
        frequency_hz: One of the files' frequencies; needed if they have several.
        ports: The ports to read, counted from 1, in the order wanted. All by default.
        polarisation: That of the users' antennas: "x" or "y" by Ludwig's third definition, a
            slant in degrees from x toward y, "rhcp", "lhcp", "theta" or "phi". By default the
            stronger of x and y within 60° of broadside.
        positions_m: (N, 2) or (N, 3) for the ports that are read, in place of an index's.
        phase_origin: "element" if each port's phase is referred to its own position, or "common".
            By default an HFSS index means "element", and otherwise the field itself decides.
        incident_power_w: The power that the solver sent into each port, or into every one. The
            field, taken as peak r·E in volts, is then scaled to realised gain. Some files state it.
        max_ports: Refuse to read more ports than this, as soon as they are counted.

    Returns:
        `EmbeddedPatterns`, with a column of `field` for each port.

    Raises:
        ValueError: A file is damaged, of another kind, or at odds with the others. The message
            names the file and the cause.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "range.csv")
        ...     _ = path.write_text("angle_deg,port,real,imag\n0,1,1,0\n0,2,0,1\n")
        ...     patterns = ib.antenna.read_embedded_patterns(path)
        >>> patterns.ports, patterns.field.tolist()
        ((1, 2), [[(1+0j), 1j]])
    """
    if frequency_hz is not None:
        frequency_hz = _checks.positive("frequency_hz", frequency_hz)
    reading = load_ports(path, frequency_hz, ports, max_ports)
    if reading.positions_m is not None:
        positions_m = reading.positions_m if positions_m is None else positions_m
        phase_origin = phase_origin or "element"
    try:
        return _assemble(reading, polarisation, positions_m, phase_origin, incident_power_w)
    except FileError as error:
        raise FileError(f"{path!s:.200}: {error}") from None


def patterns_from_fields(
    e_theta: ArrayLike,
    e_phi: ArrayLike,
    theta_deg: ArrayLike,
    phi_deg: ArrayLike,
    *,
    frequency_hz: float | None = None,
    polarisation: str | float | None = None,
    positions_m: ArrayLike | None = None,
    phase_origin: str | None = None,
    incident_power_w: ArrayLike | None = None,
) -> EmbeddedPatterns:
    """Return embedded patterns from E_θ and E_φ in memory, as NEC, openEMS or MATLAB give them.

    The keywords are those of `read_embedded_patterns`.

    Args:
        e_theta: (N, T, P) complex, with the time factor exp(+jωt): port, then θ, then φ.
        e_phi: The same.
        theta_deg: (T,) angles from +z, which is broadside.
        phi_deg: (P,) angles from +x toward +y.

    Returns:
        `EmbeddedPatterns` in one polarisation, over this library's azimuth and elevation.

    Example:
        >>> patterns = ib.antenna.patterns_from_fields([[[1], [1]]], [[[0], [0]]], [0, 30], [0])
        >>> patterns.polarisation, patterns.angles_deg.tolist()
        ('x', [-30.0, 0.0])
    """
    theta = _checks.array("theta_deg", theta_deg, (None,))
    phi = _checks.array("phi_deg", phi_deg, (None,))
    first = _checks.array("e_theta", e_theta, (None, len(theta), len(phi)), complex)
    second = _checks.array("e_phi", e_phi, first.shape, complex)
    if not first.size:
        raise ValueError("e_theta is empty")
    if frequency_hz is not None:
        frequency_hz = _checks.positive("frequency_hz", frequency_hz)
    angles = np.stack(np.meshgrid(theta, phi, indexing="ij"), -1).reshape(-1, 2)
    blocks = [
        Block(angles, np.stack(pair, -1).reshape(-1, 2), frequency_hz)
        for pair in zip(first, second, strict=True)
    ]
    reading = Reading(blocks, tuple(range(1, len(blocks) + 1)), frequency_hz, [], [])
    return _assemble(reading, polarisation, positions_m, phase_origin, incident_power_w)


def _assemble(
    reading: Reading,
    polarisation: str | float | None,
    positions_m: ArrayLike | None,
    phase_origin: str | None,
    incident_power_w: ArrayLike | None,
) -> EmbeddedPatterns:
    """Join blocks that share their directions. They are used up, to spare memory."""
    blocks, positions = reading.blocks, None
    files = tuple(block.file for block in blocks if block.file)
    if positions_m is not None:
        places_m = as_places("positions_m", positions_m, len(blocks))
        positions = origin.in_wavelengths(places_m, reading.frequency_hz)
    phase_origin = origin.to_solvers_frame(reading, phase_origin, placed=positions is not None)
    angles, spherical = blocks[0].angles_deg, blocks[0].spherical
    if len(angles) > _FEW_SAMPLES and abs(angles).max() < 6.3 and (angles.round(2) != angles).any():
        doubt("radians", "No angle exceeds 2π. If they are in radians, give them in degrees.")
    accepted = tuple(b.accepted_w / b.power_w for b in blocks if b.accepted_w and b.power_w)
    accepted = accepted if len(accepted) == len(blocks) else ()
    realised_gain = scale_to_gain(reading, incident_power_w)
    likeness = origin.likeness(blocks)
    field, polarisation = polarise(reading, polarisation)
    sphere = None
    if spherical:
        angles, field, sphere = _off_the_sphere(reading, angles, field, polarisation)
    else:
        reading.assumptions.append("The table's positive azimuth leans toward −x.")
    patterns = EmbeddedPatterns(
        field,
        angles[:, 0],
        angles[:, 1] if angles[:, 1].any() else None,
        positions=positions,
        phase_origin=phase_origin,
        ports=reading.ports,
        frequency_hz=reading.frequency_hz,
        frequencies_hz=reading.frequencies_hz,
        polarisation=polarisation,
        realised_gain=realised_gain,
        notes=tuple(reading.notes),
        assumptions=tuple(reading.assumptions),
        files=files,
        touchstone_file=reading.touchstone_file,
        accepted_shares=accepted,
        _sphere=sphere,
    )
    # One cut cannot tell a panel's rows apart, so there a table's own port numbers are believed.
    if patterns.elevations_deg is not None or len(set(files)) > 1:
        toward = unit_vectors(*angles.T)
        origin.warn_of_twins(reading, likeness, toward, patterns.field, positions, phase_origin)
    return patterns


def _off_the_sphere(
    reading: Reading, angles: Real, field: Complex, polarisation: str | float | None
) -> tuple[Real, Complex, Sphere]:
    """Return each direction once, as azimuth and elevation, with its field and the θ–φ grid."""
    # arctan2 tells −0 from 0. Adding 0.0, and subtracting from 0, never leave a −0.
    x, y, z = unit_vectors(*angles.T, spherical=True).round(12).T + 0.0
    table = np.rad2deg([np.arctan2(0 - y, np.hypot(x, z)), np.arctan2(0 - x, z)]).T.round(9)
    table, first, row = np.unique(table, axis=0, return_index=True, return_inverse=True)
    reading.notes.append(
        "Broadside is the solver's +z. Its θ in the plane φ = 0 is minus the azimuth, and in the "
        f"plane φ = 90° minus the elevation. {len(angles) - len(table):,} samples that repeat a "
        "direction, as at the poles, are counted once."
    )
    if polarisation in ("theta", "phi"):  # these turn with φ at both poles, and reverse with θ
        turning, side = abs(z) == 1, np.where(angles[:, 0] % 360 > 180, -1.0, 1.0)
    else:  # Ludwig's components turn only at the back pole
        turning, side = z == -1, np.ones(len(angles))
        _average_repeats(reading, field, np.where(turning, len(table) + np.arange(len(row)), row))
    kept = ~turning if np.ptp(angles[:, 1]) else slice(None)
    return table[:, ::-1], field[first], Sphere(angles[kept], (side * side[first][row])[kept])


def _average_repeats(reading: Reading, field: Complex, direction: np.ndarray) -> None:
    """Replace the samples that share a number in `direction` by their mean. Tell their spread."""
    counts, peak = np.bincount(direction).clip(1), abs(field).max()
    spreads = []
    for column in field.T:
        sums = np.bincount(direction, column.real) + 1j * np.bincount(direction, column.imag)
        mean = (sums / counts)[direction]
        spreads.append(np.sqrt(np.max(np.bincount(direction, abs(column - mean) ** 2) / counts)))
        column[:] = mean
    if (spread := max(spreads)) > _WORTH_A_NOTE * peak:
        level = f"{20 * np.log10(spread / peak):.0f} dB of the peak"
        reading.notes.append(
            f"Samples of one direction are averaged. They scatter by up to {level}."
        )
        if spread > NOISY * peak:
            doubt(
                "repeats",
                f"Samples of one direction disagree by {level} on port "
                f"{reading.ports[np.argmax(spreads)]}, at the pole or where the angles come full "
                "circle. Unless the noise is as strong as that, check that θ and φ are not "
                "swapped, and that the components are E_θ and E_φ, or circular ones from those.",
            )
