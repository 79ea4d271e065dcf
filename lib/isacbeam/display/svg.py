"""Matplotlib artists as small SVG fragments that stretch to any page width."""

import html
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.ticker import LogFormatter
from matplotlib.transforms import Affine2D, Transform

from isacbeam.display.signs import minus

# A panel is GRID × GRID whole units, finer than a screen's pixels and short to write.
GRID = 1000
_DASHES = {"--": "7 4", ":": "2 3", "-.": "8 3 2 3"}
_DASHES |= {"dashed": _DASHES["--"], "dotted": _DASHES[":"], "dashdot": _DASHES["-."]}


def shape(artist: Artist, axes: Axes) -> str:
    """Return `artist` as it lies within the present limits of `axes`."""
    to_grid = axes.transAxes.inverted() + Affine2D().scale(GRID, -GRID).translate(0, GRID)
    place = artist.get_transform() + to_grid
    if isinstance(artist, Line2D):
        points = place.transform(artist.get_xydata())
        every: Any = artist.get_markevery()
        marked = points[slice(None, None, every) if isinstance(every, int | None) else every]
        return _outline(artist.get_path(), place, _paint(artist)) + _marks(artist, marked)
    if isinstance(artist, Patch):
        return _outline(artist.get_path(), place, _paint(artist))
    if isinstance(artist, Collection) and not isinstance(artist, PathCollection | QuadMesh):
        artist.update_scalarmappable()
        return "".join(
            _outline(path, place, _paint(artist, index))
            for index, path in enumerate(artist.get_paths())
        )
    if isinstance(artist, Text) and not isinstance(artist, Annotation):
        x, y = place.transform(artist.get_position()) * 100 / GRID
        anchor = {"center": "middle", "right": "end"}.get(artist.get_horizontalalignment(), "start")
        drop = {"top": 1, "center": 0.35}.get(artist.get_verticalalignment(), 0)
        return (
            f'<text x="{x:.1f}%" y="{y:.1f}%" dy="{drop}em" text-anchor="{anchor}" '
            f'fill="{_colour(artist.get_color())}">{html.escape(artist.get_text())}</text>'
        )
    raise TypeError(
        f"sliders cannot draw a {type(artist).__name__}; "
        "use plot, fill, fill_between, contour, contourf, bar, patches or text"
    )


def key(artist: Artist) -> str:
    """Return the legend entry of `artist`."""
    if isinstance(artist, Line2D):
        middle = np.array([[GRID / 2, GRID / 2]])
        sample = f'<path d="M0 7h30" {_paint(artist)}/>{_marks(artist, middle)}'
    else:
        sample = f'<path d="M2 2h26v10H2z" {_paint(artist)}/>'
    label = html.escape(str(artist.get_label()))
    return f'<span><svg width="30" height="14">{sample}</svg>{label}</span>'


def panel(axes: Axes) -> str:
    """Return the title, grid and labelled axes, round an empty group for the drawing."""
    rules = [
        f'<line x1="{at}%" x2="{at}%" y2="100%"/>'
        f'<text x="{at}%" y="100%" dy="1.3em" text-anchor="middle">{label}</text>'
        for at, label in _ticks(axes, axes.xaxis, 0)
    ] + [
        f'<line y1="{100 - at:.1f}%" y2="{100 - at:.1f}%" x2="100%"/>'
        f'<text y="{100 - at:.1f}%" dx="-0.4em" dy="0.35em" text-anchor="end">{label}</text>'
        for at, label in _ticks(axes, axes.yaxis, 1)
    ]
    size = ""
    if axes.get_aspect() != "auto":
        size = f"aspect-ratio:{1 / axes.get_data_ratio():.3f};height:auto"
    title, across, up = map(html.escape, (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()))
    return (
        f'<div class="panel"><div class="title">{title}</div><div class="up">{up}</div>'
        f'<svg class="plot" style="{size}">'
        f'<g class="rules">{"".join(rules)}</g><svg class="drawing"></svg></svg>'
        f'<div class="across">{across}</div></div>'
    )


def _ticks(axes: Axes, axis: Axis, index: int) -> list[tuple[float, str]]:
    values = axis.get_majorticklocs()
    formatter = axis.get_major_formatter()
    labels = formatter.format_ticks(list(values))
    # A page has neither Matplotlib's mathtext nor its offset in the corner.
    if isinstance(formatter, LogFormatter) or formatter.get_offset():
        labels = [minus(value, "g") for value in values]
    to_percent = axes.transData + axes.transAxes.inverted() + Affine2D().scale(100)
    places = to_percent.transform(np.column_stack([values, values]))[:, index].round(1)
    return [
        (at, html.escape(label)) for at, label in zip(places, labels, strict=True) if 0 <= at <= 100
    ]


def _outline(path: Path, place: Transform, paint: str) -> str:
    pieces = []
    for polygon in place.transform_path(path).to_polygons(closed_only=False):
        finite = np.asarray(polygon)[np.isfinite(polygon).all(axis=1)]
        points = np.clip(finite, -1e3 * GRID, 1e3 * GRID).round().astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel())).replace(" -", "-")
        if steps:
            pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps}")
    if not pieces:
        return ""
    box = f'viewBox="0 0 {GRID} {GRID}" preserveAspectRatio="none"'
    return f'<svg {box}><path d="{"".join(pieces)}" {paint}/></svg>'


def _marks(line: Line2D, points: Any) -> str:
    """Place markers by percentages, so that they keep their shape when the panel stretches."""
    marker = MarkerStyle(line.get_marker())
    size = 1.4 * line.get_markersize()
    path = marker.get_path().transformed(marker.get_transform() + Affine2D().scale(size, -size))
    if not len(path):
        return ""
    letters = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
    outline = "".join(
        letters[code] + " ".join(f"{v:.2g}" for v in np.round(at, 1)) if code in letters else "z"
        for at, code in path.iter_segments()
    )
    if line.get_marker() in ("o", "."):
        mark = f'<circle r="{size / (2 if line.get_marker() == "o" else 4):.1f}"/>'
    else:
        mark = f'<path d="{outline}"/>'
    marks = "".join(
        f'<svg x="{x:.1f}%" y="{y:.1f}%">{mark}</svg>'
        for x, y in points[np.isfinite(points).all(axis=1)] * 100 / GRID
    )
    fill = _colour(line.get_markerfacecolor(), line.get_alpha())
    edge = _colour(line.get_markeredgecolor(), line.get_alpha())
    return f'<g class="marks" fill="{fill}" stroke="{edge}" stroke-width="1.5">{marks}</g>'


def _paint(artist: Any, index: int = 0) -> str:
    dashes, width = artist.get_linestyle(), artist.get_linewidth()
    if isinstance(artist, Line2D):
        fill = "none"
        edge = "none" if dashes == "None" else _colour(artist.get_color(), artist.get_alpha())
    elif isinstance(artist, Patch):
        fill, edge = _colour(artist.get_facecolor()), _colour(artist.get_edgecolor())
    else:
        fill, edge = (
            _colour(colours[index % len(colours)]) if len(colours) else "none"
            for colours in (artist.get_facecolor(), artist.get_edgecolor())
        )
        width = width[index % len(width)]
        dashes = "--" if dashes[index % len(dashes)][1] else "-"
    pattern = f' stroke-dasharray="{_DASHES[dashes]}"' if dashes in _DASHES else ""
    return f'fill="{fill}" stroke="{edge}" stroke-width="{1.2 * width:.2g}"{pattern}'


def _colour(colour: Any, alpha: float | None = None) -> str:
    return to_hex(to_rgba(colour, alpha), keep_alpha=True)
