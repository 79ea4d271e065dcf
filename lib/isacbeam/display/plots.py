"""Beampatterns over one angle and over two."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam.display.style import decibels


def plot_pattern(axes: Axes, angles_deg: ArrayLike, pattern: ArrayLike, **line: Any) -> None:
    """Draw a linear power `pattern` (M,) in dB; return nothing. Keywords go to ``Axes.plot``."""
    angles = _checks.array("angles_deg", angles_deg, (None,))
    axes.plot(angles, decibels(_checks.array("pattern", pattern, angles.shape)), **line)
    axes.set(xlabel="Angle θ (degrees)", ylabel="Beampattern (dB)", xmargin=0)
    axes.locator_params(axis="x", steps=[1, 1.5, 3, 6, 10])


def plot_pattern_2d(
    axes: Axes,
    angles_deg: ArrayLike,
    elevations_deg: ArrayLike,
    pattern: ArrayLike,
    *,
    limits_db: tuple[float, float] | None = None,
    colourbar: bool = True,
    ylabel: str = "Elevation (degrees)",
) -> QuadMesh:
    """Draw a linear power `pattern` in decibels over azimuth and elevation. Return its mesh.

    The three arrays are (M,), one entry per direction in any order, as in a ``Scenario``. The
    directions lie on a rectangular grid; cells that none fills stay blank. The colours span
    `limits_db`, by default the 30 dB below the peak. To draw another quantity against azimuth,
    such as the range in the near field, give it as `elevations_deg` and name it in `ylabel`.
    """
    angles = _checks.array("angles_deg", angles_deg, (None,))
    elevations = _checks.array("elevations_deg", elevations_deg, angles.shape)
    level = decibels(_checks.array("pattern", pattern, angles.shape))
    across, column = np.unique(angles.round(9), return_inverse=True)
    up, row = np.unique(elevations.round(9), return_inverse=True)
    if min(across.size, up.size) < 2 or across.size * up.size > 4 * level.size:
        raise ValueError(
            "angles_deg and elevations_deg must form a grid of at least 2 × 2 directions; "
            "for a single cut use plot_pattern"
        )
    grid = np.full((up.size, across.size), np.nan)
    grid[row, column] = level
    low, high = limits_db or (level.max() - 30, level.max())
    mesh = axes.pcolormesh(across, up, grid, vmin=low, vmax=high, cmap="cividis", rasterized=True)
    axes.set(xlabel="Azimuth (degrees)", ylabel=ylabel)
    axes.grid(False)
    if colourbar:
        axes.figure.colorbar(mesh, ax=axes, label="Beampattern (dB)")
    return mesh
