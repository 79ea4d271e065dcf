"""Every chapter keeps to the form that CONTRIBUTING.md describes."""

import ast
import re
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest

import isacbeam as ib
from builder import places
from builder.committed import tidy
from isacbeam import display, report

ROOT = Path(__file__).parents[2]
START, *CHAPTERS = sorted(ROOT.glob("notebooks/[0-9][0-9]_*.ipynb"))
NOTEBOOKS = [START, *CHAPTERS, ROOT / "notebooks/performance.ipynb", ROOT / "book/index.ipynb"]
MOST_WORDS = 34_000
ALIASES = {"ib": "isacbeam", "show": "isacbeam.display", "report": "isacbeam.report"}
ALIASES |= dict.fromkeys(["antenna", "ib.antenna"], "isacbeam.antenna")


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


def source(path, kind):
    return "\n".join(cell.source for cell in read(path).cells if cell.cell_type == kind)


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_chapter_ends_with_further_reading_and_is_not_too_long(path):
    cells = read(path).cells
    assert cells[-1].source.startswith("## Further reading\n")
    assert 2 <= len(set(re.findall(r"references\.md#([^)]+)", cells[-1].source))) <= 3
    assert length(path) <= length(CHAPTERS[3]), "no page is longer than chapter 4"


def length(path, kinds=("markdown", "code")):
    return sum(len(source(path, kind).split()) for kind in kinds)


def test_the_prose_of_all_notebooks_is_not_too_long():
    assert sum(length(path, ["markdown"]) for path in NOTEBOOKS) <= MOST_WORDS


def test_each_notebook_ends_with_a_link_to_the_next_and_the_first_lists_them_all():
    order = re.findall(r"file: notebooks/(\d\w+)", (ROOT / "_toc.yml").read_text("utf-8"))
    for name, following in pairwise(order):
        assert (
            read(ROOT / f"notebooks/{name}.ipynb").cells[-1].source.endswith(f"({following}.ipynb)")
        )
    table = "".join(re.findall(r"(?m)^\|.*", source(START, "markdown")))
    assert re.findall(r"(\w+)\.ipynb", table) == order[1:]


def test_every_reference_is_cited():
    pages = [source(path, kind) for path in NOTEBOOKS for kind in ("markdown", "code")]
    pages += [path.read_text("utf-8") for path in ROOT.glob("book/*.md")]
    cited = set(re.findall(r"references\.md#([^)]+)", "\n".join(pages)))
    headings = re.findall(r"(?m)^## (.*)", (ROOT / "book/references.md").read_text("utf-8"))
    assert {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings} == cited


def test_each_term_of_the_glossary_is_in_the_prose_of_the_chapter_that_it_links_to():
    glossary = (ROOT / "book/glossary.md").read_text("utf-8")
    terms = places.terms(glossary)
    assert len({term.anchor for term in terms}) == glossary.count("\n| [") > 0
    texts = {page: places.prose(ROOT / f"{page}.ipynb") for page in {term.page for term in terms}}
    missing = [term for term in terms if not term.pattern.search(texts[term.page])]
    assert missing == [], "use each in a Markdown cell, or change its row in book/glossary.md"


def test_each_equation_is_numbered_once_and_where_the_appendix_says():
    tags = [tag for path in CHAPTERS for tag in places.tags(places.prose(path))]
    assert sorted(tags) == sorted(set(tags))
    appendix = (ROOT / "book/equations.md").read_text("utf-8")
    listed = dict(re.findall(r"\[\((\d+)\)\]\(\.\./(.*?)\.ipynb\)", appendix))
    found = places.equations(ROOT)
    assert listed == {number: found[number].page for number in found if number.isdigit()}


def private_names(code):
    """List what `code` takes from the library that the API page does not list."""
    page = (ROOT / "book/api.md").read_text("utf-8")
    modules = {"isacbeam": ib, "isacbeam.antenna": ib.antenna, "isacbeam.display": display}
    modules |= {"isacbeam.report": report} if ":: isacbeam.report" in page else {}
    listed = {f"{name}.{item}" for name, module in modules.items() for item in module.__all__}
    listed |= {*modules, *re.findall(r":: (isacbeam\.[\w.]+)", page)}
    nodes, used = list(ast.walk(ast.parse(code))), set()
    imported = {alias.asname or alias.name for alias in nodes if isinstance(alias, ast.alias)}
    for node in nodes:
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            if owner in ALIASES and owner.split(".")[0] in imported and node.attr[:2] != "__":
                used.add(f"{ALIASES[owner]}.{node.attr}")
    return sorted(name for name in used - listed if name.startswith("isacbeam"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_uses_only_the_public_interface_and_one_minus_sign(path):
    code = source(path, "code")
    assert private_names(code) == []
    assert not re.search(r'replace\(\s*" ?-",', code), "use show.minus"


def test_a_private_name_is_noticed():
    code = "import isacbeam as ib\nfrom isacbeam import display as show\n"
    code += "from isacbeam.design.model import Model\nib.worst_case.sinr, ib.certify, show.page"
    expected = ["design.model.Model", "display.page", "worst_case"]
    assert private_names(code) == [f"isacbeam.{name}" for name in expected]
