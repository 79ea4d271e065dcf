"""A user's array, users and band, as a scenario and the constraints that cover the band."""

from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from isacbeam import _checks, antenna
from isacbeam._checks import Complex, Real
from isacbeam.design.constraints import Constraint
from isacbeam.design.designs import max_sinr_db, robust_design
from isacbeam.design.results import Design
from isacbeam.errors import InfeasibleError, NumericalError
from isacbeam.report.arrays import Fields, Network
from isacbeam.report.parameters import Parameters, require
from isacbeam.scenario import Scenario, desired_pattern
from isacbeam.worst_case import decibels

_BALLS = 9
# Every point of a chord is within half its length of an end. The rest allows for curvature.
_REACH = 0.55
# Past this relative step, two frequencies say too little about what lies between them.
_COARSE_STEP = 0.5


class Study:
    """Read the files that `parameters` names, and pose the design that they ask for.

    Far fields are designed on as they are. S-parameters are designed on only if they stand alone.

    Attributes:
        parameters: As given.
        fields: The far fields, or None. `fields.patterns` is the carrier's `EmbeddedPatterns`.
        network: The model I ± S, or None. `network.scattering` is S at the carrier.
        array: Whichever of the two is designed on. It has `frequency_hz`, `ports`, `positions`
            in wavelengths, `coupling`, `steering(azimuths, elevations)` and `band_hz`.
        notes: Sentences on what was read and assumed. They may hold the user's file names.
        scenario: The array and the users at the carrier.
        constraints: For each user, the SINR target at the other frequencies of the band.
        responses: (F, K, N) the users' coupled responses at `array.band_hz`.
        interpolation_db: (K,) the error allowed for because a user lies between the samples.
    """

    def __init__(self, parameters: Parameters) -> None:
        given = self.parameters = parameters
        self.fields = None if given.far_fields is None else Fields(given)
        self.network = None if given.touchstone_file is None else Network(given, self.fields)
        if (array := self.fields or self.network) is None:
            raise ValueError("give far_fields, touchstone_file, or both")
        require(len(array.ports) > 1, "an array needs at least two ports")
        self.array = array
        self.notes = [note for part in (self.fields, self.network) if part for note in part.notes]
        self.notes += [
            f"{name} arrived as the number {value}. To keep it as typed, pass it with -r, not -p."
            for name in ("far_fields", "touchstone_file", "output_dir")
            if isinstance(value := getattr(given, name), int | float)
        ]
        if given.has_geometry:
            gaps = pdist(array.positions)  # the two ports of a dual-polarised element share a place
            closest = gaps[gaps > 0].min(initial=np.inf) if self.fields else gaps.min()
            require(
                0.05 <= closest <= 10,
                f"the closest elements are {closest:.2g} wavelengths apart. "
                "Is spacing_mm or positions_mm in millimetres?",
            )

        users = given.user_angles_deg, given.user_elevations_deg
        self.responses, sizes, errors = array.across_band(*users)
        require(
            (sizes > 1e-6).all(),
            "the far fields are zero toward a user. Check polarisation and the users' angles",
        )
        self.interpolation_db = decibels(np.max(errors / sizes, axis=0) ** 2)
        rows, extra_db = self._balls(sizes, errors)
        azimuths, elevations, planar = self._grid()
        steering = array.steering(azimuths, elevations)
        self.scenario = Scenario(
            steering=steering,
            desired=given.total_power * self._shape(steering, azimuths, elevations, planar),
            channels=rows[0],
            coupling=array.coupling,
            noise_power=given.noise_power,
            total_power=given.total_power,
            angles_deg=azimuths,
            elevations_deg=elevations if planar else None,
            user_angles_deg=given.user_angles_deg,
            power_limit=given.power_limit,
            channel_error_db=extra_db[0] if np.isfinite(extra_db[0]).any() else None,
        )
        shares = np.insert(np.diag(1 + 10 ** (-given.sinr_db / 10)), 0, -1, axis=1)
        self.constraints = [
            Constraint(rows[1:, k], noise, shares[k], channel_error_db=extra_db[1:, k])
            for k, noise in enumerate(given.noise_power if len(rows) > 1 else ())
        ]

    def design(self, tolerance: float | None = None) -> Design:
        """Return `robust_design` for `scenario` under `constraints`."""
        given = self.parameters
        asked = partial(
            robust_design,
            self.scenario,
            given.sinr_db,
            given.error_db,
            constraints=self.constraints,
            tolerance=tolerance,
        )
        try:
            with suppress(NumericalError):  # this one finds weights, so none need be recovered
                return asked(solver="direct")
            return asked()
        except InfeasibleError:
            if not self.constraints:
                raise
        # The constraints hold the targets too, so the usual search for a lower one cannot succeed.
        limit = max_sinr_db(self.scenario, error_db=given.error_db)
        raise InfeasibleError(
            f"No design holds these SINR targets across {given.bandwidth_hz / 1e6:g} MHz. Lower "
            f"sinr_db, bandwidth_hz or error_db. Near the carrier, the limit is {limit:.1f} dB."
        )

    @property
    def model_scale(self) -> float:
        """The factor that gives the fields the same power as I ± S around broadside."""
        fields, network = self._both()
        azimuths, elevations, _ = self._grid()
        cosines = np.cos(np.radians(azimuths)) * np.cos(np.radians(elevations))
        near = [angles[cosines > 0.96 * cosines.max()] for angles in (azimuths, elevations)]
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
        best = np.abs(np.vecdot(true, model)) / np.maximum(_norm(true) ** 2, 1e-300)
        gains = self.model_scale, best[:, None]
        whole, rest = (_distance(gain * true, model) / _norm(ideal) for gain in gains)
        return decibels(whole**2), decibels(rest**2)

    def _both(self) -> tuple[Fields, Network]:
        if self.fields is None or self.network is None:
            raise ValueError("comparing needs both far_fields and touchstone_file")
        return self.fields, self.network

    def _balls(self, sizes: Real, errors: Real) -> tuple[Complex, Real]:
        """Cover each user's responses across the band by a chain of balls, the carrier's first.

        Return their uncoupled centres, and the radii that they need beyond `error_db`.
        """
        band, responses = self.array.band_hz, self.responses
        steps = _distance(responses[1:], responses[:-1])
        require(
            (steps <= _COARSE_STEP * _norm(responses[1:])).all(),
            "the array changes too much from one frequency to the next to say what lies between. "
            "Export finer steps, or lower bandwidth_hz",
        )
        padded = np.pad(steps, ((1, 1), (0, 0)))
        bound = 10 ** (self.parameters.error_db / 20)
        known = errors + _REACH * np.maximum(padded[1:], padded[:-1])
        needed = known * (1 + bound) + bound * sizes

        spread = np.linspace(0, len(band) - 1, _BALLS).round().astype(int)
        chosen = list(dict.fromkeys([np.abs(band - self.array.frequency_hz).argmin(), *spread]))
        nearest = np.abs(band[:, None] - band[chosen]).argmin(axis=1)
        needed += _distance(responses, responses[chosen][nearest])
        radii = np.array([needed[nearest == ball].max(axis=0) for ball in range(len(chosen))])

        centres = responses[chosen]
        rows = np.linalg.solve(self.array.coupling, centres.mT).mT.astype(complex)
        extra = (radii - bound * _norm(rows)) / _norm(centres)
        return rows, decibels(np.where(extra > 1e-9, extra, 0) ** 2)

    def _grid(self) -> tuple[Real, Real, bool]:
        """A wider array has finer lobes, and needs a finer grid."""
        width, table = np.ptp(self.array.positions, axis=0), self.fields and self.fields.patterns
        planar = width[1] > (0.25 if table else 0) and not (table and table.elevations_deg is None)
        halves = np.maximum(np.ceil(np.pi * width), 9 if planar else 45)
        points = (2 * halves[0] + 1) * (2 * halves[1] + 1 if planar else 1)
        _checks.fits(
            f"an array {width.max():.3g} wavelengths wide", 1e3 * points * len(self.array.ports)
        )
        across, up = (np.linspace(-90, 90, 2 * int(half) + 1) for half in halves)
        azimuths, elevations = antenna.direction_grid(across, up if planar else [0])
        kept = table.covers(azimuths, elevations_deg=elevations) if table else slice(None)
        return azimuths[kept], elevations[kept], bool(planar)

    def _shape(self, steering: Complex, azimuths: Real, elevations: Real, planar: bool) -> Real:
        given = self.parameters
        beams = [[-20, 20] * (1 + planar)] if given.beams_deg is None else given.beams_deg
        self.beams_deg, self.level_db = np.array(beams), given.beam_level_db
        pattern = partial(desired_pattern, azimuths, beams, elevations_deg=elevations)
        if self.level_db is None:
            lit = steering[pattern(level_db=0) == 1]
            gains = _norm(lit @ self.array.coupling.T)
            # A beam that reaches into the elements' null is not held down to that.
            lit = lit[gains >= gains.max() / 2]
            self.level_db = antenna.reachable_level_db(lit, coupling=self.array.coupling)
        return pattern(level_db=self.level_db, floor_db=given.floor_db)


def _norm(rows: Complex) -> Real:
    return np.linalg.norm(rows, axis=-1)


def _distance(first: Complex, second: Complex) -> Real:
    """Return the least ‖first − exp(jφ) second‖ for each row: no power depends on that phase."""
    return _norm(first - second * np.exp(1j * np.angle(np.vecdot(second, first)))[..., None])
