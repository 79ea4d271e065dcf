"""From the page's request to all that it shows, both as JSON."""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from lab import designs, words
from lab.setting import Setting


class Superseded(BaseException):
    """The reader has moved on. Like Ctrl-C, this is no error for the library to handle."""


def answer(request: str, is_wanted: Callable[[], bool] = lambda: True) -> str | None:
    """Return the result for a setting, or None as soon as `is_wanted` says that it is not."""
    given = json.loads(request)
    given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
    try:
        with _asking(is_wanted):
            return json.dumps(_result(Setting(**given)), allow_nan=False, default=vars)
    except Superseded:
        return None


def _result(setting: Setting) -> dict[str, object]:
    scenario = setting.scenario()
    outcomes, weights = {}, {}
    for kind in designs.KINDS:
        outcomes[kind], weights[kind] = designs.attempt(kind, setting)
    robust = weights["robust"]
    return {
        "setting": asdict(setting),
        "sentence": words.sentence(setting, outcomes),
        "offers": words.offers(setting, outcomes["robust"], designs.reachable_level_db(scenario)),
        "angles": designs.DRAWN_ANGLES_DEG.tolist(),
        "floor_db": designs.decibels(scenario.desired.min()),
        "designs": list(outcomes.values()),
        "program": setting.program(),
        "download": designs.to_take_away(robust) if robust else None,
    }


@contextmanager
def _asking(is_wanted: Callable[[], bool]) -> Iterator[None]:
    """Ask at each line of the solver's log, so that a long solve can be given up."""

    class Asker(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if not is_wanted():
                raise Superseded

    log, asker = logging.getLogger("isacbeam.solvers"), Asker()
    level = log.level
    log.setLevel(logging.DEBUG)
    log.addHandler(asker)
    try:
        yield
    finally:
        log.removeHandler(asker)
        log.setLevel(level)


if __name__ == "__main__":  # the build stores the paper's setting, for the page to show at once
    Path(sys.argv[1]).write_text(str(answer("{}")), "utf-8")
