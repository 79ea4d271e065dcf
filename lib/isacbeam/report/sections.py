"""The parts of a report, which the command prints as text and the notebook shows as tables."""

from collections.abc import Sequence
from typing import NamedTuple


class Section(NamedTuple):
    """A `table` whose first row is its header, then sentences. Both may hold the user's text."""

    lines: Sequence[str]
    table: Sequence[Sequence[str]] = ()

    def as_text(self, title: str) -> str:
        """Return the section under a title, or nothing if it is empty."""
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        rows = ["    " + "  ".join(map(str.rjust, row, widths)) for row in self.table]
        body = [*rows, *(f"  - {printable(line)}" for line in self.lines)]
        return "\n".join([title, *body]) if body else ""


def printable(line: str) -> str:
    """Escape a line break or a terminal's codes, which a file's name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
