"""CST's text export of a far field: a header, a ruler, and eight columns set apart by spaces."""

import re
from collections.abc import Iterator

import numpy as np

from isacbeam._checks import MAX_DB
from isacbeam.extras.hardware.faults import FileError
from isacbeam.extras.hardware.formats.block import Block, rows
from isacbeam.extras.hardware.formats.text import Lines

HEADER = re.compile(r"theta ?\[deg\.?\] ?phi ?\[deg\.?\] ?abs ?\(")
_QUANTITIES = {"e": "field", "grlz": "realised gain", "gain": "gain", "dir.": "directivity"}
_COMPONENTS = {"theta", "phi"}, {"cross", "copol"}
_VOLTS = {"mv": 1e-3, "uv": 1e-6, "µv": 1e-6}
# The components add up to the total within this share of the peak. CST prints four digits.
_ROUNDING = 0.02


def read_cst_text(lines: Lines) -> Iterator[Block]:
    """Yield the file's one block. Only the file's name tells its frequency."""
    lines = (line for line in lines if line[1].strip().strip("-"))
    header = next((text for _, text in lines if "[deg" in text.lower()), "")
    columns = re.findall(r"([^][]+)\[([^]]*)\]", "".join(header.lower().split()))
    names = " ".join(name for name, _ in columns[2:7])
    found = re.fullmatch(r"abs\((\S+)\) abs\((\w+)\) phase\(\2\) abs\((\w+)\) phase\(\3\)", names)
    if not found or found[1] not in _QUANTITIES or {found[2], found[3]} not in _COMPONENTS:
        raise FileError(
            f"this is CST's text export with the columns {names!r:.100}. Export the E-field or the "
            "realised gain with the components Theta and Phi, or a farfield source (.ffs)"
        )
    table, quantity, unit = rows(lines, None, len(columns)), _QUANTITIES[found[1]], columns[3][1]
    sizes = table[:, [2, 3, 5]]
    if not len(table) or (sizes.max() > MAX_DB if "db" in unit else sizes.min() < 0):
        raise FileError(f"the magnitudes are missing, or cannot be in the unit [{unit:.20}]")
    if "db" in unit:
        sizes = 10 ** (sizes / 20)
    elif quantity != "field":  # a linear gain is a power
        sizes = np.sqrt(sizes)
    if abs(sizes[:, 0] - np.hypot(sizes[:, 1], sizes[:, 2])).max() > _ROUNDING * sizes.max():
        raise FileError(f"the two components do not add up to the total, read as the {quantity}")
    volts = next((size for prefix, size in _VOLTS.items() if prefix in unit), 1)
    # The file does not say along which axis Copol lies, so Cross cannot be combined with it.
    wanted = ["copol"] if "copol" in names else ["theta", "phi"]
    at = np.array([(found[2], found[3]).index(name) for name in wanted])
    field = np.exp(1j * np.deg2rad(table[:, 4 + 2 * at])).astype(complex) * volts * sizes[:, 1 + at]
    yield Block(table[:, :2], field, None, quantity=quantity)
