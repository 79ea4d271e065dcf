"""From a user's parameters and files to a checked scenario, for the chapter "Your own array"."""

from isacbeam.report.parameters import Parameters
from isacbeam.report.study import Study

__all__ = ["Parameters", "Study"]
