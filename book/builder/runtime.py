"""Fetch the pinned Pyodide and NumPy for the lab, once, and check their hashes at every use."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from builder.execution import BuildError

PYODIDE_VERSION = "314.0.8"
NUMPY_VERSION = "2.6.0rc1"
PYTHON_VERSION, PLATFORM = "3.14", "pyemscripten_2026_0_wasm32"  # of that Pyodide
PYODIDE_CDN = f"https://cdn.jsdelivr.net/pyodide/v{PYODIDE_VERSION}/full/"
FETCH_TIMEOUT_S = 300


class Pin(NamedTuple):
    """A file, and the command that puts it into the current folder."""

    name: str
    sha256: str
    command: tuple[str, ...]


PYODIDE = Pin(
    f"pyodide-{PYODIDE_VERSION}.tgz",
    "9a52704e0ae5b07aaacb8e4fed9f1658e8024694a078695ea45ac79dee4cefcb",
    ("npm", "pack", "--ignore-scripts", "--fetch-retries=0", f"pyodide@{PYODIDE_VERSION}"),
)
NUMPY = Pin(
    f"numpy-{NUMPY_VERSION}-cp314-cp314-{PLATFORM}.whl",
    "e716de8a724cf127b8a0accf200d13cc1f985021dfa99894085ea60c16755da8",
    (
        *(sys.executable, "-m", "pip", "download", f"numpy=={NUMPY_VERSION}"),
        *("--no-deps", "--retries=1", "--only-binary=:all:"),
        *(f"--python-version={PYTHON_VERSION}", f"--platform={PLATFORM}"),
    ),
)


def fetch(pin: Pin, folder: Path) -> Path | None:
    """Return the file in `folder`, or None if it is not there and cannot be fetched."""
    path = folder / pin.name
    if path.exists() and _has_hash(path, pin):
        return path
    if obstacle := _download(pin, folder):
        print(f"skipped   {pin.name}, since {obstacle}. The lab will use Pyodide's CDN", flush=True)
        return None
    return path


def _download(pin: Pin, folder: Path) -> str | None:
    """Put the file into `folder`, or return what stood in the way."""
    program = shutil.which(pin.command[0])
    if program is None:
        return f"{pin.command[0]} is not installed"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        command, fetched = [program, *pin.command[1:]], Path(scratch, pin.name)
        try:
            subprocess.run(command, cwd=scratch, capture_output=True, timeout=FETCH_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            return "its download took too long"
        if not fetched.exists():
            return "its download failed"
        if not _has_hash(fetched, pin):
            raise BuildError(f"{pin.name} was downloaded, but its SHA-256 is not {pin.sha256}")
        fetched.replace(folder / pin.name)
    return None


def _has_hash(path: Path, pin: Pin) -> bool:
    return hashlib.sha256(path.read_bytes()).hexdigest() == pin.sha256


def mozilla_licence() -> str:
    """Return the text of Pyodide's licence, which its package leaves out.

    pathspec, which the wheel's builder needs, is under the same one and carries it unchanged.
    """
    files = metadata.files("pathspec") or []
    texts = [file.read_text("utf-8") for file in files if file.name == "LICENSE"]
    return "".join(text for text in texts if text.startswith("Mozilla Public License Version 2.0"))
