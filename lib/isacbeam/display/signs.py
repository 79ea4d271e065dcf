"""The minus sign, as a page shows it."""

import re
from typing import Any

from isacbeam import _summary


def minus(value: Any, style: str = "") -> str:
    """Return ``format(value, style)`` with true minus signs, and the hyphens of words kept.

    `value` is a number, as in ``minus(-3.14, ".1f")``, or text that holds numbers. A number
    that has been rounded to zero loses its sign.
    """
    return re.sub(r"(?<!\w)−(?=0(\.0+)?(?!\.?\d))", "", _summary.minus(value, style))
