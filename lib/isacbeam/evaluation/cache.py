"""Finished sweep points on disk, each named by a digest of all that could change it."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from isacbeam._atomic import replacing
from isacbeam.design import designs
from isacbeam.design.results import Design

CACHEABLE = (
    designs.uncompensated_design,
    designs.compensated_design,
    designs.robust_design,
    designs.agnostic_design,
)
SOURCE = Path(__file__).parents[1]


def _fingerprint() -> str:
    digest = hashlib.sha256()
    for path in sorted(SOURCE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


# Taken at import: it must describe the code that runs, even if the files are edited afterwards.
LOADED = _fingerprint()


class Cache:
    """A folder of results of one design function."""

    def __init__(self, folder: str | os.PathLike[str], function: Callable[..., Any]) -> None:
        if function not in CACHEABLE:
            raise ValueError("cache needs function to be one of the four design functions")
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        versions = [version(name) for name in ("numpy", "scipy", "cvxpy", "clarabel", "scs")]
        # Workers that start now load the files as they are now, so both states count.
        self.stamp = " ".join([function.__name__, LOADED, _fingerprint(), *versions])

    def recall(self, point: Mapping[str, Any]) -> tuple[Design | None, float | None] | None:
        """Return the design or the highest SINR, or None if the entry is missing or damaged."""
        try:
            with self._path(point).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                values = {name: v if v.ndim else v.item() for name, v in stored.items()}
        except (OSError, ValueError, EOFError, BadZipFile):
            return None
        if "max_sinr_db" in values:
            return None, values["max_sinr_db"]
        return Design(scenario=point["scenario"], **values), None

    def store(self, point: Mapping[str, Any], design: Design | None, limit: float | None) -> None:
        """Keep one result. It appears whole or not at all."""
        values = dict(vars(design)) if design else {"max_sinr_db": limit}
        values.pop("scenario", None)
        with replacing(self._path(point)) as file:
            np.savez(file, **values)

    def _path(self, point: Mapping[str, Any]) -> Path:
        text = self.stamp + _spell(point)
        return self.folder / f"{hashlib.sha256(text.encode()).hexdigest()}.npz"


def _spell(value: Any) -> str:
    """Return text that differs whenever the value does, down to its last bit."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return repr([(name, _spell(value[name])) for name in sorted(value)])
    array = np.asarray(value)
    if array.dtype.kind in "iufc":
        return f"{array.shape}{array.astype(complex).tobytes().hex()}"
    return repr(value)
