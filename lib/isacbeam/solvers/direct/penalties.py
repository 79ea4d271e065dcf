"""The constraints' part of the augmented Lagrangian: their multipliers and penalties."""

import numpy as np

from isacbeam._checks import Complex, Real

GROWTH = 3
"""The factor by which a penalty changes in one stage."""
SLOW = 0.4
"""A residual that keeps more than this share over a stage is slow to fall."""


class Penalties:
    """The multipliers y ≥ 0 of the rows and μ of the elements' powers, with their penalties.

    The first `soft` rows are no constraints: the least of their margins is to be maximised.
    """

    def __init__(self, rows: int, side: int, power_limit: str, soft: int) -> None:
        self.power_limit, self.soft = power_limit, soft
        self.multipliers, self.power_multipliers = np.zeros(rows), np.zeros(side)
        self.strengths: Real | None = None  # each penalty, for a margin in units of its size
        self.power_strength = 10.0
        self.residuals, self.power_residual = np.full(rows, np.inf), np.inf

    def weigh(self, size: float, sizes: Real, units: Real) -> None:
        """Set the next stage's penalties from the sizes of the objective and of the rows.

        The soft rows' margins are measured in `units`.
        """
        soft, side = self.soft, len(self.power_multipliers)
        self.size, self.sizes, self.units = size, sizes, units
        self.scale = size + 0.3 * float(self.multipliers[soft:] @ sizes[soft:])
        # A row costs about its share of the power if it needs a beam, and the root of that if it
        # needs a null.
        share = np.minimum(sizes / side, 1)
        if self.strengths is None:
            self.strengths = 10 * self.scale * np.sqrt(share)
            self.multipliers[:soft] = 1 / units / max(soft, 1)
        least = np.maximum(3 * self.multipliers * sizes, self.scale * share)
        self.strengths = np.maximum(self.strengths, least)
        self.stiffness = self.strengths / sizes  # the most that a multiplier may rise in a stage
        self.penalties = self.strengths / sizes**2
        self.penalties[:soft] = 3 / size / units**2
        self.power_penalty = self.power_strength * self.scale / side

    def evaluate(self, margins: Real, weights: Complex) -> tuple[float, Real, Real]:
        """Return this part of the Lagrangian, and the y and μ that are its derivatives."""
        old, soft = self.multipliers, self.soft
        # Huber's penalty: a square of a badly broken null would swamp all else.
        new = np.maximum(old + self.penalties * np.minimum(-margins, self.sizes), 0)
        value = float(np.sum((-new * margins - (new - old) ** 2 / (2 * self.penalties))[soft:]))
        if soft:
            lacks, anchors = -margins[:soft] / self.units, old[:soft] * self.units
            largest, shares = smoothed_max(lacks, anchors, self.size)
            value += largest
            new[:soft] = shares / self.units
        power = self.power_penalty * excess_power(weights, self.power_limit)
        power += self.power_multipliers
        if self.power_limit != "equal":
            power = np.maximum(power, 0)
        value += np.sum(power**2 - self.power_multipliers**2) / (2 * self.power_penalty)
        return value, new, power

    def update(self, margins: Real, weights: Complex) -> tuple[Real, Real]:
        """Take the new multipliers, and return how they changed."""
        _, multipliers, power = self.evaluate(margins, weights)
        changes = multipliers - self.multipliers, power - self.power_multipliers
        self.multipliers, self.power_multipliers = multipliers, power
        return changes

    def adapt(self, changes: tuple[Real, Real], tolerance: float, unfinished: float) -> None:
        """Raise each penalty whose residual is slow to fall, unless the minimisation is to blame.

        `unfinished` is the part of the gap that the minimisation left.
        """
        assert self.strengths is not None
        matters = max(unfinished, 1e-9 * self.size) / 10
        residuals = changes[0] / (self.penalties * self.sizes)
        slow = np.abs(residuals) > SLOW * np.abs(self.residuals)
        slow &= (np.abs(residuals) > tolerance) | (self.strengths * residuals**2 > matters)
        # A penalty that dwarfs its multiplier only makes it noisy, unless that keeps rising.
        dwarfs = (self.strengths > 30 * self.multipliers * self.sizes) & (residuals < 0.3)
        dwarfs &= ~slow | (residuals <= 0) | (self.residuals <= 0)
        self.strengths *= np.where(dwarfs, 1 / GROWTH, np.where(slow, GROWTH, 1))
        power = float(np.abs(changes[1]).max()) / self.power_penalty
        gain = changes[1] @ changes[1] / self.power_penalty
        if power > SLOW * self.power_residual and (power > tolerance or gain > matters):
            self.power_strength *= GROWTH
        self.residuals, self.power_residual = residuals, power


def excess_power(weights: Complex, power_limit: str) -> Real:
    """Return each element's power less one, or for a limit on the total their mean."""
    excess = np.vecdot(weights, weights).real - 1
    return np.full_like(excess, excess.mean()) if power_limit == "total" else excess


def smoothed_max(values: Real, anchors: Real, size: float) -> tuple[float, Real]:
    """Return the maximum of p·values − size ‖p − anchors‖² / 6 over the simplex, and its p."""
    free = anchors + 3 * (values - values.max()) / size
    threshold = ((np.sort(free)[::-1].cumsum() - 1) / np.arange(1, len(free) + 1)).max()
    shares = np.maximum(free - threshold, 0)
    return float(shares @ values - size * np.sum((shares - anchors) ** 2) / 6), shares
