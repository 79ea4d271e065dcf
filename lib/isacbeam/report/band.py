"""Cover the path that a response takes across a band by a chain of balls."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.report.parameters import require
from isacbeam.worst_case import to_db

# Every point of a chord is within half its length of an end. The rest allows for curvature.
_REACH = 0.55
# Past this relative step, two frequencies say too little about what lies between them.
_COARSE_STEP = 0.5
_ROUNDING = 1e-9


class Balls(NamedTuple):
    """Uncoupled centres, the carrier's first; their radii beyond `error_db`; the band's part."""

    rows: Complex
    extra_db: Real
    band_db: Real


@dataclass
class Track:
    """(F, N) coupled responses, the norms that `error_db` multiplies, and their known errors."""

    responses: Complex
    sizes: Real
    errors: Real
    carrier: int

    def uncoupled(self, coupling: Complex) -> Complex:
        """Return the rows that `coupling` turns into the responses."""
        return np.linalg.solve(coupling, self.responses.T).T.astype(complex)

    def check_steps(self) -> None:
        """Refuse frequencies that are too far apart."""
        ahead, behind = self.responses[1:], self.responses[:-1]
        require(
            (distance(ahead, behind) <= _COARSE_STEP * norm(ahead)).all(),
            "the array changes too much from one frequency to the next to say what lies between. "
            "Export finer steps, or lower bandwidth_hz",
        )

    def cover(self, count: int, bound: float, coupling: Complex, *, bare: bool = False) -> Balls:
        """Return up to `count` balls that hold every sample, the chords between, and the error.

        Each new ball goes to the sample that is farthest from the others, so a resonance gets its
        own. `bare` leaves every allowance out, which gives conditions that any design must meet.
        """
        path, chosen = self.responses, [self.carrier]
        # For each sample: the distance to the nearest centre, and which ball that is.
        gaps, owners = distance(path, path[self.carrier]), np.zeros(len(path), int)
        while len(chosen) < count and gaps.max() > _ROUNDING:
            chosen.append(int(gaps.argmax()))
            apart = distance(path, path[chosen[-1]])
            owners[apart < gaps] = len(chosen) - 1
            gaps = np.minimum(gaps, apart)

        def largest_in_each_ball(values: Real) -> Real:
            return np.array([values[owners == ball].max(initial=0) for ball in range(len(chosen))])

        # A sample answers for the nearer part of the chord on either side of it.
        steps = np.pad(distance(path[1:], path[:-1]), 1)
        reach = _REACH * np.maximum(steps[1:], steps[:-1])
        radii = largest_in_each_ball(
            gaps + (self.errors + reach) * (1 + bound) + bound * self.sizes
        )
        rows, centres = self.uncoupled(coupling)[chosen], path[chosen]
        extra = np.zeros(len(rows)) if bare else radii - bound * norm(rows)
        band = largest_in_each_ball(gaps + reach)
        return Balls(rows, _level_db(extra, centres), _level_db(band, centres))


def _level_db(radii: Real, centres: Complex) -> Real:
    """Return radii relative to their centres, with minus infinity where none is needed."""
    shares = radii / norm(centres)
    return to_db(np.where(shares > _ROUNDING, shares, 0) ** 2)


def norm(rows: Complex) -> Real:
    """Return the length of each row."""
    return np.linalg.norm(rows, axis=-1)


def distance(first: Complex, second: Complex) -> Real:
    """Return the least ‖first − exp(jφ) second‖ for each row: no power depends on that phase."""
    return norm(first - second * np.exp(1j * np.angle(np.vecdot(second, first)))[..., None])
