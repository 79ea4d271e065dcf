"""The `isacbeam` command."""

import dis
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TextIO

from numpy.linalg import LinAlgError

from isacbeam.errors import InfeasibleError, NumericalError, RecoveryError
from isacbeam.report import flags, publishing, request
from isacbeam.report.parameters import Parameters
from isacbeam.report.result import Result
from isacbeam.report.sections import printable
from isacbeam.report.study import Study

_NO_DESIGN, _BAD_INPUT, _OUR_FAILURE = 1, 2, 3
_INTERRUPTED, _NOT_PRINTED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status. Without `arguments`, it reads `sys.argv`."""
    typed: dict[str, Any] = {}
    remarks: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as doubts:
        try:
            typed = flags.read(arguments)
            return _design(typed, doubts, remarks)
        except KeyboardInterrupt:
            status, cause = _INTERRUPTED, "interrupted"
        except Exception as error:  # left to Python, any of them would give the status 1
            status, cause = _verdict_on(error)
    # A slip of the keyboard may be why there is no design.
    said = dict.fromkeys([*(str(doubt.message) for doubt in doubts), *remarks])
    for line in [*(f"warning: {remark}" for remark in said), cause]:
        _print(f"isacbeam design: {printable(flags.in_flags(line, typed))}", sys.stderr)
    return status


def _design(
    typed: dict[str, Any], doubts: list[warnings.WarningMessage], remarks: list[str]
) -> int:
    """Design, save and print. `remarks` gathers what is worth saying even if a later step fails."""
    given = Parameters(**typed)
    folder = given.folder
    repairs = publishing.repair(folder)
    remarks += repairs
    if given.far_fields is not None:  # only the notebook compares a model with the fields
        given = replace(given, element=None)
    study = Study(given, stated=typed)
    remarks += request.without_effect(study)
    result = Result(study, study.design())
    result.warnings += [str(doubt.message) for doubt in doubts]
    report = flags.in_flags(str(result), typed)
    notes = [*repairs, *result.save(folder, report), f"The results are in {folder}."]
    if _print("\n".join([report, "", *map(printable, notes)]), sys.stdout):
        return 0
    for note in ["The report could not be printed in full.", *notes]:
        _print(f"isacbeam design: {printable(note)}", sys.stderr)
    return _NOT_PRINTED


def _verdict_on(error: Exception) -> tuple[int, str]:
    """Return the exit status and the message. An error that nobody foresaw prints its traceback."""
    if isinstance(error, InfeasibleError | RecoveryError):
        return _NO_DESIGN, str(error)
    if isinstance(error, BrokenPipeError):  # under a progress bar
        return _NOT_PRINTED, str(error)
    if isinstance(error, OSError) or _is_refusal(error):
        return _BAD_INPUT, str(error)
    if isinstance(error, MemoryError):
        return _OUR_FAILURE, "out of memory"
    if isinstance(error, NumericalError):
        return _OUR_FAILURE, f"our solver failed, and a design may exist. {error}"
    _print("".join(traceback.format_exception(error)), sys.stderr)
    return _OUR_FAILURE, "this is a fault in isacbeam, and not in your flags or files"


def _is_refusal(error: Exception) -> bool:
    """Whether a `raise` of ours refused a value. NumPy has ValueErrors too, and those are bugs."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not isinstance(error, ValueError) or isinstance(error, LinAlgError):
        return False
    module = last.tb_frame.f_globals.get("__name__", "")
    step = last.tb_frame.f_code.co_code[last.tb_lasti]
    return module.startswith("isacbeam.") and dis.opname[step] == "RAISE_VARARGS"


def _print(text: str, stream: TextIO | None) -> bool:
    """Return whether the stream took the text."""
    if stream is None or stream.closed:
        return False
    encoding = stream.encoding or "utf-8"  # Windows writes pipes without Greek letters
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        # Python flushes again as it exits, and a failure there would replace our exit status.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return False
    return True
