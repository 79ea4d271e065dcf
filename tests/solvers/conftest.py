import importlib

import pytest


@pytest.fixture
def benchmarks(checkout, monkeypatch):
    """Imports a script from benchmarks/."""
    monkeypatch.syspath_prepend(checkout / "benchmarks")
    return importlib.import_module
