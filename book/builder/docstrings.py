"""A Sphinx extension that lets docstrings be plain prose, and keeps private names off the page."""

import re
from typing import Any

BEFORE_NAPOLEON = 400
"""Sphinx calls the listeners with lower numbers first, and Napoleon has 500."""


def keep_colons(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Napoleon takes all before a first line's colon for a type, so give it an empty one."""
    firsts = [n + 1 for n, line in enumerate(lines[:-1]) if line in ("Returns:", "Yields:")]
    if lines and what in ("attribute", "data", "property"):
        firsts = [0]
    for first in firsts:
        lines[first] = re.sub(r"^( *)(?=\S)", r"\1: ", lines[first])


def keep_bars(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """reStructuredText reads |x| as a substitution, and leaves the mathematical bar alone."""
    for place, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[place] = line.replace("|", "\N{DIVIDES}")


def hide_private_arguments(*event: Any) -> tuple[str | None, str | None]:
    """Return the signature without arguments such as a dataclass's private fields."""
    signature, returned = event[-2:]
    if signature:
        signature = re.sub(r", _\w+=\w+", "", signature).replace(", *)", ")")
    return signature, returned


def setup(app: Any) -> None:
    """Register the extension."""
    app.connect("autodoc-process-docstring", keep_colons, priority=BEFORE_NAPOLEON)
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("autodoc-process-signature", hide_private_arguments)
