"""The radar's pattern on a fine grid, and the figures that a specification would state."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

from isacbeam._checks import Real
from isacbeam.antenna.geometry import direction_grid
from isacbeam.design.results import Beamformers
from isacbeam.extras.hardware.faults import FileWarning
from isacbeam.report.band import norm
from isacbeam.report.study import Study, in_beams
from isacbeam.worst_case import envelope, quadratic, to_db

# A design is best on its own grid. So it is judged on one that is at least this many times finer,
# which comes within about 0.1 dB of each lobe's peak, and whose steps make a smooth picture.
_FINENESS, _ROW_STEP_DEG, _PANEL_STEP_DEG = 3, 0.5, 2
_BATCH = 2000  # directions at a time, to bound the memory
_ROUNDING = 1e-12  # of the power without error: a worst case below this is a null


class Beam(NamedTuple):
    """One beam in decibels. A level is the mean power over it, and a ripple its whole spread."""

    asked_db: float
    level_db: float
    ripple_db: float
    worst_level_db: float
    worst_ripple_db: float


class Lobe(NamedTuple):
    """A peak of the pattern, and the highest that any side lobe can get under an error."""

    azimuth_deg: float
    elevation_deg: float
    level_db: float
    worst_level_db: float


class Pattern:
    """What weights radiate at the carrier, relative to one element that sends all the power.

    Attributes:
        azimuths_deg: (A,) the grid's azimuths, among them the beams' edges.
        elevations_deg: (E,) likewise. A row of elements has only zero.
        power: (E, A) without error. NaN where the files hold no field.
        lower: (E, A) the least under any error within `error_db`.
        upper: (E, A) the greatest.
        inside: (B, E, A) whether each direction lies in each beam.
        beams: Each beam's figures.
        side_lobe: The highest peak outside the beams, or None.
    """

    def __init__(self, study: Study, weights: Beamformers) -> None:
        (across, up), beams = study.axes(), study.beams_deg
        step = _PANEL_STEP_DEG if study.is_planar else _ROW_STEP_DEG
        self.azimuths_deg = _finer(across, step, beams[:, :2])
        self.elevations_deg = _finer(up, step, beams[:, 2:]) if study.is_planar else up
        azimuths, elevations = direction_grid(self.azimuths_deg, self.elevations_deg)
        shape = len(self.elevations_deg), len(self.azimuths_deg)
        self.power, self.lower, self.upper = (
            power.reshape(shape) for power in _radiated(study, weights, azimuths, elevations)
        )
        lit = in_beams(azimuths, elevations, study.beams_deg)
        self.inside = lit.reshape(-1, *shape) & np.isfinite(self.power)
        self.beams = list(map(self._beam, study.beam_levels_db, self.inside))
        self.side_lobe = self._side_lobe()

    def _beam(self, asked_db: float, inside: np.ndarray) -> Beam:
        power, lower, upper = self.power[inside], self.lower[inside], self.upper[inside]
        return Beam(
            asked_db=float(asked_db),
            level_db=float(to_db(power.mean())),
            ripple_db=float(to_db(power.max()) - to_db(power.min())),
            worst_level_db=float(to_db(lower.mean())),
            worst_ripple_db=float(to_db(upper.max()) - to_db(lower.min())),
        )

    def _side_lobe(self) -> Lobe | None:
        """Only a peak counts: the highest level outside a beam is usually that beam's own slope."""
        power, upper = np.nan_to_num(self.power), np.nan_to_num(self.upper)
        outside = ~self.inside.any(axis=0) & (power > 0)
        peaks, worst_peaks = (outside & (p == maximum_filter(p, 3)) for p in (power, upper))
        if not peaks.any():
            return None
        row, column = np.unravel_index(np.argmax(power * peaks), power.shape)
        return Lobe(
            azimuth_deg=float(self.azimuths_deg[column]),
            elevation_deg=float(self.elevations_deg[row]),
            level_db=float(to_db(power[row, column])),
            worst_level_db=float(to_db(upper[peaks | worst_peaks].max())),
        )


def _finer(coarse: Real, widest_step: float, edges: Real) -> Real:
    """Split each step of the design's grid, and add the beams' edges."""
    parts = max(_FINENESS, int(np.ceil((coarse[1] - coarse[0]) / widest_step)))
    angles = np.linspace(coarse[0], coarse[-1], parts * (len(coarse) - 1) + 1)
    in_front = ((edges + 180) % 360 - 180).clip(-90, 90)
    return np.unique(np.append(angles, in_front).round(9))


def _radiated(study: Study, weights: Beamformers, azimuths: Real, elevations: Real) -> Real:
    """Return (3, M): the power without error, the least and the greatest."""
    covariance = weights.covariance / weights.scenario.total_power
    error = 10 ** (study.parameters.error_db / 20)
    powers = np.full((3, len(azimuths)), np.nan)
    known = np.flatnonzero(study.covers(azimuths, elevations))
    for start in range(0, len(known), _BATCH):
        some = known[start : start + _BATCH]
        # The study has said so already, if the samples are too far apart.
        with warnings.catch_warnings(action="ignore", category=FileWarning):
            ideal = study.array.steering(azimuths[some], elevations[some])
        centres = ideal @ study.array.coupling.T
        power = quadratic(covariance, centres).clip(0)
        lower, upper = envelope(covariance, centres, error * norm(ideal))
        powers[:, some] = power, np.where(lower > _ROUNDING * power, lower, 0), upper
    return powers
