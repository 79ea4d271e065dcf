"""A chapter's text is tied to its checks, and its visible code stands without the hidden."""

import ast
import re
import symtable
import tomllib
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"))
NOTEBOOKS = [*CHAPTERS, ROOT / "book/index.ipynb"]
# They change how a notebook runs, and not what it finds.
HARMLESS = {"jobs", "output_dir"}
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4).cells


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def calls(cell, name):
    nodes = ast.walk(ast.parse(cell.source)) if cell.cell_type == "code" else []
    return [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == name]


def words(markdown):
    return " ".join(re.sub(r"\]\(.*?\)|[*\[]", "", markdown).split())


def defaults(path):
    names = {}
    exec(next(cell.source for cell in read(path) if tagged(cell, "parameters")), {}, names)
    return names


@each_notebook
def test_each_claim_quotes_the_text_beside_it_from_a_cell_that_the_site_hides(path):
    cells = read(path)
    for index, cell in enumerate(cells):
        before = [c.source for c in cells[:index] if c.cell_type == "markdown"]
        after = [c.source for c in cells[index:] if c.cell_type == "markdown"]
        beside = words(" ".join(before[-1:] + after[:2]))
        for call in calls(cell, "claim"):
            assert call.args[0].value in beside
            assert tagged(cell, "remove-input")


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_the_note_at_the_top_watches_every_parameter(path):
    (call,) = (call for cell in read(path)[:5] for call in calls(cell, "show.Claims"))
    watched = {keyword.arg for keyword in call.keywords}
    # None stands for **, by which "Your own array" takes them from the library.
    assert watched in ({None}, set(defaults(path)) - HARMLESS)


def names_from_removed_cells(cells):
    """List the names that shown code takes from cells that the site never shows."""
    shown, removed, found = set(), set(), set()

    def globals_read(table):
        own = {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
        return own.union(*map(globals_read, table.get_children()))

    for cell in (cell for cell in cells if cell.cell_type == "code"):
        table = symtable.symtable(cell.source, "cell", "exec")
        made = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
        if tagged(cell, "remove-input"):
            removed |= made
        else:
            shown |= made
            found |= globals_read(table) & removed - shown
    return found


@each_notebook
def test_shown_code_uses_no_name_from_a_removed_cell(path):
    assert names_from_removed_cells(read(path)) == set()


def test_a_name_from_a_removed_cell_is_noticed():
    removed = new_code_cell("a, b, c = 1, 2, 3", metadata={"tags": ["remove-input"]})
    shown = new_code_cell("def f(b):\n    return a + b\nprint(c)")
    assert names_from_removed_cells([removed, shown]) == {"a", "c"}


@each_notebook
def test_an_exercise_starts_a_cell_so_that_the_answer_before_it_is_folded(path):
    for cell in read(path):
        assert not re.search(r"\n### Exercise [2-9]", cell.source)


def test_three_sets_give_other_parameters_to_every_chapter():
    sets = tomllib.loads((ROOT / "book/parameter_sets.toml").read_text("utf-8"))
    assert len(sets) == 3
    for pages in sets.values():
        assert list(pages) == [path.stem for path in CHAPTERS]
        for path in CHAPTERS:
            usual = defaults(path)
            assert any([usual[name] != value for name, value in pages[path.stem].items()])
