"""Make the Makefile's virtual environment, or make it anew if it is broken or of another Python.

This runs before anything is installed, perhaps on a Python that is too old.
"""

import subprocess
import sys
import venv
from pathlib import Path

IDENTITY = "import os, sys; print(sys.version, os.path.realpath(sys.base_prefix))"


def ask(python: object, code: str) -> str:
    """Return what `code` prints, or nothing if that Python does not run."""
    try:
        return subprocess.run([str(python), "-c", code], capture_output=True, text=True).stdout
    except OSError:
        return ""


def prepare(folder: Path, chosen: bool) -> None:
    """Keep a working environment, unless another Python was `chosen` or nothing installed in it."""
    settings = folder / "pyvenv.cfg"
    ours = settings.exists() and b"prompt = 'isacbeam'" in settings.read_bytes()
    found = ask(folder / "bin/python", IDENTITY)
    same = found == ask(sys.executable, IDENTITY)
    unused = ours and not any(folder.glob(".has-*"))
    if found and (folder / "bin/pip").exists() and (same or not (chosen or unused)):
        return
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")
    replace = settings.exists() and not same
    if replace and not (ours or folder == Path(".venv")):
        sys.exit(f"{folder} is broken or has another Python. Remove it, or choose another VENV.")
    print(f"Making {folder} with Python {sys.version.split()[0]}", flush=True)
    venv.create(folder, clear=replace, symlinks=True, with_pip=True, prompt="isacbeam")
