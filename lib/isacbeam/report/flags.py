"""Between the command line and `Parameters`: the flags, their help, and their names in messages."""

import argparse
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

from isacbeam.errors import warn
from isacbeam.extras.hardware.faults import CHECKS
from isacbeam.report.parameters import Parameters

# Each flag under its subject, with the values that it takes.
_SUBJECTS = {
    "The array's files": {
        "far_fields": "PATH",
        "touchstone_file": "PATH",
        "frequency_hz": "HERTZ",
        "ports": "PORT...",
    },
    "For far fields": {
        "polarisation": "NAME|DEGREES",
        "phase_origin": "WORD",
        "incident_power_w": "WATTS...",
    },
    "For S-parameters": {
        "element": "WORD",
        "element_exponent": "Q",
        "source_ohm": "OHMS...",
        "feed_phase_deg": "DEGREES...",
        "waves": "WORD",
    },
    "The geometry, unless the far fields show it": {
        "rows": "COUNT",
        "spacing_mm": "X_STEP [Y_STEP]",
        "numbering": "WORD",
        "first_corner": "WORD",
        "positions_mm": '"[[X, Y], ...]"',
    },
    "The users": {
        "user_angles_deg": "DEGREES...",
        "user_elevations_deg": "DEGREES...",
        "sinr_db": "DB...",
        "noise_power": "POWER...",
    },
    "The transmitter": {"total_power": "POWER", "power_limit": "WORD", "max_reflection_db": "DB"},
    "The radar": {"beams_deg": '"[[FROM, TO], ...]"', "beam_level_db": "DB...", "floor_db": "DB"},
    "What the weights must survive": {"error_db": "DB", "bandwidth_hz": "HERTZ"},
    "The results": {"output_dir": "FOLDER"},
    "If the files look wrong": {"accept": "CHECK...", "trust_fields": ""},
}
_DESCRIPTION = """\
Design robust transmit weights from an array's far fields or S-parameters, and
certify them. It writes weights.csv, weights.mat, design.npz, report.txt and
pattern.png. Give a list with spaces, as --user-angles-deg -45 40, and a list of
lists in quotes, as --beams-deg "[[-40, -20], [20, 40]]". Write 7.5, not 7,5."""
_HELP_COLUMNS, _HELP_INDENT = 80, 6
_NEGATIVE = r"-(?:[\d.]|inf)"


def read(arguments: Sequence[str] | None) -> dict[str, Any]:
    """Return what was typed for each parameter. Exit after `--help`, or at an unknown flag."""
    # argparse takes -45,40 or -1e1 for a flag. After a space it does not.
    words = sys.argv[1:] if arguments is None else arguments
    flags = vars(_parser().parse_args([re.sub(f"^(?={_NEGATIVE})", " ", word) for word in words]))
    del flags["command"]
    given: dict[str, Any] = {}
    for name, uses in flags.items():
        uses = [[re.sub(f"^ (?={_NEGATIVE})", "", word) for word in use] for use in uses]
        if name == "accept":
            uses = [[check for use in uses for check in use]]
        *dropped, last = uses
        if lost := [" ".join(use) for use in dropped if use != last]:
            warn(
                f"{name} has been given {len(uses)} times. Only {' '.join(last)} counts, and "
                f"{' and '.join(lost)} is dropped. Put all the values after one flag."
            )
        elif dropped:
            warn(f"{name} has been given {len(uses)} times.")
        given[name] = True if not last else last[0] if len(last) == 1 else last
    if given.get("output_dir") == "":
        warn("output_dir has an empty value, so the results go into the current folder.")
    return given


def in_flags(text: str, typed: dict[str, Any]) -> str:
    """Call parameters by their flags. A plain word, such as ports, only where it is meant so."""
    text = re.sub(r"""(?:[Pp]ass )?\b(phase_origin|waves)=["'](\w+)["']""", r"set \1 \2", text)
    text = re.sub(r'\bpower_limit="(\w+)"', r"power_limit \1", text)
    text = text.replace("trust_fields to True", "trust_fields").replace("accept to", "accept")
    for name in Parameters.meanings():
        if "_" not in name:
            meant = rf"(?<=[Ss]et ){name}\b|(?<=with ){name}\b|(?<=rows, ){name}\b"
            subject = rf"(?:^|(?<=[:-] )){name}(?= must| has | is \d)"
            text = re.sub(f"{meant}|{subject}", _flag(name), text)
        elif name not in str(list(typed.values())):  # or it is part of the user's path
            text = re.sub(rf"(?<![\w/\\]){name}(?![\w/\\]|\.\w)", _flag(name), text)
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="isacbeam", description="Robust ISAC beamforming.")
    design = parser.add_subparsers(dest="command", required=True).add_parser(
        "design",
        usage="%(prog)s (--far-fields PATH | --touchstone-file PATH) [options]",
        help="from an array's files to certified weights",
        description=_DESCRIPTION,
        epilog=_help(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    for name in Parameters.meanings():
        how: dict[str, Any] = {"action": "append", "nargs": "+"}
        if getattr(Parameters, name) is False:
            how = {"action": "append_const", "const": []}
        design.add_argument(_flag(name), help=argparse.SUPPRESS, **how)
    return parser


def _help() -> str:
    """Every flag takes any number of words, so argparse's own help would show X [X ...]."""
    lines, meanings = [], Parameters.meanings()
    for subject, flags in _SUBJECTS.items():
        lines += ["", f"{subject}:"]
        for name, values in flags.items():
            meaning, default = meanings[name], getattr(Parameters, name)
            if default is not None and default is not False:
                shown = " ".join(map(str, default)) if isinstance(default, tuple) else default
                meaning += f" Default: {shown}."
            lines += [f"  {_flag(name)} {values}".rstrip(), _wrapped(meaning)]
    lines += ["", "The checks that --accept can name:"]
    lines += [_wrapped(f"{check}: {meaning}", first=2) for check, meaning in CHECKS.items()]
    return "\n".join(lines[1:])


def _wrapped(text: str, first: int = _HELP_INDENT) -> str:
    wrapper = textwrap.TextWrapper(_HELP_COLUMNS, " " * first, " " * _HELP_INDENT)
    return wrapper.fill(text)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
