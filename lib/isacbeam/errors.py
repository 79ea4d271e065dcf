"""The ways in which a design can fail, and one warning."""

import inspect
import warnings


class InfeasibleError(Exception):
    """No design reaches the SINR targets, and a certificate proves it.

    Attributes:
        max_sinr_db: The highest SINR that all users can have at once, as `max_sinr_db` gives it.
    """

    def __init__(self, message: str, max_sinr_db: float = float("nan")) -> None:
        super().__init__(message)
        self.max_sinr_db = max_sinr_db


class NumericalError(RuntimeError):
    """A solver could not produce an accurate answer. The problem may well have one."""


class CheckError(NumericalError):
    """A solver's answer failed our own check. Unlike a solver that cannot decide, it is a fault."""


class RecoveryError(RuntimeError):
    """The relaxed design exists, but no beamformers that keep its guarantee were found."""


class DesignWarning(UserWarning):
    """The result is what was asked for, but probably not what was meant."""


def warn(message: str | DesignWarning) -> None:
    """Give a `DesignWarning` that points at the line which called the library."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("isacbeam."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DesignWarning, stacklevel=level)
