"""Results as plain arrays under dotted names, for the saved file and the cache of sweeps.

A tuple's items are "name.0", "name.1" and so on, and "name.count" is their number. A constraint
or an objective has its class under "name.class".
"""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

from isacbeam.design.constraints import Ceiling, Constraint, Eavesdropper, Floor
from isacbeam.design.liu import LiuObjective
from isacbeam.design.objectives import LeastPowerObjective, Objective

CLASSES = {
    kind.__name__: kind
    for kind in (Constraint, Ceiling, Floor, Eavesdropper, LeastPowerObjective, LiuObjective)
}
"""All that a file can have built. Their names and fields are part of the format."""


def flatten(content: Any, prefix: str) -> dict[str, Any]:
    """Return a dataclass's fields, but for its scenario."""
    values: dict[str, Any] = {}
    for field in fields(content):
        if field.name != "scenario":
            values |= _entries(getattr(content, field.name), f"{prefix}.{field.name}")
    return values


def build(kind: Any, values: Mapping[str, Any], prefix: str, **known: Any) -> Any:
    """Undo `flatten`. A field that `values` lacks takes its default, if it has one."""
    for field in fields(kind):
        name = f"{prefix}.{field.name}"
        stored = any(name + ending in values for ending in ("", ".count", ".class"))
        required = field.default is field.default_factory is MISSING and not hasattr(
            kind, field.name
        )
        if field.name not in known and (stored or required):
            known[field.name] = _value(values, name)
    if issubclass(kind, Constraint):  # its subclasses differ only in their constructors
        rule = object.__new__(kind)
        Constraint.__init__(rule, **known)
        return rule
    return kind(**known)


def _entries(value: Any, name: str) -> dict[str, Any]:
    if isinstance(value, tuple):
        items = (_entries(item, f"{name}.{place}") for place, item in enumerate(value))
        return {f"{name}.count": len(value)} | {k: v for item in items for k, v in item.items()}
    if isinstance(value, Objective) and type(value) not in CLASSES.values():
        return {f"{name}.class": "Objective"}  # code is never stored
    if is_dataclass(value):
        kind = next(base for base in type(value).__mro__ if base in CLASSES.values())
        return {f"{name}.class": kind.__name__} | flatten(value, name)
    return {name: value}


def _value(values: Mapping[str, Any], name: str) -> Any:
    if f"{name}.count" in values:
        return tuple(_value(values, f"{name}.{place}") for place in range(values[f"{name}.count"]))
    if (kind := values.get(f"{name}.class")) is not None:
        return Objective() if kind == "Objective" else build(CLASSES[kind], values, name)
    return values[name]
