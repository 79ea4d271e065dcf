"""An answer that fails our check is told of. A solver that cannot decide is ordinary."""

from dataclasses import replace

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.solvers import direct, structured

pytestmark = pytest.mark.filterwarnings("error::isacbeam.DesignWarning")
SMALL = ib.paper_scenario(elements=4, angles=9)
FAULTS = {
    "inaccurate": lambda found: replace(found, user_covariances=found.user_covariances / 2),
    "holds NaN": lambda found: replace(found, covariance=np.nan * found.covariance),
    "proof is wrong": lambda found: replace(found, bound=1.01 * found.objective),
}


@pytest.fixture(scope="module")
def design():
    return ib.robust_design(SMALL, 8, -30)


def plant(monkeypatch, solver, fault):
    solve = solver.solve
    monkeypatch.setattr(solver, "solve", lambda *given: FAULTS[fault](solve(*given)))


def undecided(*_):
    raise ib.NumericalError("undecided")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_answer_warns_though_the_next_solver_succeeds(monkeypatch, fault):
    plant(monkeypatch, structured, fault)
    with pytest.warns(ib.DesignWarning, match=f'"structured".*{fault}.*set aside'):
        found = ib.compensated_design(SMALL, 8)
    assert found.solver == "direct" and ib.certify(found).passed


def test_a_wrong_answer_is_not_hidden_behind_an_undecided_solver(monkeypatch):
    monkeypatch.setattr(structured, "solve", undecided)
    plant(monkeypatch, direct, "inaccurate")
    with pytest.raises(ib.NumericalError, match="inaccurate"):
        ib.compensated_design(SMALL, 8)


@pytest.mark.parametrize("fault", ["inaccurate", "holds NaN"])
def test_wrong_weights_warn_though_the_next_method_succeeds(design, monkeypatch, fault):
    plant(monkeypatch, direct, fault)
    with pytest.warns(ib.DesignWarning, match=f"direct method.*{fault}.*set aside"):
        weights = ib.beamformers(design)
    assert weights.method != "direct" and ib.certify(weights).passed


def test_a_solver_or_method_that_cannot_decide_draws_no_warning(design, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(structured, "solve", undecided)
        assert ib.compensated_design(SMALL, 8).solver == "direct"
    monkeypatch.setattr(direct, "solve", undecided)
    assert ib.beamformers(design).method != "direct"


def test_a_bug_in_a_solver_is_not_caught(design, monkeypatch):
    monkeypatch.setattr(direct, "solve", lambda *_: np.ones(2) + np.ones(3))
    with pytest.raises(ValueError, match="broadcast"):
        ib.beamformers(design)


@pytest.mark.parametrize(
    ("members", "words"),
    [({}, "Mine does not define posed"), ({"posed": lambda *_: 1}, "must return a Convex")],
)
def test_an_objective_that_poses_nothing_is_refused(members, words):
    with pytest.raises(TypeError, match=words):
        ib.compensated_design(SMALL, 3, objective=type("Mine", (ib.Objective,), members)())


@pytest.mark.parametrize("solver", ["structured", "direct"])
def test_a_design_tells_how_its_solver_ended(monkeypatch, solver):
    module, seen = {"structured": structured, "direct": direct}[solver], []
    solve = module.solve
    monkeypatch.setattr(module, "solve", lambda *given: seen.append(solve(*given)) or seen[0])
    found = ib.compensated_design(SMALL, 8, solver=solver)
    assert found.iterations == seen[0].iterations > 0
    assert f"after {found.iterations} iterations because it reached its tolerance" in repr(found)


@pytest.mark.parametrize("solver", ["structured", "direct"])
@pytest.mark.parametrize("power", [1e-6, 1e6])
def test_an_exact_match_shows_no_gap_in_any_unit(solver, power):
    alone = ib.paper_scenario(elements=4, angles=9, users=0, coupling="none")
    flat = replace(alone, desired=np.full(9, power), total_power=power)
    found = ib.compensated_design(flat, [], solver=solver)
    assert found.gap == ib.beamformers(found).cost == 0
    assert 0 < found.floor < 1e-6 * power**2
