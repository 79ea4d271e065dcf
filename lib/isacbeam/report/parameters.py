"""The parameters of the command and of the notebook: each one's type, default and meaning."""
# ruff: noqa: RUF009

from __future__ import annotations

import ast
import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.antenna.geometry import CORNERS, NUMBERINGS
from isacbeam.errors import warn
from isacbeam.extras.hardware.faults import CHECKS
from isacbeam.extras.hardware.formats.touchstone import WAVES
from isacbeam.solvers.problem import POWER_LIMITS

# A copy of the notebook from before these were added does not set them.
_LATER = {"incident_power_w", "waves", "numbering", "first_corner", "max_reflection_db", "accept"}


def require(condition: object, message: str) -> None:
    """Raise ValueError unless the condition holds."""
    if not condition:
        raise ValueError(message)


def _literal(value: Any) -> Any:
    """A command line hands over lists as text, and YAML even 2.4e9."""
    if isinstance(value, list):
        return [item.replace("−", "-") if isinstance(item, str) else item for item in value]
    try:
        return ast.literal_eval(value.replace("−", "-")) if isinstance(value, str) else value
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return value


def _word(name: str, value: Any) -> Any:
    """What it may be is checked where it is used."""
    return _literal(value)


def _complex(name: str, value: Any) -> Complex:
    for text in value if isinstance(value, list) else [value]:
        if isinstance(text, str) and re.fullmatch(r"[^[(]*\d,\d.*", text):
            parts = text.replace(",", " and ")
            warn(
                f"{name} has a comma in {text}, which is read as the list of {parts}. For a "
                "decimal, write a point. A list in brackets draws no warning."
            )
    try:
        result = np.array(_literal(value), dtype=complex)
    except (TypeError, ValueError, OverflowError):
        result = np.array(np.nan)
    require(
        np.isfinite(result).all() and not isinstance(value, bool),
        f"{name} must be a number without a unit, or a list such as [1, 2.5]; got {value!r:.80}",
    )
    return (result if result.imag.any() else result.real)[()]


def _reals(name: str, value: Any) -> Real:
    return _checks.array(name, _complex(name, value))[()]


def _number(name: str, value: Any) -> float:
    result = _complex(name, value)
    require(np.size(result) == 1, f"{name} must be a single number, got {value!r:.80}")
    return _checks.number(name, np.reshape(result, ()))


def _check_names(name: str, value: Any) -> tuple[str, ...]:
    names = tuple(re.findall(r"[\w-]+", str(value)))  # a list, or words with spaces or commas
    for check in names:
        _checks.choice(name, check, tuple(CHECKS))
    return names


def _path(name: str, value: Any) -> Path | float:
    """One that papermill made a number stays so, for a note."""
    require(not isinstance(value, list | tuple), f"{name} must be one path, got {value!r:.80}")
    return value if isinstance(value, int | float) else Path(value).expanduser()


def _paths(name: str, value: Any) -> Path | float | list[Path]:
    if isinstance(listed := _literal(value), list | tuple):
        return [Path(str(path)).expanduser() for path in listed]
    return _path(name, value)


def _as(kind: Callable[[str, Any], Any] | tuple[str, ...], default: Any, meaning: str) -> Any:
    """Declare a parameter. Its `kind` converts what is given, or lists the words allowed."""
    return field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """What `isacbeam design` and "Your own array" are asked for. `meanings()` explains each name.

    Numbers and lists may be text, such as "2.4e9", "[-45, 40]" or "50+10j". Whatever can be
    checked without opening a file is checked here.

    Example:
        >>> from isacbeam.report import Parameters
        >>> Parameters(user_angles_deg="[-30, 20]", sinr_db=5).sinr_db.tolist()
        [5.0, 5.0]
    """

    far_fields: Path | list[Path] | None = _as(
        _paths, None, "A folder, an HFSS index, a file, or a list of files in port order."
    )
    touchstone_file: Path | None = _as(_path, None, "S-parameters, with or without far fields.")
    frequency_hz: float | None = _as(_number, None, "The carrier, unless the fields have only one.")
    ports: Real | None = _as(_reals, None, "The ports to use, in the order of the elements.")
    polarisation: str | float | None = _as(
        _word, None, "The users': x, y, rhcp, lhcp or a slant in degrees. Default: the stronger."
    )
    phase_origin: str | None = _as(
        ("common", "element"), None, "Where each field's phase is measured from. Default: detected."
    )
    incident_power_w: Real | None = _as(_reals, None, "The power that the solver sent into a port.")
    accept: tuple[str, ...] | None = _as(
        _check_names,
        None,
        "The names of checks on the files whose warnings shall not stop the run.",
    )
    trust_fields: bool = _as(_word, False, "Continue even if the files look wrong in any way.")
    element: str | None = _as(("patch", "dipole"), None, "The kind of element, for S-parameters.")
    element_exponent: float | None = _as(
        _number, None, "The q of an element's field, cos^q. Default: 2 for a patch, 0 for a dipole."
    )
    source_ohm: Complex = _as(_complex, 50, "The impedance of each source, such as 50+10j.")
    feed_phase_deg: Real = _as(_reals, 0, "The phase from the reference plane to each element.")
    waves: str | None = _as(WAVES, None, "How S is defined. Needed only if a warning asks for it.")
    rows: float = _as(_number, 1, "The number of rows in a grid of elements. A row runs along x.")
    spacing_mm: Real | None = _as(_reals, None, "The grid's step, or its steps along x and y.")
    numbering: str = _as(NUMBERINGS, "rows", "Whether ports count row by row or column by column.")
    first_corner: str = _as(CORNERS, "xmin-ymin", "The corner of the grid where the count starts.")
    positions_mm: Real | None = _as(_reals, None, "Each port's [x, y], if they form no grid.")
    user_angles_deg: Real = _as(_reals, (-45, 40), "Each user's azimuth, positive toward -x.")
    user_elevations_deg: Real = _as(_reals, 0, "Each user's elevation, positive toward -y.")
    sinr_db: Real = _as(_reals, 10, "The SINR to guarantee: one for all users, or one for each.")
    total_power: float = _as(_number, 1.0, "The power of all ports together, not in decibels.")
    power_limit: str = _as(
        POWER_LIMITS,
        "equal",
        "Each port sends an equal share (equal), at most that (element), or any share (total).",
    )
    noise_power: Real = _as(_reals, 0.01, "Each user's noise power divided by its path gain.")
    max_reflection_db: float | None = _as(
        _number, None, "The most power that may come back into a port, relative to total_power / N."
    )
    beams_deg: Real | None = _as(
        _reals,
        None,
        "The radar's beams: [[from, to], ...] in azimuth. Two more numbers in a beam give its "
        "elevations. Default: within 20 degrees of broadside.",
    )
    beam_level_db: Real | None = _as(
        _reals, None, "The beams' level above one element's. Default: what the array can reach."
    )
    floor_db: float = _as(_number, -10, "The level that is wanted outside the beams.")
    error_db: float = _as(_number, -20, "How far the real array may be from what its files say.")
    bandwidth_hz: float = _as(_number, 0, "The band around the carrier that the guarantee covers.")
    output_dir: Path | None = _as(_path, None, "Where to write. Default: named after the files.")

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Return what each parameter means, with the words that it allows."""
        found = {}
        for entry in fields(cls):
            found[entry.name] = entry.metadata["meaning"]
            if isinstance(kind := entry.metadata["kind"], tuple):
                found[entry.name] += f" One of: {', '.join(kind)}."
        return found

    @classmethod
    def from_notebook(cls, variables: Mapping[str, Any]) -> Parameters:
        """Take the parameters from a notebook's `globals()`, and refuse a misspelt name.

        papermill accepts any name, and the design would use the default in its place.
        """
        known = list(cls.meanings())
        injected = [cell for cell in variables.get("In", ()) if cell.startswith("# Parameters\n")]
        for name in re.findall(r"(?m)^(\S+) = ", "".join(injected[-1:])):
            if name not in known:
                near = difflib.get_close_matches(name, known, 1, 0.5)
                hint = f"Did you mean {near[0]}?" if near else f"They are: {', '.join(known)}"
                raise ValueError(f"{name} is not a parameter. {hint}")
        missing = [name for name in known if name not in {*variables, *_LATER}]
        require(not missing, f"The cell of parameters does not set {', '.join(missing)}")
        return cls(**{name: variables[name] for name in known if name in variables})

    @property
    def has_geometry(self) -> bool:
        """Whether the elements' places are given."""
        return self.spacing_mm is not None or self.positions_mm is not None

    @property
    def changed(self) -> set[str]:
        """The names of the parameters that do not have their default values."""
        usual = vars(Parameters(user_angles_deg=self.user_angles_deg))  # for as many users
        usual["user_angles_deg"] = Parameters.user_angles_deg
        return {name for name in usual if not np.array_equal(vars(self)[name], usual[name])}

    @property
    def is_default(self) -> bool:
        """Whether every parameter has its default value."""
        return not self.changed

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
        given = vars(self)  # frozen for everyone else
        for entry in fields(self):
            kind, value = entry.metadata["kind"], given[entry.name]
            if value is None and entry.default is None:
                continue
            if isinstance(kind, tuple):
                _checks.choice(entry.name, value, kind)
            else:
                given[entry.name] = kind(entry.name, value)
        given["user_angles_deg"] = np.ravel(self.user_angles_deg)
        for name in ("user_elevations_deg", "sinr_db", "noise_power"):
            given[name] = _checks.one_or_each(name, given[name], len(self.user_angles_deg))
        if self.beams_deg is not None:
            given["beams_deg"] = np.atleast_2d(self.beams_deg)
        self._check()

    def _check(self) -> None:
        for name in ("user_angles_deg", "user_elevations_deg"):
            angles = getattr(self, name)
            require(np.all(abs(angles) <= 90), f"{name} counts from broadside, from -90 to 90")
        for name in ("sinr_db", "max_reflection_db", "beam_level_db", "floor_db"):
            if (level := getattr(self, name)) is not None:
                _checks.within_decibels(name, level)
        require(self.total_power > 0, "total_power must be positive: it is linear, not decibels")
        require(self.error_db < 0, "error_db must be negative, such as -20 for 10%")
        require(self.bandwidth_hz >= 0, "bandwidth_hz must not be negative")
        require((self.element_exponent or 0) >= 0, "element_exponent must not be negative")
        require(isinstance(self.trust_fields, bool), "trust_fields must be True or False")
        if self.frequency_hz is not None:
            _checks.positive("frequency_hz", self.frequency_hz)
        if self.spacing_mm is not None:
            require(self.positions_mm is None, "give spacing_mm or positions_mm, and not both")
            steps = _checks.one_or_each("spacing_mm", self.spacing_mm, 2, "axes")
            require(steps.min() > 0, "spacing_mm must be positive")
        require(
            self.beams_deg is None or self.beams_deg.shape[1:] in ((2,), (4,)),
            'each of beams_deg must have two or four numbers, as in "[[-40, -20], [20, 40]]"',
        )
        if self.beam_level_db is not None:
            beams = 1 if self.beams_deg is None else len(self.beams_deg)
            _checks.one_or_each("beam_level_db", self.beam_level_db, beams, "beams")
        if self.output_dir is not None:
            for path in (self.folder, *self.folder.parents):
                require(not path.is_file(), f"output_dir must be a folder; {path} is a file")
