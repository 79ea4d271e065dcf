"""Check the structure of a Touchstone file, then let scikit-rf read the points that are needed.

scikit-rf trusts its input: it takes a truncated or misnamed file for a smaller one, and scales
version 1 admittances the wrong way. So it is given one checked point at a time, as text, and
never a path, which `skrf.Network` would try to unpickle.
"""

import io
import os
import re
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.extras.hardware.faults import FileError, doubt, limit_ports
from isacbeam.extras.hardware.formats.text import CUT_SHORT, HERTZ, Lines, floats, open_lines

_OPTIONS = {"unit": tuple(HERTZ), "parameter": tuple("syzgh"), "format": ("ri", "ma", "db")}
WAVES = ("power", "pseudo", "traveling")
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "network data",
)


@dataclass
class _Point:
    """One frequency: its lines of data, and the port impedances that HFSS puts in a comment."""

    line: int
    frequency: float
    rows: list[str] = field(default_factory=list)
    numbers: int = 0
    impedances: list[float] = field(default_factory=list)


class TouchstoneFile:
    """A checked file: its `ports`, its `frequencies_hz`, and S at those next to `wanted_hz`.

    One of more than `max_ports` ports is refused by its header, before any data are read.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        wanted_hz: Real,
        waves: str | None,
        max_ports: int | None = None,
    ) -> None:
        self._path, self._wanted_hz = path, wanted_hz
        self._options: dict[str, str] = {}
        self._keywords: dict[str, str] = {}
        self._waves = waves
        self._from_hfss = self._ended = self._own_impedances = False
        self._points: list[_Point] = []
        with open_lines(path) as lines:
            first = self._read_header(lines)
            self._unit = HERTZ[self._options.get("unit", "ghz")]
            self._read_layout()
            limit_ports(self.ports, max_ports)
            self._check_complete(self._read_points(chain([first], lines)))
        self.frequencies_hz = np.array([point.frequency * self._unit for point in self._points])

    def scattering(self, index: int, source_ohm: Complex) -> Complex:
        """Return the (ports, ports) S-matrix of one point, in power waves on each `source_ohm`."""
        from skrf import network

        point, sources = self._points[index], source_ohm[None]
        parameter = self._options.get("parameter", "s")
        where = f"{self._path}: the point on line {point.line}"
        data, reference = self._matrix(point), np.broadcast_to(self._reference, self.ports)
        if point.impedances:
            reference = np.array(point.impedances).view(complex)
            # HFSS's terminal data gives a whole matrix, whose diagonal belongs to the ports.
            reference = reference[:: self.ports + 1 if len(reference) > self.ports else 1]
        if not ((abs(data) < 1e30).all() and (abs(reference) < 1e30).all() and reference.all()):
            raise FileError(f"{where} holds NaN, infinity or a port impedance of zero")
        waves = self._waves or ("traveling" if point.impedances else "power")
        if parameter == "s" and (reference == source_ohm).all() and not reference.imag.any():
            return data[0]
        # The definitions of S differ by about the phase of the reference impedance.
        stated = self._waves or (self._from_hfss and point.impedances)
        if parameter == "s" and not stated and np.abs(np.angle(reference)).max() > 0.01:
            doubt(
                "wave-definition",
                f"{self._path}: its port impedances are complex, and it does not say how S is "
                f"defined; {waves} waves are assumed. Pass waves={waves!r} or another of {WAVES}, "
                "or export it renormalised to 50 Ω",
            )
        # Version 1 stores Z / R and Y · R; version 2 stores ohms and siemens.
        scale = 1 if self._keywords else np.sqrt(np.outer(self._reference, self._reference))
        try:
            with np.errstate(divide="raise", over="raise", invalid="raise"):
                if parameter == "z":
                    return network.z2s(data * scale, sources)[0]
                if parameter == "y":
                    return network.y2s(data / scale, sources)[0]
                return network.renormalize_s(data, reference[None], sources, s_def_old=waves)[0]
        except (np.linalg.LinAlgError, FloatingPointError):
            raise FileError(f"{where} has no S-matrix at these impedances") from None

    def _matrix(self, point: _Point) -> Complex:
        """Return a point's numbers as a (1, ports, ports) matrix, unscaled whatever they are."""
        from skrf.io import Touchstone

        header = [
            "[Version] 2.0",
            f"# Hz S {self._options.get('format', 'ma')} R 50",
            f"[Number of Ports] {self.ports}",
            f"[Two-Port Data Order] {self._order}",
            f"[Matrix Format] {self._shape}",
        ]
        text = io.StringIO("\n".join([*header, " ".join(point.rows)]))
        text.name = "point.ts"
        with np.errstate(all="ignore"):  # the caller refuses what is not finite
            return Touchstone(text).s

    def _read_header(self, lines: Lines) -> tuple[int, str]:
        """Collect the options and keywords, and return the first line of data."""
        keyword = ""
        for number, line in lines:
            text, _, comment = (part.strip() for part in line.lower().partition("!"))
            if found := re.search("uses the (power|pseudo|traveling) definition", comment):
                self._waves = self._waves or found[1]
            self._from_hfss |= "hfss" in comment
            self._own_impedances |= comment.startswith("data is not renormalized")
            name, value = _keyword(text)
            if keyword == "begin information":
                keyword = "" if name == "end information" else keyword
            elif text.startswith("#"):
                self._read_options(text, number)
            elif name == "mixed-mode order":
                raise FileError("mixed-mode data is not supported; export single-ended ports")
            elif name in self._keywords:
                raise FileError(f"line {number} repeats [{name.title()}], which is ambiguous")
            elif name in (*_KEYWORDS, "begin information"):
                keyword = name
                self._keywords[name] = value
            elif name in ("end", "noise data"):
                break
            elif name:
                raise FileError(f"line {number} has an unknown keyword, [{name:.40}]")
            elif keyword == "reference":  # its values may run over several lines
                self._keywords[keyword] += f" {text}"
            elif text and not self._options:
                raise FileError(
                    f"not a Touchstone file: line {number}, {line.strip()[:40]!r}, comes "
                    "before any option line such as '# GHz S MA R 50'"
                )
            elif text:
                return number, line
        raise FileError("no network data: the file is empty, truncated, or not Touchstone")

    def _read_options(self, text: str, line: int) -> None:
        """Read an option line, whose entries may come in any order or be left out."""
        options = {"r": ""}
        for word in text[1:].split():
            kind = next((kind for kind, words in _OPTIONS.items() if word in words), None)
            if kind and kind not in options:
                options[kind] = word
            elif word == "r" or (options["r"] and word[0] in "0123456789.(+-"):
                options["r"] += f" {word}"
            else:
                raise FileError(
                    f"line {line} is not a Touchstone option line such as '# GHz S MA R 50': "
                    f"{word[:40]!r} is unknown or repeats a setting"
                )
        if options.get("parameter") in ("g", "h"):
            raise FileError("G and H parameters are not supported; export S, Y or Z")
        if self._options and options != self._options:
            doubt(
                "option-line",
                f"{self._path}: line {line} is a second option line, and only the first holds",
            )
        self._options = self._options or options

    def _read_layout(self) -> None:
        """Work out from the header how many numbers make a point, and what they refer to."""
        keywords = self._keywords
        if keywords:
            if not keywords.get("version", "").startswith("2"):
                raise FileError("a file with [keywords] must begin with [Version] 2.0 or 2.1")
            self.ports = _whole(keywords, "number of ports")
        elif found := re.fullmatch(r"\.[syz]0*([1-9]\d*)p", Path(self._path).suffix.lower()):
            self.ports = int(found[1])
        else:
            raise FileError(
                "a version 1 file gives its number of ports only in its extension: rename it to "
                "end in .s4p for 4 ports, and so on"
            )
        self._shape = keywords.get("matrix format", "full")
        if self._shape not in ("full", "lower", "upper"):
            raise FileError("[Matrix Format] must be Full, Lower or Upper")
        self._order = "12_21"
        if self.ports == 2 and self._shape == "full":
            self._order = keywords.get("two-port data order", "") if keywords else "21_12"
        if self._order not in ("12_21", "21_12"):
            raise FileError(
                "S12 and S21 are ambiguous without [Two-Port Data Order] 12_21 or 21_12"
            )
        entries = self.ports**2 if self._shape == "full" else self.ports * (self.ports + 1) // 2
        self._numbers = 1 + 2 * entries

        if self._options["r"].split() == ["r"]:  # scikit-rf leaves the values to its comments
            self._own_impedances, self._options["r"] = True, ""
        given = keywords.get("reference", (self._options["r"] or "r 50").replace("r", "", 1))
        try:
            self._reference = np.array([complex(word) for word in given.split()])
        except ValueError:
            self._reference = np.array([])
        counts = (self.ports,) if "reference" in keywords else (1, self.ports)
        if (
            len(self._reference) not in counts
            or not ((self._reference.real > 0) & (abs(self._reference) < 1e30)).all()
        ):
            raise FileError(
                f"the reference impedance {given.strip()[:40]!r} does not give a positive number "
                f"of ohms for each of the {self.ports} ports"
            )

    def _read_points(self, lines: Lines) -> str:
        """Collect the points, and return the last line that was read."""
        in_impedances = False
        for number, line in lines:
            text, _, comment = (part.strip() for part in line.lower().partition("!"))
            if text.startswith("#"):
                self._read_options(text, number)
            elif _keyword(text)[0] in ("end", "noise data"):
                self._ended = True
                break
            elif text:
                in_impedances = False
                values = floats(text, number)
                if self._is_noise(values):
                    break
                self._add_row(text, values, number)
            elif comment and (in_impedances or comment.startswith("port impedance")):
                try:
                    values = floats(comment.removeprefix("port impedance"), number)
                except FileError:  # an ordinary comment
                    in_impedances = False
                else:
                    in_impedances = True
                    self._points[-1].impedances += values
        return line

    def _is_noise(self, values: list[float]) -> bool:
        """Version 1 marks a two-port's noise data only by going back in frequency."""
        if self._keywords or self.ports != 2 or len(values) != 5 or not self._points:
            return False
        return self._points[-1].numbers == self._numbers and values[0] <= self._points[-1].frequency

    def _add_row(self, text: str, values: list[float], line: int) -> None:
        if not self._points or self._points[-1].numbers == self._numbers:
            self._points.append(_Point(line, values[0]))
            if len(self._points) > 2:  # keep the text only of points next to a wanted frequency
                low, _, high = (point.frequency * self._unit for point in self._points[-3:])
                if not ((low < self._wanted_hz) & (self._wanted_hz < high)).any():
                    self._points[-2].rows = []
        point = self._points[-1]
        point.rows.append(text)
        point.numbers += len(values)
        # Version 1 never splits a pair, so an even total shows that a line is out of step.
        if point.numbers > self._numbers or (point.numbers % 2 == 0 and not self._keywords):
            raise FileError(
                f"line {line} does not fit a {self.ports}-port network, which has {self._numbers} "
                "numbers for each frequency: the file is truncated or has another number of ports"
            )
        previous = self._points[-2].frequency if len(self._points) > 1 else -np.inf
        if not (previous < point.frequency < 1e30 and point.frequency >= 0):
            raise FileError(
                f"frequencies must increase from zero or above, but line {line} has "
                f"{point.frequency:g}; a file may hold only one sweep"
            )

    def _check_complete(self, last_line: str) -> None:
        last = self._points[-1]
        if last.numbers < self._numbers:
            raise FileError(
                f"truncated: the point on line {last.line} has {last.numbers} of the "
                f"{self._numbers} numbers that {self.ports} ports need"
            )
        if "number of frequencies" in self._keywords:
            promised = _whole(self._keywords, "number of frequencies")
            if promised != len(self._points):
                raise FileError(
                    f"truncated or edited: [Number of Frequencies] is {promised}, "
                    f"but the file holds {len(self._points)}"
                )
        if any(point.impedances for point in self._points) or (
            self._own_impedances and not self._options["r"] and "reference" not in self._keywords
        ):
            for point in self._points:
                if len(point.impedances) not in (2 * self.ports, 2 * self.ports**2):
                    raise FileError(
                        f"the point on line {point.line} lacks a full '! Port Impedance' comment "
                        "for its reference impedance: the file is truncated, or must be exported "
                        "again renormalised to 50 Ω"
                    )
        elif self._own_impedances and self._options.get("parameter", "s") == "s":
            doubt(
                "reference-impedance",
                f"{self._path}: it says that it is not renormalised, but lists no port impedances, "
                "so its stated reference is used. Export it renormalised, or delete that comment",
            )
        # A cut inside the very last number leaves a valid file. Only its length gives it away.
        *others, final = (len(word.lstrip("+-")) for word in " ".join(last.rows).split()[1:])
        counted = "number of frequencies" in self._keywords and last_line.endswith("\n")
        if self._keywords and not (self._ended or counted):
            doubt(
                "truncated", f"{self._path}: it may be truncated: version 2 must close with [End]"
            )
        elif last_line.lower().lstrip() == last.rows[-1] and final < min(others):
            doubt("truncated", f"{self._path}: {CUT_SHORT}")


def _keyword(text: str) -> tuple[str, str]:
    """Split "[name] value", or return two empty strings for any other line."""
    found = re.match(r"\[([^]]*)\](.*)", text)
    return (" ".join(found[1].split()), found[2].strip()) if found else ("", "")


def _whole(keywords: dict[str, str], name: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", keywords.get(name, "")):
        raise FileError(f"[{name.title()}] must be given, as a positive whole number")
    return int(keywords[name])
