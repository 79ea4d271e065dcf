"""The project's own promises: its environments agree, it installs, and its README runs."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

REFERENCE_CASE = """
from importlib.resources import files
import isacbeam as ib
from isacbeam import display

assert "site-packages" in ib.__file__
assert files(display).joinpath("sliders.js").is_file()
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


def test_conda_environment_matches_pyproject(checkout, project):
    *conda, pip = yaml.safe_load((checkout / "environment.yml").read_text())["dependencies"]
    listed = [line for line in conda + pip["pip"] if line not in ("pip", "-e .")]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["book"], *extras["mosek"]]
    assert versions(listed) == versions([f"python{project['requires-python']}", *wanted])
    assert "-e ." in pip["pip"]


def test_constraints_pin_every_requirement_within_its_range(checkout, project):
    lines = (checkout / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    for group in [project["dependencies"], *project["optional-dependencies"].values()]:
        for name, allowed in versions(group).items():
            assert name == "isacbeam" or pins[name] in allowed


def test_readme_design_runs_and_is_the_landing_pages(checkout, tmp_path):
    code = re.search(r"(?s)```python\n(.*?)```", (checkout / "README.md").read_text("utf-8"))[1]
    assert len([line for line in code.splitlines() if line]) == 5
    cells = nbformat.read(checkout / "book/index.ipynb", as_version=4).cells
    assert code.strip() in [cell.source for cell in cells]

    assert ": passed" in output_of(sys.executable, "-X", "utf8", "-c", code, cwd=tmp_path)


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
    """A new environment, which gets only what the package itself asks for."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return Path(folder, "Scripts" if os.name == "nt" else "bin", "python")


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installed_library_solves_the_reference_case(
    checkout, repository, bare_python, tmp_path, route
):
    source = f"git+{repository.as_uri()}"
    if route == "wheel":
        output_of(sys.executable, "-m", "build", "-w", "-n", "-o", tmp_path, repository)
        (source,) = tmp_path.glob("*.whl")
    pip = [bare_python, "-m", "pip"]
    output_of(*pip, "uninstall", "--yes", "isacbeam")
    output_of(*pip, "install", "--no-compile", "-c", checkout / "constraints.txt", source)
    objective = output_of(bare_python, "-c", REFERENCE_CASE, cwd=tmp_path)
    assert float(objective) == pytest.approx(0.065007, rel=1e-4)
