"""The two ways in which a design can fail. Neither is a kind of the other."""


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


class RecoveryError(RuntimeError):
    """The relaxed design exists, but no beamformers that keep its guarantee were found."""
