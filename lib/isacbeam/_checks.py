"""Array types, and validation whose errors name the argument."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def array(
    name: str, value: ArrayLike, shape: tuple[int | None, ...] | None = None, dtype: type = float
) -> NDArray[Any]:
    """Return a finite, read-only copy of `value`. None in `shape` accepts any length."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if given.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, got {value!r:.60}")
    if given.dtype.kind == "c" and dtype is not complex:
        raise ValueError(f"{name} must be real, got complex values")
    if shape is not None and (
        given.ndim != len(shape)
        or any(want not in (None, got) for want, got in zip(shape, given.shape, strict=True))
    ):
        wanted = f"have shape {shape}".replace("None", "any") if shape else "be a single number"
        raise ValueError(f"{name} must {wanted}, got shape {given.shape}")
    if not np.isfinite(given).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    result: NDArray[Any] = np.array(given, dtype=dtype, order="C")
    result.flags.writeable = False
    return result


def number(name: str, value: ArrayLike) -> float:
    """Return one finite real number."""
    return float(array(name, value, ()))


def positive(name: str, value: ArrayLike) -> float:
    """Return one finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, got {result:g}")
    return result


def count(name: str, value: object, minimum: int = 1) -> int:
    """Return a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}")
    return int(value)


def per_user(name: str, value: ArrayLike, users: int) -> Real:
    """Return (K,) values from one number for all users, or from one number each."""
    given = array(name, value)
    if given.shape not in ((), (users,)):
        raise ValueError(
            f"{name} must be one number or one for each of the {users} users, "
            f"got shape {given.shape}"
        )
    return array(name, np.broadcast_to(given, (users,)))


def radius(name: str, level_db: float) -> float:
    """Return ε = 10^(level_db / 20), where minus infinity means no error at all."""
    if isinstance(level_db, float) and level_db == -np.inf:
        return 0.0
    if number(name, level_db) > 300:
        raise ValueError(f"{name} is in decibels and must be at most 300, got {level_db:g}")
    return 10 ** (float(level_db) / 20)


def choice(name: str, value: object, options: tuple[str, ...]) -> None:
    """Refuse a `value` that is not among `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
