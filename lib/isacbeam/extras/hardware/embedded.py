"""Embedded element patterns: what each port really radiates, with the others terminated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam._summary import Summarised
from isacbeam.antenna.coupling import normalise_coupling
from isacbeam.antenna.geometry import as_directions, as_positions, steering_vectors
from isacbeam.errors import warn
from isacbeam.extras.hardware import interpolation
from isacbeam.extras.hardware.faults import FileError, doubt
from isacbeam.extras.hardware.interpolation import (
    Grid,
    Sphere,
    advance,
    least_squares,
    unit_vectors,
)
from isacbeam.extras.hardware.origin import has_own_origins

# Past this condition number, errors of −60 dB in the patterns can be as large as the matrix.
_POORLY_DETERMINED = 1e3
_POORLY_SAMPLED = 10 ** (-20 / 20)  # as large as the error that a design usually allows
RANK_CUTOFF = 1e-10  # of the largest singular value: a smaller one is rounding
_SAME_DIRECTION = np.deg2rad(1e-6)


@dataclass(frozen=True, eq=False, repr=False)
class EmbeddedPatterns(Summarised):
    """The far field of every port at one frequency, as a solver or a range gives it.

    Weights x radiate `field @ x`. Give the field unconjugated, with the time factor exp(+jωt),
    in one polarisation. Positive azimuth leans toward −x, as in `steering_vectors`; most solvers
    count the other way. For E_θ and E_φ, `patterns_from_fields` sees to both.

    All ports need **one phase origin**. A field that is referred to each port's own element is
    moved to one if `positions` are given, and draws a warning if not.

    Attributes:
        field: (M, N) complex, per wave sent into the port, in any unit.
        angles_deg: (M,) azimuths.
        elevations_deg: (M,) elevations, or None for a cut at zero elevation.
        positions: (N, 3) in wavelengths, or None. (N, 2) or (N,) may be given.
        phase_origin: "element" or "common" says how the given field is referred, and None leaves
            that to be seen from the field. It reads "common" once the field has been moved.
        ports: The number of each column's port, from 1.
        frequency_hz: The frequency, if it is known.
        frequencies_hz: All that the files hold.
        polarisation: The component that was taken from E_θ and E_φ.
        realised_gain: Whether the squared magnitude of `field` is the realised gain.
        notes: What was done to the data, in sentences.
        assumptions: What the reader took for granted, because the data cannot show it.
        files: The name of each port's file, if files were read.
        touchstone_file: The S-parameters that an index names, if any.
        accepted_shares: Each port's accepted over incident power, if the files state both.

    Example:
        >>> row, angles = ib.antenna.linear_array(4), np.arange(-60, 61, 10)
        >>> field = ib.antenna.steering_vectors(row, angles).conj()
        >>> between = ib.antenna.EmbeddedPatterns(field, angles).response([25])
        >>> np.allclose(between, ib.antenna.steering_vectors(row, [25]))
        True
    """

    field: Complex
    angles_deg: Real
    elevations_deg: Real | None = None
    _: KW_ONLY
    positions: Real | None = None
    phase_origin: str | None = None
    ports: tuple[int, ...] = ()
    frequency_hz: float | None = None
    frequencies_hz: tuple[float, ...] = ()
    polarisation: str | float | None = None
    realised_gain: bool = False
    notes: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    touchstone_file: Path | None = None
    accepted_shares: tuple[float, ...] = ()
    _sphere: Sphere | None = None

    def __post_init__(self) -> None:
        field = _checks.array("field", self.field, (None, None), complex)
        if not np.abs(field).max(initial=0) > 1e-100:
            raise FileError("field is empty or zero, so the array would radiate nothing")
        state = vars(self)  # frozen for everyone else
        state.update(field=field, ports=self.ports or tuple(range(1, field.shape[1] + 1)))
        state["angles_deg"] = _checks.array("angles_deg", self.angles_deg, (len(field),))
        if (elevations := self.elevations_deg) is not None:
            state["elevations_deg"] = _checks.array("elevations_deg", elevations, (len(field),))
        if self.positions is not None:
            state["positions"] = as_places("positions", self.positions, field.shape[1])
        if self.phase_origin is not None:
            _checks.choice("phase_origin", self.phase_origin, ("common", "element"))
        if self.phase_origin == "element" and self.positions is None:
            raise ValueError('phase_origin="element" needs the positions of the ports')
        note = "All ports' phases are taken to be measured from one origin."
        own = has_own_origins(self._toward, field, self.positions, self.phase_origin)
        if own and self.positions is not None:
            moved = advance(self._toward, self.positions)
            moved *= field
            moved.flags.writeable = False
            state.update(field=moved, phase_origin="common")
            note = "Each port's phase was referred to its own element, and is moved to one origin."
        state["notes"] = (*self.notes, note)

    @cached_property
    def peak(self) -> float:
        """The ports' RMS field in the strongest direction, by which `normalise` divides."""
        return float(np.sqrt(np.mean(np.abs(self.field) ** 2, axis=1).max()))

    @property
    def peak_gain_db(self) -> float | None:
        """`peak` as a realised gain in dBi, for a link budget. None if the scale is unknown."""
        return float(20 * np.log10(self.peak)) if self.realised_gain else None

    @cached_property
    def phase_centres(self) -> Real:
        """The (N, 3) points, in wavelengths, from which the ports seem to radiate."""
        return interpolation.fit_phase_centres(self._toward, self.field, self.positions)

    def response(
        self,
        angles_deg: ArrayLike | None = None,
        *,
        elevations_deg: ArrayLike | None = None,
        normalise: bool = True,
    ) -> Complex:
        """Return the (M, N) conjugated field, whose rows r radiate rᴴ x like the paper's a_MC(θ).

        Coupling is already in it: give it to `Scenario` as `steering`, and as line-of-sight
        `channels`, with the identity for `coupling`.

        Args:
            angles_deg: Azimuths, or None for every tabulated direction. Those between samples
                are interpolated, with a warning if the samples are too far apart to do it well.
                Those outside the table are refused.
            elevations_deg: One elevation, or one for each azimuth. Zero by default.
            normalise: Divide by `peak`, so that the table's strongest direction has
                ‖r‖² = N like an ideal steering vector. False keeps the field's unit.
        """
        if angles_deg is None and elevations_deg is not None:
            raise ValueError("elevations_deg needs angles_deg as well")
        rows = self.field
        if angles_deg is not None:
            directions = as_directions(angles_deg, elevations_deg)
            rows, error = self._at(directions)
            if (worst := error.max(initial=0) / self.peak / rows.shape[1] ** 0.5) > _POORLY_SAMPLED:
                doubt(
                    "angle-steps",
                    f"The patterns change too fast between their samples: near azimuth "
                    f"{directions[error.argmax(), 0]:g}° the interpolation may be off by "
                    f"{20 * np.log10(worst):.0f} dB of the peak. Unless they are that noisy, "
                    "export finer steps, and look for a jump, as where two half cuts were joined "
                    "with opposite signs.",
                )
        return rows.conj() / (self.peak if normalise else 1)

    def covers(
        self, angles_deg: ArrayLike, *, elevations_deg: ArrayLike | None = None
    ) -> np.ndarray:
        """Return (M,) booleans that say whether `response` can give each direction."""
        return self._find(as_directions(angles_deg, elevations_deg))[2]

    def interpolation_error(
        self, angles_deg: ArrayLike, *, elevations_deg: ArrayLike | None = None
    ) -> Real:
        """Return (M,) estimates of ‖error‖ / ‖r‖ for `response`, which are zero on a sample.

        It is the change when the nearest sample is withheld, less what that adds to the noise, and
        no bound. It is usually too large for simulated fields. The noise of measured ones can pass
        it, and does near a sample.
        """
        rows, error = self._at(as_directions(angles_deg, elevations_deg))
        return error / np.maximum(np.linalg.norm(rows, axis=1), 1e-16 * self.peak)

    @cached_property
    def _table(self) -> Real:
        return as_directions(self.angles_deg, self.elevations_deg)

    @cached_property
    def _toward(self) -> Real:
        return unit_vectors(*self._table.T)

    @cached_property
    def _grid(self) -> Grid:
        if self._sphere is not None:
            angles, signs = self._sphere
            toward = np.pad(unit_vectors(*angles.T, spherical=True), ((0, 0), (0, 2)))
            distance, rows = self._tree.query(toward)
            if (held := distance < _SAME_DIRECTION).any():  # a copy may have other directions
                field = self.field[rows[held]] * signs[held, None]
                grid = Grid(angles[held], field, self.phase_centres, spherical=True)
                grid.cross_pole(-1 if self.polarisation in ("theta", "phi") else 1)
                return grid
        return Grid(self._table, self.field, self.phase_centres, spherical=False)

    @cached_property
    def _tree(self) -> KDTree:
        # The angles themselves only break a tie, such as that of 0° with 360°.
        return KDTree(np.column_stack([self._toward, 1e-12 * self._table]))

    def _find(self, directions: Real) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each direction's nearest sample, whether it is that, and whether it is covered."""
        toward = unit_vectors(*directions.T)
        distance, nearest = self._tree.query(np.column_stack([toward, 1e-12 * directions]))
        exact = distance < _SAME_DIRECTION
        return nearest, exact, exact if exact.all() else exact | self._grid.locate(toward)[1]

    def _at(self, directions: Real) -> tuple[Complex, Real]:
        _checks.fits("angles_deg", (2000 + 80 * len(self.ports)) * len(directions))
        nearest, exact, covered = self._find(directions)
        if not covered.all():
            wanted, known = directions[covered.argmin()], self._table[nearest[covered.argmin()]]
            raise ValueError(
                f"the patterns hold no azimuth {wanted[0]:.10g}° at elevation {wanted[1]:.10g}°; "
                f"the nearest is {known[0]:.10g}° at {known[1]:.10g}°. Interpolation needs a full "
                f"grid around a direction, in steps of at most {interpolation.WIDEST_STEP_DEG}°"
            )
        rows, error = self.field[nearest], np.zeros(len(nearest))
        if not exact.all():
            toward = unit_vectors(*directions[~exact].T)
            smooth, error[~exact] = self._grid.interpolate(self._grid.locate(toward)[0])
            rows[~exact] = smooth * advance(toward, self.phase_centres)
        return rows, error

    def _summary(self) -> tuple[str, dict[str, str]]:
        title = f"Embedded patterns of {len(self.ports)} ports in {len(self.field):,} directions"
        lines = [*self.notes, *(f"Assumed: {line}" for line in self.assumptions)]
        return title, {str(number): line for number, line in enumerate(lines, 1)}


def as_places(name: str, value: ArrayLike, ports: int) -> Real:
    """Return checked (N, 3) positions, from x alone, from x and y, or from all three."""
    given = _checks.array(name, value)
    if given.shape not in ((ports,), (ports, 1), (ports, 2), (ports, 3)):
        raise ValueError(
            f"{name} must give x, y and perhaps z for each of the {ports} ports, "
            f"got shape {given.shape}"
        )
    return np.pad(given.reshape(ports, -1), ((0, 0), (0, 3 - given.size // ports)))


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

    Two slips are mended: a phase referred to each port's own element, and a sign that flips at
    broadside, where two half cuts were joined. It warns if the matrix explains the patterns badly.

    Args:
        patterns: At least N directions, spread widely enough to tell the elements apart.
        positions: (N, 2) in wavelengths, **measured from the patterns' phase origin**.
        element_pattern: As for `steering_vectors`; design with the same one. Without it the
            matrix must imitate the element's pattern too.

    Example:
        >>> row, angles = ib.antenna.linear_array(4), np.arange(-60, 61, 10)
        >>> true = ib.antenna.coupling_model(row, model="dipole")
        >>> field = (ib.antenna.steering_vectors(row, angles) @ true.T).conj()
        >>> patterns = ib.antenna.EmbeddedPatterns(field, angles)
        >>> np.allclose(ib.antenna.coupling_from_patterns(patterns, row), true)
        True
    """
    if not isinstance(patterns, EmbeddedPatterns):
        raise TypeError("patterns must be EmbeddedPatterns: wrap arrays in it, or read a file")
    places, (directions, elements) = as_positions(positions), patterns.field.shape
    if len(places) != elements:
        raise ValueError(f"positions holds {len(places)} elements, and patterns {elements} ports")
    if patterns.positions is None and patterns.phase_origin is None:
        patterns = replace(patterns, positions=places)
    steering = steering_vectors(
        places,
        patterns.angles_deg,
        elevations_deg=0 if patterns.elevations_deg is None else patterns.elevations_deg,
        element_pattern=element_pattern,
    )
    response = patterns.response()
    transposed, strengths = least_squares(steering, response, RANK_CUTOFF)
    if (rank := len(strengths)) < elements:
        raise ValueError(
            f"patterns: {directions} directions tell only {rank} of the {elements} elements "
            "apart. Add directions; a planar array needs several elevations."
        )
    if (condition := strengths[0] / strengths[-1]) > _POORLY_DETERMINED:
        warn(
            f"These directions determine the coupling poorly (condition number {condition:.0e}). "
            "Cover a wider sector, or design on the patterns themselves."
        )
    residual = np.linalg.norm(steering @ transposed - response)
    side = patterns._toward[:, :1].round(9)
    for half in (side > 0, side >= 0):  # broadside itself may have come with either half
        joined = np.where(half, -response, response)
        other = least_squares(steering, joined, RANK_CUTOFF)[0]
        if (left := np.linalg.norm(steering @ other - joined)) < 0.8 * residual - 1e-9:
            transposed, residual = other, left
    # Imitating the element's pattern costs four patches a residual of −10 dB.
    tolerated = 10 ** ((-6 if element_pattern is None else -10) / 20)
    if (share := residual / np.linalg.norm(response)) > tolerated and elements > 1:
        warn(
            f"The fitted matrix misses the patterns by {20 * np.log10(share):.0f} dB. Check that "
            "positions are in wavelengths from the patterns' phase origin, give element_pattern, "
            "or design on the patterns themselves."
        )
    return normalise_coupling(transposed.T)
