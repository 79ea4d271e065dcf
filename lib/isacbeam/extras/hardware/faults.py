"""What can be wrong with an array's files, as types and names: never search a message's text."""

from isacbeam.errors import DesignWarning, warn

# Users accept a warning by its name, so a name that has been released never changes.
CHECKS = {
    "accepted-power": "the S-parameters contradict the accepted power that the fields state",
    "angle-steps": "the patterns change too fast between their samples",
    "broadside": "little is radiated toward +z",
    "excess-gain": "a port radiates more than it is sent",
    "file-numbers": "the numbers in the files' names skip or repeat",
    "file-order": "a list of files is sorted as text",
    "frequency-steps": "S changes too fast between two frequencies",
    "frequency-unit": "the frequency in a file's name may be in GHz or in MHz",
    "layout": "the S-parameters contradict the layout",
    "option-line": "a Touchstone file has two different option lines",
    "passivity": "the network is not passive",
    "phase-origin": "all ports seem to radiate from one point",
    "polarisation": "the default polarisation holds little of a port's power",
    "position-unit": "the ports' positions span too many wavelengths",
    "positions": "the ports do not radiate from their positions",
    "radians": "the angles look like radians",
    "radiated-power": "the fields contradict the radiated powers that their files state",
    "realised-gain": "the files hold gain or directivity, and not realised gain",
    "reference-impedance": "S is said not to be renormalised, but lacks its port impedances",
    "repeats": "samples of one direction disagree",
    "tilted-axes": "the files' z is not the solver's",
    "truncated": "a file may be cut short",
    "twin-ports": "two ports seem to be one",
    "wave-definition": "a file with complex port impedances does not say how S is defined",
    "weak-port": "one port radiates far less than another",
    "whole-array": "one port's file seems to hold the field of the whole array",
}
_ABOUT_POSITIONS = "layout", "phase-origin", "position-unit", "positions"


class FileWarning(DesignWarning):
    """An array's data look wrong, in a way that no certificate would notice.

    Attributes:
        check: The short, stable name of the check that failed, which is a key of `CHECKS`.
    """

    def __init__(self, message: str, check: str = "") -> None:
        super().__init__(message)
        self.check = check

    @property
    def about_positions(self) -> bool:
        """Whether giving the ports' positions, or correcting them, may be the cure."""
        return self.check in _ABOUT_POSITIONS


class FileError(ValueError):
    """An array's data are damaged, of another kind, or at odds with each other."""


class NotTextError(FileError):
    """A file holds binary data where text was expected."""


class TooManyPortsError(FileError):
    """An array has more ports than the caller's `max_ports`."""


def doubt(check: str, message: str) -> None:
    """Give a `FileWarning` from the check of that name."""
    warn(FileWarning(message, check))


def limit_ports(count: int, max_ports: int | None, where: str = "") -> None:
    """Refuse an array of `count` ports if that is too many."""
    if max_ports is not None and count > max_ports:
        raise TooManyPortsError(
            f"{where}{count:,} ports are past the limit of {max_ports:,}: set ports to fewer"
        )
