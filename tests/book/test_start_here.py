"""The checks of the first page's projects accept a right answer, and refuse a wrong one."""

from pathlib import Path

import nbformat
import pytest

import isacbeam as ib

pytestmark = pytest.mark.slow
NOTEBOOK = Path(__file__).parents[2] / "notebooks/00_start_here.ipynb"
NEEDED = "elements = ", "import cvxpy", "import isacbeam", "def check_1"


@pytest.fixture(scope="module")
def page():
    names = {}
    for cell in nbformat.read(NOTEBOOK, as_version=4).cells:
        if cell.cell_type == "code" and cell.source.startswith(NEEDED):
            exec(cell.source.partition("print(")[0], names)
    return names


def test_the_highest_promise(page):
    scenario, error_db = page["scenario"], page["error_db"]
    highest = ib.max_sinr_db(scenario, error_db=error_db, solver="direct")
    assert page["check_1"](highest) and not page["check_1"](highest - 0.2)


def test_weights(page):
    right = ib.beamformers(page["found"], method="direct")
    assert page["check_2"](right.users, right.sensing)
    assert not page["check_2"](1.05 * right.users, right.sensing)
    trusting = ib.beamformers(ib.compensated_design(page["scenario"], page["sinr_db"]))
    assert not page["check_2"](trusting.users, trusting.sensing)


def test_a_quiet_direction(page):
    terms = page["scenario"], page["sinr_db"], page["error_db"]
    right = ib.robust_design(*terms, constraints=[ib.Ceiling(page["steering"]([70]), 0.05)])
    assert page["check_3"](right.bound) and not page["check_3"](page["found"].objective)
    assert not page["check_3"](1.05 * right.objective)
