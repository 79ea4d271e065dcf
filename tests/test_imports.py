"""The library's imports run one way, as the map in CONTRIBUTING.md shows."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

LIB = Path(__file__).parents[1] / "lib"
MODULES = {
    ".".join(path.relative_to(LIB).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted(LIB.rglob("*.py"))
}
BASE = {"_atomic", "_checks", "_summary", "errors"}
CHAIN = ["antenna", "scenario", "design", "evaluation", "files", "report"]
# Solvers know nothing of antennas, and worst_case shares no code with what it checks.
MAY_IMPORT = dict.fromkeys([*BASE, "solvers", "worst_case", "display"], BASE)
MAY_IMPORT |= {part: BASE | set(CHAIN[:n]) for n, part in enumerate(CHAIN)}
MAY_IMPORT |= {part: MAY_IMPORT[part] | {"solvers", "worst_case"} for part in CHAIN[1:]}


def imports(name):
    """Return the library's modules that one imports, in functions too but not just for types."""
    found, tree = set(), ast.parse(MODULES[name].read_text("utf-8"))
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{name} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {full if full in MODULES else node.module for full in names}
    return found & MODULES.keys()


def part_of(name):
    return [*name.split("."), "the top"][1]


@pytest.mark.parametrize("name", sorted(MODULES.keys() - {"isacbeam"}))
def test_module_imports_only_from_below(name):
    assert set(map(part_of, imports(name))) - {part_of(name)} <= MAY_IMPORT[part_of(name)]


def test_no_modules_import_each_other():
    order = graphlib.TopologicalSorter({name: imports(name) for name in MODULES}).static_order()
    assert set(order) == MODULES.keys()


def test_importing_the_library_loads_no_plots_solvers_or_jupyter():
    code = "import sys, isacbeam; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "isacbeam.scenario" in loaded
    assert not loaded & {"matplotlib", "cvxpy", "IPython", "ipywidgets"}
