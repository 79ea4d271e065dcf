"""Tell the reader where a notebook's text does not describe their run."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from isacbeam.display.page import publish
from isacbeam.display.signs import minus

NOTE_CLASS = "isacbeam-differs"
"""Marks each note. The book's build fails on one, as it runs with the text's own parameters."""

_STYLE = "margin:0.5em 0;padding:0.4em 0.8em;border-left:4px solid #e69f00;background:#e69f0022"

_HEADROOM_DB = 0.5
"""Nearer than this to the highest SINR, covariances may exist where weights do not."""


class Claims:
    """The conclusions in a notebook's text, checked against the run.

    Make one near the top. It shows a note if a parameter differs from the text's. Then call it
    beside each conclusion, with the text's words and their test.

    Args:
        variables: The notebook's `globals()`.
        written_for: As keywords, the value of each parameter that the text describes.

    Attributes:
        changed: The parameters that differ from the text's, with their values.
        failed: The words of each claim that has not held.

    Example:
        >>> claim = ib.display.Claims({"seed": 0}, seed=0)
        >>> claim("Two is more than one", 2 > 1)
        >>> claim.changed, claim.failed
        ({}, set())
    """

    def __init__(self, variables: Mapping[str, Any], /, **written_for: object) -> None:
        self.changed = {
            name: variables[name]
            for name, value in written_for.items()
            if not np.array_equal(np.asarray(variables[name], object), np.asarray(value, object))
        }
        self.failed: set[str] = set()
        if self.changed:
            changes = (f"{n} = {v!r} (not {written_for[n]!r})" for n, v in self.changed.items())
            _note(
                "These are not the default parameters.",
                f"You have set {', '.join(changes)}. Figures and tables show your run, but the "
                "text describes the default one. A note marks each conclusion that does not hold.",
            )

    def __call__(self, words: str, *tests: object) -> None:
        """Show a note that quotes the text's `words`, unless all `tests` are true throughout.

        A test may be an array. An empty one fails, since nothing then supports the claim.
        """
        if not tests:
            raise TypeError(f"The claim {words!r} has no test")
        results = [np.asarray(test, bool) for test in tests]
        if all(result.size and result.all() for result in results):
            self.failed.discard(words)
        else:
            self.failed.add(words)
            _note("This run does not bear out the text:", f"“{words}”")

    def recap(self) -> None:
        """Before a summary, show a note if any claim has failed. Returns nothing."""
        if self.failed:
            _note(
                "The summary below is for the default parameters.",
                f"This run does not bear out {len(self.failed)} of the statements above.",
            )

    def reachable(self, sinr_db: float, highest_db: float, margin_db: float = 0) -> float:
        """Return the target `sinr_db`, or with a note a lower one if `highest_db` rules it out.

        `margin_db` is the most that the notebook will add to the target.
        """
        room_db = highest_db - margin_db - _HEADROOM_DB
        if sinr_db <= room_db:
            return sinr_db
        if not math.isfinite(highest_db):
            raise ValueError("No SINR can be guaranteed: the error could cancel a user's channel")
        lower_db = math.floor(room_db)
        spare = f"and the page needs {margin_db:g} dB to spare, " if margin_db else ""
        _note(
            minus(f"A target of {sinr_db:g} dB is infeasible here, or nearly so."),
            minus(f"The most that can be promised is {highest_db:.1f} dB, {spare}")
            + minus(f"so from here on the target is {lower_db} dB."),
        )
        return lower_db


def _note(heading: str, words: str) -> None:
    body = f"<b>{html.escape(heading)}</b> {html.escape(words)}"
    publish("text/html", f'<p class="{NOTE_CLASS} tex2jax_ignore" style="{_STYLE}">{body}</p>')
