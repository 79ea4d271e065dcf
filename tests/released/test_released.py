"""What a release offered still works: names, arguments, notebook parameters, commands and files.

Each JSON file here describes one release, and is never edited by hand. To record a release, run
`python tests/released/test_released.py > tests/released/<commit>.json` in a checkout of it. For
a checkout elsewhere, give its path as the argument, and put its lib/ on PYTHONPATH.
`run_notebooks.py` checks what a description cannot: that a release's notebooks still run.
"""

import ast
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import re
import sys
import tomllib
from contextlib import redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pytest

import isacbeam as ib

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = [json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("*.json"))]
# "auto" solves every problem that "structured" did.
WIDENED = {("solver", "'structured'"): "'auto'"}


def arguments(thing):
    if not callable(thing) or (isinstance(thing, type) and "__init__" not in vars(thing)):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(thing).parameters.values()
        if not p.name.startswith("_")
    ]


def resolve(name):
    """Look a name up as a user's program does: `show.live` is the function, not its module."""
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def api_page_names():
    page = (ROOT / "book/api.md").read_text("utf-8")
    names = re.findall(r"\.\. auto(?:class|function|exception):: (\S+)", page)
    names = {name if name.startswith("isacbeam.") else f"isacbeam.{name}" for name in names}
    for module in re.findall(r"\.\. automodule:: (\S+)", page):
        names |= {f"{module}.{name}" for name in importlib.import_module(module).__all__}
    in_prose = re.findall(r"`ib\.(antenna|coupling_from_touchstone)`", page)
    return sorted(names | {f"isacbeam.{name}" for name in in_prose})


def test_the_api_page_lists_every_public_name():
    modules = map(importlib.import_module, ["isacbeam", "isacbeam.antenna", "isacbeam.report"])
    offered = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert offered <= set(api_page_names())


def documented_attributes(kind):
    """Return the names under "Attributes:". Only instances have some of them."""
    section = (inspect.getdoc(kind) or "").partition("Attributes:")[2]
    return set(re.findall(r"(?m)^    (\w+):", section))


def public(name):
    """Describe one name of the API page and, for a class, its bases and members."""
    thing = resolve(name)
    entry = {"arguments": arguments(thing), "bases": [], "members": {}}
    if isinstance(thing, type):
        entry["bases"] = [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
        names = {n for n in dir(thing) if not n.startswith("_") and not hasattr(Exception, n)}
        if dataclasses.is_dataclass(thing):
            names |= {field.name for field in dataclasses.fields(thing) if field.name[0] != "_"}
        names |= documented_attributes(thing)
        entry["members"] = {n: arguments(getattr(thing, n, None)) for n in sorted(names)}
    return entry


def parameters(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    tree = ast.parse("".join(line for cell in tagged for line in cell["source"]))
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    return sorted({node.id for node in names if isinstance(node.ctx, ast.Store)})


def commands():
    makefile = (ROOT / "Makefile").read_text("utf-8")
    found = {"make": re.findall(r"(?m)^([a-z-]+):", makefile)}
    found["make"] += sorted(set(re.findall(r"\$\((PYTHON|VENV|\w+_OPTIONS)\)", makefile)))
    for path in sorted([*ROOT.glob("book/*.py"), *ROOT.glob("benchmarks/*.py")]):
        if '__name__ == "__main__"' in (text := path.read_text("utf-8")):
            options = re.findall(r'add_argument\(\s*"(--[\w-]+)"', text)
            found[path.relative_to(ROOT).as_posix()] = options
    return found | {"isacbeam design": design_flags()}


def design_flags():
    """Return the flags that the help lists. One that takes values is "--flag X"."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        pkgutil.resolve_name(project["scripts"]["isacbeam"])(["design", "--help"])
    listed = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)( \S)?", printed.getvalue())
    return [f"{flag} X" if value else flag for flag, value in listed]


def describe():
    notebooks = sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("book/*.ipynb")])
    return {
        "api": {name: public(name) for name in api_page_names()},
        "notebooks": {path.relative_to(ROOT).as_posix(): parameters(path) for path in notebooks},
        "commands": commands(),
    }


def breaks(old, new):
    """List the ways in which a call that suited the `old` arguments fails with the `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = now.pop(name)
        if kind != "KEYWORD_ONLY" and (place, kind) != (new_place, new_kind):
            faults.append(f"{name} has moved")
        if default is not None and new_default not in (default, WIDENED.get((name, default), "")):
            faults.append(f"{name} has another default")
    needed = [n for n, (_, kind, default) in now.items() if default is None and "VAR" not in kind]
    return faults + [f"{name} is newly required" for name in needed]


def released(part):
    return [pytest.param(*item, id=item[0]) for r in RELEASES for item in r[part].items()]


@pytest.mark.parametrize(("name", "old"), released("api"))
def test_name_keeps_its_arguments_and_members(name, old):
    new = public(name)
    assert breaks(old["arguments"], new["arguments"]) == []
    assert set(old["bases"]) <= set(new["bases"])
    for member, taken in old["members"].items():
        assert breaks(taken, new["members"][member]) == [], member
    assert name in api_page_names()


@pytest.mark.parametrize(
    ("name", "replacement"),
    [
        ("isacbeam.minimax_design", None),
        ("isacbeam.simulate_link", lambda: 0),
        ("isacbeam.report.Study", type("Study", (), {})),
        ("isacbeam.display.live", lambda draw: 0),
        ("isacbeam.display.style", lambda kind: 0),
    ],
)
def test_the_guard_fails_when_a_released_name_is_broken(monkeypatch, name, replacement):
    module, _, attribute = name.rpartition(".")
    monkeypatch.setattr(importlib.import_module(module), attribute, replacement)
    old = next(release["api"][name] for release in RELEASES if name in release["api"])
    with pytest.raises(AssertionError):
        test_name_keeps_its_arguments_and_members(name, old)


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, *, b=1, c=2: 0, ["b has moved"]),
        (lambda a, b=1, *, c=3: 0, ["c has another default"]),
        (lambda a, b=1, *, c: 0, ["c has another default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is newly required"]),
    ],
)
def test_each_kind_of_break_is_noticed(changed, fault):
    assert breaks(arguments(lambda a, b=1, *, c=2: 0), arguments(changed)) == fault


@pytest.mark.parametrize(("name", "old"), released("notebooks"))
def test_notebook_keeps_its_name_and_parameters(name, old):
    assert set(old) <= set(parameters(ROOT / name))


@pytest.mark.parametrize(("name", "old"), released("commands"))
def test_command_keeps_its_options(name, old):
    assert set(old) <= set(commands()[name])


def test_the_commands_flags_are_recorded_with_their_kind():
    recorded = [release["commands"].get("isacbeam design", []) for release in RELEASES]
    assert any({"--far-fields X", "--trust-fields"} <= set(flags) for flags in recorded)


@pytest.mark.slow
def test_the_api_pages_recipe_gives_the_weights_of_54ba2d0():
    page, recipe = (ROOT / "book/api.md").read_text("utf-8"), {"ib": ib}
    exec(re.search(r"(?s)(def earlier_beamformers.*?)```", page)[1], recipe)
    design = ib.robust_design(ib.paper_scenario(elements=4, angles=19), 5, -20)  # its chapter 6's
    weights = recipe["earlier_beamformers"](design)
    assert (weights.method, weights.objective) == ("penalty", pytest.approx(0.553556, rel=1e-4))


def test_every_format_version_has_a_saved_file(tmp_path):
    design = ib.compensated_design(ib.paper_scenario(elements=4, angles=9), sinr_db=0)
    ib.save_design(tmp_path / "new.npz", design)
    with np.load(tmp_path / "new.npz") as archive:
        versions = range(1, int(archive["version"]) + 1)
    assert [v for v in versions if not (HERE / f"design_{v}.npz").exists()] == []


@pytest.mark.parametrize("path", sorted(HERE.glob("design_*.npz")), ids=lambda path: path.stem)
def test_saved_file_opens_whole(path):
    loaded = ib.load_design(path)
    parts = {**vars(loaded), "scenario": loaded.design.scenario}
    with np.load(path) as archive:
        stored = {name: archive[name] for name in archive if name.split(".")[0] in parts}
    assert len(stored) > 30
    for name, value in stored.items():
        thing = parts[name.split(".")[0]]
        for step in name.split(".")[1:]:
            thing = thing[int(step)] if step.isdigit() else getattr(thing, step)
        np.testing.assert_array_equal(thing, value, name)
    assert ib.certify(loaded.beamformers).passed == loaded.certificate.passed
    assert 0 <= loaded.beamformers.cost < 0.1
    assert loaded.design.bound is None or 0 <= loaded.design.gap < 0.1


if __name__ == "__main__":
    ROOT = Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT
    if not Path(ib.__file__).resolve().is_relative_to(ROOT):
        sys.exit(f"isacbeam was imported from {ib.__file__}: put {ROOT / 'lib'} on PYTHONPATH")
    sections = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in items.items())
        + "\n}"
        for part, items in describe().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
