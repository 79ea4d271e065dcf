"""Results as plain arrays under dotted names, for the saved file and the cache of sweeps.

A tuple's items are "name.0", "name.1" and so on, and "count.name" is their number. A constraint
or an objective has its class under "class.name". "absent" lists the names whose value is None.
"""

import io
import lzma
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np

from isacbeam.design.constraints import Ceiling, Constraint, Eavesdropper, Floor
from isacbeam.design.objective import Objective, UnsavedObjective
from isacbeam.extras.objectives.liu import LiuObjective
from isacbeam.extras.objectives.power import TargetPowerObjective, TransmitPowerObjective
from isacbeam.extras.radar.crb import CrbObjective, Target

RULES = Constraint, Ceiling, Floor, Eavesdropper
GOALS = TargetPowerObjective, TransmitPowerObjective, LiuObjective, CrbObjective, Target
CLASSES: dict[str, type] = {kind.__name__: kind for kind in (*RULES, *GOALS)}
"""All that a file can have built. Their names and fields are part of the format."""
CLASSES["LeastPowerObjective"] = TargetPowerObjective  # its name in version 2
BAD_ARCHIVE = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError
"""What `zipfile` raises on damage. The last is for a flag or method that it does not support."""
BAD_ARRAY = ValueError, TypeError, SyntaxError, TokenError, OverflowError, MemoryError
"""What NumPy raises on a member that is no plain array, or whose header is wrong."""


class DamagedError(ValueError):
    """A file does not hold what was written to it."""


def flatten(content: Any, prefix: str) -> dict[str, Any]:
    """Return a dataclass's fields, but for its scenario."""
    values: dict[str, Any] = {}
    for field in fields(content):
        if field.name != "scenario":
            values |= _entries(getattr(content, field.name), f"{prefix}.{field.name}")
    return values


def build(kind: Any, values: Mapping[str, Any], prefix: str, **known: Any) -> Any:
    """Undo `flatten`. A missing or wrong entry is a DamagedError."""
    for field in fields(kind):
        if field.name not in known:
            known[field.name] = _value(values, f"{prefix}.{field.name}")
    try:
        if issubclass(kind, Constraint):  # its subclasses differ only in their constructors
            rule = object.__new__(kind)
            Constraint.__init__(rule, **known)
            return rule
        return kind(**known)
    except (TypeError, ValueError) as refusal:  # from the class's checks of its arguments
        raise DamagedError(str(refusal)) from refusal


def packed(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values as arrays that need no pickling."""
    absent = np.array([name for name, value in values.items() if value is None], dtype=str)
    return {k: np.asarray(v) for k, v in values.items() if v is not None} | {"absent": absent}


def read(file: BinaryIO, max_bytes: float = np.inf) -> dict[str, Any]:
    """Undo `packed`, for its arrays in an .npz archive. Nothing is unpickled."""
    try:
        archive = zipfile.ZipFile(file)
    except (*BAD_ARCHIVE, ValueError) as error:
        raise DamagedError(str(error)) from error
    if sum(member.file_size for member in archive.infolist()) > max_bytes:
        raise DamagedError(f"it unpacks to more than {max_bytes / 2**30:g} GiB")
    arrays = {name.removesuffix(".npy"): _member(archive, name) for name in archive.namelist()}
    values = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    return values | dict.fromkeys(np.ravel(values.get("absent", [])).tolist())


def _member(archive: zipfile.ZipFile, name: str) -> Any:
    try:  # Read whole, so that its checksum is tested before any of it is believed.
        return np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
    except (*BAD_ARCHIVE, *BAD_ARRAY) as error:
        raise DamagedError(str(error)) from error


def _entries(value: Any, name: str) -> dict[str, Any]:
    if isinstance(value, tuple):
        items = (_entries(item, f"{name}.{place}") for place, item in enumerate(value))
        return {f"count.{name}": len(value)} | {k: v for item in items for k, v in item.items()}
    if isinstance(value, Objective) and type(value) not in CLASSES.values():
        return {f"class.{name}": "Objective"}  # code is never stored
    if is_dataclass(value):
        kind = next(base for base in type(value).__mro__ if base in CLASSES.values())
        return {f"class.{name}": kind.__name__} | flatten(value, name)
    return {name: value}


def _value(values: Mapping[str, Any], name: str) -> Any:
    count, kind = values.get(f"count.{name}"), values.get(f"class.{name}")
    if isinstance(count, int):
        return tuple(_value(values, f"{name}.{place}") for place in range(count))
    if str(kind) == "Objective":
        return UnsavedObjective()
    if str(kind) in CLASSES:
        return build(CLASSES[str(kind)], values, name)
    if name not in values:
        raise DamagedError(f"it lacks {name!r}")
    return values[name]
