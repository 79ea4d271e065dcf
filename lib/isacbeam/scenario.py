"""What is being designed for: the array's response, the desired pattern, channels and power."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.antenna.coupling import coupling_model
from isacbeam.antenna.geometry import linear_array, steering_vectors
from isacbeam.solvers.problem import POWER_LIMITS

PAPER_USER_ANGLES_DEG = (-45.0, 40.0, -60.0, 55.0, 75.0)


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """An array, the pattern it should radiate and the users it must serve. Immutable.

    Vary one with `dataclasses.replace(scenario, noise_power=0.01)`. `desired` is an absolute
    power, so a change of `total_power` calls for the same factor on it.

    Attributes:
        steering: (M, N), row m is the uncoupled a(θ_m). Weights x radiate the field aᴴ x.
        desired: (M,) linear power P_d(θ_m), in the unit of `total_power`. For an objective that
            matches no pattern, leave it out, and `steering` too if you like. They are then empty.
        channels: (K, N), row k is the uncoupled h_k. The user receives h_kᴴ x. K may be zero,
            and a single channel may be a vector.
        coupling: (N, N), used as given: a_MC = coupling @ a and h_MC = coupling @ h.
        noise_power: σ², one number or one for each user.
        total_power: P_t.
        angles_deg: (M,) azimuths, for plots alone.
        elevations_deg: (M,) elevations, for plots alone.
        user_angles_deg: (K,) azimuths of the users, for plots alone.
        power_limit: "equal", the paper's: every element sends exactly P_t / N. "element": each
            sends at most that. "total": together they send at most P_t.
        angle_weights: (M,) weights that make the matching error a weighted mean. A weight of
            zero leaves that direction free.
        channel_error_db: The error of channel estimation, one level or one for each user: the
            true channel is (Z̄ + Δ) h_k + e_k, with ‖e_k‖ ≤ 10^(level / 20) ‖Z̄ h_k‖. Every
            kind of design, and the certificate, holds for all such e_k.
    """

    steering: Complex = _checks.LEFT_OUT
    desired: Real = _checks.LEFT_OUT
    channels: Complex = _checks.LEFT_OUT
    coupling: Complex = _checks.LEFT_OUT
    noise_power: float | Real = 0.1
    total_power: float = 1.0
    angles_deg: Real | None = None
    elevations_deg: Real | None = None
    user_angles_deg: Real | None = None
    power_limit: str = "equal"
    angle_weights: Real | None = None
    channel_error_db: float | Real | None = None

    def __post_init__(self) -> None:
        if self.channels is None or self.coupling is None:
            raise ValueError(
                "coupling and channels are both needed. Without users, pass channels=[]. "
                "Without coupling, pass the identity matrix."
            )
        steering, desired = self._checked_pattern()
        angles, elements = steering.shape
        channels = _checks.rows("channels", self.channels, elements)
        users = len(channels)
        if not channels.any(axis=1).all():
            raise ValueError(f"channels has a row of zeros, at {channels.any(axis=1).argmin()}")
        coupling = _checks.array("coupling", self.coupling, (elements, elements), complex)
        if not coupling.any():
            raise ValueError("coupling is zero; an array without coupling has the identity")
        noise = _checks.one_or_each("noise_power", self.noise_power, users)
        if np.any(np.asarray(self.noise_power) <= 0):
            raise ValueError("noise_power must be positive: it is linear power, not decibels")
        checked: dict[str, Any] = {
            "steering": steering,
            "desired": desired,
            "channels": channels,
            "coupling": coupling,
            "noise_power": noise if np.ndim(self.noise_power) else float(self.noise_power),
            "total_power": _checks.positive("total_power", self.total_power),
        }
        _checks.choice("power_limit", self.power_limit, POWER_LIMITS)
        lengths = dict.fromkeys(["angles_deg", "elevations_deg", "angle_weights"], angles)
        for name, length in {**lengths, "user_angles_deg": users}.items():
            if (value := getattr(self, name)) is not None:
                value = np.atleast_1d(value) if np.isscalar(value) else value
                mask = name == "angle_weights" and np.asarray(value).dtype == bool
                checked[name] = _checks.array(
                    name, np.where(value, 1, 0) if mask else value, (length,)
                )
        weights = checked.get("angle_weights", np.ones(1))
        if weights.min() < 0 or not weights.any():
            raise ValueError("angle_weights must not be negative, nor all zero")
        if self.channel_error_db is not None:
            levels = _checks.error_levels("channel_error_db", self.channel_error_db, users)
            shared = np.ndim(self.channel_error_db) == 0
            checked["channel_error_db"] = float(self.channel_error_db) if shared else levels
        _checks.store(self, **checked)

    def _checked_pattern(self) -> tuple[Complex, Real]:
        """Return `steering` and `desired`, which are empty if they were left out."""
        given = self.steering
        if given is None:
            given = np.zeros((0, len(np.atleast_2d(self.coupling))))
        steering = _checks.array("steering", given, (None, None), complex)
        if len(steering) and not steering.any():
            raise ValueError("steering must have at least one entry that is not zero")
        desired = _checks.array("desired", [] if self.desired is None else self.desired, (None,))
        if desired.size:
            desired = _checks.array("desired", desired, (len(steering),))
        if (desired < 0).any():
            raise ValueError("desired must not be negative: it is linear power, not decibels")
        return steering, desired

    @property
    def has_pattern(self) -> bool:
        """Whether `desired` was given."""
        return len(self.desired) > 0

    def require_pattern(self) -> None:
        """Raise ValueError unless there is a desired pattern to match."""
        if not self.has_pattern:
            raise ValueError(
                "scenario has no desired pattern to match. Give it steering and desired, or design "
                "for an objective that needs none, such as TransmitPowerObjective() under "
                'power_limit="total".'
            )

    @property
    def angle_shares(self) -> Real:
        """Each desired direction's share of the matching error. They add up to one."""
        unweighted = self.angle_weights is None or not self.has_pattern
        weights = np.ones(len(self.desired)) if unweighted else np.asarray(self.angle_weights)
        return weights / weights.sum()

    @property
    def elements(self) -> int:
        """N, the number of antenna elements."""
        return self.steering.shape[1]

    @property
    def users(self) -> int:
        """K, the number of users."""
        return len(self.channels)

    @property
    def coupled_steering(self) -> Complex:
        """(M, N), row m is a_MC(θ_m) of (9)."""
        return self.steering @ self.coupling.T

    @property
    def coupled_channels(self) -> Complex:
        """(K, N), row k is h_MC,k of (10)."""
        return self.channels @ self.coupling.T

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # Through the constructor, so that a copy from another process is read-only too.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return (
            f"<Scenario: {self.elements} elements, {len(self.steering)} angles, "
            f"{self.users} users, total power {self.total_power:g}>"
        )


def rician_channels(
    line_of_sight: ArrayLike, *, rician_factor: float = 1.0, seed: int = 0
) -> Complex:
    """Return (K, N) channels h = √(κ / (κ + 1)) h_LoS + √(1 / (κ + 1)) h_NLoS, h_NLoS ~ CN(0, I).

    For one seed, adding users leaves the channels of the earlier ones as they were.
    """
    vector = _checks.array("line_of_sight", line_of_sight, dtype=complex)
    direct = _checks.array("line_of_sight", np.atleast_2d(vector), (None, None), complex)
    factor = _checks.number("rician_factor", rician_factor)
    if factor < 0:
        raise ValueError(f"rician_factor is a power ratio and must not be negative, got {factor:g}")
    users, elements = direct.shape
    rng = np.random.default_rng(_checks.count("seed", seed, 0))
    # Users are drawn in pairs, so that the stream does not depend on how many there are.
    parts = rng.normal(size=((users + 1) // 2, 2, 2, elements))
    scattered = (parts[:, 0] + 1j * parts[:, 1]).reshape(-1, elements)[:users] / np.sqrt(2)
    return (np.sqrt(factor) * direct + scattered) / np.sqrt(factor + 1)


def desired_pattern(
    angles_deg: ArrayLike,
    beams: ArrayLike = ((-20, 20),),
    *,
    elevations_deg: ArrayLike | None = None,
    level_db: ArrayLike = 5.0,
    floor_db: float = -10.0,
) -> Real:
    """Return the (M,) linear power of flat-topped beams over a floor.

    Args:
        angles_deg: (M,) azimuths.
        beams: Each is (from, to) in azimuth, or (azimuth from, to, elevation from, to). The
            edges belong to the beam. Where beams overlap, the higher level counts. Azimuths
            wrap round 360°: on any grid, (−20, 20) and (340, 20) are the same beam.
        elevations_deg: (M,) elevations, for beams that are bounded in elevation.
        level_db: The beams' level, or one for each, in decibels over one unit of power.
        floor_db: The level everywhere else.

    Example:
        >>> print(ib.desired_pattern([-30, 0, 30], beams=[(-10, 10)], level_db=0))
        [0.1 1.  0.1]
    """
    axes = [_checks.array("angles_deg", angles_deg, (None,))]
    edges = _checks.array("beams", beams)
    if edges.ndim != 2 or edges.shape[1] not in (2, 4):
        raise ValueError(
            "beams must be a list of (from, to) or of (azimuth from, to, elevation from, to), "
            f"got shape {edges.shape}"
        )
    if edges.shape[1] == 4:
        if elevations_deg is None:
            raise ValueError("beams that are bounded in elevation need elevations_deg")
        axes.append(_checks.array("elevations_deg", elevations_deg, axes[0].shape))
    levels = _checks.one_or_each("level_db", level_db, len(edges), "beams")
    leeway = 1e-9  # a grid point that rounding put just past an edge still belongs to the beam
    start, width = edges[:, :1], edges[:, 1:2] - edges[:, :1]
    # (340, 20) crosses the seam. (20, −20) is far more likely a slip than a beam of 320°.
    width = np.where(width <= -180, width + 360, width)
    inside = (axes[0] - start + leeway) % 360 <= width + 2 * leeway
    if edges.shape[1] == 4:
        inside &= (axes[1] >= edges[:, 2:3] - leeway) & (axes[1] <= edges[:, 3:] + leeway)
    for beam, covered in zip(edges, inside, strict=True):
        if not covered.any():
            raise ValueError(f"beams holds {beam.tolist()}, which covers no direction of the grid")
    highest = np.where(inside, levels.reshape(-1, 1), -np.inf).max(axis=0, initial=-np.inf)
    return 10 ** (np.where(inside.any(axis=0), highest, _checks.number("floor_db", floor_db)) / 10)


def paper_scenario(
    *,
    seed: int = 0,
    elements: int = 16,
    users: int | None = None,
    user_angles_deg: Sequence[float] | None = None,
    angles: int = 91,
    coupling: str | ArrayLike = "patch",
    rician_factor: float = 1.0,
) -> Scenario:
    """Return the `Scenario` of Maeng and Han's numerical results, with P_t = 1 and σ² = 0.1.

    Args:
        seed: Picks the scattered part of the channels.
        elements: The number of patches, half a wavelength apart.
        users: How many of the paper's users, at −45°, 40°, −60°, 55° and 75°. Two by default.
        user_angles_deg: Other places for the users, any number of them.
        angles: The number of grid points from −90° to 90°.
        coupling: A model that `antenna.coupling_model` knows, or an (N, N) matrix.
        rician_factor: κ, the power of the direct path over that of the scattered ones.

    Example:
        >>> ib.paper_scenario(elements=8, users=3)
        <Scenario: 8 elements, 91 angles, 3 users, total power 1>
    """
    if user_angles_deg is None:
        users = _checks.count("users", 2 if users is None else users, 0)
        if users > len(PAPER_USER_ANGLES_DEG):
            raise ValueError(f"users is {users}, but the paper places five: give user_angles_deg")
        user_angles_deg = PAPER_USER_ANGLES_DEG[:users]
    places = _checks.array("user_angles_deg", user_angles_deg, (users,))
    elements, angles = _checks.count("elements", elements), _checks.count("angles", angles, 3)
    size = 64 * elements * (elements + angles + len(places))
    _checks.fits(f"elements={elements} and angles={angles}", size)
    positions, grid = linear_array(elements), np.linspace(-90, 90, angles)
    return Scenario(
        steering=steering_vectors(positions, grid),
        desired=desired_pattern(grid),
        channels=rician_channels(
            steering_vectors(positions, places), rician_factor=rician_factor, seed=seed
        ),
        coupling=coupling_model(elements, model=coupling)
        if isinstance(coupling, str)
        else np.asarray(coupling),
        angles_deg=grid,
        user_angles_deg=places,
    )
