"""A user's array, users and band, as a scenario and the constraints that cover the band."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks, antenna
from isacbeam._checks import Complex, Real
from isacbeam.design.results import Design
from isacbeam.errors import warn
from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.scattering import check_accepted_power
from isacbeam.report import layout
from isacbeam.report.arrays import Fields, Network, Scattering
from isacbeam.report.band import Track, distance, norm
from isacbeam.report.cover import Cover
from isacbeam.report.doubts import Doubts
from isacbeam.report.parameters import Parameters, require
from isacbeam.scenario import Scenario, desired_pattern
from isacbeam.worst_case import to_db

# Directions on each side of broadside: steps of 2° for a row and 10° for a panel, or finer.
_ROW_STEPS, _PANEL_STEPS = 45, 9
_LEAST_RESPONSE = 1e-6  # a field 120 dB below the peak is rounding
_FLAT = 0.25  # wavelengths: the phase centres of one row stray from it by less
_NEAR_BROADSIDE = 0.96  # the cosine of 16°, within which cos^q hardly depends on q


class Study:
    r"""Read the files that `parameters` names, and pose the design that they ask for.

    Far fields are designed on as they are. S-parameters are designed on only if they stand alone.

    Attributes:
        parameters: As given.
        stated: The names of the parameters that the user chose. The report marks the others as
            defaults. Unless they are given, they are those that differ from their defaults.
        fields: The far fields, or None. `fields.patterns` is the carrier's `EmbeddedPatterns`.
        network: The model I ± S, or None. `network.scattering` is S at the carrier.
        array: Whichever of the two is designed on. It has `frequency_hz`, `ports`, `positions`
            in wavelengths, `coupling`, `steering(azimuths, elevations)` and `band_hz`.
        scattering: S across the band, as `matrices` at `band_hz`, or None.
        notes: Sentences on what was read. They may hold the user's file names.
        assumptions: Sentences on what the files cannot show, and the guarantee rests on.
        scenario: The array and the users at the carrier.
        constraints: For each user, the SINR target at the other frequencies of the band. Then,
            with `max_reflection_db`, a `Ceiling` on what returns into the ports.
        responses: (F, K, N) the users' coupled responses at `array.band_hz`.
        interpolation_db: (K,) the error allowed for because a user lies between the samples.

    Example:
        >>> from pathlib import Path
        >>> from isacbeam.report import Parameters, Result, Study
        >>> _ = Path("pair.s2p").write_text("# GHz S RI R 50\n2.4 0.1 0 0 0.2 0 0.2 0.1 0\n")
        >>> array = dict(touchstone_file="pair.s2p", element="patch", spacing_mm=62.5)
        >>> study = Study(Parameters(**array, frequency_hz=2.4e9, user_angles_deg=30, sinr_db=5))
        >>> result = Result(study, study.design())
        >>> result.certificate.passed, len(result.pattern.beams)
        (True, 1)
    """

    def __init__(self, parameters: Parameters, *, stated: Collection[str] | None = None) -> None:
        given = self.parameters = parameters
        self.stated = given.changed if stated is None else set(stated)
        self.doubts = Doubts(given)
        self.fields = None if given.far_fields is None else Fields(given, self.doubts)
        self.notes = list(self.fields.notes) if self.fields else []
        self.scattering = self._read_scattering()
        self.network = None
        if self.scattering and (given.element or not self.fields):
            self.network = Network(given, self.scattering, self.fields)
            self.notes += self.network.notes
        if (array := self.fields or self.network) is None:
            raise ValueError("give far_fields, touchstone_file, or both")
        self.array, self.assumptions = array, list(array.assumptions)
        self._check_layout()
        self._check_sources()
        self.notes += [
            f"{name} arrived as the number {value}. To keep it as typed, pass it with -r, not -p."
            for name in ("far_fields", "touchstone_file", "output_dir")
            if isinstance(value := getattr(given, name), int | float)
        ]

        users = given.user_angles_deg, given.user_elevations_deg
        for azimuth, elevation in np.transpose(users)[~self.covers(*users)]:
            name = "user_elevations_deg" if self.covers([azimuth], [0])[0] else "user_angles_deg"
            raise ValueError(
                f"the far fields hold no azimuth {azimuth:g}° at elevation {elevation:g}°, nor a "
                f"full grid around it. Change {name}, or export more directions"
            )
        self.responses, sizes, errors = array.across_band(*users)
        require(
            (sizes > _LEAST_RESPONSE).all(),
            "the far fields are zero toward a user. Check the polarisation and the users' angles",
        )
        self.interpolation_db = to_db(np.max(errors / sizes, axis=0) ** 2)
        carrier = int(abs(array.band_hz - array.frequency_hz).argmin())
        tracks = [
            Track(self.responses[:, k], sizes[:, k], errors[:, k], carrier)
            for k in range(len(given.user_angles_deg))
        ]
        for track in tracks:
            track.check_steps()

        azimuths, elevations = self._grid()
        steering = array.steering(azimuths, elevations)
        default = np.array([[-20, 20, -20, 20] if self.is_planar else [-20, 20]])
        self.beams_deg = default if given.beams_deg is None else given.beams_deg
        self.reachable_db = self._reachable_db(steering, azimuths, elevations)
        level_db = self.reachable_db if given.beam_level_db is None else given.beam_level_db
        self.beam_levels_db = np.broadcast_to(np.ravel(level_db), len(self.beams_deg))
        shape = desired_pattern(
            azimuths,
            self.beams_deg,
            elevations_deg=elevations,
            level_db=self.beam_levels_db,
            floor_db=given.floor_db,
        )
        radar = Scenario(
            steering=steering,
            desired=given.total_power * shape,
            channels=self.responses[carrier],
            coupling=array.coupling,
            noise_power=given.noise_power,
            total_power=given.total_power,
            angles_deg=azimuths,
            elevations_deg=elevations if self.is_planar else None,
            user_angles_deg=given.user_angles_deg,
            power_limit=given.power_limit,
        )
        samples = max(len(part.band_hz) for part in (array, self.scattering) if part)
        self._cover = Cover(given, radar, tracks, self.scattering, self.interpolation_db, samples)
        self.scenario, self.constraints, _ = self._cover.pose()

    def design(self, tolerance: float | None = None) -> Design:
        """Return `robust_design` for `scenario` under `constraints`, or under a finer cover.

        Raises:
            InfeasibleError: It says whether no design exists, or only none with our allowances.
                Its `max_sinr_db` is the highest common target that can be met, to 0.1 dB or so.
        """
        return self._cover.design(self.scenario, self.constraints, tolerance)

    def _read_scattering(self) -> Scattering | None:
        """Return S. With far fields it is left out if it is faulty, and nothing rests on it."""
        given, fields = self.parameters, self.fields
        needed = given.max_reflection_db is not None
        indexed = fields.patterns.touchstone_file if fields else None
        path = indexed if given.touchstone_file is None else Path(str(given.touchstone_file))
        if path is None:
            require(not needed, "max_reflection_db needs touchstone_file")
            return None
        try:
            measured = Scattering(given, path, fields)
        except (FileError, OSError) as error:
            if needed or given.touchstone_file is not None:
                raise
            self.notes.append(f"The index names S-parameters, which are not used. {error}")
            return None
        if fields is None:
            return measured
        agrees = partial(
            check_accepted_power,
            fields.patterns,
            path,
            source_ohm=given.source_ohm,
            waves=given.waves,
        )
        if needed or self.doubts.accepts("accepted-power"):
            with self.doubts.stopping("accepted-power"):
                agrees()
        elif not agrees():
            warn(f"{path.name} is not used. To use it all the same, set accept to accepted-power.")
            return None
        return measured

    def _check_sources(self) -> None:
        given = self.parameters
        if not self.fields:
            return
        # With the accepted power stated, source_ohm has been checked against the simulation's own.
        checked = self.scattering and self.fields.patterns.accepted_shares
        if np.any(given.feed_phase_deg != 0) or (np.any(given.source_ohm != 50) and not checked):
            warn(
                "source_ohm and feed_phase_deg do not change the far fields, on which the design "
                "is made. Export fields that were simulated with your real sources and feeds."
            )

    def _check_layout(self) -> None:
        given, array, measured = self.parameters, self.array, self.scattering
        require(
            len(array.ports) > 1,
            f"{array.files[0]} gives one port: an array needs at least two ports",
        )
        if given.has_geometry:
            layout.check_spacing(array.positions, may_coincide=bool(self.fields))
        if measured:
            with self.doubts.stopping():
                layout.check_coupling(
                    array.positions, measured.matrices[measured.carrier], array.ports
                )
        if measured and self.fields:
            self.assumptions.append(f"{measured.path.name} numbers its ports like the far fields.")

    @property
    def model_scale(self) -> float:
        """The factor that gives the fields the same power as I ± S around broadside."""
        fields, network = self._both()
        azimuths, elevations = self._grid()
        cosines = np.cos(np.radians(azimuths)) * np.cos(np.radians(elevations))
        near = [
            angles[cosines > _NEAR_BROADSIDE * cosines.max()] for angles in (azimuths, elevations)
        ]
        modelled = network.steering(*near) @ network.coupling.T
        return float(np.linalg.norm(modelled) / np.linalg.norm(fields.steering(*near)))

    def model_error_db(self, azimuths: ArrayLike, elevations: ArrayLike) -> tuple[Real, Real]:
        """Return how far I ± S is from the fields in each direction, as a level for `error_db`.

        The fields are multiplied by `model_scale`, and each direction gets the phase that suits
        it best. The second result gives each its best gain too, which leaves the part that no
        element pattern could mend.
        """
        fields, network = self._both()
        true, ideal = fields.steering(azimuths, elevations), network.steering(azimuths, elevations)
        model = ideal @ network.coupling.T
        best = np.abs(np.vecdot(true, model)) / np.maximum(norm(true) ** 2, 1e-300)
        gains = self.model_scale, best[:, None]
        whole, rest = (distance(gain * true, model) / norm(ideal) for gain in gains)
        return to_db(whole**2), to_db(rest**2)

    def _both(self) -> tuple[Fields, Network]:
        if self.fields is None or self.network is None:
            raise ValueError("comparing needs far_fields, touchstone_file and element")
        return self.fields, self.network

    @property
    def is_planar(self) -> bool:
        """Whether the pattern is designed over elevation too. A single cut has no elevations."""
        height = np.ptp(self.array.positions[:, 1])
        if self.fields:
            return bool(height > _FLAT and self.fields.patterns.elevations_deg is not None)
        return bool(height > 0)

    def axes(self) -> tuple[Real, Real]:
        """Return the azimuths and elevations of the design's grid."""
        width = np.ptp(self.array.positions, axis=0)
        # A wider array has finer lobes, and needs a finer grid.
        halves = np.maximum(np.ceil(np.pi * width), _PANEL_STEPS if self.is_planar else _ROW_STEPS)
        points = (2 * halves[0] + 1) * (2 * halves[1] + 1 if self.is_planar else 1)
        _checks.fits(
            f"an array {width.max():.3g} wavelengths wide", 1e3 * points * len(self.array.ports)
        )
        across, up = (np.linspace(-90, 90, 2 * int(half) + 1) for half in halves)
        return across, up if self.is_planar else np.zeros(1)

    def covers(self, azimuths: ArrayLike, elevations: ArrayLike) -> np.ndarray:
        """Return (M,) booleans: whether the array's response is known in each direction."""
        if self.fields:
            return self.fields.patterns.covers(azimuths, elevations_deg=elevations)
        return np.ones(np.shape(azimuths), bool)

    def _grid(self) -> tuple[Real, Real]:
        azimuths, elevations = antenna.direction_grid(*self.axes())
        kept = self.covers(azimuths, elevations)
        return azimuths[kept], elevations[kept]

    def _reachable_db(self, steering: Complex, azimuths: Real, elevations: Real) -> float:
        """Return a level that the array can hold in all the beams, for unit power."""
        lit = in_beams(azimuths, elevations, self.beams_deg)
        for beam in self.beams_deg[~lit.any(axis=1)]:
            steps = " by ".join(
                f"{axis[1] - axis[0]:.3g}°" for axis in self.axes() if len(axis) > 1
            )
            raise ValueError(
                f"beams_deg has the beam {beam.tolist()}, which holds no direction of the design's "
                f"grid, in steps of {steps}. Give each beam from its lower angle to its higher, "
                'and wider than a step. Write two beams as "[[-40, -20], [20, 40]]"'
            )
        rows = steering[lit.any(axis=0)]
        gains = norm(rows @ self.array.coupling.T)
        # A beam that reaches into the elements' null is not held down to that.
        rows = rows[gains >= gains.max() / 2]
        return antenna.reachable_level_db(rows, coupling=self.array.coupling)


def in_beams(azimuths: Real, elevations: Real, beams_deg: Real) -> np.ndarray:
    """Return (B, M) booleans: whether each direction lies in each beam."""
    lit = np.zeros((len(beams_deg), len(azimuths)), bool)
    for row, beam in zip(lit, beams_deg, strict=True):
        with suppress(ValueError):  # it holds none of them
            row[:] = desired_pattern(azimuths, [beam], elevations_deg=elevations, level_db=0) == 1
    return lit
