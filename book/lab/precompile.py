"""Run in Pyodide while the site is built: put bytecode in place of the modules that the lab loads.

Compiling them would otherwise take most of every reader's wait.
"""

import py_compile
import sys
import zipfile
from pathlib import Path

from lab.browser import answer

SCRATCH = Path("/tmp/module.py")
WARM_UP = ('{"elements": 4, "sinr_db": 0}', '{"elements": 4, "sinr_db": 50, "coupling": "dipole"}')
"""A design and a refusal, since the library imports its parts on first use."""


def precompile(archives: dict[str, str]) -> None:
    """Rewrite each archive, given the folder or archive from which its modules were imported."""
    for request in WARM_UP:
        answer(request)
    loaded = {getattr(module, "__file__", None) for module in list(sys.modules.values())}
    for name, home in archives.items():
        with zipfile.ZipFile(name) as archive:
            members = [(entry, archive.read(entry)) for entry in archive.infolist()]
        with zipfile.ZipFile(name, "w") as archive:
            for entry, content in members:
                path = f"{home}/{entry.filename}"
                if path in loaded and path.endswith(".py"):
                    entry.filename, content = f"{entry.filename}c", _bytecode(content, path)
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def _bytecode(source: bytes, path: str) -> bytes:
    SCRATCH.write_bytes(source)
    undated = py_compile.PycInvalidationMode.UNCHECKED_HASH
    py_compile.compile(str(SCRATCH), f"{SCRATCH}c", path, doraise=True, invalidation_mode=undated)
    return Path(f"{SCRATCH}c").read_bytes()
