"""Patterns as a CSV table: two components or a circular one over θ and φ, or one over azimuth."""

import csv
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from isacbeam._checks import MAX_DB
from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.block import KINDS, LARGEST, Block, same_frequency
from isacbeam.extras.hardware.formats.text import HERTZ, Lines

# 64 ports on a 1° hemisphere take about 80 MB.
MAX_BYTES = 2**28

# Each unit's size, in order of preference where a table gives one quantity twice.
_ANGLE = dict.fromkeys(["deg", "degree", "degrees", ""], 1.0)
_ANGLE |= dict.fromkeys(["rad", "radians"], 180 / math.pi)
_VOLTS = {"db": 1, "dbi": 1, "": 1, "v": 1, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "kv": 1e3}
_UNITS = _ANGLE | HERTZ | _VOLTS
_PARTS = {
    "re|real": "real",
    "im|imag": "imag",
    "mag|magnitude|abs|db|db20": "magnitude",
    "c?ang|phase|arg": "phase",
}
_FIELD = "(theta|phi|rhcp|lhcp)"
# What a table over θ and φ may hold, in order of preference.
_COMPONENTS = (" theta", " phi"), (" rhcp", " lhcp"), (" rhcp",), (" lhcp",)
# Each circular component's unit vector on θ and φ, as in HFSS's tables.
_CIRCULAR = {" rhcp": np.array([1, -1j]) / 2**0.5, " lhcp": np.array([1, 1j]) / 2**0.5}
# What instruments and spreadsheets write in place of a reading that was lost.
_DROPPED = {"", "nan", "-nan", "na", "n/a", "#n/a", "-", "--", "null"}
_SYMBOLS = str.maketrans({"θ": "theta", "φ": "phi", "ϕ": "phi", "°": " deg", "µ": "u", "μ": "u"})


def read_csv(lines: Lines, frequency_hz: float | None) -> Iterator[Block]:
    """Yield a block for each port and frequency. Only those at `frequency_hz` hold samples.

    A reading that was dropped is NaN.
    """
    separator, header = _header(lines)
    table = _cells(lines, separator)
    number, cells = next(table, (0, []))
    if cells and not any(re.match(r"\s*[-+.,]*\d+[^/]*$", cell) for cell in cells):
        header = _with_units(header, cells, number)
        number, cells = next(table, (0, []))
    used, components = _choose(header)
    if not cells:
        raise FileError("no data follows the header")
    width = max(column for column, (name, _) in enumerate(header, 1) if name)
    needed = max(column for column, _ in used.values())
    marks: dict[str, int] = {}
    kept: defaultdict[tuple[float | None, int], array[float]] = defaultdict(lambda: array("d"))
    while cells:
        if len(cells) <= needed or "".join(cells[width:]).strip():
            raise FileError(
                f"line {number} has {len(cells)} cells and the header {width}: "
                "is the file truncated, or does a number contain the separator?"
            )
        text = "".join([cells[column] for column, _ in used.values()])
        marks = {mark: number for mark in ".," if mark in text} | marks
        if len(marks) > 1:
            raise FileError(
                f"numbers contain both points (line {marks['.']}) and commas (line "
                f"{marks[',']}): use one decimal mark, and no thousands separator"
            )
        row = {name: _number(cells[at], name, unit, number) for name, (at, unit) in used.items()}
        frequency, port = row.pop("frequency", None), int(row.pop("port", 1))
        frequency_hz = frequency_hz or frequency
        samples = kept[frequency, port]
        if frequency is None or same_frequency(frequency, frequency_hz or 0):
            samples.extend(row.values())
        number, cells = next(table, (0, []))

    names = [name for name in used if name not in ("frequency", "port")]
    for frequency, port in sorted(kept):
        data = np.array(kept.pop((frequency, port))).reshape(-1, len(names))
        columns = dict(zip(names, data.T, strict=True))
        fields = [
            columns[f"real{c}"] + 1j * columns[f"imag{c}"]
            if f"real{c}" in columns
            else columns[f"magnitude{c}"] * np.exp(1j * np.deg2rad(columns[f"phase{c}"]))
            for c in components
        ]
        angles = data[:, 0], columns.get("phi", columns.get("elevation", np.zeros(len(data))))
        samples_at, field = np.column_stack(angles), np.column_stack(fields)
        block = Block(samples_at, field, frequency, port, spherical="phi" in columns)
        if components[0] in _CIRCULAR:
            block.field = field @ [_CIRCULAR[c] for c in components]
            block.only = components[0].strip() if len(components) == 1 else None
        yield block


def _header(lines: Lines) -> tuple[str, list[tuple[str, str]]]:
    """Find the header, and return its separator and each column's name and unit."""
    for _, line in lines:
        line = line.lower().translate(_SYMBOLS)
        if not re.search("angle|theta", line):
            continue
        for separator in ",;\t":
            # numpy.savetxt writes its header as a comment, and people type "Angle (deg)".
            header = [_name(cell) for cell in _split(line.strip("\n"), separator)]
            names = {name for name, _ in header}
            if {"angle", "port"} <= names or ({"theta", "phi"} <= names and len(names) > 3):
                return separator, header
    raise FileError(f"no header names the columns of a far field. {KINDS}")


def _name(cell: str) -> tuple[str, str]:
    """Turn "re(rETheta) [mV]" into ("real theta", "mv"). HFSS adds " - " and a variation."""
    words = re.findall(r"[a-z0-9]+", cell.partition(" - ")[0].replace("v/m", "v"))
    units = [word for word in words if word in _UNITS]
    name = "".join(word for word in words if word not in _UNITS)
    unit = "db" if {"db", "db20"} & set(words) else "".join(units[-1:])
    if unit == "db" and (found := re.fullmatch(f"r?e{_FIELD}", name)):
        return f"magnitude {found[1]}", unit
    for part, meaning in _PARTS.items():
        field = f"r?e?{_FIELD}"
        if found := re.fullmatch(f"(?:{part}){field}|{field}(?:{part})", name):
            return f"{meaning} {found[1] or found[2]}", unit
    return "frequency" if name == "freq" else name, unit


def _with_units(
    header: list[tuple[str, str]], cells: list[str], line: int
) -> list[tuple[str, str]]:
    """Add a row of units to the header. Words that are no unit, such as "linear", say nothing."""
    merged = list(header)
    for column, ((name, unit), cell) in enumerate(zip(header, cells, strict=False)):
        below = _name(cell.lower().translate(_SYMBOLS))[1]
        if unit and below and _UNITS[unit] != _UNITS[below]:
            raise FileError(f"{name} is in {unit} by the header, and in {below} by line {line}")
        merged[column] = name, unit or below
    return merged


def _choose(header: list[tuple[str, str]]) -> tuple[dict[str, tuple[int, str]], tuple[str, ...]]:
    """Return the column and unit of each quantity that is read, and the field's components."""

    def find(name: str, units: Iterable[str]) -> dict[str, tuple[int, str]]:
        for unit in units:
            if header.count((name, unit)) > 1:
                raise FileError(f"the header names {name} twice: give each sample its own row")
            if (name, unit) in header:
                return {name: (header.index((name, unit)), unit)}
        return {}

    def component(c: str) -> dict[str, tuple[int, str]]:
        form = find(f"real{c}", _VOLTS) | find(f"imag{c}", _VOLTS)
        if len(form) < 2:  # without their units, these two would be ambiguous
            form = find(f"magnitude{c}", filter(None, _VOLTS))
            form |= find(f"phase{c}", filter(None, _ANGLE))
        return form

    scalar = bool(find("angle", _ANGLE) and find("port", _UNITS))
    used = find("angle" if scalar else "theta", _ANGLE)
    used |= find("elevation" if scalar else "phi", _ANGLE)
    for components in [("",)] if scalar else _COMPONENTS:
        fields = {name: column for c in components for name, column in component(c).items()}
        if (scalar or len(used) == 2) and len(fields) == 2 * len(components):
            return used | fields | find("frequency", HERTZ) | find("port", _UNITS), components
    names = " ".join(name for name, _ in header)
    if re.search(r"\br?(re|im|real|imag)r?e[xyz]\b", names):
        raise FileError("the table holds Ex, Ey and Ez: export the components E_theta and E_phi")
    cause = ": a gain alone has no phase" if re.search("gain|dir", names) else ""
    raise FileError(
        "the header needs real and imag, or magnitude_db and phase_deg, for each component"
        f"{cause}. {KINDS}"
    )


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise FileError(f"not a table: {error}") from None


def _cells(lines: Lines, separator: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        line = line.removesuffix("\n")
        cells = _split(line, separator) if '"' in line else line.split(separator)
        if "".join(cells).strip() and not cells[0].lstrip().startswith("#"):
            yield number, cells


def _number(cell: str, name: str, unit: str, line: int) -> float:
    if name.startswith(("real", "imag", "magnitude", "phase")) and cell.strip().lower() in _DROPPED:
        return math.nan
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if unit.startswith("db"):
        if value > MAX_DB:
            raise FileError(f"line {line}: {name} is in decibels, got {cell!r:.40}")
        value = 10 ** (value / 20)  # an exact null is −inf dB
    if not abs(value) < LARGEST:
        raise FileError(f"line {line}: {name} must be a finite number, got {cell!r:.40}")
    if name == "port" and (value < 1 or not value.is_integer()):
        raise FileError(f"line {line}: ports are whole numbers counted from 1, got {cell!r:.40}")
    return value * _UNITS[unit]
