import tracemalloc
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.solvers import resources, structured
from isacbeam.solvers.problem import silent
from isacbeam.solvers.structured import method
from isacbeam.solvers.structured.iterate import Iterate


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("error_db", [-np.inf, -22])
def test_agrees_with_clarabel_under_unsymmetric_coupling(seed, error_db):
    rng = np.random.default_rng(seed)
    side = int(rng.integers(3, 6))
    coupling = np.eye(side) + 0.15 * rng.normal(size=(side, side, 2)).view(complex)[..., 0]
    scenario = ib.paper_scenario(
        seed=seed, elements=side, users=seed % 3, angles=7, coupling=coupling
    )
    sinr_db = min(ib.max_sinr_db(scenario, error_db=error_db) - 1, 10)
    ours, theirs = (
        ib.robust_design(scenario, sinr_db, error_db, solver=solver).objective
        for solver in ("structured", "clarabel")
    )
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("error_db", [-np.inf, -20])
def test_every_iterate_brackets_the_optimum(error_db):
    scenario = ib.paper_scenario(elements=4, angles=5)
    task = Formulation(Model(scenario, "robust", error_db), 3)
    optimum = ib.robust_design(scenario, 3, error_db, solver="clarabel").objective
    optimum /= task.unit
    start, _ = method._phase_one(task.problem, silent)
    path = list(islice(method._central_path(start.phase_two()), 9))
    assert all(point.bound() - 1e-8 <= optimum <= point.objective + 1e-8 for point in path)
    assert path[-1].bound() > 0.9 * optimum


def test_a_breakdown_is_not_called_infeasibility(monkeypatch):
    def broken(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Iterate, "moved", broken)
    for users in 0, 2:  # while matching the pattern, and in phase one
        with pytest.raises(ib.NumericalError):
            ib.robust_design(
                ib.paper_scenario(elements=4, users=users), 3, -30, solver="structured"
            )


def test_an_unfinished_solve_is_not_returned(monkeypatch):
    monkeypatch.setattr(method, "MAX_ITERATIONS", 8)
    with pytest.raises(ib.NumericalError, match="feasible"):
        ib.robust_design(ib.paper_scenario(elements=6), 0, -30, solver="structured")


def test_too_large_a_problem_is_refused_with_its_memory():
    scenario = ib.paper_scenario(elements=200, coupling="none")
    for call in ib.robust_design, ib.agnostic_design:
        with pytest.raises(ValueError, match=r"200 elements.*about [\d.]+ GB"):
            call(scenario, 10, -30, solver="structured")


@pytest.mark.slow
@pytest.mark.parametrize(("elements", "angles"), [(24, 11), (8, 900)])
def test_memory_estimate_covers_the_real_peak(elements, angles, monkeypatch):
    monkeypatch.setattr(resources, "_keep_freed_memory", lambda: None)
    scenario = replace(ib.paper_scenario(elements=elements, angles=angles), noise_power=0.01)
    tracemalloc.start()
    ib.robust_design(scenario, 3, -30, solver="structured")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    problem = Formulation(Model(scenario, "robust", -30), 3).problem
    assert peak <= structured.memory_needed(problem) <= 2 * peak
