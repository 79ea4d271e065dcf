"""Text files as people save them: any common encoding, any line ending."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import TextIO

from isacbeam.extras.hardware.faults import FileError, NotTextError

# 64 ports at 1,001 frequencies take about 130 MB.
MAX_BYTES = 2**30
_MAX_LINE = 2**24
HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
CUT_SHORT = "it may be truncated: it stops on a short number, with no line ending"

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Marks, odd spaces and a typeset minus sign are all invisible to whoever saved the file.
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\xa0": " ", "−": "-"})

Lines = Iterator[tuple[int, str]]


@contextmanager
def open_lines(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Iterator[Lines]:
    """Give a file's numbered lines one at a time, and put its name on every FileError.

    Only ASCII carries data in the formats read here, so an unmarked code page can spoil
    nothing but a comment.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"{path}: no such file (looked for {file.absolute()})")
    if not file.is_file():
        raise FileError(f"{path}: this is a folder or a device, not a file")
    if (size := file.stat().st_size) > max_bytes:
        raise FileError(
            f"{path}: {size / 2**20:,.0f} MiB is past the limit of {max_bytes / 2**20:,.0f} MiB; "
            "export fewer points"
        )
    with file.open("rb") as raw:
        head = raw.read(4096)
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        # UTF-16 without a mark: ASCII leaves every other byte zero.
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    try:
        with file.open(encoding=encoding, errors=errors) as text:
            yield enumerate(_plain_lines(text), 1)
    except UnicodeDecodeError:
        raise NotTextError(
            f"{path}: the file is binary, or {encoding} text that is truncated or damaged"
        ) from None
    except FileError as error:
        raise type(error)(f"{path}: {error}") from None


def floats(text: str, line: int) -> list[float]:
    """Return the numbers that white space separates."""
    values = []
    try:
        for word in text.split():
            values.append(float(word))
    except ValueError:
        advice = "; use decimal points, and spaces between numbers" if "," in word else ""
        raise FileError(f"line {line} holds {word!r:.40} where a number belongs{advice}") from None
    return values


def opening(path: Path) -> str:
    """Return a file's first lines in lower case, to tell its kind. Nothing, if it is not text."""
    with suppress(FileError, OSError), open_lines(path) as lines:
        return " ".join(" ".join(line for _, line in islice(lines, 50)).lower().split())
    return ""


def hertz(value: float) -> str:
    """Return a frequency with its handiest unit."""
    unit = next((u for u in ("GHz", "MHz", "kHz") if abs(value) >= HERTZ[u.lower()]), "Hz")
    return f"{value / HERTZ[unit.lower()]:.12g} {unit}"


def natural(name: str) -> list[int | str]:
    """Return a key that sorts 2 before 10, and a.ffe before a(1).ffe."""
    parts = re.split(r"([0-9]+)", name.removesuffix(Path(name).suffix).lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def some(items: Iterable[object], most: int = 8) -> str:
    """Join items by commas, and leave out the middle of a long list."""
    words = list(map(str, items))
    return ", ".join(words if len(words) <= most else [*words[: most - 2], "…", words[-1]])


def _plain_lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(_MAX_LINE):
        if "\0" in line or len(line) == _MAX_LINE:
            raise NotTextError("the file holds binary data, not lines of text")
        if not line.isascii():
            data = line.encode("utf-8", "surrogateescape")
            if data.decode("utf-8", "replace") != line:
                line = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
            line = line.translate(_PLAIN)
        yield line.removesuffix("\x1a")  # the DOS end of file
