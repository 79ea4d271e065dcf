"""The project's own promises: its environments agree, it installs, and its README runs."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

PYTHONS = ["3.11.0", "3.12.0", "3.13.0", "3.14.0"]
REFERENCE_CASE = """
from importlib.resources import files
import isacbeam as ib
from isacbeam import display
from matplotlib.figure import Figure

assert "site-packages" in ib.__file__
assert files(display).joinpath("sliders.js").is_file()
figure = Figure()
figure.subplots().axvline(1)
display.save_figure(figure, "figure")
scenario = ib.paper_scenario()
print(ib.robust_design(scenario, sinr_db=10, error_db=-30).objective)
"""


def run(*command, cwd=None, **settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("GIT_", "PYTHONPATH"))}
    return subprocess.run(
        list(map(str, command)), cwd=cwd, env=inherited | settings, capture_output=True, text=True
    )


def output_of(*command, cwd=None):
    done = run(*command, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def versions(lines):
    return {canonicalize_name(r.name): r.specifier for r in map(Requirement, lines)}


@pytest.fixture(scope="module")
def project(checkout):
    return tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.fixture(scope="module")
def conda(checkout):
    *lines, pip = yaml.safe_load((checkout / "environment.yml").read_text())["dependencies"]
    assert "-e ." in pip["pip"]
    return [line for line in lines + pip["pip"] if line not in ("pip", "-e .")]


def test_conda_environment_matches_pyproject_and_allows_only_tested_pythons(conda, project):
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["book"], *extras["mosek"]]
    listed = versions(conda)
    assert list(listed.pop("python").filter(f"3.{minor}.0" for minor in range(30))) == PYTHONS
    assert listed == versions(wanted)


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.14", True),
        ("linux", "aarch64", "3.14", True),
        ("linux", "ppc64le", "3.11", False),
        ("darwin", "arm64", "3.14", True),
        ("darwin", "x86_64", "3.12", True),
        ("darwin", "x86_64", "3.13", False),
        ("win32", "AMD64", "3.14", True),
        ("win32", "ARM64", "3.14", False),
    ],
)
def test_conda_asks_for_mosek_where_it_has_a_wheel(conda, system, machine, python, has_wheel):
    (mosek,) = (Requirement(line) for line in conda if line.startswith("mosek"))
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert mosek.marker.evaluate(platform) == has_wheel


def test_binder_keeps_the_jupyterlab_of_its_own_image(checkout, project):
    lines = (checkout / ".binder/requirements.txt").read_text().splitlines()
    assert [line for line in lines if not line.startswith(("#", "-c"))] == ["."]
    assert "jupyterlab" not in versions(project["dependencies"])


@pytest.fixture(scope="module")
def pins(checkout):
    lines = (checkout / "constraints.txt").read_text().splitlines()
    found = [Requirement(line) for line in lines if not line.startswith("#")]
    here = [pin for pin in found if pin.marker is None or pin.marker.evaluate()]
    return {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in here}


def test_constraints_pin_every_requirement_within_its_range(pins, project):
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        for name, allowed in versions(group).items():
            assert name == "isacbeam" or pins[name] in allowed


def test_installed_pins_allow_every_python_that_the_workflow_tries(checkout, pins):
    workflow = yaml.safe_load((checkout / ".github/workflows/book.yml").read_text())
    images = workflow["jobs"]["install"]["strategy"]["matrix"]["image"]
    assert [image.replace("debian:12", "python:3.11") for image in images] == [
        f"python:{python.removesuffix('.0')}" for python in PYTHONS
    ]
    limits = {
        found.name: SpecifierSet(found.metadata.get("Requires-Python", ""))
        for found in metadata.distributions()
        if pins.get(canonicalize_name(found.name)) == found.version
    }
    assert limits
    assert [
        name for name, allowed in limits.items() if not all(p in allowed for p in PYTHONS)
    ] == []


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("make"), reason="make was not found")
def test_make_replaces_an_environment_that_is_broken_or_of_another_python(checkout, tmp_path):
    shutil.copytree(checkout / "book/builder", tmp_path / "book/builder")
    for name in ("Makefile", "book/environment.py"):
        shutil.copy(checkout / name, tmp_path / name)

    def survives(python, *options, folder=".venv"):
        """Put the script `python` in place of the environment's. Does make keep the folder?"""
        (tmp_path / folder / "bin").mkdir(parents=True, exist_ok=True)
        for name in ("pyvenv.cfg", "bin/pip", ".has-book"):
            (tmp_path / folder / name).touch()
        program = tmp_path / folder / "bin/python"
        program.unlink(missing_ok=True)
        program.write_text(f"#!/bin/sh\n{python}")
        program.chmod(0o755)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = [
            "env",
            "-u",
            "PYTHON",
            "make",
            f"{folder}/pyvenv.cfg",
            f"VENV={folder}",
            *options,
        ]
        done = run(*command, cwd=tmp_path, PATH=path, MAKEFLAGS="")
        assert bool(done.returncode) == (folder != ".venv"), done.stderr
        return (tmp_path / folder / ".has-book").exists()

    chosen = f"PYTHON={sys.executable}"
    assert survives(f'exec "{sys.executable}" "$@"', chosen)
    assert survives("echo 3.99")
    assert not survives("echo 3.99", chosen)
    assert not survives("exit 1")
    assert "pip" in output_of(tmp_path / ".venv/bin/python", "-m", "pip", "--version")
    assert survives("echo 3.99", chosen, folder="the-readers-own")


@pytest.mark.slow
def test_readme_design_runs_and_is_the_landing_pages(checkout, tmp_path):
    code = re.search(r"(?s)```python\n(.*?)```", (checkout / "README.md").read_text("utf-8"))[1]
    assert len([line for line in code.splitlines() if line]) == 5
    cells = nbformat.read(checkout / "book/index.ipynb", as_version=4).cells
    assert code.strip() in [cell.source for cell in cells]

    assert (
        ": passed"
        in run(sys.executable, "-c", code, cwd=tmp_path, PYTHONIOENCODING="cp1252").stdout
    )


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_links_in_the_top_documents_lead_to_files(checkout, name):
    prose = re.sub(r"(?s)```.*?```|`.*?`", "", (checkout / name).read_text("utf-8"))
    links = re.findall(r"\]\((?!http)([^)#]+)", prose)
    assert links
    assert [link for link in links if not (checkout / link).exists()] == []


@pytest.mark.parametrize(("ci", "outcome"), [("", "1 skipped"), ("true", "1 error")])
def test_missing_chromium_is_a_skip_but_fails_in_ci(checkout, tmp_path, ci, outcome):
    shutil.copy(checkout / "tests/conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text("def test_it(browser): ...")
    done = run(sys.executable, "-m", "pytest", "-ra", cwd=tmp_path, CI=ci, CHROMIUM="absent")
    assert outcome in done.stdout
    assert "Chromium was not found" in done.stdout
    assert bool(done.returncode) == bool(ci)


@pytest.fixture(scope="module")
def repository(checkout, tmp_path_factory):
    """The working files as git would publish them, so that .gitignore has its say."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(checkout / "lib", folder / "lib")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(checkout / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        output_of("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    """A new environment, which gets only what the package asks for, at the lowest versions."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return Path(folder, "Scripts" if os.name == "nt" else "bin", "python")


@pytest.mark.slow
def test_installed_library_solves_the_reference_case(project, repository, bare_python, tmp_path):
    """From git. tests/site/test_download.py installs the wheel."""
    source = f"git+{repository.as_uri()}"
    pip = [bare_python, "-m", "pip"]
    # The lowest versions have no wheels for later Pythons.
    lowest = [line.replace(">=", "==") for line in project["dependencies"]]
    output_of(*pip, "install", "--no-compile", source, *lowest * (sys.version_info < (3, 13)))
    objective = output_of(bare_python, "-c", REFERENCE_CASE, cwd=tmp_path)
    assert float(objective) == pytest.approx(0.065007, rel=1e-4)
