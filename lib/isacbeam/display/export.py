"""A figure as a PDF at IEEE column width, and its data as CSV."""

import copy
import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from numpy.typing import ArrayLike

from isacbeam.display.style import fit_legend

_WIDTH_INCHES = {1: 3.5, 2: 7.16}
_FONT_POINTS = 8
# TeX's names for what plain text can hold. Unicode spells lambda without its b.
_SYMBOLS = {
    name.capitalize() if letter.isupper() else name: letter
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
} | {"varepsilon": "ε", "varphi": "φ", "times": "×", "pm": "±", "le": "≤", "ge": "≥", ",": " "}
_SYMBOLS |= dict.fromkeys(["mathrm", "mathbf", "mathcal", "boldsymbol", "text"], "")
_ACCENTS = {"tilde": "\u0303", "hat": "\u0302", "bar": "\u0304"}

CsvColumns = Mapping[str, Mapping[str, Sequence[float]]]


def save_figure(
    figure: Figure,
    path: str | os.PathLike[str],
    *,
    columns: int = 1,
    csv_columns: CsvColumns | None = None,
) -> tuple[Path, Path]:
    """Write `path`.pdf, one or two IEEE `columns` wide, and `path`.csv. Return both paths.

    The PDF is 3.5 or 7.16 inches wide, with 8-point embedded TrueType text. The CSV has one row
    per plotted point: panel, series, x_label, x, y_label, y, and value (the colour of a 2-D
    plot's cell). A shaded band gives its outline. `figure` itself is left as it is.
    `csv_columns` adds what is not plotted, as ``{heading: {series: one number for each point}}``.
    """
    stem = Path(path)
    if stem.suffix.lower() in (".pdf", ".csv"):
        stem = stem.with_suffix("")
    pdf, table = as_pdf(figure, columns), as_csv(figure, csv_columns or {})
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = Path(f"{stem}.pdf"), Path(f"{stem}.csv")
    paths[0].write_bytes(pdf)
    paths[1].write_bytes(table)
    return paths


def as_pdf(figure: Figure, columns: int) -> bytes:
    """Lay a copy of `figure` out again for print: scaling it would shrink the text."""
    if columns not in _WIDTH_INCHES:
        raise ValueError(f"columns must be 1 or 2, got {columns!r}")
    printed = copy.deepcopy(figure)
    try:
        width, height = figure.get_size_inches()
        scale = _WIDTH_INCHES[columns] / width
        # Labels and legend shrink less than the width does, so they need extra height.
        printed.set_size_inches(_WIDTH_INCHES[columns], height * max(scale, 0.75))
        printed.set_layout_engine("constrained")
        for axes in printed.axes:
            axes.tick_params(labelsize=_FONT_POINTS)
        for label in printed.findobj(Text):
            label.set_fontsize(min(float(label.get_fontsize()), _FONT_POINTS))
        for line in printed.findobj(Line2D):
            line.set_linewidth(0.7 * line.get_linewidth())
            line.set_markersize(0.7 * line.get_markersize())
        for old in printed.legends[:1]:
            labels = [label.get_text() for label in old.get_texts()]
            title = old.get_title().get_text()
            size = {"fontsize": _FONT_POINTS, "title_fontsize": _FONT_POINTS}
            fit_legend(printed, old.legend_handles, labels, title=title, **size)
        buffer = io.BytesIO()
        # IEEE refuses Type 3 fonts, and a tight bounding box would change the width.
        with mpl.rc_context({"pdf.fonttype": 42, "savefig.bbox": None}):
            printed.savefig(buffer, format="pdf", dpi=600, metadata={"CreationDate": None})
        return buffer.getvalue()
    finally:
        close(printed)


def close(figure: Figure) -> None:
    """Make pyplot forget `figure`, or a notebook would show it once more."""
    if figure.canvas.manager is not None:
        import matplotlib.pyplot as plt

        plt.close(figure)


def as_csv(figure: Figure, extra: CsvColumns) -> bytes:
    """Tabulate what `figure` plots. The byte-order mark lets spreadsheets read Greek labels."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    header = ["panel", "series", "x_label", "x", "y_label", "y", "value", *map(_as_text, extra)]
    writer.writerow(header)
    unused = {name for column in extra.values() for name in column}
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for number, axes in enumerate(panels, 1):
        panel = _as_text(axes.get_title() or axes.get_title("left") or str(number))
        # Panels that share an axis label it only once.
        across = [other.get_xlabel() for other in axes.get_shared_x_axes().get_siblings(axes)]
        up = [other.get_ylabel() for other in axes.get_shared_y_axes().get_siblings(axes)]
        x_label = _as_text(axes.get_xlabel() or max(across))
        y_label = _as_text(axes.get_ylabel() or max(up))
        for index, (label, points) in enumerate(_series(axes), 1):
            unnamed = label.startswith(("_child", "_container"))
            name = f"series {index}" if unnamed else label.lstrip("_")
            rows = np.ma.filled(points, np.nan).tolist()
            added = [column.get(name, [""] * len(rows)) for column in extra.values()]
            if any(len(column) != len(rows) for column in added):
                raise ValueError(f"csv_columns must give {name!r} {len(rows)} numbers")
            unused.discard(name)
            start = [panel, _as_text(name), x_label]
            for (x, y, *value), *more in zip(rows, *added, strict=True):
                writer.writerow([*start, x, y_label, y, *(value or [""]), *more])
    if unused:
        raise ValueError(f"csv_columns names series that the figure lacks: {sorted(unused)}")
    return buffer.getvalue().encode("utf-8-sig")


def _series(axes: Axes) -> Iterator[tuple[str, ArrayLike]]:
    for line in axes.lines:
        points = np.array(line.get_xydata(), dtype=float)
        # A mark pinned to the frame, such as axvline's, has only one coordinate that is data.
        place: Any = line.get_transform()  # older Matplotlib misspells the method below
        within = getattr(place, "contains_branch_separately", None)
        is_data = (within or place.contains_branch_seperately)(axes.transData)
        points[:, np.logical_not(is_data)] = np.nan
        yield str(line.get_label()), points
    for bars in axes.containers:
        if isinstance(bars, BarContainer):
            points = np.array([bar.get_center() for bar in bars])
            points[:, int(bars.orientation == "vertical")] = bars.datavalues
            yield str(bars.get_label()), points
    for item in axes.collections:
        label = str(item.get_label())
        if isinstance(item, PathCollection):
            yield label, item.get_offsets()
        elif isinstance(item, QuadMesh):
            corners = np.asarray(item.get_coordinates())
            centres = (corners[1:, 1:] + corners[:-1, :-1]).reshape(-1, 2) / 2
            yield label, np.ma.column_stack([centres, np.ma.ravel(np.ma.array(item.get_array()))])
        elif isinstance(item, PolyCollection):
            yield from ((label, path.vertices) for path in item.get_paths())


def _without_tex(formula: re.Match[str]) -> str:
    """Spell a formula in plain text, or leave it whole if it has no such spelling."""
    plain = re.sub(
        r"\\([a-zA-Z]+|,)", lambda name: _SYMBOLS.get(name[1], name[0] + " "), formula[1]
    )
    for name, accent in _ACCENTS.items():
        plain = re.sub(rf"\\{name}[ {{]+(\w)", rf"\1{accent}", plain)
    return formula[0] if "\\" in plain else re.sub("[{}]", "", plain).strip()


def _as_text(label: str) -> str:
    """Spell a label without TeX, and keep a spreadsheet from running it as a formula."""
    label = re.sub(r"(?<!\\)\$(.+?)\$", _without_tex, label)
    return f"'{label}" if label.lstrip().startswith(("=", "+", "-", "@")) else label
