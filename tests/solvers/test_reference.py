import sys
from dataclasses import replace
from unittest.mock import Mock

import cvxpy as cp
import numpy as np
import pytest

import isacbeam as ib
from isacbeam import worst_case
from isacbeam.solvers import reference

SMALL = ib.paper_scenario(elements=4, angles=3)
TINY = ib.paper_scenario(elements=2, angles=3, users=1)


def lemma_case(seed):
    """Return a form, a ball, and the form's exact minimum on it."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
    form, centre, radius = root + root.conj().T, root[0], rng.uniform(0.1, 2)
    worst = centre + worst_case.worst_errors(form, centre[None], np.array([radius]))[0]
    return cp.Constant(form), centre, radius, np.vdot(worst, form @ worst).real


def lmi_status(form, centre, level, radius):
    program = cp.Problem(cp.Minimize(0), [reference.holds_on_ball(form, centre, level, radius)])
    program.solve(solver="CLARABEL")
    return program.status


@pytest.mark.parametrize("seed", range(4))
def test_lemma_1_finds_a_multiplier_when_the_inequality_holds(seed):
    form, centre, radius, least = lemma_case(seed)
    assert lmi_status(form, centre, least - 0.01, radius) == cp.OPTIMAL


@pytest.mark.parametrize("seed", range(4))
def test_lemma_1_has_no_multiplier_when_the_inequality_fails(seed):
    form, centre, radius, least = lemma_case(seed)
    assert lmi_status(form, centre, least + 0.01, radius) == cp.INFEASIBLE


def test_lemma_1_matrix_is_hermitian():
    # CVXPY constrains only the Hermitian part, so a slip in one corner would pass unseen.
    form, centre, radius, least = lemma_case(0)
    constraint = reference.holds_on_ball(form, centre, least, radius)
    constraint.variables()[0].value = 0.7
    np.testing.assert_allclose(constraint.expr.value, constraint.expr.value.conj().T, atol=1e-12)


@pytest.mark.parametrize(
    ("design", "optimum"), [(ib.uncompensated_design, 0.094958), (ib.compensated_design, 0.038933)]
)
@pytest.mark.slow
def test_clarabel_gives_the_reference_optima(design, optimum):
    found = design(ib.paper_scenario(), 10, solver="clarabel")
    assert found.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.slow
def test_scs_agrees():
    with pytest.warns(ib.DesignWarning, match="minutes even on a tiny problem"):
        found = ib.robust_design(SMALL, 3, -25, solver="scs")
    assert found.objective == pytest.approx(ib.robust_design(SMALL, 3, -25).objective, rel=1e-4)


@pytest.mark.slow
def test_liu_objective_gives_the_outside_value():
    # The value is that of LoonyReina/ISAC's reproduction of Liu et al. (2020).
    positions, angles = ib.antenna.linear_array(10), np.arange(-900, 901) / 10
    beams = [(centre - 5, centre + 5) for centre in (-40, 0, 40)]
    scenario = ib.Scenario(
        steering=ib.antenna.steering_vectors(positions, angles),
        desired=ib.desired_pattern(angles, beams, level_db=0, floor_db=-300),
        channels=[],
        coupling=np.eye(10),
    )
    liu = ib.LiuObjective(ib.antenna.steering_vectors(positions, [-40, 0, 40]))
    design = ib.uncompensated_design(scenario, 0, solver="clarabel", objective=liu)
    assert design.objective == pytest.approx(0.3136991, abs=2e-7)
    assert design.scale == pytest.approx(2.472783, abs=1e-4)
    with pytest.raises(ValueError, match="no other objective"):
        ib.uncompensated_design(scenario, 0, solver="structured", objective=liu)


def test_infeasible_through_cvxpy():
    with pytest.raises(ib.InfeasibleError, match="highest common SINR"):
        ib.robust_design(SMALL, 30, -25, solver="clarabel")


def test_a_false_report_of_infeasibility_is_not_believed(monkeypatch):
    monkeypatch.setattr(reference, "solve", lambda *_: None)
    with pytest.raises(ib.NumericalError, match="feasible problem"):
        ib.robust_design(SMALL, 3, -25, solver="clarabel")


@pytest.mark.slow
def test_a_loose_answer_is_not_returned(monkeypatch):
    monkeypatch.setitem(reference.SETTINGS, "scs", {"eps": 0.1})
    with pytest.warns(ib.DesignWarning), pytest.raises(ib.NumericalError, match="inaccurate"):
        ib.robust_design(SMALL, 7, -25, solver="scs")


@pytest.mark.slow
def test_a_feasible_but_suboptimal_answer_is_not_returned(monkeypatch):
    solve = reference.solve
    monkeypatch.setattr(
        reference, "solve", lambda p, name: solve(replace(p, desired=1.2 * p.desired), name)
    )
    with pytest.raises(ib.NumericalError, match="above the optimum"):
        ib.robust_design(SMALL, 3, -25, solver="clarabel")


def test_mosek_without_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(RuntimeError, match=r"not installed.*structured"):
        ib.compensated_design(SMALL, 3, solver="mosek")


def test_mosek_without_a_licence(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(RuntimeError, match=r"licence.*structured"):
        ib.compensated_design(SMALL, 3, solver="mosek")
    assert ib.certify(ib.compensated_design(SMALL, 3, solver="clarabel")).passed


@pytest.mark.parametrize("passes", [0, 1])  # the check of the licence fails, or the solve does
@pytest.mark.parametrize(
    ("code", "kind", "words"),
    [
        ("err_license_feature", RuntimeError, r"no valid licence.*feature.*structured"),
        ("err_license_max", RuntimeError, r"tokens.*in use.*structured"),
        ("err_missing_license_file", RuntimeError, r"no licence file.*structured"),
        ("err_space", ib.NumericalError, r"err_space.*its words.*another solver"),
    ],
)
def test_moseks_errors_become_ours(monkeypatch, code, kind, words, passes):
    mosek = pytest.importorskip("mosek")
    failure = mosek.Error(getattr(mosek.rescode, code), "its words")
    monkeypatch.setattr(mosek.Task, "optimize", Mock(side_effect=[*[None] * passes, failure]))
    monkeypatch.setattr(mosek, "Env", Mock(side_effect=AssertionError("a second environment")))
    with pytest.raises(RuntimeError, match=words) as caught:
        ib.compensated_design(TINY, 0, solver="mosek")
    assert caught.type is kind


@pytest.mark.parametrize(
    ("options", "lmis"),
    [
        ({"error_db": -np.inf}, 2),  # R_1 ⪰ 0 and R − R_1 ⪰ 0
        ({}, 2 + 1 + 2 * 3),  # with (27) for the user, and (25) and (26) at each angle
        ({"constraints": [ib.Ceiling(TINY.steering[:1], 10)]}, 2 + 1 + 2 * 3 + 1),
        ({"objective": ib.TargetPowerObjective(TINY.steering[1])}, 2 + 1 + 1),
    ],
)
@pytest.mark.slow
def test_our_problems_reach_mosek(monkeypatch, options, lmis):
    """MOSEK builds a task without a licence. Only optimising it needs one."""
    mosek, received = pytest.importorskip("mosek"), []

    def optimize(task):
        if task.getnumcon():  # the check of the licence is an empty task
            received.append(task.getnumbarvar())
            raise mosek.Error(mosek.rescode.err_license, "no licence")

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    with pytest.raises(RuntimeError, match="licence"):
        ib.robust_design(TINY, 0, **{"error_db": -30, **options}, solver="mosek")
    assert received == [lmis]


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_slow_solve_warns_before_it_starts():
    with pytest.raises(UserWarning, match="minutes"):
        ib.robust_design(ib.paper_scenario(), 10, -30, solver="clarabel")


def test_clarabel_is_refused_a_problem_that_would_abort_the_process():
    scenario = replace(ib.paper_scenario(elements=32), noise_power=0.01)
    with pytest.raises(ValueError, match=r"auto.*GB"):
        ib.robust_design(scenario, 10, -30, solver="clarabel")
