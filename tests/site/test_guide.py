"""The page "Run it yourself" offers the ways that its build offers, and no others."""

import importlib
import re

import pytest


@pytest.mark.parametrize(
    ("address", "offered"),
    [
        (None, set()),
        ("https://git.example.org/a/b", {"binder"}),
        ("https://github.com/a/b", {"binder", "colab"}),
    ],
)
def test_binder_and_colab_are_offered_only_with_their_links(
    checkout, monkeypatch, address, offered
):
    monkeypatch.syspath_prepend(checkout / "book")
    links = importlib.import_module("builder.links")
    path = checkout / "book/run_it_yourself.md"
    repository = address and links.Repository(address, "v1")
    text = links.add(path.read_text("utf-8"), path, checkout, repository, has_guide=True)
    assert {name.lower() for name in re.findall(r"(?m)^## On (\w+)", text)} == offered
    assert set(re.findall(r"\(#on-(\w+)\)", text)) == offered
    assert "## From a checkout" in text
    assert "OWNER" not in text.partition("### Publishing the site")[0]
    assert ("git clone https://github.com/a/b " in text) == ("colab" in offered)
