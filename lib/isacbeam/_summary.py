"""Results that show as a short table, in a terminal and in a notebook."""

import re
from collections.abc import Iterable
from html import escape
from typing import Any


class Summarised:
    """Gives a class its `repr` and its notebook view from one list of rows."""

    def _summary(self) -> tuple[str, dict[str, str]]:
        """Return a title, and a value for each label."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(map(len, rows))
        return "\n".join([title, *(f"  {label:{width}}  {value}" for label, value in rows.items())])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        title, rows = minus(title), {label: minus(value) for label, value in rows.items()}
        left = 'style="text-align: left"'
        body = "".join(
            f'<tr><th scope="row" {left}>{escape(label)}</th><td {left}>{escape(value)}</td></tr>'
            for label, value in rows.items()
        )
        head = f'<thead><tr><th colspan="2" {left}>{escape(title)}</th></tr></thead>'
        return f'<table class="table">{head}<tbody>{body}</tbody></table>'


def minus(value: Any, style: str = "") -> str:
    """Return ``format(value, style)`` with true minus signs, and the hyphens of words kept.

    `value` is a number, as in ``minus(-3.14, ".1f")``, or text that holds numbers.
    """
    return re.sub(r"(?<![\w-])-(?=\.?\d|inf\b)|(?<=\de)-(?=\d)", "−", format(value, style))


def listed(values: Iterable[float], unit: str, style: str = ".2f") -> str:
    """Return one value for each user, as "10.00, 12.50 dB"."""
    text = ", ".join(format(value, style) for value in values)
    return f"{text} {unit}".strip() if text else "no users"
