"""The book's one plot style."""

from __future__ import annotations

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Real

# Okabe and Ito's palette, which colour-blind readers can tell apart, and a grey.
COLOURS = {
    "blue": "#0072B2",
    "vermilion": "#D55E00",
    "green": "#009E73",
    "purple": "#CC79A7",
    "orange": "#E69F00",
    "sky": "#56B4E9",
    "grey": "#666666",
    "black": "#000000",
}

# Line style and marker repeat what the colour says, for print in greyscale.
_STYLES = {
    "uncompensated": ("Uncompensated (P1)", "vermilion", ":", "s"),
    "compensated": ("Compensated (P2)", "green", "--", "^"),
    "robust": ("Robust (P3′)", "blue", "-", "o"),
    "agnostic": ("Coupling-agnostic", "purple", "-.", "D"),
    "minimax": ("Minimax (P3)", "black", "-", "*"),
    "desired": ("Desired", "grey", "-", "none"),
    "infeasible": ("Infeasible", "black", "none", "x"),
}


def style(kind: str, *, markers: bool = False, **overrides: Any) -> dict[str, Any]:
    """Return the fixed label, colour and line style of `kind`, as keywords for ``Axes.plot``.

    `kind` is a design's ``kind``, or "desired" or "infeasible". Further keywords override.
    """
    _checks.choice("kind", kind, tuple(_STYLES))
    label, colour, line, marker = _STYLES[kind]
    keywords: dict[str, Any] = {"label": label, "color": COLOURS[colour], "linestyle": line}
    if markers or kind == "infeasible":
        keywords["marker"] = marker
    if kind == "desired":
        keywords["linewidth"] = 1.0
    return keywords | normalize_kwargs(overrides, Line2D)


def use_style() -> None:
    """Set Matplotlib's defaults to the book's, for the rest of the session."""
    # Curves that are not designs start from colours that no design owns.
    colours = [COLOURS[name] for name in ("black", "orange", "sky", "purple", "grey")]
    lines = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
    settings: dict[Any, Any] = {
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.prop_cycle": cycler(color=colours) + cycler(linestyle=lines),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.figsize": (6.4, 3.6),
        "font.size": 10,
        "grid.color": "#e6e6e6",
        "image.cmap": "cividis",
        "legend.frameon": False,
        "legend.handlelength": 2.6,
        "lines.linewidth": 1.8,
        "lines.markersize": 5,
    }
    mpl.rcParams.update(settings)


def legend(figure: Figure, **options: Any) -> Legend:
    """Put one legend under all panels, and return it: each label once, in the columns that fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return fit_legend(figure, list(entries.values()), list(entries), **options)


def fit_legend(figure: Figure, handles: list[Any], labels: list[str], **options: Any) -> Legend:
    """Replace the figure's legend by one that is no wider than the figure."""
    count = max(len(labels), 1)
    for columns in sorted({math.ceil(count / rows) for rows in range(1, count + 1)}, reverse=True):
        figure.legends.clear()
        result = figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2, **options
        )
        if result.get_window_extent().width <= figure.bbox.width:
            break
    return result


def decibels(power: ArrayLike) -> Real:
    """Return 10 log₁₀ of a power, with an exact null drawn at −120 dB."""
    return 10 * np.log10(np.maximum(np.asarray(power, dtype=float), 1e-12))
