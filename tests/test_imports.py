"""The library's imports run one way, as the map in CONTRIBUTING.md shows."""

import ast
import graphlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import isacbeam as ib

ROOT = Path(__file__).parents[1]
LIB = ROOT / "lib"
MODULES = {
    ".".join(path.relative_to(LIB).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(LIB.rglob("*.py"))
}
BASE = {"_checks", "_lazy", "_linalg", "_summary", "errors"}
CHAIN = ["antenna", "scenario", "design", "evaluation", "extras", "report"]
# Solvers know nothing of antennas, and worst_case shares no code with what it checks.
MAY_IMPORT = dict.fromkeys([*BASE, "the top", "solvers", "worst_case", "display"], BASE)
MAY_IMPORT |= {part: BASE | set(CHAIN[:n]) for n, part in enumerate(CHAIN)}
MAY_IMPORT |= {part: MAY_IMPORT[part] | {"solvers", "worst_case"} for part in CHAIN[1:]}
MOST_LINES_LOADED = 3600


def imports(source):
    """Return the library's modules that the source imports, in functions and for types too."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import"
            found |= {home_of(node.module, alias.name) for alias in node.names}
    return found & MODULES.keys()


def home_of(module, name):
    """See through the packages that offer names on first use."""
    if f"{module}.{name}" in MODULES:
        return f"{module}.{name}"
    if module in ("isacbeam", "isacbeam.antenna"):
        return getattr({"isacbeam": ib, "isacbeam.antenna": ib.antenna}[module], name).__module__
    return module


def part_of(name):
    return [*name.split("."), "the top"][1]


def forbidden(name, source):
    return set(map(part_of, imports(source))) - {part_of(name)} - MAY_IMPORT[part_of(name)]


@pytest.mark.parametrize("name", MODULES)
def test_module_imports_only_from_below(name):
    assert forbidden(name, MODULES[name].read_text("utf-8")) == set()


@pytest.mark.parametrize(
    "source",
    [
        "if TYPE_CHECKING:\n    from isacbeam.extras.radar.crb import Target",
        "def f():\n    import isacbeam.extras.sweeps",
        "from isacbeam.antenna import read_embedded_patterns",
    ],
)
def test_a_hidden_import_of_the_extras_is_noticed(source):
    assert forbidden("isacbeam.design.designs", source) == {"extras"}


def test_no_modules_import_each_other():
    graph = {name: imports(path.read_text("utf-8")) for name, path in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == MODULES.keys()


def loaded_by(code):
    code += "\nimport json, sys; print(json.dumps(list(sys.modules)))"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    return set(json.loads(printed.splitlines()[-1]))


@pytest.mark.slow
def test_the_readmes_example_loads_only_the_core():
    code = re.search(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[1]
    loaded = loaded_by(code)
    assert not loaded & {"matplotlib", "cvxpy", "IPython", "ipywidgets", "skrf"}
    ours = loaded & MODULES.keys()
    assert not {"extras", "report", "display"} & set(map(part_of, ours))
    files = [MODULES[name] for name in ours if part_of(name) != "solvers"]
    assert 0 < sum(len(file.read_bytes().splitlines()) for file in files) <= MOST_LINES_LOADED


def test_public_names_show_in_tab_completion_before_they_are_loaded():
    code = "import isacbeam as ib; assert {'sweep', 'antenna'} <= set(dir(ib))"
    code += "; assert 'read_embedded_patterns' in dir(ib.antenna)"
    assert "isacbeam.extras" not in loaded_by(code)


@pytest.mark.parametrize("package", [ib, ib.antenna])
def test_every_public_name_loads_and_no_other(package):
    assert all(getattr(package, name) for name in package.__all__)
    with pytest.raises(AttributeError, match="no attribute 'absent'"):
        package.absent  # noqa: B018


@pytest.mark.slow
def test_display_and_report_load_on_first_use_and_not_by_a_star():
    code = "import sys, isacbeam as ib; from isacbeam import *"
    code += "; assert 'matplotlib' not in sys.modules and not {'display', 'report'} & set(dir())"
    assert {"isacbeam.display", "isacbeam.report"} <= loaded_by(code + "; ib.display; ib.report")
