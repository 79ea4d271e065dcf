"""Every example in the library's docstrings runs, and prints what it says."""

import doctest
import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import isacbeam as ib

LIB = Path(ib.__file__).parents[1]
MODULES = [
    importlib.import_module(
        ".".join(path.relative_to(LIB).with_suffix("").parts).removesuffix(".__init__")
    )
    for path in sorted(LIB.glob("isacbeam/**/*.py"))
    if ">>>" in path.read_text("utf-8")
]
EXAMPLES = {
    test.name: test
    for module in MODULES
    for test in doctest.DocTestFinder().find(module)
    if test.examples
}
DATA = "notebooks/data"
MAIN = "paper_scenario robust_design beamformers certify beampattern monte_carlo sweep save_design"


@pytest.mark.filterwarnings("error::isacbeam.DesignWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, checkout, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example, printed = EXAMPLES[name], []
    if DATA in example.docstring:
        shutil.copytree(checkout / DATA, tmp_path / DATA)
    # What the API page imports, and none of the module's names.
    example.globs = {"ib": ib, "np": np}
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert runner.run(example, out=printed.append).failed == 0, "".join(printed)


@pytest.mark.parametrize("name", MAIN.split())
def test_a_main_function_has_an_example(name):
    assert f"{getattr(ib, name).__module__}.{name}" in EXAMPLES
