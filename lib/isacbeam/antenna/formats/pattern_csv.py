"""The CSV of embedded patterns, whose format `read_embedded_patterns` documents."""

import csv
import math
import os
import re

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.antenna.formats.text import read_lines

# 64 ports on a 1° hemisphere take about 80 MB.
MAX_BYTES = 2**28

_PLACE = ("frequency_hz", "elevation_deg", "angle_deg", "port")
_FORMS = (("real", "imag"), ("magnitude_db", "phase_deg"))


def read_pattern_file(
    path: str | os.PathLike[str], frequency_hz: float | None
) -> tuple[Complex, Real, Real]:
    """Return the (M, N) field, and the azimuth and elevation of each of its rows."""
    lines = read_lines(path, max_bytes=MAX_BYTES)
    try:
        return _arrange(_columns(lines), frequency_hz)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the header's line number, its separator and its names."""
    for number, line in enumerate(lines, 1):
        if "angle" not in line.lower():
            continue
        for separator in ",;\t":
            # numpy.savetxt writes its header as a comment, and people type "Angle (deg)".
            cells = line.lower().split(separator)
            names = ["_".join(re.findall(r"[a-z0-9]+", cell)) for cell in cells]
            if {"angle_deg", "port"} <= set(names):
                return number, separator, names
    raise ValueError(
        "no header names the columns angle_deg and port, separated by commas, semicolons or tabs"
    )


def _columns(lines: list[str]) -> dict[str, Real]:
    """Return the known columns as numbers, and under "line" where each row stood."""
    start, separator, names = _header(lines)
    form = next((form for form in _FORMS if set(form) <= set(names)), None)
    if form is None:
        raise ValueError("the header needs real and imag, or magnitude_db and phase_deg")
    used = {name: names.index(name) for name in (*_PLACE, *form) if name in names}
    if repeated := [name for name in used if names.count(name) > 1]:
        raise ValueError(f"the header names {repeated[0]} twice")
    width = max(column for column, name in enumerate(names, 1) if name)

    rows, marks = [], {}
    for number, line in enumerate(lines[start:], start + 1):
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if not "".join(cells).strip() or cells[0].lstrip().startswith("#"):
            continue
        if len(cells) <= max(used.values()) or "".join(cells[width:]).strip():
            raise ValueError(
                f"line {number} has {len(cells)} cells and the header {width}: "
                "is the file truncated, or does a number contain the separator?"
            )
        for mark in ".,":
            if mark not in marks and any(mark in cells[column] for column in used.values()):
                marks[mark] = number
        if len(marks) > 1:
            raise ValueError(
                f"numbers contain both points (line {marks['.']}) and commas (line "
                f"{marks[',']}): use one decimal mark, and no thousands separator"
            )
        rows.append([number, *(_number(cells[used[name]], name, number) for name in used)])
    if not rows:
        raise ValueError("no data follows the header")
    return dict(zip(("line", *used), np.array(rows).T, strict=True))


def _number(cell: str, name: str, line: int) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    # An exact null is −inf dB.
    if not (math.isfinite(value) or (name == "magnitude_db" and value < 0)):
        raise ValueError(f"line {line}: {name} must be a finite number, got {cell!r:.40}")
    if name == "port" and (value < 1 or not value.is_integer()):
        raise ValueError(f"line {line}: ports are whole numbers counted from 1, got {cell!r:.40}")
    if name == "magnitude_db" and value > 300:
        raise ValueError(f"line {line}: magnitude_db is in decibels, got {cell!r:.40}")
    return value


def _at_frequency(table: dict[str, Real], frequency_hz: float | None) -> dict[str, Real]:
    if "frequency_hz" not in table:
        if frequency_hz is not None:
            raise ValueError("the file has no frequency_hz column: add one, or omit frequency_hz")
        return table
    known = np.unique(table["frequency_hz"])
    if frequency_hz is None and len(known) == 1:
        return table
    nearest = known[np.abs(known - (frequency_hz or 0)).argmin()]
    if frequency_hz is None or not math.isclose(nearest, frequency_hz, rel_tol=1e-9):
        listed = [f"{frequency:.10g}" for frequency in known]
        shown = listed if len(listed) <= 12 else [*listed[:6], "…", *listed[-5:]]
        raise ValueError(
            f"frequency_hz must be one of the file's frequencies ({', '.join(shown)}), "
            f"got {frequency_hz}"
        )
    return {name: column[table["frequency_hz"] == nearest] for name, column in table.items()}


def _arrange(table: dict[str, Real], frequency_hz: float | None) -> tuple[Complex, Real, Real]:
    # Counted over all frequencies, so that one cut short does not pass as a smaller array.
    elements = int(table["port"].max())
    table = _at_frequency(table, frequency_hz)
    azimuth, port = table["angle_deg"], table["port"]
    elevation = table.get("elevation_deg", np.zeros_like(azimuth))
    order = np.lexsort((port, azimuth, elevation))
    keys, lines = np.column_stack([elevation, azimuth, port])[order], table["line"][order]
    if (twice := np.flatnonzero((keys[1:] == keys[:-1]).all(axis=1))).size:
        first, second = lines[twice[0] : twice[0] + 2]
        raise ValueError(
            f"lines {first:.0f} and {second:.0f} give the same port and direction; only the "
            "columns frequency_hz and elevation_deg can tell such rows apart"
        )
    directions, counts = np.unique(keys[:, :2], axis=0, return_counts=True)
    if (short := np.flatnonzero(counts < elements)).size:
        raise ValueError(
            f"azimuth {directions[short[0], 1]:g}° at elevation {directions[short[0], 0]:g}° has "
            f"{counts[short[0]]} of the {elements} ports: is the file truncated?"
        )
    if "real" in table:
        field = table["real"] + 1j * table["imag"]
    else:
        field = 10 ** (table["magnitude_db"] / 20) * np.exp(1j * np.deg2rad(table["phase_deg"]))
    if not field.any():
        raise ValueError("the field is zero everywhere")
    return field[order].reshape(-1, elements), directions[:, 1], directions[:, 0]
