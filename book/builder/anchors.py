"""A Sphinx extension that lets links and searches land on a term or an equation.

The sources stay plain Markdown. A formula gets its id from its tag, and a term of the glossary
gets one where its chapter sets it in bold, or else first uses it.
"""

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

from builder import places

GLOSSARY = "glossary"
# Its numbers in brackets belong to other works.
REFERENCES = "references"
NUMBER = re.compile(r"(?<![\w)\]])\((\d{1,2}[a-z]?)\)")
NOT_PROSE = (
    nodes.FixedTextElement,  # code, output, raw HTML and displayed formulas
    nodes.literal,
    nodes.math,
    nodes.reference,
    addnodes.desc_signature,
)
logger = logging.getLogger(__name__)


def _read_places(app: Any) -> None:
    source = Path(app.srcdir)
    glossary = source / f"{GLOSSARY}.md"
    app.env.terms = places.terms(glossary.read_text("utf-8")) if glossary.exists() else []
    app.env.equations = places.equations(source)


def _within(node: nodes.Node, kinds: Any) -> bool:
    return node.parent is not None and (
        isinstance(node.parent, kinds) or _within(node.parent, kinds)
    )


def _prose(page: nodes.document) -> Iterator[nodes.Text]:
    return (text for text in list(page.findall(nodes.Text)) if not _within(text, NOT_PROSE))


def _mark(term: places.Term, page: nodes.document) -> bool:
    """Give the place that defines `term` an id. Return whether the page has such a place."""
    stressed = [*page.findall(nodes.strong), *page.findall(nodes.emphasis)]
    # "Lagrangian" is defined by **Lagrangian** sooner than by **augmented Lagrangian**.
    for matches in (term.pattern.fullmatch, term.pattern.search):
        for node in stressed:
            if matches(re.sub(r" \(\w+\)$|[.:]$", "", node.astext())):
                node["ids"].append(term.anchor)
                return True
    for block in [*page.findall(nodes.paragraph), *page.findall(nodes.title)]:
        # Lines of the source are separate nodes, and a term may run over two.
        words = (text for text in block.findall(nodes.Text) if not _within(text, nodes.literal))
        if term.pattern.search("".join(words)):
            block["ids"].append(term.anchor)
            return True
    return False


def _link_numbers(app: Any, page: nodes.document, name: str) -> None:
    """Make each "(13c)" of the prose a link."""
    for text in _prose(page):
        if _within(text, nodes.title):
            continue
        pieces: list[nodes.Node] = []
        start = 0
        for match in NUMBER.finditer(text):
            if place := app.env.equations.get(match[1]):
                address = f"{app.builder.get_relative_uri(name, place.page)}#{place.anchor}"
                link = nodes.reference("", match[0], internal=True, refuri=address)
                pieces += [nodes.Text(text[start : match.start()]), link]
                start = match.end()
        if pieces:
            text.parent.replace(text, [*pieces, nodes.Text(text[start:])])


def _aim_links(app: Any, page: nodes.document, name: str) -> None:
    """Point a link that names a term or an equation, and leads to its chapter, at the place."""
    terms = {term.label: term for term in app.env.terms} if name == GLOSSARY else {}
    for link in page.findall(nodes.reference):
        label = link.astext().replace("’", "'")
        number = NUMBER.search(label)
        place = app.env.equations.get(number[1]) if number else terms.get(label)
        if place and link.get("refuri") == app.builder.get_relative_uri(name, place.page):
            link["refuri"] += f"#{place.anchor}"


def _anchor_page(app: Any, page: nodes.document, name: str) -> None:
    for formula in page.findall(nodes.math_block):
        formula["ids"] += [f"equation-{tag}" for tag in places.tags(formula.astext())]
    # A partial build has only the headings of the other pages.
    has_prose = page.next_node(nodes.paragraph) is not None
    for term in app.env.terms:
        if term.page == name and has_prose and not _mark(term, page):
            logger.warning(
                f'book/glossary.md sends "{term.label}" to this page, whose prose does not have '
                "that term. Use it here, or change the glossary's row.",
                location=name,
            )
    _aim_links(app, page, name)
    if name != REFERENCES:
        _link_numbers(app, page, name)


def _teach_search(app: Any, name: str, *_: Any) -> None:
    """Give the glossary and search.js to the page of results, and to no other."""
    if name != "search":
        return
    rows = [
        {
            "page": term.page,
            "anchor": term.anchor,
            "label": term.label,
            # Sphinx writes a result's title as HTML.
            "title": html.escape(f"{term.label}, in “{app.env.titles[term.page].astext()}”"),
        }
        for term in app.env.terms
        if term.page in app.env.titles
    ]
    data = json.dumps(rows).replace("<", r"\u003c")
    app.add_js_file(None, body=data, type="application/json", id="glossary-terms")
    app.add_js_file(None, body=Path(__file__).with_name("search.js").read_text("utf-8"))


def setup(app: Any) -> None:
    """Register the extension."""
    app.connect("builder-inited", _read_places)
    app.connect("doctree-resolved", _anchor_page)
    app.connect("html-page-context", _teach_search)
