"""The hook by which a design minimises something other than the paper's matching error."""

from isacbeam._checks import Complex
from isacbeam.design.model import Model
from isacbeam.solvers.problem import Convex, TargetPower


class Objective:
    """The base of all objectives. For one of your own, use `ConvexObjective`."""

    meaning = "an objective of your own"
    """What `Design.objective` holds, for the design's summary."""
    matches_pattern = False
    """Whether it depends on the scenario's desired pattern."""

    def posed(self, model: Model) -> TargetPower | Convex:
        """Return the objective on this model of the array, for R in the scenario's units."""
        raise TypeError(
            f"{type(self).__name__} does not define posed(model), so it does not say what to "
            "minimise. For a function of your own, use ConvexObjective(function, gradient)."
        )

    def pattern_scale(self, model: Model, covariance: Complex) -> float:
        """Return α, the factor on the desired pattern, for an objective that leaves it free."""
        return 1.0

    def advice(self, model: Model, covariance: Complex) -> str | None:
        """Return a warning, with the cure, if this optimum is of no use."""
        return None


class UnsavedObjective(Objective):
    """Stands in a loaded design for an objective whose code was not saved."""

    def posed(self, model: Model) -> TargetPower | Convex:
        """Refuse, and say how to go on."""
        raise ValueError(
            "The design was made for a function of its maker's, which a file cannot hold. Use the "
            "saved beamformers, or dataclasses.replace(design, criterion=...) to supply it."
        )
