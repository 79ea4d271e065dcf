"""Every chapter keeps to the form that CONTRIBUTING.md describes."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"))
NOTEBOOKS = [*CHAPTERS, ROOT / "notebooks/performance.ipynb", ROOT / "book/index.ipynb"]
tidy = runpy.run_path(ROOT / "book/tidy.py")["tidy"]


def read(path):
    return nbformat.read(path, as_version=4)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_tidy_and_free_of_directives(path):
    notebook = read(path)
    assert notebook == tidy(notebook), f"run: python book/tidy.py {path}"
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            assert not re.search(r"(?m)^(```|:::)+\{|\{[a-z:]+\}`|^\([\w-]+\)=$", cell.source)


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_chapter_has_a_question_parameters_a_summary_and_solved_exercises(path):
    cells = read(path).cells
    assert cells[0].source.startswith("# ")
    assert "?" in cells[0].source
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in cells) == 1

    text = "\n".join(cell.source if cell.cell_type == "markdown" else "<code>" for cell in cells)
    assert "\n## What to remember\n" in text
    exercises = text.split("\n### Exercise")[1:]
    assert len(exercises) >= 2
    for exercise in exercises:
        assert "<code>" in exercise.partition("\n#### Solution\n")[2]
