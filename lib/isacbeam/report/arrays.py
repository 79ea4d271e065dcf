"""The two descriptions of a user's array: its far fields, and a model from its S-parameters.

Each gives `steering` and `coupling` at the carrier, and `across_band`: the coupled responses at
the frequencies `band_hz`, all on the carrier's scale, with the norm that `error_db` multiplies
and the error that is known to be there already.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from isacbeam import _checks, antenna
from isacbeam._checks import Complex, Real
from isacbeam.errors import warn
from isacbeam.report.parameters import Parameters, require

# A patch's field falls about as cos² in its E-plane. A dipole's is even in its H-plane.
_EXPONENTS = {"patch": 2, "dipole": 0}
_NETWORK_SAMPLES = 65


class Fields:
    """Embedded patterns, scaled so that the carrier's strongest direction has ‖r‖² = N."""

    def __init__(self, given: Parameters) -> None:
        source = given.far_fields if isinstance(given.far_fields, list) else str(given.far_fields)
        options = {name: getattr(given, name) for name in ("ports", "polarisation", "phase_origin")}

        def read(frequency_hz: float, action: Any, **more: Any) -> antenna.EmbeddedPatterns:
            with warnings.catch_warnings(action=action, category=UserWarning):
                try:
                    return antenna.read_embedded_patterns(
                        source, frequency_hz=frequency_hz, **options | more
                    )
                except UserWarning as doubt:  # a certificate could not tell that it was right
                    raise ValueError(f"{doubt} To go on, set trust_fields to True.") from None

        self.notes, strict = [], "default" if given.trust_fields else "error"
        if given.has_geometry:
            plain = read(given.frequency_hz, "ignore", phase_origin="common")
            if plain.positions is None:
                options["positions_m"] = _layout_mm(given, len(plain.ports)) / 1e3
            else:
                self.notes.append("The files give the ports' positions, so yours are not used.")
        first = self.patterns = read(given.frequency_hz, strict)
        if first.frequency_hz is None:
            raise ValueError("frequency_hz is required, such as 2.4e9: the far fields state none")
        self.frequency_hz, self.ports = first.frequency_hz, first.ports
        self.coupling = np.eye(len(self.ports), dtype=complex)
        self.positions = (first.phase_centres if first.positions is None else first.positions)[
            :, :2
        ]
        self.notes += first.notes
        if first.positions is None:
            self.notes.append("No positions are given, so each port is put at its phase centre.")

        self.band_hz = _bracket(first.frequencies_hz, self.frequency_hz, given.bandwidth_hz)
        self._tables = [
            first
            if np.isclose(f, self.frequency_hz, rtol=1e-9)
            else read(f, strict, polarisation=first.polarisation)
            for f in self.band_hz
        ]
        if np.any(given.source_ohm != 50) or np.any(given.feed_phase_deg != 0):
            warn(
                "source_ohm and feed_phase_deg do not change the far fields, on which the design "
                "is made. Export fields that were simulated with your real sources and feeds."
            )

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


class Network:
    """I ± S, with one assumed pattern for every element."""

    def __init__(self, given: Parameters, fields: Fields | None) -> None:
        self.frequency_hz = fields.frequency_hz if fields else given.frequency_hz
        require(self.frequency_hz, "frequency_hz is required, such as 2.4e9")
        _checks.choice("element", given.element, tuple(_EXPONENTS))
        require(
            fields or given.has_geometry,
            "give the geometry as spacing_mm (with rows) or as positions_mm",
        )
        path, half = str(given.touchstone_file), 0 if fields else given.bandwidth_hz / 2
        offsets = np.linspace(-half, half, _NETWORK_SAMPLES if half else 1)
        self.band_hz = self.frequency_hz + offsets
        matrices = antenna.scattering_from_touchstone(
            path, frequency_hz=self.band_hz, source_ohm=given.source_ohm, ports=given.ports
        )
        count, middle = matrices.shape[1], len(matrices) // 2
        self.scattering = matrices[middle]
        self.ports = tuple(range(1, count + 1) if given.ports is None else map(int, given.ports))
        if fields:
            require(
                count == len(fields.ports),
                f"{path} has {count} ports, and far_fields {len(fields.ports)}. Choose with ports",
            )
            self.positions = fields.positions
        else:
            self.positions = _layout_mm(given, count) / 1e3 * self.frequency_hz / speed_of_light

        # A line's electrical length grows with the frequency.
        self._ratios, ohms = self.band_hz / self.frequency_hz, given.source_ohm
        ohms = ohms[np.subtract(self.ports, 1)] if np.ndim(ohms) else ohms
        model = {"element": given.element, "source_ohm": ohms, "normalise": False}
        couplings = [
            antenna.coupling_from_scattering(
                S, feed_phase_deg=given.feed_phase_deg * ratio, **model
            )
            for S, ratio in zip(matrices, self._ratios, strict=True)
        ]
        self._couplings = np.array(couplings) * np.sqrt(count) / np.linalg.norm(couplings[middle])
        self.coupling = self._couplings[middle]

        assumed = given.element_exponent is None
        self.exponent = _EXPONENTS[given.element] if assumed else given.element_exponent
        self.notes = [
            f"{given.touchstone_file} was read as {count} {given.element} elements at "
            f"{self.frequency_hz / 1e9:.6g} GHz, modelled by "
            f"I {'+' if given.element == 'patch' else '−'} S.",
            f"That model takes every element's field to be cos^{self.exponent:g} of the angle from "
            "broadside, "
            + ("which is an assumption: set element_exponent." if assumed else "as you asked."),
        ]
        if given.ports is not None:
            self.notes.insert(1, "It ignores what the elements of any other ports radiate.")

    def steering(self, azimuths: ArrayLike, elevations: ArrayLike, ratio: float = 1) -> Complex:
        """Return the (M, N) uncoupled rows, at `ratio` times the carrier."""
        cosine = np.cos(np.radians(azimuths)) * np.cos(np.radians(elevations))
        field = np.maximum(np.abs(cosine) ** self.exponent, 10 ** (-30 / 20))
        return antenna.steering_vectors(
            self.positions * ratio, azimuths, elevations_deg=elevations, element_pattern=field
        )

    def across_band(self, azimuths: Real, elevations: Real) -> tuple[Complex, Real, Real]:
        """Return (F, K, N) responses with their squint, (F, K) uncoupled norms, and zeros."""
        ideal = np.array([self.steering(azimuths, elevations, ratio) for ratio in self._ratios])
        sizes = np.linalg.norm(ideal, axis=2)
        return ideal @ self._couplings.swapaxes(1, 2), sizes, 0 * sizes


def _layout_mm(given: Parameters, count: int) -> Real:
    require(count > 1, "an array needs at least two ports")
    if given.positions_mm is not None:
        shape = np.shape(given.positions_mm)
        require(shape == (count, 2), f"positions_mm must be {count} × 2 numbers, got {shape}")
        return given.positions_mm
    require(
        given.rows >= 1 and given.rows % 1 == 0 and count % given.rows == 0,
        f"rows is {given.rows:g}, which does not divide the {count} ports into equal rows",
    )
    return antenna.planar_array(int(given.rows), int(count // given.rows), spacing=given.spacing_mm)


def _bracket(known_hz: ArrayLike, carrier_hz: float, bandwidth_hz: float) -> Real:
    """Return the files' frequencies within the band, and the next one past each of its edges."""
    if not bandwidth_hz:
        return np.array([carrier_hz])
    known, reach = np.sort(known_hz), bandwidth_hz / 2 * (1 - 1e-9)
    below, above = known[known <= carrier_hz - reach], known[known >= carrier_hz + reach]
    require(
        below.size and above.size,
        f"far_fields holds {', '.join(f'{f / 1e9:.6g}' for f in known) or 'no stated'} GHz, which "
        f"does not span bandwidth_hz = {bandwidth_hz:g}. Export the fields at the band's edges too",
    )
    return known[(known >= below[-1]) & (known <= above[0])]
