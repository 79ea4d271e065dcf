"""Problems of the stress run on which the direct solver's descents end without feasible weights."""

import pytest

import isacbeam as ib
from isacbeam.solvers import choice
from isacbeam.solvers.direct import method

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::isacbeam.DesignWarning")]

SLOW_TO_RESTORE, RUNAWAY = 10379, 11579


def test_weights_that_nearly_meet_a_ceiling_are_restored_however_slowly(benchmarks):
    """Weights that are sought without regard to the objective have ten times the error."""
    design = ib.robust_design(**benchmarks("stress").random_problem(SLOW_TO_RESTORE))
    assert ib.certify(ib.beamformers(design)).passed
    assert design.gap < 0.3


def test_a_search_that_breaks_down_still_gives_weights_and_hides_no_wide_gap(benchmarks):
    [verdict, quality] = benchmarks("stress").check(RUNAWAY)
    assert verdict == "direct: solved"
    assert "over 10%" not in quality or "with a warning" in quality


def test_auto_prefers_the_structured_solver_to_weights_that_ignore_the_objective(monkeypatch):
    monkeypatch.setattr(choice, "QUICK_ELEMENTS", 0)  # as on a large array
    monkeypatch.setattr(method, "restore", lambda *_, **__: None)
    problem = ib.paper_scenario(elements=4, angles=9), 3, -30
    rescued, handed_on = (ib.robust_design(*problem, solver=name) for name in ("direct", "auto"))
    assert handed_on.solver == "structured"
    assert handed_on.objective < rescued.objective
