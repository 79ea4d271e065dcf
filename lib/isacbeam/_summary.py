"""Results that show as a short table, in a terminal and in a notebook."""

import re
import sys
from collections.abc import Iterable
from html import escape
from typing import Any

# Windows writes pipes and files in cp1252, which has none of these.
_SPELT = {"η": "eta", "Γ": "Gamma", "ε": "epsilon", "Δ": "Delta", "λ": "lambda", "Ω": "ohm"}
_SPELT |= {"′": "'", "−": "-", "≤": "<=", "≥": ">="}


class Summarised:
    """Gives a class its `repr` and its notebook view from one list of rows."""

    def _summary(self) -> tuple[str, dict[str, str]]:
        """Return a title, and a value for each label."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        title, rows = _printable(title), {_printable(k): _printable(v) for k, v in rows.items()}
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


def _printable(text: str) -> str:
    """Spell out our own symbols, and escape whatever else the output stream would refuse."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelt = "".join(_SPELT.get(letter, letter) for letter in text)
    return spelt.encode(encoding, "backslashreplace").decode(encoding)


def minus(value: Any, style: str = "") -> str:
    """Return ``format(value, style)`` with true minus signs, and the hyphens of words kept.

    `value` is a number, as in ``minus(-3.14, ".1f")``, or text that holds numbers.
    """
    return re.sub(r"(?<![\w-])-(?=\.?\d|inf\b)|(?<=\de)-(?=\d)", "−", format(value, style))


def listed(values: Iterable[float], unit: str, style: str = ".2f") -> str:
    """Return one value for each user, as "10.00, 12.50 dB"."""
    text = ", ".join(format(value, style) for value in values)
    return f"{text} {unit}".strip() if text else "no users"
