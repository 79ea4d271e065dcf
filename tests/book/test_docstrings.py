"""Docstrings reach the API page as they were written."""

import importlib
from types import SimpleNamespace

import pytest
import yaml
from sphinx.ext import napoleon


@pytest.fixture
def docstrings(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "book")
    return importlib.import_module("builder.docstrings")


@pytest.mark.parametrize("sentence", ["The peak: the most of any port.", "The peak."])
@pytest.mark.parametrize("what", ["property", "function"])
def test_a_colon_makes_no_type(checkout, docstrings, what, sentence):
    lines = [sentence] if what == "property" else ["Do it.", "", "Returns:", f"    {sentence}"]
    docstrings.keep_colons(None, what, "peak", None, None, lines)
    settings = yaml.safe_load((checkout / "_config.yml").read_text("utf-8"))["sphinx"]["config"]
    app = SimpleNamespace(config=napoleon.Config(**settings))
    napoleon._process_docstring(app, what, "peak", None, None, lines)
    page = "\n".join(lines)
    assert sentence in page and f": : {sentence}" not in page and "type:" not in page


def test_bars_stay_code_in_an_example(docstrings):
    lines = ["Return |x|.", ">>> {1} | {2}"]
    docstrings.keep_bars(None, "function", "f", None, None, lines)
    assert lines == ["Return \N{DIVIDES}x\N{DIVIDES}.", ">>> {1} | {2}"]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("(a_b, _sphere=None, c=1)", "(a_b, c=1)"),
        ("(a, *, _before=None)", "(a)"),
        ("(a, *, _before=None, b=2)", "(a, *, b=2)"),
        (None, None),
    ],
)
def test_private_arguments_are_hidden(docstrings, given, shown):
    assert docstrings.hide_private_arguments(None, "class", given, None) == (shown, None)
