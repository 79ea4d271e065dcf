"""A Sphinx extension that lets docstrings write a magnitude as |x|."""

from typing import Any


def _keep_bars(*event: Any) -> None:
    # reStructuredText reads |x| as a substitution, and leaves the mathematical bar alone.
    lines = event[-1]
    lines[:] = [line.replace("|", "\N{DIVIDES}") for line in lines]


def setup(app: Any) -> None:
    """Register the extension."""
    app.connect("autodoc-process-docstring", _keep_bars)
