"""What every solver promises, whichever its method."""

import logging
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.solvers import choice, reference
from isacbeam.solvers.problem import CONVERGED, NEARLY_CONVERGED, Options

SMALL = ib.paper_scenario(elements=4, angles=9)


def posed(scenario=SMALL, error_db=-30):
    return Formulation(Model(scenario, "robust", error_db), 3).problem


@pytest.mark.parametrize("name", [*choice.OWN, "clarabel"])
def test_an_exact_match_lies_within_the_floor(name):
    problem = posed(ib.paper_scenario(elements=4, angles=9, users=0), -np.inf)
    problem = replace(problem, desired=np.linalg.norm(problem.steering, axis=1) ** 2)  # R = I
    if name in choice.OWN:
        found = choice.OWN[name].solve(problem, Options())
    else:
        found = reference.solve(problem, name)
    assert found.objective <= found.floor < 1e-7
    assert found.iterations > 0
    assert found.stopped in (CONVERGED, NEARLY_CONVERGED)
    assert not found.unfinished


@pytest.mark.parametrize("name", choice.OWN)
def test_a_failure_of_numpys_decompositions_costs_no_design(monkeypatch, name):
    solver, problem, failed = choice.OWN[name], posed(), set()
    expected = solver.solve(problem, Options())

    def failing(routine, real, matrices, **options):
        if not matrices.size:  # no driver is called, so none can fail
            return real(matrices, **options)
        failed.add(routine)
        raise np.linalg.LinAlgError("did not converge")

    for routine in "eigh", "eigvalsh", "svd":
        monkeypatch.setattr(
            np.linalg, routine, partial(failing, routine, getattr(np.linalg, routine))
        )
    found = solver.solve(problem, Options())
    assert failed == {"eigh", "eigvalsh", "svd"}
    assert found.objective == pytest.approx(expected.objective, rel=0.01)
    assert found.bound == pytest.approx(expected.bound, rel=0.01)
    assert solver.feasible(problem) is True


def test_no_solver_calls_those_decompositions_itself(checkout):
    call = re.compile(r"np\.linalg\.(eigh|eigvalsh|svd|lstsq|pinv)\(|import.*\b(eigh|svd)\b")
    files = list((checkout / "lib/isacbeam/solvers").rglob("*.py"))
    assert files
    assert [file.name for file in files if call.search(file.read_text(encoding="utf-8"))] == []


def test_the_structured_solver_logs_each_iteration_on_request(caplog):
    choice.OWN["structured"].solve(posed(), Options())
    assert not caplog.records
    with caplog.at_level(logging.INFO, "isacbeam.solvers"):
        found = choice.OWN["structured"].solve(posed(), Options())
    assert sum(line.startswith("iteration") for line in caplog.messages) == found.iterations
    assert caplog.messages[-1].endswith(found.stopped)


def test_the_direct_solver_logs_each_stage_on_request(caplog):
    problem, stages = posed(error_db=-np.inf), []
    choice.OWN["direct"].solve(problem, Options(progress=lambda steps, *_: stages.append(steps)))
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "isacbeam.solvers"):
        found = choice.OWN["direct"].solve(problem, Options())
    logged = [int(line.split()[3]) for line in caplog.messages if line.startswith("stage")]
    assert logged == stages
    assert logged[-1] == found.iterations
    details = {record.name for record in caplog.records if record.levelno < logging.INFO}
    assert details == {"isacbeam.solvers.direct.lbfgs"}
    assert caplog.messages[-1].endswith(found.stopped)
