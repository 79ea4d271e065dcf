"""Where the ports stand: the files' axes and origins, and what the phase centres show.

The limits below are in wavelengths. They decide whether a user's phases are moved.
"""

import numpy as np
from scipy import constants

from isacbeam import _linalg
from isacbeam._checks import Complex, Real
from isacbeam.extras.hardware.faults import FileError, doubt
from isacbeam.extras.hardware.formats.block import Block, Reading
from isacbeam.extras.hardware.interpolation import advance, fit_phase_centres, unit_vectors

# Coupling moves a phase centre by about this much, so closer centres cannot be told apart.
_BLUR = 0.1
# Centres are bunched within twice the blur of their middle, or this much for each of a few ports.
_SPREAD_PER_PORT = 0.05
# A port in its neighbour's place is about half a wavelength out.
_MISPLACED = 0.45
# No array is this sparse, but millimetres that are taken for metres make one.
_WIDEST_PER_PORT = 20
# With fewer ports, one stated origin is believed: they may well share one element.
_MANY_PORTS = 8
_FEWEST_DIRECTIONS = 5  # to fit three coordinates, with something to spare
# The correlation of two patterns past which they may be one port's, and the samples it takes.
_ALIKE, _COMPARED = 0.95, 500


def in_wavelengths(places_m: Real, frequency_hz: float | None) -> Real:
    """Convert positions in metres."""
    if frequency_hz is None:
        raise FileError("the ports' positions need a frequency: give frequency_hz")
    places = places_m * frequency_hz / constants.c
    if (size := np.ptp(places, axis=0).max()) > _WIDEST_PER_PORT * len(places):
        doubt(
            "position-unit",
            f"The ports span {size:.0f} wavelengths. Check the unit of their positions.",
        )
    return places


def to_solvers_frame(reading: Reading, phase_origin: str | None, *, placed: bool) -> str | None:
    """Apply the origins and axes that files state. Return `phase_origin`, if they settle it."""
    blocks = reading.blocks
    if not any(block.frame for block in blocks):
        return phase_origin
    frames = np.array([block.frame or ((0, 0, 0), (1, 0, 0), (0, 0, 1)) for block in blocks])
    if not np.allclose(frames[:, 1:], frames[0, 1:], atol=1e-5):
        raise FileError("the files' axes differ: export every port in one coordinate system")
    x, z = frames[0, 1:] / np.linalg.norm(frames[0, 1:], axis=1, keepdims=True).clip(1e-30)
    if np.ptp(frames[:, 0], axis=0).any():
        origins_m = (frames[:, 0] - frames[0, 0]) @ np.transpose([x, np.cross(z, x), z])
        toward = unit_vectors(*blocks[0].angles_deg.T, spherical=True)
        for block, at in zip(blocks, in_wavelengths(origins_m, reading.frequency_hz), strict=True):
            block.field = block.field * advance(toward, at[None])
        reading.notes.append("The files state different origins, and are moved to the first one's.")
        phase_origin = "common"
    elif not placed and len({block.file for block in blocks}) == len(blocks) < _MANY_PORTS:
        phase_origin = phase_origin or "common"
    if not np.allclose(z, [0, 0, 1], atol=1e-5):
        doubt(
            "tilted-axes",
            f"The files' axes are tilted: their z is the solver's {z.round(3).tolist()}, and their "
            f"x is {x.round(3).tolist()}. Angles, positions and polarisation count in the files' "
            "axes. If you mean the solver's, export in those.",
        )
    elif turn_deg := round(float(np.rad2deg(np.arctan2(x[1], x[0]))), 3):
        angles = blocks[0].angles_deg + np.array([0, turn_deg])
        for block in blocks:
            block.angles_deg = angles
        reading.notes.append(
            f"The files' axes are turned by {turn_deg:g}° about z. That is undone."
        )
    return phase_origin


def has_own_origins(toward: Real, field: Complex, places: Real | None, stated: str | None) -> bool:
    """Return whether each port's phase is referred to its own place. Warn if nothing fits."""
    if not _shows_places(toward, field) or (stated == "common" and places is None):
        return stated == "element"
    centres = fit_phase_centres(toward, field, places)
    bunched = _are_bunched(toward, field, centres)
    if places is None:
        if bunched:
            doubt(
                "phase-origin",
                "All ports seem to radiate from one point, so each phase is probably referred to "
                "its own element, and a design would fail on the array. Read an HFSS export with "
                "its index, or give the ports' positions. If they do share a place, pass "
                'phase_origin="common".',
            )
        return False
    spread = _offsets(toward, field, centres).mean()
    misses = _offsets(toward, field, centres - places)
    own = (stated == "element") if stated else (bunched and spread < misses.mean())
    contradicted = (spread > misses.mean() + _BLUR) if own else (misses.max() > _MISPLACED)
    if contradicted:
        other = 'already has one origin, pass phase_origin="common"'
        if stated == "common":
            other = 'is referred to each element, pass phase_origin="element"'
        doubt(
            "positions",
            "The ports do not radiate from where their positions put them. Check the order of the "
            "ports, the unit of the positions, the sign of the angles and the time factor "
            f"exp(+jωt). If the field {other}.",
        )
    return bool(own)


def likeness(blocks: list[Block]) -> Real:
    """Return the (N, N) correlation of the ports' patterns, in both polarisations."""
    chosen = np.random.default_rng(0).permutation(len(blocks[0].field))[:_COMPARED]
    samples = [block.field[chosen] for block in blocks]
    overlaps = np.abs([[np.vdot(first, second) for first in samples] for second in samples])
    sizes = np.sqrt(overlaps.diagonal()).clip(1e-100)
    return overlaps / np.outer(sizes, sizes)


def warn_of_twins(
    reading: Reading,
    alike: Real,
    toward: Real,
    field: Complex,
    places: Real | None,
    stated: str | None,
) -> None:
    """Warn of two ports that have nearly the same pattern and stand in the same place."""
    pairs = np.argwhere(np.triu(alike, 1) > _ALIKE)
    if not (len(pairs) and _shows_places(toward, field)):
        return
    if places is None:
        places = fit_phase_centres(toward, field, None)
        if stated is None and _are_bunched(toward, field, places):
            return  # has_own_origins has given the likelier cause
    apart = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    if apart.min() < _BLUR:
        first, second = (reading.ports[n] for n in pairs[apart.argmin()])
        doubt(
            "twin-ports",
            f"Ports {first} and {second} have nearly the same pattern and phase centre, so they "
            "seem to be one port. Remove a copy. If each frequency has its own file, write it in "
            "the name with its unit, as in port2_9.96GHz.csv.",
        )


def _shows_places(toward: Real, field: Complex) -> bool:
    """A few directions, or a sector near endfire, cannot show where the ports are."""
    reach, distinct = np.ptp(toward, axis=0), len(np.unique(toward.round(9), axis=0))
    return field.shape[1] > 1 and distinct >= _FEWEST_DIRECTIONS and reach[:2].max() >= reach[2] / 2


def _are_bunched(toward: Real, field: Complex, centres: Real) -> bool:
    return _offsets(toward, field, centres).mean() < min(_SPREAD_PER_PORT * len(centres), 2 * _BLUR)


def _offsets(toward: Real, field: Complex, places: Real) -> Real:
    """Return how far each place is from their middle, as far as the directions can see."""
    seen = np.cov(toward.T, aweights=np.vecdot(field, field).real, bias=True)
    offsets = places - np.median(places, axis=0)
    squares = np.sum(offsets @ seen * offsets, axis=1).clip(0)
    return np.sqrt(squares / max(_linalg.spectral_norm(seen), 1e-30))
