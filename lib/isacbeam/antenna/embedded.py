"""Embedded element patterns: what each port really radiates, with the others terminated."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.antenna.coupling import normalise_coupling
from isacbeam.antenna.formats.pattern_csv import read_pattern_file
from isacbeam.antenna.geometry import as_positions, steering_vectors

_SAME_DIRECTION_DEG = 1e-6
# Past this condition number, errors of −60 dB in the patterns can be as large as the matrix.
_POORLY_DETERMINED = 1e3


@dataclass(frozen=True, eq=False)
class EmbeddedPatterns:
    """The far field of every port at one frequency, as a solver or a range gives it.

    Weights x radiate `field @ x`. Give the field unconjugated, with the time factor exp(+jωt),
    in one polarisation, and with **one phase origin for all ports**. Positive azimuth leans
    toward −x, as in `steering_vectors`; most solvers count the other way.

    Attributes:
        field: (M, N) complex, per wave sent into the port, in any unit.
        angles_deg: (M,) azimuths.
        elevations_deg: (M,) elevations, or None for a cut at zero elevation.
    """

    field: Complex
    angles_deg: Real
    elevations_deg: Real | None = None

    def __post_init__(self) -> None:
        field = _checks.array("field", self.field, (None, None), complex)
        if not field.any():
            raise ValueError("field is empty or zero, so the array would radiate nothing")
        object.__setattr__(self, "field", field)
        given = ("angles_deg",) + ("elevations_deg",) * (self.elevations_deg is not None)
        for name in given:
            object.__setattr__(self, name, _checks.array(name, getattr(self, name), (len(field),)))

    def response(
        self,
        angles_deg: ArrayLike | None = None,
        *,
        elevations_deg: ArrayLike | None = None,
        normalise: bool = True,
    ) -> Complex:
        """Return the conjugated field, whose rows r radiate rᴴ x like the paper's a_MC(θ).

        Coupling is already in it: give it to `Scenario` as `steering`, and as line-of-sight
        `channels`, with the identity for `coupling`.

        Args:
            angles_deg: Azimuths among the tabulated ones, or None for every direction. Nothing
                is interpolated: `coupling_from_patterns` gives a model for what lies between.
            elevations_deg: One elevation, or one for each azimuth. Zero by default.
            normalise: Scale by one factor, so that the table's strongest direction has
                ‖r‖² = N like an ideal steering vector. False keeps the field's unit.
        """
        rows = self.field.conj()
        if normalise:
            rows = rows / np.sqrt(np.mean(np.abs(rows) ** 2, axis=1).max())
        if angles_deg is None:
            if elevations_deg is not None:
                raise ValueError("elevations_deg needs angles_deg as well")
            return rows
        azimuth = np.atleast_1d(_checks.array("angles_deg", angles_deg))
        elevation = _checks.array("elevations_deg", 0 if elevations_deg is None else elevations_deg)
        if azimuth.ndim != 1 or elevation.shape not in ((), azimuth.shape):
            raise ValueError(
                "angles_deg must be a flat list, and elevations_deg one number or one for each "
                f"angle, got shapes {azimuth.shape} and {elevation.shape}"
            )
        return rows[[self._row(*direction) for direction in np.broadcast(azimuth, elevation)]]

    def _row(self, azimuth: float, elevation: float) -> int:
        known = 0 * self.angles_deg if self.elevations_deg is None else self.elevations_deg
        distance = np.hypot(self.angles_deg - azimuth, known - elevation)
        row = int(distance.argmin())
        if distance[row] > _SAME_DIRECTION_DEG:
            raise ValueError(
                f"angles_deg: the patterns hold no azimuth {azimuth:.10g}° at elevation "
                f"{elevation:.10g}°; the nearest is {self.angles_deg[row]:.10g}° at "
                f"{known[row]:.10g}°"
            )
        return row


def read_embedded_patterns(
    path: str | os.PathLike[str], *, frequency_hz: float | None = None
) -> EmbeddedPatterns:
    """Read embedded patterns from a CSV file with one row for each port and direction.

    ::

        frequency_hz,angle_deg,port,real,imag
        2.4e9,-90,1,0.140,-0.031
        2.4e9,-90,2,-0.118,0.052

    The header names the columns, in any order: `angle_deg`, `port` (counted from 1), and the
    field as `real` and `imag`, or as `magnitude_db` (20 log₁₀) and `phase_deg`. `elevation_deg`
    and `frequency_hz` are optional, and other columns are ignored. `EmbeddedPatterns` states the
    conventions. Rows come in any order, and are returned sorted by elevation, then azimuth.

    Commas, semicolons or tabs separate the cells, and a decimal comma is understood. Lines
    above the header, empty rows and lines that start with # are skipped. The limit is 256 MiB.

    Args:
        path: The file.
        frequency_hz: One of the file's frequencies; needed if it has several.

    Raises:
        ValueError: An entry is missing, repeated or not a number. The message names the file.
    """
    if frequency_hz is not None:
        frequency_hz = _checks.positive("frequency_hz", frequency_hz)
    field, azimuth, elevation = read_pattern_file(path, frequency_hz)
    return EmbeddedPatterns(field, azimuth, elevation if elevation.any() else None)


def coupling_from_patterns(
    patterns: EmbeddedPatterns,
    positions: ArrayLike,
    *,
    element_pattern: Callable[[Real, Real], ArrayLike] | ArrayLike | None = None,
) -> Complex:
    """Return the normalised (N, N) coupling matrix that best explains embedded patterns.

    It minimises Σ_m ‖r_m − Z a(θ_m)‖², with r the conjugated field and a from `steering_vectors`,
    so it goes into `Scenario` as it is. What no matrix can explain is left over:
    `estimate_error` with `steering` measures it, best on directions that the fit did not see.

    Args:
        patterns: At least N directions, spread widely enough to tell the elements apart.
        positions: (N, 2) in wavelengths, **measured from the patterns' phase origin**.
        element_pattern: As for `steering_vectors`; design with the same one. Without it the
            matrix must imitate the element's pattern too.
    """
    if not isinstance(patterns, EmbeddedPatterns):
        raise TypeError("patterns must be EmbeddedPatterns: wrap arrays in it, or read a file")
    places, (directions, elements) = as_positions(positions), patterns.field.shape
    if len(places) != elements:
        raise ValueError(f"positions holds {len(places)} elements, and patterns {elements} ports")
    steering = steering_vectors(
        places,
        patterns.angles_deg,
        elevations_deg=0 if patterns.elevations_deg is None else patterns.elevations_deg,
        element_pattern=element_pattern,
    )
    transposed, _, rank, strengths = np.linalg.lstsq(steering, patterns.response(), rcond=1e-10)
    if rank < elements:
        raise ValueError(
            f"patterns: {directions} directions tell only {rank} of the {elements} elements "
            "apart. Add directions; a planar array needs several elevations."
        )
    if (condition := strengths[0] / strengths[-1]) > _POORLY_DETERMINED:
        warnings.warn(
            f"These directions determine the coupling poorly (condition number {condition:.0e}). "
            "Cover a wider sector, or design on the patterns themselves.",
            stacklevel=2,
        )
    return normalise_coupling(transposed.T)
