"""The coupling matrix of real hardware, from its S-parameters."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, _linalg
from isacbeam._checks import Complex
from isacbeam.antenna.coupling import as_square, normalise_coupling
from isacbeam.extras.hardware.embedded import EmbeddedPatterns
from isacbeam.extras.hardware.faults import FileError, doubt, limit_ports
from isacbeam.extras.hardware.formats.text import hertz
from isacbeam.extras.hardware.formats.touchstone import WAVES, TouchstoneFile

_ELEMENTS = ("patch", "dipole")
# Rounding in a file lifts a lossless network's gain slightly above one.
_PASSIVE_GAIN = 1.001
# A chord this long across the unit circle misses the arc by 0.03, or −30 dB.
_COARSE_STEP = 0.5
# Of the incident power. A solver's interpolated sweep misses its own fields by far less.
_ACCEPTED_GAP = 0.1


def coupling_from_touchstone(
    path: str | os.PathLike[str],
    *,
    frequency_hz: float,
    element: str,
    source_ohm: ArrayLike = 50,
    ports: ArrayLike | None = None,
    feed_phase_deg: ArrayLike = 0,
    feed_ohm: float | None = None,
    waves: str | None = None,
    normalise: bool = True,
) -> Complex:
    r"""Return the normalised (N, N) coupling matrix (I ± S)ᴴ of the array in a Touchstone file.

    Weights designed on it are the waves that the sources send into the ports, and go to the
    hardware as they are. This is `scattering_from_touchstone` and then `coupling_from_scattering`.

    Args:
        path: A Touchstone file of version 1 or 2, holding S, Y or Z data.
        frequency_hz: The carrier, which must lie within the file's range.
        element: "patch" for elements that radiate by their port voltage (I + S), or "dipole"
            for those that radiate by their port current (I − S). A file cannot tell which.
        source_ohm: The impedance, real or complex, of the source behind every port, or one for
            each of the file's ports in the file's order.
        ports: The file's port number, counted from 1, of each element in turn. All by default.
        feed_phase_deg: The one-way electrical length of the line from the file's reference
            plane to the element: one number, or one for each element.
        feed_ohm: Those lines' impedance. By default, each source's resistance.
        waves: How the file defines S on complex port impedances: "power", "pseudo" or
            "traveling". Needed only where a warning asks for it.
        normalise: False keeps the matrix's own scale, to compare several frequencies.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pair.s2p")
        ...     _ = path.write_text("# GHz S RI R 50\n2.4 0 0 0.1 0 0.1 0 0 0\n")
        ...     coupling = ib.coupling_from_touchstone(path, frequency_hz=2.4e9, element="patch")
        >>> coupling.real.round(3).tolist()
        [[0.995, 0.1], [0.1, 0.995]]
    """
    _checks.choice("element", element, _ELEMENTS)
    scattering = scattering_from_touchstone(
        path,
        frequency_hz=_checks.number("frequency_hz", frequency_hz),
        source_ohm=source_ohm,
        ports=ports,
        waves=waves,
    )
    sources = np.ravel(source_ohm)
    if len(sources) > 1:
        sources = sources[port_indices(path, ports, len(sources))]
    return coupling_from_scattering(
        scattering,
        element=element,
        feed_phase_deg=feed_phase_deg,
        source_ohm=sources,
        feed_ohm=feed_ohm,
        normalise=normalise,
    )


def scattering_from_touchstone(
    path: str | os.PathLike[str],
    *,
    frequency_hz: ArrayLike,
    source_ohm: ArrayLike = 50,
    ports: ArrayLike | None = None,
    waves: str | None = None,
    max_ports: int | None = None,
) -> Complex:
    r"""Return S referred to `source_ohm`: (N, N) at one frequency, or (F, N, N) at a list of them.

    Between the file's points the real and imaginary parts are interpolated linearly, after
    renormalising. `ports` selects and orders the file's ports, counted from 1; those left out
    are taken to be terminated in `source_ohm`. Files of up to 1 GiB are read. To ask for more than
    `max_ports` ports is refused as soon as they are counted.

    `source_ohm` and `waves` are as in `coupling_from_touchstone`. The result is in Kurokawa's
    power waves, so |x|² is the power that a source can offer, whatever its impedance.

    Warns if the network is not passive, or if the points are too far apart to interpolate well.

    Raises:
        ValueError: The file is truncated, ambiguous or not Touchstone, or does not cover the
            frequency. The message names the file and the cause.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pair.s2p")
        ...     _ = path.write_text("# GHz S RI R 50\n2.4 0 0 0.1 0 0.1 0 0 0\n")
        ...     S = ib.antenna.scattering_from_touchstone(path, frequency_hz=2.4e9)
        >>> S.real.tolist()
        [[0.0, 0.1], [0.1, 0.0]]
    """
    wanted = _checks.array("frequency_hz", frequency_hz)
    wanted = wanted.squeeze() if wanted.ndim == 2 else wanted  # MATLAB has only matrices
    if waves is not None:
        _checks.choice("waves", waves, WAVES)
    if wanted.ndim > 1 or wanted.size == 0:
        raise ValueError(f"frequency_hz must be a number or a flat list, got shape {wanted.shape}")
    file = TouchstoneFile(path, wanted, waves, max_ports if ports is None else None)
    sources = _sources(source_ohm, file.ports, "ports of the file")
    chosen = port_indices(path, ports, file.ports, max_ports)
    matrices = np.array([_interpolate(path, file, f, sources) for f in wanted.flat])
    gains = np.array([_linalg.spectral_norm(matrix) for matrix in matrices])
    if gains.max() > _PASSIVE_GAIN:
        doubt(
            "passivity",
            f"{path}: the network is not passive at {hertz(wanted.flat[gains.argmax()])}: "
            f"‖S‖₂ = {gains.max():.4g} exceeds 1. Check the calibration or the simulation.",
        )
    return matrices[:, chosen[:, None], chosen].reshape(*wanted.shape, len(chosen), len(chosen))


def coupling_from_scattering(
    scattering: ArrayLike,
    *,
    element: str,
    feed_phase_deg: ArrayLike = 0,
    source_ohm: ArrayLike = 50,
    feed_ohm: float | None = None,
    normalise: bool = True,
) -> Complex:
    """Return the normalised coupling matrix from an (N, N) S referred to the source impedance.

    Incident waves x excite the elements by C x, with C = I + S for `element="patch"` and I − S
    for "dipole". They radiate aᴴ C x = (Cᴴ a)ᴴ x, so the matrix that `Scenario` needs is Cᴴ.

    That holds for equal, real sources. For any others, give `source_ohm` for each element: with
    their impedances Z = R + jX on a diagonal, power waves make the port voltages
    R^(−1/2) (Z* + Z S) x and the currents R^(−1/2) (I − S) x.

    Matched, lossless feed lines of one-way phase b make C = I ± exp(2jb) S. If they differ,
    C = (I ± D S D) D⁻¹ with D = diag exp(jb), less the first line's delay, which is common.
    `feed_ohm` and `normalise` are as in `coupling_from_touchstone`.

    S says nothing of the elements' own patterns, so this is a model, exact only for elements
    with a single mode of current. Embedded patterns say more.

    Example:
        >>> S = [[0, 0.1], [0.1, 0]]
        >>> ib.antenna.coupling_from_scattering(S, element="dipole").real.round(3).tolist()
        [[0.995, -0.1], [-0.1, 0.995]]
    """
    _checks.choice("element", element, _ELEMENTS)
    matrix = as_square("scattering", scattering)
    phase = _checks.one_or_each("feed_phase_deg", feed_phase_deg, len(matrix), "elements")
    source = _sources(source_ohm, len(matrix), "ports")[:, None]
    line = source.real if feed_ohm is None else _checks.positive("feed_ohm", feed_ohm)
    identity, turn = np.eye(len(matrix)), np.deg2rad(phase).reshape(-1, 1)
    voltage = (source.conj() * identity + source * matrix) / np.sqrt(source.real)
    current = (identity - matrix) / np.sqrt(source.real)
    # Carry both along the line, in units that leave I ± S for equal, real sources.
    if element == "patch":
        excited = (voltage * np.cos(turn) - 1j * line * current * np.sin(turn)) / source.real.mean()
    else:
        excited = current * np.cos(turn) - 1j * voltage / line * np.sin(turn)
    coupling = (excited * np.sqrt(source.real.mean()) * np.exp(1j * turn[0])).conj().T
    return normalise_coupling(coupling) if normalise else coupling


def check_accepted_power(
    patterns: EmbeddedPatterns,
    path: str | os.PathLike[str],
    *,
    source_ohm: ArrayLike = 50,
    waves: str | None = None,
) -> bool:
    """Return whether a Touchstone file agrees with the accepted power that far fields state.

    Driven alone, port n accepts 1 − Σ_m |S_mn|² of its incident power. If the fields' files state
    another share, S belongs to other sources than the fields do, and the check "accepted-power"
    warns. Fields that state no share agree with any S.
    """
    if not (patterns.accepted_shares and patterns.frequency_hz):
        return True
    scattering = scattering_from_touchstone(
        path, frequency_hz=patterns.frequency_hz, source_ohm=source_ohm, waves=waves
    )
    chosen = port_indices(path, patterns.ports, len(scattering))
    implied = 1 - np.sum(abs(scattering[:, chosen]) ** 2, axis=0)
    gaps = abs(implied - patterns.accepted_shares)
    if gaps[worst := gaps.argmax()] > _ACCEPTED_GAP:
        doubt(
            "accepted-power",
            f"{path} contradicts the far fields: by their export, port {patterns.ports[worst]} "
            f"accepts {patterns.accepted_shares[worst]:.1%} of its incident power, and by these "
            f"S-parameters {implied[worst]:.1%}. They may be of another array, or at another "
            "impedance: set source_ohm to that of the ports in the simulation.",
        )
    return bool(gaps[worst] <= _ACCEPTED_GAP)


def _sources(source_ohm: ArrayLike, ports: int, what: str) -> Complex:
    given = _checks.array("source_ohm", source_ohm, dtype=complex)
    resistance = _checks.one_or_each("source_ohm", given.real, ports, what)
    if (resistance <= 0).any():
        raise ValueError(f"source_ohm must be positive in its real part, got {source_ohm!r:.80}")
    return resistance + 1j * given.imag.ravel()


def _interpolate(
    path: str | os.PathLike[str], file: TouchstoneFile, frequency_hz: float, source_ohm: Complex
) -> Complex:
    known = file.frequencies_hz
    nearest = int(np.abs(known - frequency_hz).argmin())
    # A change of unit rounds: 2.4 GHz times 1e9 need not be 2.4e9.
    if np.isclose(known[nearest], frequency_hz, rtol=1e-12, atol=0):
        return file.scattering(nearest, source_ohm)
    if not known[0] < frequency_hz < known[-1]:
        raise FileError(
            f"{path}: frequency_hz is {hertz(frequency_hz)}, outside the file's range of "
            f"{hertz(known[0])} to {hertz(known[-1])}"
        )
    above = int(np.searchsorted(known, frequency_hz))
    low, high = file.scattering(above - 1, source_ohm), file.scattering(above, source_ohm)
    if (step := np.abs(high - low).max()) > _COARSE_STEP:
        doubt(
            "frequency-steps",
            f"{path}: S changes by {step:.2f} between {hertz(known[above - 1])} and "
            f"{hertz(known[above])}, so interpolating is rough. Export finer steps.",
        )
    return low + (high - low) * (frequency_hz - known[above - 1]) / np.diff(known)[above - 1]


def port_indices(
    path: str | os.PathLike[str], ports: ArrayLike | None, total: int, max_ports: int | None = None
) -> np.ndarray:
    """Return the places, from 0, of ports that are counted from 1."""
    numbers = np.arange(1, total + 1) if ports is None else _checks.array("ports", ports, (None,))
    valid = set(numbers) & set(range(1, total + 1))
    if not valid or len(valid) < len(numbers):
        raise FileError(
            f"{path}: ports must be different whole numbers from 1 to {total}, got {ports!r:.80}"
        )
    limit_ports(len(numbers), max_ports, f"{path}: ")
    return numbers.astype(int) - 1
