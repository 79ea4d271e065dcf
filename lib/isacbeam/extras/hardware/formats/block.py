"""What every far-field format is read into, and the steps that their parsers share."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from isacbeam._checks import Complex, Real
from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.text import Lines, floats

KINDS = (
    "The kinds that are read: HFSS .ffd files or their index, CST .ffs or text exports, FEKO .ffe, "
    "a CSV table with the columns theta, phi, re(Etheta), im(Etheta), re(Ephi) and im(Ephi) or "
    "those of a circular component, and one with angle_deg, port, real and imag"
)
# Far past any real field, and safe to square and sum.
LARGEST = 1e30
# Noise leaves readings of one direction within this share of the peak, −14 dB. A wrong convention
# sets them as far apart as the field is large.
NOISY = 0.2


@dataclass
class Block:
    """The field of one port at one frequency.

    Attributes:
        angles_deg: (M, 2) θ and φ if `spherical`, or else azimuth and elevation.
        field: (M, 2) E_θ and E_φ, or (M, 1) for a component that the file has chosen.
        port: Its number within the file.
        power_w: The power that was sent into the port, if it is stated. Likewise `radiated_w`
            and `accepted_w`, which is what no port gives back.
        frame: (3, 3) rows: the phase origin in metres, the x axis and the z axis, if stated.
        quantity: "field", or the "realised gain", "gain" or "directivity" whose root it is.
        only: "rhcp" or "lhcp", if the file holds that component alone. The other is then zero.
        repeats: How many rows repeated an earlier one's angles.
        from_name: Whether only the file's name gives the frequency.
    """

    angles_deg: Real
    field: Complex
    frequency_hz: float | None
    port: int = 1
    power_w: float | None = None
    radiated_w: float | None = None
    accepted_w: float | None = None
    frame: tuple[tuple[float, ...], ...] = ()
    spherical: bool = True
    quantity: str = "field"
    file: str = ""
    only: str | None = None
    repeats: int = 0
    from_name: bool = False


@dataclass
class Reading:
    """A block for each port, and what `EmbeddedPatterns` records about them."""

    blocks: list[Block]
    ports: tuple[int, ...]
    frequency_hz: float | None
    notes: list[str]
    assumptions: list[str]
    frequencies_hz: tuple[float, ...] = ()
    positions_m: Real | None = None
    touchstone_file: Path | None = None


def same_frequency(first: float, second: float) -> bool:
    """Files print as few as seven digits."""
    return math.isclose(first, second, rel_tol=1e-6)


def rows(lines: Lines, count: int | None, width: int) -> Real:
    """Return `count` lines of `width` numbers, or all. A wrong count allocates nothing."""
    values = array("d")
    for number, text in islice(lines, count):
        row = floats(text, number)
        if len(row) != width or not sum(map(abs, row)) < LARGEST:
            raise FileError(
                f"line {number} should hold {width} finite numbers, but reads {text[:60]!r}: is "
                "the file truncated, or written with decimal commas?"
            )
        values.extend(row)
    if count is not None and len(values) < count * width:
        raise FileError(f"truncated: {len(values) // width} rows stand where {count} belong")
    return np.frombuffer(values).reshape(-1, width)


def numbers(text: str, count: int, line: int = 0) -> list[float]:
    """Return the `count` numbers of one line."""
    return rows(iter([(line, text)]), 1, count)[0].tolist()


def whole(*values: float) -> Iterator[int]:
    """Yield counts that a header gave."""
    for value in values:
        if not (1 <= value < 1e9 and value % 1 == 0):
            raise FileError(f"the header gives {value:g} where a count belongs")
        yield int(value)
