"""Fields between their samples: fit each port's phase centre, take it out, interpolate the rest.

A port at r turns its phase by 2π r·u over the directions u, far too fast for a table's steps.
What is left varies as slowly as one element's pattern.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from isacbeam import _linalg
from isacbeam._checks import Complex, Real

# A wider gap between samples is a hole in the table, as between the planes of two cuts.
WIDEST_STEP_DEG = 30
_SAME_DEG = 1e-6
# Closer angles are one stop of a turntable. Single precision rounds 360° by 3e-5.
_ONE_STOP_DEG = 1e-4
_POINTS = 6  # a quintic passes through six
# Three coordinates are well fixed by this many samples, each with its nearest neighbours.
_FITTED_SAMPLES, _NEIGHBOURS = 500, 7
# Along an axis that the directions span by less than this share, a centre keeps its guess.
_UNSEEN = 0.02
# A start that explains less than this share of the steps may lead to an alias. Better ones are then
# looked for within ±16 wavelengths, and the nearest is taken that is almost as good as the best.
_GOOD_START, _ALMOST = 0.8, 0.02
_SCAN = np.arange(-16, 16.1, 1 / 8)
_NOISE_MARGIN = 10 ** (1.5 / 20)  # the noise in one direction may lie above its RMS value


class Sphere(NamedTuple):
    """A solver's (S, 2) θ and φ, and (S,) signs: −1 where a repeat has its components reversed."""

    angles_deg: Real
    signs: Real


def unit_vectors(first_deg: Real, second_deg: Real, *, spherical: bool = False) -> Real:
    """Return (..., 3) directions from azimuth and elevation, or from θ and φ if `spherical`."""
    a, b = np.deg2rad(np.broadcast_arrays(first_deg, second_deg))
    if spherical:
        return np.stack([np.sin(a) * np.cos(b), np.sin(a) * np.sin(b), np.cos(a)], -1)
    return np.stack([-np.sin(a) * np.cos(b), -np.sin(b), np.cos(a) * np.cos(b)], -1)


def advance(toward: Real, places: Real) -> Complex:
    """Return exp(j2π r·u) for sources at (N, 3) `places` in wavelengths, or at one, (3,)."""
    return np.exp(2j * np.pi * (toward @ places.T))


def merge_close(angles_deg: Real) -> Real:
    """Return (M,) angles, of which those that differ only by rounding have been made equal."""
    values, place = np.unique(angles_deg, return_inverse=True)
    new = np.diff(values, prepend=-np.inf) > _ONE_STOP_DEG
    return values[new][np.cumsum(new) - 1][place]


def least_squares(matrix: np.ndarray, target: np.ndarray, cutoff: float) -> tuple[np.ndarray, Real]:
    """Return the least-squares solution, and the singular values above `cutoff` of the largest."""
    left, values, right = _linalg.svd(matrix, full_matrices=False)
    kept = values > cutoff * values[0]
    return right[kept].conj().T / values[kept] @ (left[:, kept].conj().T @ target), values[kept]


def fit_phase_centres(toward: Real, field: Complex, guesses: Real | None) -> Real:
    """Return the (N, 3) points whose phase best explains the steps between neighbouring samples.

    The phase of a long step may have wrapped, so short steps are fitted first.
    """
    start = np.random.default_rng(0).permutation(len(toward))[:_FITTED_SAMPLES]
    neighbours = min(len(toward), _NEIGHBOURS)
    end = KDTree(toward).query(toward[start], range(1, neighbours + 1))[1].ravel()
    start = start.repeat(neighbours)
    steps = 2 * np.pi * (toward[end] - toward[start])
    length = np.linalg.norm(steps, axis=1)
    guesses = np.zeros((field.shape[1], 3)) if guesses is None else guesses
    centres = np.array(guesses, float)
    for port, column in enumerate(field.T):
        turns = column[end] * column[start].conj()
        turns /= abs(turns).sum() or 1
        # A port is likely to be as far from its guess as the last one was. The guess may be wrong.
        guess, origin = guesses[port], np.zeros(3)
        starts = [guess, guess + (centres - guesses)[port - 1], centres[port - 1], origin]
        if _fits(steps, turns, starts).max() < _GOOD_START:
            starts += [_scan_plane(steps, turns, at) for at in np.unique([guess, origin], axis=0)]
        fits = _fits(steps, turns, starts)
        centre = starts[np.argmax(fits >= fits.max() - _ALMOST)]
        for share in (1 / 8, 1 / 4, 1 / 2, 1, 1):
            weight = np.sqrt(np.abs(turns)) * (length <= share * length.max())
            left = np.angle(turns * np.exp(-1j * steps @ centre))
            centre = centre + least_squares(steps * weight[:, None], left * weight, _UNSEEN)[0]
        centres[port] = centre
    return centres


def _fits(steps: Real, turns: Complex, points: list[Real]) -> Real:
    """Return the share of the turns of phase over the steps that each point explains."""
    return (turns @ np.exp(-1j * steps @ np.transpose(points))).real


def _scan_plane(steps: Real, turns: Complex, around: Real) -> Real:
    """Return the point, at the z of `around`, that `_fits` best. Its x and y separate."""
    along_x, along_y = (np.exp(-1j * np.outer(step, _SCAN)) for step in steps.T[:2])
    fits = (along_x.T * (turns * np.exp(-1j * steps @ around)) @ along_y).real
    good = _SCAN[np.argwhere(fits >= fits.max() - _ALMOST)]
    return around + np.append(good[np.linalg.norm(good, axis=1).argmin()], 0)


class Grid:
    """Samples at every pairing of two angles, interpolated by a quintic along each of them.

    `field` is (M, N), and `centres` are its own. Nothing is covered near a missing pairing.
    """

    def __init__(self, angles_deg: Real, field: Complex, centres: Real, *, spherical: bool) -> None:
        self.spherical = spherical
        self.axes, places = zip(
            *(np.unique(merge_close(a.round(9) % 360), return_inverse=True) for a in angles_deg.T),
            strict=True,
        )
        shape = len(self.axes[0]), len(self.axes[1])
        nodes, first = np.unique(np.ravel_multi_index(places, shape), return_index=True)
        self.usable = 2 * len(nodes) > shape[0] * shape[1]  # or else it is a scatter, and no grid
        if self.usable:
            self.smooth = np.full((*shape, len(centres)), np.nan, complex)
            toward = unit_vectors(*angles_deg[first].T, spherical=spherical)
            for port, centre in enumerate(centres):
                turned = field[first, port] * advance(toward, -centre)
                self.smooth.reshape(-1, len(centres))[nodes, port] = turned

    def cross_pole(self, sign: int) -> None:
        """Continue θ below zero from the opposite φ, so that broadside is not the table's edge."""
        theta, phi = self.axes
        opposite = np.searchsorted(phi, (phi + 180) % 360 - _SAME_DEG) % len(phi)
        if self.usable and theta[-1] <= 180 and np.allclose(phi[opposite], (phi + 180) % 360):
            rings = np.flatnonzero((theta > 0) & (theta < 90))[: _POINTS // 2][::-1]
            self.axes = np.append(theta, 360 - theta[rings]), phi
            self.smooth = np.concatenate([self.smooth, sign * self.smooth[rings][:, opposite]])

    def locate(self, toward: Real) -> tuple[Real, np.ndarray]:
        """Return (2, M) angles as the table counts them, and which of them it covers."""
        x, y, z = toward.T
        # Each direction has two names, and a table may hold either.
        if self.spherical:
            one = np.rad2deg([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
            other = np.array([-one[0], one[1] + 180])
        else:
            one = np.rad2deg([np.arctan2(-x, z), np.arctan2(-y, np.hypot(x, z))])
            other = np.array([one[0] + 180, 180 - one[1]])
        inside = self._covers(one)
        return np.where(inside, one, other), inside | self._covers(other)

    def _covers(self, angles_deg: Real) -> np.ndarray:
        if not self.usable:
            return np.zeros(angles_deg.shape[1], bool)
        rows, columns = map(_stencil, self.axes, angles_deg)
        used = rows.weights[:, :, None] * columns.weights[:, None] != 0
        missing = np.isnan(self.smooth[rows.samples[:, :, None], columns.samples[:, None], 0])
        return np.asarray(used.any(axis=(1, 2)) & ~(used & missing).any(axis=(1, 2)))

    def interpolate(self, angles_deg: Real) -> tuple[Complex, Real]:
        """Return the (M, N) field less its centres' phase, and an estimate of each row's error.

        The estimate is by cross-validation: the change when the nearest sample is withheld,
        scaled down from its full size midway between samples to zero on one. That magnifies noise
        more than interpolating does, so the part that noise explains is cut back to its real cost.
        """
        rows, columns = map(_stencil, self.axes, angles_deg)
        weigh = partial(self._sum, rows.samples, columns.samples)
        size = partial(np.linalg.norm, axis=1)
        error = size(weigh(rows.change, columns.weights))
        error += size(weigh(rows.weights, columns.change))
        # High differences along both angles at once cancel a smooth field, and leave its noise.
        noise = size(weigh(rows.difference, columns.difference))
        # Weights pass noise on in proportion to their norm.
        passed = _NOISE_MARGIN * size(rows.weights) * size(columns.weights)
        magnified = size(rows.change) * size(columns.weights)
        magnified += size(rows.weights) * size(columns.change)
        explained = np.minimum(_NOISE_MARGIN * noise * magnified, error)
        real = explained * passed / np.maximum(magnified, passed)
        return weigh(rows.weights, columns.weights), np.sqrt(error**2 - explained**2 + real**2)

    def _sum(self, rows: np.ndarray, columns: np.ndarray, across: Real, along: Real) -> Complex:
        total = np.zeros((len(rows), self.smooth.shape[2]), complex)
        for i, j in zip(*np.nonzero(np.outer(across.any(0), along.any(0))), strict=True):
            samples = np.nan_to_num(self.smooth[rows[:, i], columns[:, j]])  # missing: no weight
            total += (across[:, i] * along[:, j])[:, None] * samples
        return total


class _Stencil(NamedTuple):
    """The (M, 6) samples around each of M angles, and three sets of weights for them."""

    samples: np.ndarray
    weights: Real  # interpolate
    change: Real  # give the change when the nearest sample is withheld
    difference: Real  # give the fifth difference, with a norm of one. Zero if samples are too few


def _stencil(axis: Real, angles_deg: Real) -> _Stencil:
    """Return the stencils along one axis.

    The axis is a circle. No stencil reaches over a hole, and in a hole all weights are zero.
    """
    nodes = np.concatenate([axis - 360, axis, axis + 360])
    run = np.cumsum(np.diff(nodes, prepend=-np.inf) > WIDEST_STEP_DEG + _SAME_DEG)
    at = angles_deg % 360
    above = np.searchsorted(nodes, at).clip(1, len(nodes) - 1)
    nearest = above - (at - nodes[above - 1] < nodes[above] - at)
    distance = np.abs(at - nodes[nearest])
    exact = distance <= _SAME_DEG
    between = (run[above - 1] == run[above]) & ~exact
    low, high = np.searchsorted(run, run[nearest]), np.searchsorted(run, run[nearest], "right")
    start = np.maximum(np.minimum(above - _POINTS // 2, high - _POINTS), low)
    index = start[:, None] + np.arange(_POINTS)
    used, closest = (index < high[:, None]) & between[:, None], index == nearest[:, None]
    index = index.clip(max=len(nodes) - 1)
    weights = _lagrange(nodes[index], used, at)
    change = weights - _lagrange(nodes[index], used & ~closest, at)
    share = 2 * distance / (nodes[above] - nodes[above - 1])
    gaps = nodes[index][:, :, None] - nodes[index][:, None]
    difference = 1 / np.where(gaps == 0, 1, gaps).prod(axis=2)
    difference *= ((start + _POINTS <= high) / np.linalg.norm(difference, axis=1))[:, None]
    weights += closest & exact[:, None]
    return _Stencil(index % len(axis), weights, change * share[:, None], difference)


def _lagrange(nodes: Real, used: np.ndarray, at: Real) -> Real:
    pairs = used[:, :, None] & used[:, None] & ~np.eye(_POINTS, dtype=bool)
    gaps = np.where(pairs, nodes[:, :, None] - nodes[:, None], 1)
    return used * np.where(pairs, (at[:, None] - nodes)[:, None] / gaps, 1).prod(axis=2)
