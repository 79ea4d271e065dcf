"""The report's parameters, as a command line or a notebook hands them over."""

import ast
import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from isacbeam import _checks
from isacbeam.solvers.problem import POWER_LIMITS

_SINGLE = "frequency_hz bandwidth_hz rows element_exponent total_power floor_db error_db"
_PER_USER = "user_elevations_deg sinr_db noise_power"
_LISTS = "ports source_ohm feed_phase_deg spacing_mm positions_mm beams_deg beam_level_db"
_PATHS = "far_fields", "touchstone_file", "output_dir"


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """What the chapter "Your own array" is asked for. Its first cell explains each name.

    Numbers and lists may be text, such as "2.4e9", "[-45, 40]" or "50+10j". Whatever can be
    checked without opening a file is checked here.
    """

    far_fields: Any = None
    touchstone_file: Any = None
    frequency_hz: Any = None
    ports: Any = None
    polarisation: Any = None
    phase_origin: Any = None
    trust_fields: Any = False
    element: Any = None
    element_exponent: Any = None
    source_ohm: Any = 50
    feed_phase_deg: Any = 0
    rows: Any = 1
    spacing_mm: Any = None
    positions_mm: Any = None
    user_angles_deg: Any = (-45, 40)
    user_elevations_deg: Any = 0
    sinr_db: Any = 10
    total_power: Any = 1.0
    power_limit: Any = "equal"
    noise_power: Any = 0.01
    beams_deg: Any = None
    beam_level_db: Any = None
    floor_db: Any = -10
    error_db: Any = -20
    bandwidth_hz: Any = 0
    output_dir: Any = None

    @classmethod
    def from_notebook(cls, variables: Mapping[str, Any]) -> "Parameters":
        """Take the parameters from a notebook's `globals()`, and refuse a misspelt name.

        papermill accepts any name, and the design would use the default in its place.
        """
        known = [field.name for field in fields(cls)]
        injected = [cell for cell in variables.get("In", ()) if cell.startswith("# Parameters\n")]
        for name in re.findall(r"(?m)^(\S+) = ", "".join(injected[-1:])):
            if name not in known:
                near = difflib.get_close_matches(name, known, 1, 0.5)
                hint = f"Did you mean {near[0]}?" if near else f"They are: {', '.join(known)}"
                raise ValueError(f"{name} is not a parameter. {hint}")
        missing = [name for name in known if name not in variables]
        require(not missing, f"The cell of parameters does not set {', '.join(missing)}")
        return cls(**{name: variables[name] for name in known})

    @property
    def has_geometry(self) -> bool:
        """Whether the elements' places are given."""
        return self.spacing_mm is not None or self.positions_mm is not None

    @property
    def is_default(self) -> bool:
        """Whether every parameter has its default value."""
        return all(np.array_equal(vars(self)[k], v) for k, v in vars(Parameters()).items())

    @property
    def folder(self) -> Path:
        """Where the results go: `output_dir`, or a folder named after the first file."""
        if self.output_dir is not None:
            return Path(str(self.output_dir))
        source = self.far_fields if self.touchstone_file is None else self.touchstone_file
        path = Path(str(source[0] if isinstance(source, list) else source)).absolute()
        name = path.stem if path.is_file() else path.resolve().name if path.is_dir() else "array"
        return Path(f"{name}_design")

    def __post_init__(self) -> None:
        given, optional = vars(self), {f.name for f in fields(self) if f.default is None}
        given["user_angles_deg"] = np.ravel(_numbers("user_angles_deg", self.user_angles_deg))
        for name in f"{_SINGLE} {_PER_USER} {_LISTS}".split():
            if given[name] is not None or name not in optional:
                given[name] = _numbers(name, given[name])
                if name in _SINGLE.split():
                    given[name] = _checks.number(name, given[name])
                elif name in _PER_USER.split():
                    given[name] = _checks.per_user(name, given[name], len(self.user_angles_deg))
        for name in _PATHS:
            given[name] = _paths(name, given[name])

        require(
            np.all(np.abs([self.user_angles_deg, self.user_elevations_deg]) <= 90),
            "user_angles_deg and user_elevations_deg count from broadside, from -90 to 90",
        )
        require(np.all(abs(self.sinr_db) <= 300), "sinr_db is in decibels, and within ±300")
        require(self.total_power > 0, "total_power must be positive: it is linear, not decibels")
        require(self.error_db < 0, "error_db must be negative, such as -20 for 10%")
        require(self.bandwidth_hz >= 0, "bandwidth_hz must not be negative")
        require((self.element_exponent or 0) >= 0, "element_exponent must not be negative")
        require(isinstance(self.trust_fields, bool), "trust_fields must be True or False")
        _checks.choice("power_limit", self.power_limit, POWER_LIMITS)
        if self.frequency_hz is not None:
            _checks.positive("frequency_hz", self.frequency_hz)
        require(
            self.spacing_mm is None or self.positions_mm is None,
            "give the geometry as spacing_mm (with rows) or as positions_mm, and not both",
        )
        if self.beams_deg is not None:
            given["beams_deg"] = np.atleast_2d(self.beams_deg)
            require(
                self.beams_deg.shape[1:] in ((2,), (4,)),
                "each of beams_deg must have two or four numbers",
            )
        if self.output_dir is not None:
            taken = [path for path in (self.folder, *self.folder.parents) if path.is_file()]
            require(not taken, f"output_dir must be a folder; {taken and taken[0]} is a file")


def require(condition: object, message: str) -> None:
    """Raise ValueError unless the condition holds."""
    if not condition:
        raise ValueError(message)


def _literal(value: Any) -> Any:
    """A command line hands over lists as text, and YAML even 2.4e9."""
    try:
        return ast.literal_eval(value.replace("−", "-")) if isinstance(value, str) else value
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return value


def _numbers(name: str, value: Any) -> Any:
    try:
        result = np.array(_literal(value), dtype=complex)
    except (TypeError, ValueError, OverflowError):
        result = np.array(np.nan)
    require(
        np.isfinite(result).all() and not isinstance(value, bool),
        f"{name} must be a number without a unit, or a list such as [1, 2.5]; got {value!r:.80}",
    )
    require(name == "source_ohm" or not result.imag.any(), f"{name} must be real")
    return (result if result.imag.any() else result.real)[()]


def _paths(name: str, value: Any) -> Any:
    """Return a path, or a list of them. One that papermill made a number stays so, for a note."""
    if value is None or isinstance(value, int | float):
        return value
    listed = _literal(value) if name == "far_fields" else value
    if isinstance(listed, list | tuple):
        require(name == "far_fields", f"{name} must be one path, got {value!r:.80}")
        return [Path(str(path)).expanduser() for path in listed]
    return Path(value).expanduser()
