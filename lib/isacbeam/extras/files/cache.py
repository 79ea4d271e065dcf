"""Finished sweep points on disk, each named by a digest of all that could change it."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from isacbeam import _lazy
from isacbeam.design import designs
from isacbeam.design.objective import Objective
from isacbeam.design.results import Design
from isacbeam.errors import DesignWarning
from isacbeam.extras.files import records
from isacbeam.extras.files.atomic import replacing
from isacbeam.extras.objectives import minimax

CACHEABLE = (
    designs.uncompensated_design,
    designs.compensated_design,
    designs.robust_design,
    designs.agnostic_design,
    minimax.minimax_design,
)


class Cache:
    """A folder of results of one design function."""

    def __init__(self, folder: str | os.PathLike[str], function: Callable[..., Any]) -> None:
        if function not in CACHEABLE:
            raise ValueError("cache needs function to be one of the library's design functions")
        self.folder = Path(folder).expanduser()
        self.folder.mkdir(parents=True, exist_ok=True)
        versions = [version(name) for name in ("numpy", "scipy", "cvxpy", "clarabel", "scs")]
        # Workers that start now load the files as they are now, so that state counts too.
        digests = _lazy.digests_loaded | {_lazy.source_digest()}
        self.stamp = " ".join([function.__name__, *sorted(digests), *versions])

    def recall(
        self, point: Mapping[str, Any]
    ) -> tuple[Design | None, float | None, tuple[Warning, ...]] | None:
        """Return what `store` was given, or None if the entry is missing or damaged."""
        try:
            with self._path(point).open("rb") as file:
                values = records.read(file)
            design = None
            if "max_sinr_db" not in values:
                design = records.build(Design, values, "design", scenario=point["scenario"])
        except (OSError, records.DamagedError):
            return None
        if "warnings" not in values:
            return None
        heard = tuple(DesignWarning(str(message)) for message in values["warnings"])
        return design, values.get("max_sinr_db"), heard

    def store(
        self,
        point: Mapping[str, Any],
        design: Design | None,
        limit: float | None,
        warnings: tuple[Warning, ...],
    ) -> None:
        """Keep a design or the highest SINR, and the warnings. It appears whole or not at all."""
        values = records.flatten(design, "design") if design else {"max_sinr_db": limit}
        messages = np.array([str(warning) for warning in warnings], dtype=str)
        with replacing(self._path(point)) as file:
            np.savez(file, warnings=messages, **records.packed(values))

    def _path(self, point: Mapping[str, Any]) -> Path:
        text = self.stamp + _spell(point)
        return self.folder / f"{hashlib.sha256(text.encode()).hexdigest()}.npz"


def _spell(value: Any) -> str:
    """Return text that differs whenever the value does, down to its last bit."""
    if isinstance(value, Objective) and type(value) not in records.CLASSES.values():
        raise ValueError("cache cannot see a change to an objective of your own: leave it out")
    if value is None or isinstance(value, str):
        return repr(value)
    if is_dataclass(value):
        return type(value).__name__ + _spell(vars(value))
    if isinstance(value, Mapping):
        return repr([(name, _spell(value[name])) for name in sorted(value)])
    array = np.asarray(value)
    if array.dtype.kind in "biufc":
        return f"{array.shape}{hashlib.sha256(array.astype(complex).tobytes()).hexdigest()}"
    # Reading an iterator would use it up, and a set has no order.
    if isinstance(value, Iterator | Set) or not isinstance(value, Iterable):
        raise ValueError(f"cache cannot tell one {type(value).__name__} from another: use a list")
    return repr([_spell(item) for item in value])
