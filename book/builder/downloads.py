"""What the site offers for download: each notebook, their data, and all of it with the library."""

import re
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

import nbformat

from builder.execution import BuildError, run

FOLDER = "_static/notebooks"
DATA = "data.zip"
BUNDLE = "isacbeam-notebooks.zip"
# The notebooks link to the appendices, so those come too.
BUNDLED = ("LICENSE", "constraints.txt", "book/*.md", "book/*.ipynb")
REQUIREMENTS = """\
# In this folder, run: python -m pip install -r requirements.txt
# book/run_it_yourself.md has every step.
-c constraints.txt
./{wheel}
ipywidgets
jupyterlab
papermill
"""
LIBRARY_CHECK = f"""\
# This cell comes with the download. It says what is missing, if anything is.
import importlib.util

if importlib.util.find_spec("isacbeam") is None:
    raise ModuleNotFoundError(
        "This notebook needs the book's library, isacbeam. Unpack "
        "{BUNDLE}, from the book's page 'Run it yourself'. "
        "In its folder, run: python -m pip install -r requirements.txt. "
        "If you have done so, choose that Python as this notebook's kernel."
    )"""
DATA_CHECK = """

import pathlib

for needed in {paths!r}:
    if not any(pathlib.Path(top, needed).exists() for top in {tops!r}):
        advice = (
            f"This notebook's example reads {{needed}}. Download {archive} from "
            f"its page in the book, and unpack it in {{pathlib.Path.cwd()}}"
        )
        {action}"""


def data_read_by(path: Path) -> list[str]:
    """List the files in data/ that a notebook names, or the folder if it computes their names."""
    cells = nbformat.read(path, as_version=4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    named = set(re.findall(r"""["'](data(?:/[^"']*)?)["']""", code))
    return sorted({name if (path.parent / name).is_file() else "data" for name in named})


def checked_notebook(path: Path) -> bytes:
    """Return the notebook as it is committed, with a folded cell that checks what it needs."""
    notebook, code = nbformat.read(path, as_version=4), LIBRARY_CHECK
    if paths := data_read_by(path):
        # A notebook that names no file of its own may be running on the reader's, so it goes on.
        # papermill may then have started it above its own folder.
        tops: tuple[str, ...]
        action, tops = "print(advice)", (".", "notebooks")
        if paths != ["data"]:
            action, tops = "raise FileNotFoundError(advice)", (".",)
        code += DATA_CHECK.format(paths=paths, tops=tops, archive=DATA, action=action)
    check = nbformat.v4.new_code_cell(code, id="needs")
    check.metadata["jupyter"] = {"source_hidden": True}
    first = next((n for n, cell in enumerate(notebook.cells) if cell.cell_type == "code"), 0)
    notebook.cells.insert(first, check)
    return nbformat.writes(notebook).encode()


def write(root: Path, notebooks: list[Path], source: Path, bundle: bool) -> None:
    """Put the `notebooks` and the data into the site's `source`, and the `bundle` if wanted."""
    folder = source / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    chapters = {path.name: checked_notebook(path) for path in notebooks}
    for name, content in chapters.items():
        (folder / name).write_bytes(content)
    data = read(root / "notebooks", "data/**/*")
    pack(folder / DATA, data)
    if bundle:
        name, content = wheel(root)
        files = {name: content, "requirements.txt": REQUIREMENTS.format(wheel=name).encode()}
        files |= read(root, *BUNDLED)
        files |= {f"notebooks/{name}": content for name, content in (chapters | data).items()}
        pack(folder / BUNDLE, files)


def read(folder: Path, *patterns: str) -> dict[str, bytes]:
    """Return the files that match, without hidden ones and caches."""
    found = (path.relative_to(folder) for pattern in patterns for path in folder.glob(pattern))
    return {
        name.as_posix(): (folder / name).read_bytes()
        for name in found
        if (folder / name).is_file() and not any(map(_is_hidden, name.parts))
    }


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__pycache__"


def wheel(root: Path) -> tuple[str, bytes]:
    """Build the library's wheel, and return its name and content."""
    with tempfile.TemporaryDirectory() as scratch:
        done = run("hatchling", "build", "--target", "wheel", "--directory", scratch, cwd=root)
        if done.returncode:
            raise BuildError(f"The library's wheel did not build:\n{done.stdout}")
        (built,) = Path(scratch).glob("*.whl")
        return built.name, built.read_bytes()


def pack(path: Path, files: Mapping[str, bytes]) -> None:
    """Write an archive without dates, so that an unchanged book is not built again."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a regular file that all may read
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
