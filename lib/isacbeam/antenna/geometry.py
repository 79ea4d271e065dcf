"""Where the elements stand, and how an uncoupled array responds in each direction.

The array lies in the x-y plane and lengths are in wavelengths. The paper writes the field as
a(θ)ᴴ x, so with the time factor exp(+jωt) **positive azimuth leans from broadside toward −x and
positive elevation toward −y**. In `linear_array` and `planar_array` that is element 0's side.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real

NUMBERINGS = ("rows", "columns")
CORNERS = ("xmin-ymin", "xmax-ymin", "xmin-ymax", "xmax-ymax")


def linear_array(elements: int, *, spacing: float = 0.5) -> Real:
    """Return the (N, 2) positions of a uniform row along x, with element 0 at the origin."""
    return planar_array(1, _checks.count("elements", elements), spacing=spacing)


def planar_array(
    rows: int,
    columns: int,
    *,
    spacing: ArrayLike = 0.5,
    numbering: str = "rows",
    first_corner: str = "xmin-ymin",
) -> Real:
    """Return the (rows · columns, 2) positions of a rectangular panel, in the elements' order.

    A row runs along x, and a column along y. `spacing` is in wavelengths: one number, or a pair
    (along x, along y). The elements are counted row by row, or column by column with
    `numbering="columns"`. They start at `first_corner`: "xmin-ymin", which is the origin,
    "xmax-ymin", "xmin-ymax" or "xmax-ymax".
    """
    _checks.choice("numbering", numbering, NUMBERINGS)
    _checks.choice("first_corner", first_corner, CORNERS)
    rows, columns = _checks.count("rows", rows), _checks.count("columns", columns)
    _checks.fits(f"{rows} × {columns} elements", 64 * rows * columns)
    step = _checks.array("spacing", spacing).squeeze()
    if step.shape not in ((), (2,)) or (step <= 0).any():
        raise ValueError(f"spacing must be one positive number or a pair of them, got {spacing!r}")
    row, column = np.unravel_index(
        np.arange(rows * columns), (rows, columns), order="C" if numbering == "rows" else "F"
    )
    if "xmax" in first_corner:
        column = columns - 1 - column
    if "ymax" in first_corner:
        row = rows - 1 - row
    return np.column_stack([column, row]) * step


def direction_grid(angles_deg: ArrayLike, elevations_deg: ArrayLike) -> tuple[Real, Real]:
    """Return every pairing of azimuth and elevation, as two (M,) arrays.

    Azimuth varies fastest, so a pattern reshapes to (elevations, azimuths).
    """
    azimuth = _checks.array("angles_deg", angles_deg, (None,))
    elevation = _checks.array("elevations_deg", elevations_deg, (None,))
    _checks.fits("angles_deg and elevations_deg", 16 * azimuth.size * elevation.size)
    azimuth, elevation = np.meshgrid(azimuth, elevation)
    return azimuth.ravel(), elevation.ravel()


def steering_vectors(
    positions: ArrayLike,
    angles_deg: ArrayLike,
    *,
    elevations_deg: ArrayLike = 0,
    element_pattern: Callable[[Real, Real], ArrayLike] | ArrayLike | None = None,
) -> Complex:
    """Return the (M, N) uncoupled response, whose row m is a(θ_m, ψ_m).

        a_n(θ, ψ) = f(θ, ψ)* exp(j2π (x_n sin θ cos ψ + y_n sin ψ))

    For `linear_array` this is the paper's (4). Weights x radiate the field aᴴ x, which puts
    positive azimuth θ on the −x side of broadside and positive elevation ψ on the −y side.

    Args:
        positions: (N, 2) x and y in wavelengths, or (N,) x alone.
        angles_deg: (M,) azimuths from broadside.
        elevations_deg: One elevation, or one for each azimuth (see `direction_grid`).
        element_pattern: The field f (not the power) that one element radiates, the same for all:
            (M,) values, or a function of azimuth and elevation in degrees. Isotropic by default.

    Example:
        >>> (a,) = ib.antenna.steering_vectors(ib.antenna.linear_array(2), [30])
        >>> print(np.angle(a, deg=True).round())
        [ 0. 90.]
    """
    x, y = as_positions(positions).T
    azimuth, elevation = as_directions(angles_deg, elevations_deg).T
    _checks.fits("positions and angles_deg", 48 * len(x) * len(azimuth))
    if callable(element_pattern):
        element_pattern = element_pattern(azimuth, elevation)
    pattern = 1 if element_pattern is None else element_pattern
    field = _checks.one_or_each("element_pattern", pattern, len(azimuth), "angles", complex)
    if np.shape(pattern) == (1,) and len(azimuth) > 1:  # likelier a slip than a constant pattern
        raise ValueError(f"element_pattern has one value, but there are {len(azimuth)} angles")
    theta, psi = np.deg2rad(azimuth), np.deg2rad(elevation)
    path = np.outer(np.sin(theta) * np.cos(psi), x) + np.outer(np.sin(psi), y)
    return field.conj()[:, None] * np.exp(2j * np.pi * path)


def as_directions(angles_deg: ArrayLike, elevations_deg: ArrayLike | None) -> Real:
    """Return checked (M, 2) azimuths and elevations. None stands for zero elevation."""
    azimuth = np.atleast_1d(_checks.array("angles_deg", angles_deg).squeeze())
    if azimuth.ndim != 1:
        raise ValueError(f"angles_deg must be a flat list, got shape {azimuth.shape}")
    given = 0 if elevations_deg is None else elevations_deg
    elevation = _checks.one_or_each("elevations_deg", given, len(azimuth), "angles")
    return np.column_stack([azimuth, elevation])


def as_positions(positions: ArrayLike) -> Real:
    """Return checked (N, 2) positions, from (N, 2) or from (N,) places along x."""
    given = _checks.array("positions", positions)
    if given.ndim == 2 and 1 in given.shape and given.shape != (1, 2):  # MATLAB's vector
        given = given.ravel()
    if given.size == 0 or given.ndim == 0 or given.shape[1:] not in ((), (2,)):
        raise ValueError(
            f"positions must have shape (N, 2) or (N,), in wavelengths, got shape {given.shape}"
        )
    return given if given.ndim == 2 else np.column_stack([given, np.zeros_like(given)])


def pairwise(positions: ArrayLike, between: Callable[[float, float], complex]) -> Complex:
    """Return the symmetric (N, N) matrix of `between(|Δx|, |Δy|)` over all pairs of elements."""
    places = as_positions(positions)
    _checks.fits(f"{len(places)} elements", 100 * len(places) ** 2)
    # A regular array repeats few offsets, and each one costs an integral.
    offsets = np.abs(places[:, None] - places).reshape(-1, 2).round(12)
    if np.count_nonzero(~offsets.any(axis=1)) > len(places):
        raise ValueError("positions puts two elements in the same place")
    distinct, index = np.unique(offsets, axis=0, return_inverse=True)
    values = np.array([between(dx, dy) for dx, dy in distinct], dtype=complex)
    return values[index].reshape(len(places), len(places))
