"""Which far-field files belong to which port, as an index or their names tell."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

import numpy as np

from isacbeam.extras.hardware.faults import FileError, doubt
from isacbeam.extras.hardware.formats import cst_text
from isacbeam.extras.hardware.formats.block import KINDS, same_frequency
from isacbeam.extras.hardware.formats.index import Index, is_index, read_index
from isacbeam.extras.hardware.formats.text import HERTZ, natural, opening

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_NUMBER = r"[0-9]+(?:[.p][0-9]+)?"  # scripts write 9.96 as 9p96
_SCIENTIFIC = rf"{_NUMBER}(?:e[-+]?[0-9]{{1,2}})?"  # CST writes 14000 as 1.4e+4
_FREQUENCY = rf"(?i)\(f={_SCIENTIFIC}\)|{_SCIENTIFIC}[ _]?[gmk]?hz"
_TERAHERTZ = 1e12  # a name that would mean as much in GHz is in a smaller unit
TOUCHSTONE = r"\.[syz]\d+p|\.ts"
# What `isacbeam design` writes beside weights.csv. The last is left by a run that was killed.
_RESULTS = r"weights\.mat|design\.npz|report\.txt|pattern\.png|isacbeam-unfinished\.json"
_FOREIGN = {
    TOUCHSTONE: "a Touchstone file, which holds S-parameters",
    r"\.cut|\.grd|\.sph": "a TICRA GRASP file",
    r"\.msi|\.pln": "a Planet pattern, which has no phase",
    r"\.efe|\.hfe|\.nfd": "a near field",
    r"\.aedtz?|\.cst|\.cfx|\.fek|\.nec": "a solver's project, from which to export the fields",
    r"\.xlsx?|\.ods": "a spreadsheet, which can be saved as CSV",
    r"\.mat|\.np[yz]|\.h5": "a file of arrays, which patterns_from_fields takes once it is loaded",
    r"\.xml|\.json": "no index of HFSS's, or a damaged one",
    r"\.zip|\.gz|\.7z|\.rar": "an archive, which must be unpacked",
}


@dataclass
class Export:
    """Each port's files, whose order that is, and what the names or an index say of them."""

    files: list[list[Path]]
    order: str
    indexes: list[Index]
    named_hz: dict[Path, float] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)  # of each port's files, less their frequency
    listed: bool = False
    guessed_unit: str = ""  # of `named_hz`, if neither the names nor the user gave it


def find_export(source: Source, frequency_hz: float | None) -> Export:
    """Return the ports that a folder, a pattern, an index, a file or a list stands for."""
    listed = not isinstance(source, str | os.PathLike)
    files = _expand(source)
    if all(map(is_index, files)):
        indexes = _agreeing([read_index(file) for file in files])
        return Export([[file] for file in indexes[0].entries], "the index's order", indexes)
    if len(set(files)) < len(files):
        raise FileError(f"{next(f for f in files if files.count(f) > 1)}: it is listed twice")

    stems = [name.removesuffix(Path(name).suffix) for name in short_names(files)]
    stems, frequencies, unit = _without_frequencies(stems, frequency_hz or 0)
    groups: dict[str, list[Path]] = {}
    for file, stem in zip(files, stems, strict=True):
        groups.setdefault(stem + file.suffix, []).append(file)
    names = list(groups) if listed else sorted(groups, key=natural)
    ports = [groups[name] for name in names]
    order = "the order given" if listed else "the order of the names' numbers"
    named_hz = dict(zip(files, frequencies, strict=False))
    return Export(ports, order, _indexes_of(files), named_hz, names, listed, unit)


def check_order(export: Export) -> None:
    """Warn if the files' names suggest that the ports are out of order, or that one is missing."""
    first, names = export.files[0][0], export.names
    if export.listed and names == sorted(names) != sorted(names, key=natural):
        doubt(
            "file-order",
            f"{first}: the list is sorted as text, so 10 precedes 2. Pass the folder instead.",
        )
    if not export.listed and _skips(names):
        doubt(
            "file-numbers",
            f"{first.parent}: the files' numbers skip or repeat, so ports are counted by their "
            "order instead. Is a file missing? If not, pass the files as a list.",
        )


def short_names(files: list[Path]) -> list[str]:
    """Return the files' paths from the folder that holds them all."""
    paths = [Path(os.path.abspath(file)) for file in files]
    top = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(top).as_posix() for path in paths]


def visible_files(folder: Path) -> list[Path]:
    """Leave out our own results, and hidden files: macOS puts one beside each of an archive's."""
    files = (f for f in sorted(folder.iterdir()) if f.is_file() and not f.name.startswith("."))
    return [file for file in files if not _is_result(file)]


def _is_result(file: Path) -> bool:
    """Tell exported weights by their first line, and the command's other files by their company."""
    if re.fullmatch(_RESULTS, file.name):
        file = file.with_name("weights.csv")
    return file.suffix.lower() == ".csv" and bool(re.match(r"\W*isacbeam weights:", opening(file)))


def is_cst_text(file: Path) -> bool:
    """Tell CST's text export by its header."""
    return file.suffix.lower() != ".csv" and bool(cst_text.HEADER.search(opening(file)))


def foreign_kind(file: Path) -> str:
    """Return a sentence on what a file is, if it is of a known kind that is not read."""
    for ends, kind in _FOREIGN.items():
        if re.fullmatch(ends, file.suffix.lower()):
            return f"{file.name} is {kind}. "
    return ""


def _expand(source: Source) -> list[Path]:
    others = []
    if not isinstance(source, str | os.PathLike):
        files = [Path(name).expanduser() for name in source]
    elif (path := Path(source).expanduser()).is_dir():
        others = visible_files(path)
        files = _best_kind(others)
    elif not path.exists() and re.search("[*?]", str(path)):
        files = sorted(Path(name) for name in glob.glob(str(path).replace("[", "[[]")))
    else:
        files = [path]
    if files and not (files := [file for file in files if not _is_result(file)]):
        raise FileError(f"{source}: these are results that isacbeam wrote, and no far fields")
    if not files:
        found = next(filter(None, map(foreign_kind, others)), "")
        raise FileNotFoundError(f"{source}: no far-field files. {found}{KINDS}")
    return files


def _best_kind(files: list[Path]) -> list[Path]:
    """Prefer an index, then a solver's own format, then a table."""
    own = [file for file in files if file.suffix.lower() in (".ffd", ".ffs", ".ffe")]
    others = [file for file in files if file not in own]
    if indexes := list(filter(is_index, others)):
        return indexes
    if unlike := [file for file in own if file.suffix.lower() != own[0].suffix.lower()]:
        raise _several(own[0], unlike[0])
    tables = [file for file in others if file.suffix.lower() == ".csv"]
    return own or list(filter(is_cst_text, others)) or tables


def _indexes_of(files: list[Path]) -> list[Index]:
    """Return the indexes that list these files. PyAEDT puts its own up to two folders above."""
    if len(files) < 2 or files[0].suffix.lower() != ".ffd" or not files[0].is_file():
        return []
    folder = files[0].parent
    nearby = visible_files(folder)
    for above in folder.resolve().parents[:2]:
        if not (above / files[0].name).exists():  # or its index is that of another export
            nearby += sorted(above.glob("*metadata*"))
    indexes = [read_index(file, folder) for file in nearby if is_index(file)]
    return _agreeing([index for index in indexes if set(files) <= set(index.entries)])


def _agreeing(indexes: list[Index]) -> list[Index]:
    """One export may have all three kinds of index. Put first one that states the powers."""
    for other in indexes[1:]:
        ours, theirs = indexes[0].entries, other.entries
        places = [e.position_m for e in ours.values()], [e.position_m for e in theirs.values()]
        if list(ours) != list(theirs) or not np.allclose(*places, rtol=0, atol=1e-5):
            raise _several(indexes[0].path, other.path)
    return sorted(indexes, key=lambda index: not any(e.powers_w for e in index.entries.values()))


def _several(first: Path, second: Path) -> FileError:
    return FileError(
        f"{first.parent}: it holds several exports, such as {first.name} and {second.name}: name "
        "an index, or a pattern such as *.ffs"
    )


def _without_frequencies(stems: list[str], wanted_hz: float) -> tuple[list[str], list[float], str]:
    """Return the names without a frequency that all have, the frequencies, and a guessed unit."""
    marked = _in_every(stems, _FREQUENCY)
    # A bare number counts only if it is a decimal, as no port's is, and is the frequency asked for.
    bare = _in_every(stems, _NUMBER)
    candidates = marked + [found for found in bare if not all(m[0].isdigit() for m in found)]
    # One that varies comes first: array_28GHz_27.5GHz is at 27.5 GHz.
    varying = [found for found in candidates if len({m[0] for m in found}) > 1]
    constant = [found for found in candidates if found not in varying]
    for found in varying + constant:
        rests = [m.string[: m.start()] + m.string[m.end() :] for m in found]
        for unit in HERTZ:
            frequencies = [_in_hertz(m[0], unit) for m in found]
            if any(same_frequency(f, wanted_hz) for f in frequencies):
                return rests, frequencies, ""
        if found in marked:  # CST's (f=2.4) is in the project's unit, which the name leaves out
            for unit in "GHz", "MHz", "kHz", "Hz":
                frequencies = [_in_hertz(m[0], unit.lower()) for m in found]
                if max(frequencies) < _TERAHERTZ:
                    break
            return rests, frequencies, "" if "hz" in found[0][0].lower() else unit
    return stems, [], ""


def _in_every(stems: list[str], pattern: str) -> list[tuple[re.Match[str], ...]]:
    """Return every stem's first match, then every stem's second, for as long as all have one."""
    return list(zip(*(re.finditer(pattern, stem) for stem in stems), strict=False))


def _in_hertz(written: str, default_unit: str) -> float:
    number = re.findall(_SCIENTIFIC, written.lower())[0]
    unit = re.search("[gmk]?hz", written.lower())
    return float(number.replace("p", ".")) * HERTZ[unit[0] if unit else default_unit]


def _skips(names: list[str]) -> bool:
    """Whether just one of the names' numbers varies, and does not count up in steps of one."""
    counters = []
    for column in zip_longest(*(natural(name)[1::2] for name in names)):
        numbers = [number for number in column if number is not None]
        if len(set(numbers)) > 1:
            counters.append(numbers)
    return len(counters) == 1 and bool((np.diff(counters[0]) != 1).any())
