"""Constraints in the paper's template (23), each of which holds for every allowed error."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Constraint:
    """The general form: vᴴ Q v ≥ level for every v = (Z̄ + Δ) a + e that the design allows.

    Q = shares[0] R + Σ_k shares[1 + k] R_k. So a user's own target is the shares
    (−1, 0, …, 1 + 1/Γ) with the level σ². A nominal design allows no Δ.

    Attributes:
        steering: (C, N) uncoupled rows a, or a single vector. It holds for each row.
        level: One power or one for each row, in the unit of `total_power`. It may be negative.
        shares: The factors on R and on the users' R_k. Those left off the end are zero.
        channel_error_db: One level or one for each row: ‖e‖ ≤ 10^(level / 20) ‖Z̄ a‖.
    """

    steering: Complex
    level: Real
    shares: Real
    channel_error_db: Real

    def __init__(
        self,
        steering: ArrayLike,
        level: ArrayLike,
        shares: ArrayLike = (1,),
        *,
        channel_error_db: ArrayLike | None = None,
    ) -> None:
        rows = _vectors("steering", steering)
        errors = -np.inf if channel_error_db is None else channel_error_db
        _checks.store(
            self,
            steering=rows,
            level=_checks.one_or_each("level", level, len(rows), "rows"),
            shares=_checks.array("shares", shares, (None,)),
            channel_error_db=_checks.error_levels("channel_error_db", errors, len(rows), "rows"),
        )
        if not self.shares.any():
            raise ValueError("shares must not all be zero")

    def all_shares(self, users: int) -> Real:
        """Return the 1 + K shares."""
        return np.pad(self.shares, (0, 1 + users - len(self.shares)))

    def forms(self, covariance: Complex, user_covariances: Complex) -> tuple[Complex, Complex]:
        """Return A ⪰ 0 and B ⪰ 0 with Q = A − B: the signals that help, and those that harm."""
        shares = self.all_shares(len(user_covariances))
        signals = np.concatenate([[covariance - user_covariances.sum(axis=0)], user_covariances])
        factors = shares[0] + np.append(0, shares[1:])
        helps, harms = np.tensordot(np.maximum([factors, -factors], 0), signals, 1)
        return helps, harms

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {len(self.steering)} of the array's responses>"


class Ceiling(Constraint):
    """At most `power` toward each row of `steering`, for every allowed error.

    **The rows are uncoupled**, as those of `Scenario.steering`: the design applies the coupling
    matrix itself. With rows that are already coupled, it would guard the wrong vectors.

    `power` is linear, in the unit of `desired`: one number, or one for each row. The ceiling holds
    at these directions and not between them, so sample a sector finely.

    Example:
        >>> quiet = ib.antenna.steering_vectors(ib.antenna.linear_array(4), [70])
        >>> scenario = ib.paper_scenario(elements=4, angles=9)
        >>> ceiling = ib.Ceiling(quiet, power=0.1)
        >>> design = ib.robust_design(scenario, 3, -30, constraints=[ceiling])
        >>> print(ib.beampattern(design, steering=quiet) <= 0.1)
        [ True]
    """

    def __init__(
        self, steering: ArrayLike, power: ArrayLike, *, channel_error_db: ArrayLike | None = None
    ) -> None:
        level = -_powers("power", power, steering)
        super().__init__(steering, level, [-1], channel_error_db=channel_error_db)

    @property
    def power(self) -> Real:
        """(C,) the ceiling for each row. In the general form, `level` is minus this."""
        return -self.level


class Floor(Constraint):
    """At least `power` toward each uncoupled row of `steering`. Otherwise as `Ceiling`."""

    def __init__(
        self, steering: ArrayLike, power: ArrayLike, *, channel_error_db: ArrayLike | None = None
    ) -> None:
        level = _powers("power", power, steering)
        super().__init__(steering, level, channel_error_db=channel_error_db)

    @property
    def power(self) -> Real:
        """(C,) the floor for each row."""
        return self.level


class Eavesdropper(Constraint):
    """A cap on the SINR at which a listener receives one user's signal, for every allowed error.

    The sensing signal and the other users' signals count as noise: a listener who knows the
    sensing waveform, and subtracts it, is not covered.

    Args:
        channels: (C, N) uncoupled channels on which the listener may be, or a single one.
        user: Whose signal is protected, counted from 0.
        sinr_db: The cap.
        noise_power: The listener's, one number or one for each channel.
        channel_error_db: How badly the channels are known, as in `Scenario`.
    """

    def __init__(
        self,
        channels: ArrayLike,
        *,
        user: int,
        sinr_db: float,
        noise_power: ArrayLike,
        channel_error_db: ArrayLike | None = None,
    ) -> None:
        rows, cap_db = _vectors("channels", channels), _checks.number("sinr_db", sinr_db)
        if abs(cap_db) > 100:
            raise ValueError(f"sinr_db is in decibels and must lie within ±100, got {cap_db:g}")
        _checks.fits(f"user={user}", 16 * _checks.count("user", user, 0))
        shares = np.concatenate([[1], np.zeros(user), [-1 - 10 ** (-cap_db / 10)]])
        level = -_powers("noise_power", noise_power, rows)
        super().__init__(rows, level, shares, channel_error_db=channel_error_db)


def checked(constraints: Iterable[Constraint] | None, scenario: Scenario) -> tuple[Constraint, ...]:
    """Return the constraints, after checking that they fit the scenario."""
    given = () if constraints is None else constraints
    rules = tuple(given) if isinstance(given, Iterable) else (given,)
    for place, rule in enumerate(rules):
        if not isinstance(rule, Constraint):
            raise TypeError(
                "constraints must be a list of Ceiling, Floor, Eavesdropper or Constraint, "
                f"got {type(rule).__name__}"
            )
        if rule.steering.shape[1] != scenario.elements:
            raise ValueError(
                f"constraints[{place}] has vectors of length {rule.steering.shape[1]}, but the "
                f"scenario has {scenario.elements} elements. Give one vector in each row"
            )
        if len(rule.shares) > 1 + scenario.users:
            raise ValueError(
                f"constraints[{place}] refers to user {len(rule.shares) - 2}, counted from 0, "
                f"but the scenario has {scenario.users} users"
            )
    return rules


def _vectors(name: str, value: ArrayLike) -> Complex:
    rows = _checks.rows(name, value)
    if not rows.any():
        raise ValueError(f"{name} must hold at least one vector that is not zero")
    return rows


def _powers(name: str, value: ArrayLike, steering: ArrayLike) -> Real:
    powers = _checks.one_or_each(name, value, len(_vectors("steering", steering)), "rows")
    if (powers <= 0).any():
        raise ValueError(f"{name} must be positive: it is linear power, not decibels")
    return powers
