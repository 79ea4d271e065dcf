"""Stop at a warning about the files, unless the user accepts it: no certificate would notice."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from isacbeam.extras.hardware.faults import FileError, FileWarning, doubt
from isacbeam.report.parameters import Parameters


class Doubts:
    """The checks of one study's files. `accepted` names those that failed, and were overruled."""

    def __init__(self, given: Parameters) -> None:
        self._given = given
        self.accepted: list[str] = []

    def accepts(self, check: str) -> bool:
        """Return whether the user overrules the check of that name."""
        return self._given.trust_fields or check in (self._given.accept or ())

    @contextmanager
    def stopping(self, only: str | None = None) -> Iterator[None]:
        """Raise one error for the block's doubts, or `only` that one, unless they are accepted."""
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as said:
            yield
        refused: dict[str, FileWarning] = {}
        for entry in said:
            warning = entry.message
            if not isinstance(warning, FileWarning) or only not in (None, warning.check):
                warnings.warn_explicit(warning, entry.category, entry.filename, entry.lineno)
            elif self.accepts(warning.check):
                if warning.check not in self.accepted:
                    self.accepted.append(warning.check)
                doubt(warning.check, f"{_sentence(warning)} (Accepted: {warning.check}.)")
            else:
                refused.setdefault(warning.check, warning)
        if refused:
            causes = list(map(_sentence, refused.values()))
            if any(warning.about_positions for warning in refused.values()):
                causes.append("Positions come from positions_mm, or from spacing_mm with rows.")
            names = " ".join([*(self._given.accept or ()), *refused])
            raise FileError(
                f"{' '.join(causes)} If the files are right, set accept to {names}. To skip every "
                "check and go on regardless, set trust_fields to True."
            )


def _sentence(warning: FileWarning) -> str:
    return str(warning).removesuffix(".") + "."
