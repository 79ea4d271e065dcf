"""Where the glossary's terms and the paper's equations are, read from plain Markdown."""

import re
from pathlib import Path
from typing import NamedTuple

import nbformat


class Term(NamedTuple):
    """An entry of the glossary, such as "Linear matrix inequality (LMI)", and its page."""

    label: str
    page: str

    @property
    def words(self) -> list[str]:
        """Return the term's words, without its abbreviation."""
        return re.split(r"[\s–-]+", self.label.partition(" (")[0].lower())

    @property
    def anchor(self) -> str:
        """Return the term's id on its page."""
        return "term-" + re.sub(r"[^a-z0-9-]", "", "-".join(self.words).replace("é", "e"))

    @property
    def pattern(self) -> re.Pattern[str]:
        """Match the term in any case, in the plural, and with hyphens or spaces in it."""
        words = (re.escape(word).replace("'", "['’]") for word in self.words)
        return re.compile(r"\b" + r"[\s–-]+".join(words) + r"s?\b", re.IGNORECASE)


class Equation(NamedTuple):
    """A numbered equation's page, and its id there."""

    page: str
    anchor: str


def terms(glossary: str) -> list[Term]:
    """List the glossary's entries. Its links may be the checkout's or the site's."""
    rows = re.findall(r"(?m)^\| \[(.+?)\]\((?:\.\./)?([\w/]+)\.(?:ipynb|md)\)", glossary)
    return [Term(*row) for row in rows]


def prose(notebook: Path) -> str:
    """Return the Markdown cells of a notebook."""
    cells = nbformat.read(notebook, as_version=4).cells
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def tags(text: str) -> list[str]:
    """List the numbers that the formulas in `text` carry."""
    return re.findall(r"\\tag\{(\w+)\}", text)


def equations(root: Path) -> dict[str, Equation]:
    """Map each number to its first equation. "13" stands for "13a" too."""
    found: dict[str, Equation] = {}
    for path in sorted(root.glob("notebooks/*.ipynb")):
        for tag in sorted(tags(prose(path))):
            place = Equation(f"notebooks/{path.stem}", f"equation-{tag}")
            found.setdefault(tag, place)
            found.setdefault(re.sub(r"[a-z]$", "", tag), place)
    return found
