"""Every number in the README's prose comes from a chapter, the benchmark or the code.

A chapter vouches for a number with a claim, and the build fails if that is false.
"""

import json
import re
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml

from isacbeam.solvers.direct.method import MAX_ELEMENTS

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text("utf-8")
NUMBER = r"(?<![\w.])-?\d+(?:\.\d+)?"

# The README's words, and the notebook and claim that check them. {} stands for the number.
CLAIMED = [
    ("Here {} antennas", "book/index", "Here {} antennas"),
    ("(SINR) of {} dB", "book/index", "(SINR) of {} dB"),
    ("over {} dB short", "book/index", "can leave a phone over {} dB short"),
    ("for {} dB extra", "book/index", "Asking for {} dB extra mends that"),
    ("anything up to about {} dB", "notebooks/17_p3_and_its_rivals", "it takes up to about {} dB"),
    ("error is {} dB", "notebooks/11_claims", "lowers the MSE of P2 by {} dB"),
    ("and about {} dB under", "notebooks/11_claims", "grows to about {} dB"),
    ("by up to {} dB", "notebooks/12_field_solver", "by up to {} dB"),
]
SPEED, SIZE = "about {} times faster", "more than {} antennas"
LINES, CORE = "about {},000 lines", "only the {} in"
PYTHONS, JUPYTER_BOOK = "Python {} to {},", "Jupyter Book {},"


def prose(markdown):
    """Return the words alone, without code or the targets of links."""
    words = re.sub(r"(?s)```.*?```|`.*?`|\]\(.*?\)|\[", "", markdown)
    return " ".join(words.split())


def pattern(phrase):
    return f"({NUMBER})".join(map(re.escape, phrase.split("{}")))


def stated(phrase):
    (found,) = re.findall(pattern(phrase), prose(README))
    return found


def cells(name, kind):
    notebook = nbformat.read(ROOT / f"{name}.ipynb", as_version=4)
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == kind)


def unaccounted(text):
    for phrase in [*(row[0] for row in CLAIMED), SPEED, SIZE, LINES, CORE, PYTHONS, JUPYTER_BOOK]:
        text = re.sub(pattern(phrase), "", text)
    return re.findall(NUMBER, text)


@pytest.mark.parametrize(("phrase", "notebook", "words"), CLAIMED)
def test_a_chapter_claims_the_number(phrase, notebook, words):
    claimed = re.findall(r'claim\(\s*"(.*?)",', cells(notebook, "code"))
    assert words.format(stated(phrase)) in claimed


def test_sizes_are_the_librarys():
    def lines(paths):
        return sum(len(path.read_text("utf-8").splitlines()) for path in paths)

    library = ROOT / "lib/isacbeam"
    assert round(lines(library.rglob("*.py")) / 1000) == int(stated(LINES))
    core = [library / name for name in re.findall(r"`([\w/]+\.py)`", README)]
    assert round(lines(core), -2) == int(stated(CORE))


def test_speed_is_the_benchmarks():
    saved = json.loads((ROOT / "notebooks/data/benchmark.json").read_text("utf-8"))
    (row,) = (r for r in saved["targets"] if r["measure"] == "P3′: QICS / ours, time")
    # One digit is stated, and times drift between runs. It may understate more than overstate.
    assert 0.85 <= row["ratio"] / float(stated(SPEED)) <= 1.5


def test_limits_and_versions_are_the_projects():
    assert int(stated(SIZE)) == MAX_ELEMENTS
    workflow = yaml.safe_load((ROOT / ".github/workflows/book.yml").read_text("utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    oldest, newest = stated(PYTHONS)
    assert f">={oldest}" in project["requires-python"]
    assert workflow["jobs"]["install"]["strategy"]["matrix"]["image"][-1] == f"python:{newest}"
    assert f"\njupyter-book=={stated(JUPYTER_BOOK)}." in (ROOT / "constraints.txt").read_text()


def test_no_number_is_unaccounted_for():
    assert unaccounted(prose(README)) == []
    assert unaccounted(prose("It is [40 times](a1.md) faster than P3.")) == ["40"]


@pytest.mark.parametrize("heading", ["What the book finds", "Limits"])
def test_landing_page_says_the_same(heading):
    texts = README, cells("book/index", "markdown")
    ours, theirs = (text.split(f"## {heading}\n")[1].split("\n## ")[0] for text in texts)
    assert prose(ours) == prose(theirs)


@pytest.mark.slow
def test_example_prints_what_the_readme_shows(capsys):
    code, shown = re.search(r"(?s)```python\n(.*?)```\s+```text\n(.*?)```", README).groups()
    exec(code, {})
    printed = capsys.readouterr().out
    assert re.sub(NUMBER, "", printed).split() == re.sub(NUMBER, "", shown).split()
    ours, theirs = ([float(x) for x in re.findall(NUMBER, text)] for text in (printed, shown))
    assert ours == pytest.approx(theirs, abs=0.03)
