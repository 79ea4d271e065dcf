"""What a design believes about the array, and that belief as a problem free of units."""

import numpy as np

from isacbeam import _checks, worst_case
from isacbeam._checks import Complex, Real
from isacbeam.errors import NumericalError
from isacbeam.scenario import Scenario
from isacbeam.solvers.problem import Problem, Solution

KINDS = ("uncompensated", "compensated", "robust", "agnostic")
MAX_BYTES = 8e9
"""The most memory that a problem may need."""


class Model:
    """The balls in which one kind of design expects the steering vectors and channels."""

    def __init__(self, scenario: Scenario, kind: str, error_db: float) -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError(f"scenario must be a Scenario, got {type(scenario).__name__}")
        _checks.choice("kind", kind, KINDS)
        self.scenario, self.kind = scenario, kind
        self.error = _checks.radius("error_db", error_db)
        self.steering, self.steering_radii = self.balls(scenario.steering)
        self.channels, self.channel_radii = self.balls(scenario.channels)
        self.element_power = scenario.total_power / scenario.elements
        white = (
            self.element_power * (np.linalg.norm(self.steering, axis=1) + self.steering_radii) ** 2
        )
        self.pattern_unit = float(np.sqrt(np.mean(white**2 + scenario.desired**2))) or 1.0
        self.steering_scale = np.sqrt(self.element_power / self.pattern_unit)

    def balls(self, ideal: Complex) -> tuple[Complex, Real]:
        """Return the centres and radii that stand for these uncoupled vectors."""
        coupled = ideal @ self.scenario.coupling.T
        radii = self.error * np.linalg.norm(ideal, axis=1)
        if self.kind == "agnostic":
            radii += np.linalg.norm(coupled - ideal, axis=1)
        return coupled if self.kind in ("compensated", "robust") else ideal, radii

    def problem(self, sinr_db: Real) -> Problem:
        """Return the problem in which elements have unit power and channels unit norm."""
        gains = np.linalg.norm(self.channels, axis=1)
        lost = gains == 0  # a singular coupling matrix can silence a user
        gains[lost] = 1
        return Problem(
            steering=self.steering * self.steering_scale,
            steering_radii=self.steering_radii * self.steering_scale,
            desired=self.scenario.desired / self.pattern_unit,
            channels=self.channels / gains[:, None],
            channel_radii=self.channel_radii / gains + lost,
            noise=self.scenario.noise_power / (self.element_power * gains**2),
            targets=10 ** (sinr_db / 10),
        )

    def covariances(self, solution: Solution) -> tuple[Complex, Complex]:
        """Return R and the R_k in the scenario's units, with no negative eigenvalue in any part."""
        parts = solution.user_covariances
        roots = square_root(np.concatenate([parts, [solution.covariance - parts.sum(axis=0)]]))
        parts = self.element_power * roots @ roots.conj().swapaxes(1, 2)
        return parts.sum(axis=0), parts[:-1]

    def objective(self, covariance: Complex) -> float:
        """Return the exact objective of P1, P2 or P3′ at this R."""
        edges = worst_case.envelope(covariance, self.steering, self.steering_radii)
        return worst_case.mse_bound(*edges, self.scenario.desired)

    def guaranteed_sinr_db(self, covariance: Complex, parts: Complex) -> Real:
        """Return each user's exact lowest SINR within its ball."""
        lowest, _ = worst_case.worst_sinr(
            covariance, parts, self.channels, self.channel_radii, self.scenario.noise_power
        )
        return worst_case.decibels(lowest)

    def check_size(self, needed: float, advice: str = "") -> None:
        """Refuse a problem that needs too many bytes."""
        scenario = self.scenario
        if needed > MAX_BYTES:
            raise ValueError(
                f"scenario has {scenario.elements} elements, {len(scenario.desired)} angles and "
                f"{scenario.users} users, which would need about {needed / 1e9:.1f} GB. "
                f"The limit is {MAX_BYTES / 1e9:g} GB.{advice}"
            )

    def verify(self, covariance: Complex, parts: Complex, sinr_db: Real, source: str) -> None:
        """Raise NumericalError unless the powers and the SINR targets are really met."""
        power = np.abs(covariance.diagonal().real / self.element_power - 1).max()
        short = np.max(sinr_db - self.guaranteed_sinr_db(covariance, parts), initial=0)
        if not (power <= worst_case.POWER_TOLERANCE and short <= worst_case.SINR_TOLERANCE_DB):
            raise NumericalError(
                f"The answer from {source} is inaccurate: it misses an SINR target by {short:.1e} "
                f"dB and an element's power by {power:.1e} relative. Try another solver."
            )


def square_root(matrices: Complex) -> Complex:
    """Return W with W Wᴴ = R, strongest column first. Negative eigenvalues count as zero."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., ::-1]
