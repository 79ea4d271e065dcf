"""FEKO far fields (.ffe), as "Far Fields (.FFE)" in Feko's user guide has them."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np

from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.block import Block, numbers, rows, whole
from isacbeam.extras.hardware.formats.text import Lines

_COLUMNS = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_FRAME = {"origin": "0 0 0", "u-vector": "1 0 0", "v-vector": "0 1 0"}
_NOT_A_PORT = re.compile("^incident wave direction|mode index")


def read_ffe(lines: Lines) -> Iterator[Block]:
    """Yield each solution block. A frequency that comes again belongs to the next port."""
    plain = ((number, line.strip().lower()) for number, line in lines)
    lines = (line for line in plain if line[1] and not line[1].startswith(("##", "**")))
    keys: dict[str, str] = {}
    names: list[str] = []
    seen: Counter[float] = Counter()
    requests: dict[str, str] = {}
    for number, text in lines:
        if text.startswith("#"):
            key, colon, value = text[1:].partition(":")
            keys[key.strip()] = value.strip()
            names = names or ([] if colon else key.replace('"', " ").split())
            continue
        if not set(_COLUMNS) <= set(names) or any(map(_NOT_A_PORT.search, keys)):
            raise FileError(
                f"the block before line {number} must be an antenna's far field in spherical "
                "coordinates, with the real and imaginary parts of Etheta and Ephi. A scattered "
                "wave or a characteristic mode belongs to no port"
            )
        request = keys.get("request name", "")
        if requests.setdefault(keys.get("configuration name", ""), request) != request:
            raise FileError(f"line {number} begins a second far-field request: export only one")
        (frequency,), (thetas,), (phis,) = (
            _numbers(keys, key, 1)
            for key in ("frequency", "no. of theta samples", "no. of phi samples")
        )
        origin, u, v = (_numbers(_FRAME | keys, key, 3) for key in _FRAME)
        count = int(np.prod(list(whole(thetas, phis))))
        table = rows(chain([(number, text)], lines), count, len(names))
        table = table.take([names.index(name) for name in _COLUMNS], axis=1)
        seen[frequency] += 1
        frame = origin, u, tuple(np.cross(u, v))
        field = table[:, 2:].view(complex)
        yield Block(table[:, :2], field, frequency, seen[frequency], frame=frame)
        keys, names = {}, []
    if keys or not seen:
        raise FileError("truncated, or not a FEKO far field: a block of samples is missing")


def _numbers(keys: dict[str, str], key: str, count: int) -> tuple[float, ...]:
    try:
        return tuple(numbers(re.sub("[(),]", " ", keys[key]), count))
    except (KeyError, FileError):
        raise FileError(f"each block needs a line '#{key.title()}:' with {count} numbers") from None
