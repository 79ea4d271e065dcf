"""Put the design lab into the site: its page, a stored result, and the Python that it runs on."""

import io
import json
import os
import re
import shutil
import subprocess
import tarfile
import zipfile
from pathlib import Path
from string import Template
from typing import Any

from builder import downloads, runtime
from builder.execution import BuildError, digest, run

FOLDER = "_extra"
"""Sphinx copies this to the top of the site. From _static, every page would load the scripts."""
CACHE = "build/lab"
PYODIDE_FILES = (
    "pyodide.mjs",
    "pyodide.asm.mjs",
    "pyodide.asm.wasm",
    "pyodide-lock.json",
    "python_stdlib.zip",
)
UNUSED_IN_NUMPY = re.compile(
    r"/(tests|include|_examples|_pyinstaller|f2py|fft|testing)/"
    r"|\.(pyi|pxd|a)$"
    r"|/(?!_multiarray)\w+_tests\."  # NumPy itself imports _multiarray_tests
)
CDN_BYTES = {"pyodide": 12_300_000, "numpy": 3_000_000}
"""About what the progress bar should expect of the files that the site does not hold."""
NOTICE = f"""\
The design lab runs on these, each under its own licence.

Pyodide {runtime.PYODIDE_VERSION}: Mozilla Public License 2.0, https://mozilla.org/MPL/2.0/
  Its source is at https://github.com/pyodide/pyodide
Python {runtime.PYTHON_VERSION}, within Pyodide: https://docs.python.org/3/license.html
NumPy: BSD 3-Clause and others, https://numpy.org/doc/stable/license.html
isacbeam: MIT

The site's copies hold some modules as bytecode, and leave out the parts of NumPy that the lab
does not use. Nothing else in them is changed.
"""


def write(root: Path, source: Path, cache: Path, inputs: str) -> None:
    """Add the lab to the site's `source`. It is packed again only if it or `inputs` has changed."""
    target = source / FOLDER
    target.mkdir()
    if not (root / "book/lab").is_dir():
        return
    numpy = runtime.fetch(runtime.NUMPY, cache)
    # Without that wheel, the page needs the CDN's NumPy, which comes with the CDN's Pyodide.
    pyodide = numpy and runtime.fetch(runtime.PYODIDE, cache)
    code = [*sorted(root.glob("book/lab/*.*")), Path(__file__), Path(runtime.__file__)]
    state = [inputs, str(pyodide), str(numpy), str(shutil.which("node"))]
    packed = (
        cache / f"python-{digest([], *state, *(path.read_text('utf-8') for path in code))[:12]}"
    )
    if not packed.exists():
        print("packing   Python for the design lab", flush=True)
        for stale in cache.glob("python-*"):
            shutil.rmtree(stale)
        draft = cache / "python-draft"
        _pack(root, draft, pyodide, numpy)
        draft.rename(packed)

    # The folder's name changes with its content, so no browser mixes the files of two builds.
    shutil.copytree(root / "book/lab/page", target / "lab")
    python = Path(shutil.copytree(packed, target / "lab" / packed.name))
    (python / "licences.txt").rename(target / "lab/licences.txt")
    stored = json.loads((python / "stored.json").read_text("utf-8"))
    page = Template((target / "lab/lab.html").read_text("utf-8"))
    (target / "lab/lab.html").unlink()
    (python / "stored.json").unlink()
    filled = page.substitute(stored=_embedded(stored), runtime=_embedded(_manifest(python)))
    (target / "lab.html").write_text(filled, "utf-8")


def _pack(root: Path, folder: Path, pyodide: Path | None, numpy: Path | None) -> None:
    folder.mkdir(parents=True)
    _store_result(root, folder / "stored.json")
    ours = _members(downloads.wheel(root)[1]) | downloads.read(root / "book", "lab/*.py")
    downloads.pack(folder / "isacbeam.zip", ours)
    licences = {"isacbeam": (root / "LICENSE").read_text("utf-8")}
    if numpy:
        members = _members(numpy.read_bytes())
        used = {name: data for name, data in members.items() if not UNUSED_IN_NUMPY.search(name)}
        downloads.pack(folder / "numpy.zip", used)
        licences |= {name: data.decode() for name, data in members.items() if "/licenses/" in name}
    if pyodide:
        (folder / "pyodide").mkdir()
        with tarfile.open(pyodide) as archive:
            for name in PYODIDE_FILES:
                member = archive.extractfile(f"package/{name}")
                assert member  # the archive's hash is pinned
                (folder / "pyodide" / name).write_bytes(member.read())
        licences["Pyodide"] = runtime.mozilla_licence()
        if (python := Path(os.__file__).with_name("LICENSE.txt")).exists():
            licences["Python"] = python.read_text("utf-8")
    texts = (f"\n\n===== {name} =====\n\n{text}" for name, text in licences.items() if text)
    # With a byte order mark, since a server names no encoding for a text file.
    (folder / "licences.txt").write_text(NOTICE + "".join(texts), "utf-8-sig")
    if pyodide:
        _precompile(root, folder)


def _store_result(root: Path, path: Path) -> None:
    done = run("lab.answer", path, cwd=root / "book")
    if done.returncode:
        raise BuildError(f"The lab's stored result failed:\n{done.stdout}")


def _precompile(root: Path, folder: Path) -> None:
    node = shutil.which("node")
    if node is None:
        print("skipped   the lab's bytecode, since Node.js is not installed", flush=True)
        return
    command = [
        node,
        str(root / "book/lab/precompile.mjs"),
        str(folder),
        "numpy.zip",
        "isacbeam.zip",
    ]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        # Node.js quotes the line that threw, and Pyodide's is a megabyte long.
        lines = [line for line in done.stderr.splitlines() if len(line) < 300]
        raise BuildError("The lab failed in Pyodide:\n" + "\n".join(lines))


def _manifest(python: Path) -> dict[str, Any]:
    """Tell the worker where everything is, by addresses that are relative to its own."""
    has = {"pyodide": (python / "pyodide").exists(), "numpy": (python / "numpy.zip").exists()}
    counted = [path for path in python.rglob("*.*") if path.suffix != ".mjs"]  # those are imported
    size = sum(path.stat().st_size for path in counted)
    size += sum(CDN_BYTES[name] for name in has if not has[name])
    return {
        "pyodide": f"{python.name}/pyodide/" if has["pyodide"] else runtime.PYODIDE_CDN,
        "packages": [] if has["numpy"] else ["numpy"],
        "archives": [f"{python.name}/{path.name}" for path in sorted(python.glob("*.zip"))],
        "bytes": size,
    }


def _members(wheel: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(wheel)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name[-1] != "/"}


def _embedded(value: object) -> str:
    """Return JSON that cannot end the script element that holds it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
