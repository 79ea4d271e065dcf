"""The index of an HFSS array export, as text, XML or JSON: each port's file, place and powers."""

import json
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.etree import ElementTree

from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.block import numbers
from isacbeam.extras.hardware.formats.text import HERTZ, Lines, natural, open_lines, opening

# It is parsed in memory. 256 ports at 1,001 frequencies take about 60 MB.
MAX_BYTES = 2**26
_MARKS = re.compile(r'source name file name|<.*<elementpatterns|\{.*"element_pattern"')


class Entry(NamedTuple):
    """One port: its file, its place, and its incident, radiated and accepted power by frequency."""

    name: str
    position_m: list[float]
    powers_w: dict[float, list[float]]


@dataclass
class Index:
    """The entries of an index in port order, under the paths of their files."""

    path: Path
    entries: dict[Path, Entry]
    touchstone_file: Path | None


def is_index(path: Path) -> bool:
    """Tell an index by how it begins."""
    return path.suffix.lower() not in (".ffd", ".csv") and bool(_MARKS.match(opening(path)))


def read_index(path: Path, folder: Path | None = None) -> Index:
    """Read an index whose files lie in `folder`: by default beside it, or up to two levels down."""
    parser = {"<": _from_xml, "{": _from_json}.get(opening(path)[:1])
    with open_lines(path, max_bytes=MAX_BYTES) as lines:
        if parser is None:
            entries, touchstone = _from_text(lines, path.parent), ""
        else:
            try:
                entries, touchstone = parser("".join(line for _, line in lines).strip())
            except (SyntaxError, json.JSONDecodeError, RecursionError) as error:
                raise FileError(f"the index is truncated or damaged: {error}") from None
            except (KeyError, TypeError, AttributeError, ValueError) as error:
                raise FileError(f"an entry of the index is missing or wrong: {error}") from None
        names = [_file_name(entry.name) for entry in entries]
        if not 0 < len(names) == len(set(names)):
            raise FileError("the index lists no files, or one of them twice")
        folder = folder or _folder_of(names[0], path.parent)
    files = [_file_in(folder, name) for name in names]
    named = _file_in(path.parent, _file_name(touchstone)) if touchstone.strip() else None
    return Index(path, dict(zip(files, entries, strict=True)), named)


def _from_text(lines: Lines, folder: Path) -> list[Entry]:
    present, entries = {file.name.lower() for file in folder.iterdir()}, []
    for number, words in [(n, line.split()) for n, line in lines if line.strip()][1:]:
        if len(words) < 5:
            raise FileError(f"line {number} should give a source, a file, and x, y and z")
        # Both names may hold spaces, so look for the longest that is a file's.
        stems = (" ".join(words[start:-3]) for start in range(1, len(words) - 3))
        names = [re.sub(r"(?i)(\.ffd)?$", ".ffd", stem, count=1) for stem in stems]
        name = next((name for name in names if name.lower() in present), names[-1])
        entries.append(Entry(name, numbers(" ".join(words[-3:]), 3, number), {}))
    return entries


def _from_xml(text: str) -> tuple[list[Entry], str]:
    if "<!ENTITY" in text:  # a few can expand to fill the memory
        raise FileError("it declares XML entities, which HFSS never writes")
    root, entries = ElementTree.fromstring(text), []
    for source in root.iterfind(".//ElementPatterns/Source"):
        powers = {}
        for power in source.iter("Power"):
            others = (power.findtext(tag, "0") for tag in ("RadiatedPower", "AcceptedPower"))
            stated = _values("power", [power.findtext("IncidentPower"), *others], 3)
            powers[_frequency(power.attrib["Freq"])] = stated
        place = _values("ReferenceLocation", source.findtext("ReferenceLocation", "").split(","), 3)
        entries.append(Entry(source.findtext("Filename", ""), place, powers))
    return entries, root.findtext(".//TouchstoneInfo/Filename", "")


def _from_json(text: str) -> tuple[list[Entry], str]:
    root, entries = json.loads(text), []
    for source in root["element_pattern"].values():
        others = [source.get(name) or {} for name in ("radiated_power", "accepted_power")]
        powers = {
            _frequency(key): _values("power", [incident, *(o.get(key) or 0 for o in others)], 3)
            for key, incident in (source.get("incident_power") or {}).items()
        }
        place = _values("location", source["location"], 3)
        entries.append(Entry(str(source["file_name"]), place, powers))
    entries.sort(key=lambda entry: natural(entry.name))  # any tool may reorder JSON's keys
    return entries, str(root.get("touchstone_file") or "")


def _values(name: str, values: list, count: int) -> list[float]:
    try:
        return numbers(" ".join(map(str, values)), count)
    except FileError:
        raise FileError(f"{name} must be {count} numbers, got {values!r:.80}") from None


def _frequency(text: str) -> float:
    unit = next((unit for unit in HERTZ if text.strip().lower().endswith(unit)), "")
    return float(text.strip().lower().removesuffix(unit)) * HERTZ.get(unit, 1)


def _file_name(written: str) -> str:
    """Drop any folder: it is that of the machine which made the export."""
    return PureWindowsPath(written.strip()).name


def _file_in(folder: Path, name: str) -> Path:
    """Windows ignores case. A file that is missing is an error only once its port is read."""
    if (folder / name).exists():
        return folder / name
    return next((f for f in folder.iterdir() if f.name.lower() == name.lower()), folder / name)


def _folder_of(name: str, top: Path) -> Path:
    for depth in ("*", "*/*", "*/*/*"):
        found = sorted(file.parent for file in top.glob(depth) if file.name.lower() == name.lower())
        if len(found) > 1:
            raise FileError(f"{name} lies in both {found[0]} and {found[1]}: name one folder")
        if found:
            return found[0]
    return top
