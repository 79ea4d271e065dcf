"""The two descriptions of a user's array: its far fields, and a model from its S-parameters.

Each gives `steering` and `coupling` at the carrier, and `across_band`: the coupled responses at
the frequencies `band_hz`, all on the carrier's scale, with the norm that `error_db` multiplies
and the error that is known to be there already. `coupling_norm` is the greatest ‖Z̄‖₂ among them.
"""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _linalg, antenna
from isacbeam._checks import Complex, Real
from isacbeam.extras.hardware.faults import FileError, FileWarning
from isacbeam.extras.hardware.formats.text import hertz, some
from isacbeam.extras.hardware.formats.touchstone import TouchstoneFile
from isacbeam.report import layout
from isacbeam.report.doubts import Doubts
from isacbeam.report.parameters import Parameters, require
from isacbeam.solvers.direct import MAX_ELEMENTS

# A patch's field falls about as cos² in its E-plane. A dipole's is even in its H-plane.
_EXPONENTS = {"patch": 2, "dipole": 0}
_WEAKEST_FIELD = 10 ** (-30 / 20)  # no real element has the exact null of cos^q at the horizon
# Squint goes on between a file's points, so a band is also sampled evenly, at this many.
_EVEN_SAMPLES = 65
_ROUNDING = 1e-12  # a change of unit rounds a frequency


class Fields:
    """Embedded patterns, scaled so that the carrier's strongest direction has ‖r‖² = N."""

    def __init__(self, given: Parameters, doubts: Doubts) -> None:
        read = partial(
            antenna.read_embedded_patterns,
            given.far_fields if isinstance(given.far_fields, list) else str(given.far_fields),
            frequency_hz=given.frequency_hz,
            ports=given.ports,
            polarisation=given.polarisation,
            phase_origin=given.phase_origin,
            incident_power_w=given.incident_power_w,
            max_ports=MAX_ELEMENTS,
        )
        placed, self.is_indexed = [], False
        if given.has_geometry:
            # Only to count the ports: the second reading gives any warning.
            with warnings.catch_warnings(action="ignore", category=FileWarning):
                plain = read(phase_origin="common")
            placed = ["The index has the right positions, so yours are not used."]
            self.is_indexed = plain.positions is not None
            if not self.is_indexed:
                read = partial(read, positions_m=layout.stated_mm(given, len(plain.ports)) / 1e3)
                placed = [layout.describe(given)]
        with doubts.stopping():
            first = self.patterns = read()
            if first.frequency_hz is None:
                raise ValueError("frequency_hz is required, such as 2.4e9: the fields state none")
            self.band_hz = _bracket(first.frequencies_hz, first.frequency_hz, given.bandwidth_hz)
            self._tables = [
                first
                if f == first.frequency_hz
                else read(frequency_hz=f, polarisation=first.polarisation)
                for f in self.band_hz
            ]
        require(
            all(table.realised_gain == first.realised_gain for table in self._tables),
            "the fields' scale is known at only some of the frequencies: give incident_power_w",
        )
        self.frequency_hz, self.ports, self.files = first.frequency_hz, first.ports, first.files
        self.coupling, self.coupling_norm = np.eye(len(self.ports), dtype=complex), 1.0
        self.places = first.phase_centres if first.positions is None else first.positions
        self.positions = self.places[:, :2]
        if first.positions is None:
            placed = ["No positions are given, so each port is placed where it seems to radiate."]
        gain = "" if first.peak_gain_db is None else f", which is {first.peak_gain_db:.1f} dBi"
        self.assumptions = [*placed, *first.assumptions]
        self.notes = [
            *first.notes,
            f"The fields are divided by {first.peak:.6g}, their RMS over the ports in the "
            f"strongest direction. So noise_power must include an element's gain there{gain}.",
        ]

    def steering(self, azimuths: ArrayLike, elevations: ArrayLike) -> Complex:
        """Return the (M, N) responses at the carrier."""
        return self.patterns.response(azimuths, elevations_deg=elevations)

    def across_band(self, azimuths: Real, elevations: Real) -> tuple[Complex, Real, Real]:
        """Return (F, K, N) responses, their (F, K) norms, and the errors of interpolation."""
        rows = [
            t.response(azimuths, elevations_deg=elevations, normalise=False) for t in self._tables
        ]
        errors = [t.interpolation_error(azimuths, elevations_deg=elevations) for t in self._tables]
        responses = np.array(rows) / self.patterns.peak
        sizes = np.linalg.norm(responses, axis=2)
        return responses, sizes, np.array(errors) * sizes


class Scattering:
    """S at the carrier, and at every frequency that its file holds within the band."""

    def __init__(self, given: Parameters, path: Path, fields: Fields | None) -> None:
        carrier = fields.frequency_hz if fields else given.frequency_hz
        if carrier is None:
            raise ValueError("frequency_hz is required, such as 2.4e9")
        self.path, self.frequency_hz, self.band_hz = path, carrier, np.array([carrier])
        if half := given.bandwidth_hz / 2:
            most = MAX_ELEMENTS if given.ports is None else None
            known = TouchstoneFile(path, self.band_hz, given.waves, most).frequencies_hz
            even = carrier + np.linspace(-half, half, _EVEN_SAMPLES)
            if fields and given.max_reflection_db is None:  # then no guarantee rests on S
                even = np.append(even.clip(known[0], known[-1]), carrier)
            _check_band(path, known, carrier, even)
            self.band_hz = np.union1d(even, known[abs(known - carrier) < half])
        self.matrices = antenna.scattering_from_touchstone(
            path,
            frequency_hz=self.band_hz,
            source_ohm=given.source_ohm,
            ports=given.ports,
            waves=given.waves,
            max_ports=MAX_ELEMENTS,
        )
        self.carrier, count = int(abs(self.band_hz - carrier).argmin()), self.matrices.shape[1]
        self.ports = tuple(range(1, count + 1) if given.ports is None else map(int, given.ports))
        if fields and count != len(fields.ports):
            raise FileError(
                f"{path} has {count} ports, and far_fields {len(fields.ports)}: set ports"
            )


class Network:
    """I ± S, with one assumed pattern for every element."""

    def __init__(self, given: Parameters, measured: Scattering, fields: Fields | None) -> None:
        element = given.element or ""
        require(element, "element must be given, as patch or dipole: S-parameters do not tell")
        carrier_hz = measured.frequency_hz
        self.frequency_hz, self.band_hz = carrier_hz, measured.band_hz
        self.ports, count = measured.ports, len(measured.ports)
        self.files = (measured.path.name,) * count
        self.scattering = measured.matrices[measured.carrier]
        if fields:
            self.positions = fields.positions
        else:
            self.positions = layout.stated_mm(given, count) / layout.wavelength_mm(carrier_hz)
        self.places = np.pad(self.positions, ((0, 0), (0, 1)))

        # A line's electrical length grows with the frequency.
        self._ratios, ohms = self.band_hz / self.frequency_hz, given.source_ohm
        ohms = ohms[np.subtract(self.ports, 1)] if np.size(ohms) > 1 else ohms
        model = partial(antenna.coupling_from_scattering, element=element, source_ohm=ohms)
        couplings = np.array(
            [
                model(S, feed_phase_deg=given.feed_phase_deg * ratio, normalise=False)
                for S, ratio in zip(measured.matrices, self._ratios, strict=True)
            ]
        )
        self._couplings = couplings * np.sqrt(count) / np.linalg.norm(couplings[measured.carrier])
        self.coupling = self._couplings[measured.carrier]
        self.coupling_norm = max(map(_linalg.spectral_norm, self._couplings))

        assumed = given.element_exponent is None
        self.exponent = _EXPONENTS[element] if assumed else given.element_exponent
        self.assumptions = [
            layout.describe(given),
            f"Every element is a {element}, with the field cos^{self.exponent:g} of the angle from "
            "broadside. A port that is left out radiates nothing.",
        ]
        self.notes = [
            f"Read {measured.path} as {count} {element} elements at {hertz(self.frequency_hz)}, "
            f"modelled by I {'+' if element == 'patch' else '−'} S.",
            f"That model takes every element's field to be cos^{self.exponent:g}, "
            + ("which is an assumption: set element_exponent." if assumed else "as you asked."),
        ]
        if not fields:
            self.notes.insert(1, "The model omits an element's gain: include it in noise_power.")

    def steering(self, azimuths: ArrayLike, elevations: ArrayLike, ratio: float = 1) -> Complex:
        """Return the (M, N) uncoupled rows, at `ratio` times the carrier."""
        cosine = np.cos(np.radians(azimuths)) * np.cos(np.radians(elevations))
        field = np.maximum(np.abs(cosine) ** self.exponent, _WEAKEST_FIELD)
        return antenna.steering_vectors(
            self.positions * ratio, azimuths, elevations_deg=elevations, element_pattern=field
        )

    def across_band(self, azimuths: Real, elevations: Real) -> tuple[Complex, Real, Real]:
        """Return (F, K, N) responses with their squint, (F, K) uncoupled norms, and zeros."""
        ideal = np.array([self.steering(azimuths, elevations, ratio) for ratio in self._ratios])
        sizes = np.linalg.norm(ideal, axis=2)
        return ideal @ self._couplings.swapaxes(1, 2), sizes, np.zeros_like(sizes)


def _check_band(path: Path, known_hz: Real, carrier_hz: float, band_hz: Real) -> None:
    """Refuse a band that leaves the file's range. Blame the carrier only if it is outside too."""
    low, high = known_hz[0] * (1 - _ROUNDING), known_hz[-1] * (1 + _ROUNDING)
    if not low <= carrier_hz <= high:
        raise FileError(
            f"{path}: frequency_hz is {hertz(carrier_hz)}, outside the file's range of "
            f"{hertz(known_hz[0])} to {hertz(known_hz[-1])}"
        )
    if band_hz.min() < low or band_hz.max() > high:
        widest = 2 * max(min(carrier_hz - known_hz[0], known_hz[-1] - carrier_hz), 0)
        raise FileError(
            f"{path}: bandwidth_hz reaches outside the file's range of {hertz(known_hz[0])} to "
            f"{hertz(known_hz[-1])}. Around this carrier it can be at most {widest:.12g}"
        )


def _bracket(known_hz: ArrayLike, carrier_hz: float, bandwidth_hz: float) -> Real:
    """Return the files' frequencies within the band, and the next one past each of its edges."""
    if not bandwidth_hz:
        return np.array([carrier_hz])
    known, reach = np.sort(known_hz), bandwidth_hz / 2 * (1 - 1e-9)
    below, above = known[known <= carrier_hz - reach], known[known >= carrier_hz + reach]
    require(
        below.size and above.size,
        f"far_fields holds {some(map(hertz, known)) or 'no stated frequency'}, which "
        f"does not span bandwidth_hz = {bandwidth_hz:g}. Export the fields at the band's edges too",
    )
    return known[(known >= below[-1]) & (known <= above[0])]
