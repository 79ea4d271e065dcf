"""What a design believes about the array: each vector lies somewhere in a ball."""

import numpy as np

from isacbeam import _checks
from isacbeam._checks import Complex, Real
from isacbeam.scenario import Scenario

KINDS = ("uncompensated", "compensated", "robust", "agnostic", "minimax")


class Model:
    """The balls in which one kind of design expects the steering vectors and the channels.

    A nominal design is the case in which every radius is zero.
    """

    def __init__(self, scenario: Scenario, kind: str, error_db: float) -> None:
        _checks.instance("scenario", scenario, Scenario)
        _checks.choice("kind", kind, KINDS)
        self.scenario, self.kind = scenario, kind
        self.error_db = _checks.error_level("error_db", error_db)  # η
        self.error = 10 ** (self.error_db / 20)  # ε of (14)
        self.steering, self.steering_radii = self.balls(scenario.steering)
        self.channels, self.channel_radii = self.balls(scenario.channels, scenario.channel_error_db)
        self.element_power = scenario.total_power / scenario.elements

    def balls(self, ideal: Complex, extra_db: Real | float | None = None) -> tuple[Complex, Real]:
        """Return the centres Z̄ a and the radii ε ‖a‖ that stand for these uncoupled rows a.

        `extra_db` is an error of estimation, relative to the coupled vector.
        """
        coupled = ideal @ self.scenario.coupling.T  # (9) and (10)
        if self.kind == "uncompensated":
            coupled = ideal
        radii = self.error * np.linalg.norm(ideal, axis=1)  # (16) and (18)
        if extra_db is not None:
            radii += 10 ** (extra_db / 20) * np.linalg.norm(coupled, axis=1)
        if self.kind == "agnostic":
            return ideal, radii + np.linalg.norm(coupled - ideal, axis=1)
        return coupled, radii
