"""The report's picture: the pattern with its worst cases, the beams and the users."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isacbeam.report.parameters import Parameters
from isacbeam.report.radar import Pattern
from isacbeam.worst_case import to_db

_BLUE, _SKY, _VERMILION, _GREY = "#0072B2", "#56B4E9", "#D55E00", "#666666"  # the book's colours
_RANGE_DB, _HEADROOM_DB = 30, 2
_MOST_CUTS = 3
_WIDTH_INCHES, _PANEL_INCHES, _LEGEND_INCHES = 6.4, 2.9, 0.7


def draw(pattern: Pattern, given: Parameters) -> Figure:
    """Return a cut along the azimuth. A panel gets a map, and a cut through each beam's middle."""
    is_map = len(pattern.elevations_deg) > 1
    middles = [int(np.median(np.nonzero(inside)[0])) for inside in pattern.inside]
    rows = list(dict.fromkeys(middles))[:_MOST_CUTS]
    count = is_map + len(rows)
    size = _WIDTH_INCHES, count * _PANEL_INCHES + _LEGEND_INCHES
    figure = Figure(size, layout="constrained")
    panels = figure.subplots(count, squeeze=False)[:, 0]
    if is_map:
        _map(panels[0], pattern, given)
    for axes, row in zip(panels[-len(rows) :], rows, strict=True):
        _cut(axes, pattern, given, row)
    entries: dict[str, Artist] = {}
    for axes in panels:
        axes.set(xlabel="Azimuth (degrees)", xlim=(-90, 90), xticks=range(-90, 91, 30))
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    look: dict[str, Any] = {"frameon": False, "columnspacing": 1.2, "handlelength": 2}
    columns = 3 if is_map else len(entries)
    figure.legend(
        entries.values(), list(entries), loc="outside lower center", ncols=columns, **look
    )
    return figure


def _cut(axes: Axes, pattern: Pattern, given: Parameters, row: int) -> None:
    angles, elevation = pattern.azimuths_deg, pattern.elevations_deg[row]
    levels = np.array([[beam.asked_db] for beam in pattern.beams])
    asked = np.where(pattern.inside[:, row], levels, -np.inf).max(axis=0)
    asked[np.isinf(asked)] = given.floor_db
    peak = to_db(np.nanmax(pattern.upper[row]))
    bottom, top = peak - _RANGE_DB, max(peak, asked.max()) + _HEADROOM_DB
    power, lower, upper = (
        to_db(curve[row]).clip(bottom - 1)
        for curve in (pattern.power, pattern.lower, pattern.upper)
    )
    axes.plot(angles, power, "-", color=_BLUE, label="Without error")
    axes.fill_between(angles, lower, upper, color=_SKY, alpha=0.35, lw=0, label="Worst cases")
    axes.plot(angles, asked, "--", color=_VERMILION, lw=1.2, label="Asked for")
    for azimuth, up in zip(given.user_angles_deg, given.user_elevations_deg, strict=True):
        if len(pattern.elevations_deg) == 1 or np.isclose(up, elevation):
            axes.axvline(azimuth, color=_GREY, ls=":", lw=1.2, label="A user's azimuth")
    axes.set(ylabel="Beampattern (dB)", ylim=(bottom, top))
    axes.set_title(f"At elevation {elevation + 0:.3g}°".replace("-", "−"), size="medium")
    axes.grid(color="#e6e6e6")
    axes.set_axisbelow(True)


def _map(axes: Axes, pattern: Pattern, given: Parameters) -> None:
    angles, peak = (pattern.azimuths_deg, pattern.elevations_deg), np.nanmax(pattern.power)
    top = float(to_db(peak))
    level = to_db(pattern.power).clip(top - _RANGE_DB)
    mesh = axes.pcolormesh(*angles, level, vmin=top - _RANGE_DB, vmax=top, cmap="cividis")
    axes.figure.colorbar(mesh, ax=axes, label="Beampattern (dB)")
    for inside in pattern.inside:
        up, across = (axis[at] for axis, at in zip(angles[::-1], np.nonzero(inside), strict=True))
        left, right, low, high = across.min(), across.max(), up.min(), up.max()
        outline = [left, right, right, left, left], [low, low, high, high, low]
        axes.plot(*outline, "--", color=_VERMILION, lw=1.2, label="Asked for")
    if len(given.user_angles_deg):
        users = given.user_angles_deg, given.user_elevations_deg
        axes.plot(*users, "o", mfc="white", mec="black", ms=7, label="Users")
    axes.set(ylabel="Elevation (degrees)", ylim=(-90, 90), yticks=range(-90, 91, 30))
    axes.set_title("Without error", size="medium")
    axes.grid(False)
