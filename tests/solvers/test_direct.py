import tracemalloc
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib
from isacbeam import worst_case
from isacbeam.design.formulation import Formulation
from isacbeam.design.model import Model
from isacbeam.solvers import direct, resources, structured
from isacbeam.solvers.direct import ball, columns, lbfgs, preconditioner, restoration, tuning
from isacbeam.solvers.direct.lagrangian import Lagrangian
from isacbeam.solvers.direct.margins import GroupedRows, Margins
from isacbeam.solvers.direct.matching import Matching
from isacbeam.solvers.direct.point import Point
from isacbeam.solvers.direct.preconditioner import Curvature, inverse_hessian
from isacbeam.solvers.problem import Convex, Options, Rows


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)).view(complex)[..., 0]


def posed(sinr_db=8, error_db=-25, **options):
    scenario = ib.paper_scenario(**{"elements": 8, "angles": 31, **options})
    return Formulation(Model(scenario, "robust", error_db), sinr_db).problem


@pytest.mark.parametrize("hard_case", [False, True])
@pytest.mark.parametrize("smoothing", [1e-8, 0.3])
def test_smoothed_minimum_and_its_dual_enclose_the_exact_one(smoothing, hard_case):
    rng = np.random.default_rng(0)
    values, centres = np.sort(rng.normal(size=(40, 5))), gaussian(rng, 40, 5)
    radii = 10 ** rng.uniform(-2, 0.5, 40)
    centres[:, 0] *= not hard_case

    def exact(values):
        forms = values[:, :, None] * np.eye(5)
        return worst_case.quadratic(forms, centres + worst_case.worst_errors(forms, centres, radii))

    found = ball.minimum(values, np.abs(centres) ** 2, radii, np.array(smoothing), 5)
    moments = np.abs(centres * found.shrink) ** 2 + found.spread[:, :-1]
    assert (found.value <= exact(values) + 1e-9).all()
    assert (found.value + found.loss >= exact(values) - 1e-7).all()
    assert smoothing > 1e-3 or found.loss.max() < 1e-6
    other = rng.normal(size=values.shape)
    assert (np.vecdot(moments, other) >= exact(other) - 1e-9).all()


@pytest.mark.parametrize("power_limit", ["equal", "element", "total"])
@pytest.mark.parametrize(("elements", "error_db"), [(6, -20), (6, -np.inf), (30, -20)])
def test_gradient_matches_finite_differences(power_limit, elements, error_db):
    rng, problem = np.random.default_rng(1), posed(12, error_db, elements=elements)
    centres = gaussian(rng, 2, elements) / elements**0.5
    radii = np.full(2, 10 ** (error_db / 20))
    shares = np.array([[-1.0, 0, 0], [0.2, -1, 0.5]])
    rows = problem.all_rows.followed_by(Rows(centres, radii, shares, np.ones(2)))
    weights, change = 0.4 * gaussian(rng, 2, elements, 7)
    start = Point.rank_one(weights, 2)
    state = Lagrangian(Matching(problem), rows, power_limit, start)
    ahead, behind = (
        state.evaluate(Point(weights + step * change, start.owners)).value for step in (1e-6, -1e-6)
    )
    slope = np.vdot(state.evaluate(start).gradient(), change).real
    assert (ahead - behind) / 2e-6 == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(("rough", "accuracy"), [(False, 1e-7), (True, 1e-2)])
def test_the_preconditioner_inverts_the_hessian_that_it_stands_for(monkeypatch, rough, accuracy):
    monkeypatch.setattr(tuning, "WEAK_CURVATURE", 0)
    rng = np.random.default_rng(3)
    point, step = Point.rank_one(gaussian(rng, 5, 4), 1), gaussian(rng, 5, 4)
    roots, vectors, amounts = gaussian(rng, 2, 5, 5), gaussian(rng, 7, 5), rng.random(7)
    slacks, fields = roots @ roots.conj().mT, vectors.conj() @ point.weights
    image = 2 * np.einsum("jab,bj->aj", slacks[point.owners], step) + 0.1 * step
    changes = 2 * np.vecdot(fields, vectors.conj() @ step).real
    image += 2 * vectors.T @ ((amounts * changes)[:, None] * fields)
    inverse = inverse_hessian(point, slacks, Curvature(vectors, amounts), 0.1, rough)
    assert_allclose(inverse(image), step, rtol=accuracy)


def test_the_preconditioner_gives_scipy_no_empty_matrix(monkeypatch):
    for name in "cho_factor", "cho_solve":  # SciPy 1.13 refuses one
        monkeypatch.setattr(preconditioner, name, Mock(side_effect=ValueError))
    point, slacks = Point.rank_one(np.eye(3, dtype=complex), 0), np.eye(3, dtype=complex)[None]
    weak = Curvature(point.weights, np.full(3, 1e-6))
    inverse = inverse_hessian(point, slacks, weak, damping=2, rough=False)
    assert_allclose(inverse(point.weights), point.weights / 4)


def restored():
    """Raise the power toward one direction from 2 to 2.2."""
    floor = Rows(np.ones((1, 2), complex), np.zeros(1), np.ones((1, 1)), np.array([2.2]))
    point = Point.rank_one(np.eye(2, dtype=complex), users=0)
    return restoration.restore(point, GroupedRows(floor), None, "equal")


def test_the_restoration_hides_no_bug(monkeypatch):
    monkeypatch.setattr(Margins, "gradient", lambda *_: np.ones((3, 3)))  # the wrong shape
    with pytest.raises(ValueError, match="broadcast"):
        restored()


@pytest.mark.parametrize("error", [RuntimeError, ValueError])
def test_a_breakdown_of_nnls_only_ends_the_restoration(monkeypatch, error):
    assert np.linalg.norm(restored().weights.sum(axis=0)) ** 2 == pytest.approx(2.2, rel=0.01)
    monkeypatch.setattr(restoration, "nnls", Mock(side_effect=error))
    assert restored() is None


def test_lbfgs_solves_a_stiff_quadratic_and_backs_out_of_an_infinite_region():
    stiffness, goal = np.logspace(0, 3, 6)[:, None], np.full((6, 1), 1 + 1j)

    def function(point):
        value = np.sum(stiffness * np.abs(point - goal) ** 2)
        return value if np.abs(
            point
        ).max() < 1.5 else np.inf, lambda: 2 * stiffness * (point - goal)

    assert_allclose(lbfgs.minimise(function, goal / 2, lambda g: g, 100)[0], goal, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("error_db", [-np.inf, -30])
def test_every_stage_brackets_the_structured_solvers_optimum(seed, error_db):
    problem, stages = posed(6, error_db, seed=seed), []
    optimum = structured.solve(problem, Options()).objective
    found = direct.solve(problem, Options(progress=lambda *stage: stages.append(stage)))
    assert len(stages) > 1
    for _, value, bound in stages:
        assert bound <= optimum <= value * (1 + 2e-6)
    assert found.objective < 1.01 * found.bound


def test_the_bound_closes_where_rank_one_has_a_price():
    problem = posed(8, -13, users=1)
    optimum, found = (
        structured.solve(problem, Options()).objective,
        direct.solve(problem, Options()),
    )
    assert found.objective > 1.02 * optimum
    assert optimum - 0.3 * (found.objective - optimum) < found.bound <= optimum


@pytest.mark.parametrize(("seed", "users", "error_db"), [(0, 2, -30), (1, 4, -20), (2, 3, -np.inf)])
def test_limit_and_verdicts_agree_with_the_structured_solver(seed, users, error_db):
    options = {"error_db": error_db, "seed": seed, "users": users}
    limit = structured.sinr_limit_db(posed(**options))
    low, high = direct.sinr_limit_db(posed(**options))
    assert low <= limit[1] and limit[0] <= high < low + 0.05
    assert direct.feasible(posed(limit[0] - 0.05, **options)) is True
    assert direct.feasible(posed(limit[1] + 0.05, **options)) is False
    assert direct.solve(posed(limit[1] + 0.05, **options), Options()) is None


def test_the_limit_is_not_held_at_a_saddle_point():
    with np.load(Path(__file__).with_name("saddle_point.npz")) as stored:  # a floor, a large error
        users = {name: stored[name] for name in ("channels", "channel_radii", "noise")}
        rows = Rows(*(stored[name] for name in Rows._fields))
        problem = replace(
            posed(), **users, power_limit=str(stored["power_limit"]), constraints=rows
        )
    low, high = direct.sinr_limit_db(problem.with_target(1))
    assert high < low + 0.1


def test_limit_under_total_power_has_a_closed_form_at_256_elements():
    scenario = ib.paper_scenario(elements=256, users=1, coupling="none")
    gain = (1 - 0.1) ** 2 * np.linalg.norm(scenario.channels) ** 2
    limit = ib.max_sinr_db(replace(scenario, power_limit="total"), error_db=-20)
    assert 0 <= 10 * np.log10(gain / 0.1) - limit < 0.01


def test_an_objective_that_needs_full_rank_reaches_its_closed_form():
    costs = np.array([1, 10, 1e3, 1e5])  # the optimum of Σ c_i (R⁻¹)_ii has R_ii ∝ √c_i

    def function(covariance):
        inverse = np.linalg.inv(covariance)
        value = costs @ inverse.diagonal().real if np.linalg.cond(covariance) < 1e12 else np.inf
        return np.array([value]), lambda _: -(inverse * costs) @ inverse

    problem = replace(posed(elements=4, users=0), power_limit="total", objective=Convex(function))
    found, optimum = direct.solve(problem, Options()), np.sqrt(costs).sum() ** 2 / 4
    assert 0.99 * optimum < found.bound <= (1 + 1e-12) * optimum
    assert (1 - 1e-12) * optimum <= found.objective < 1.01 * optimum


def test_a_direction_in_which_nothing_radiates_is_harmless():
    problem = posed(10, -30, elements=40, angles=61)
    silent = np.arange(61) > 0
    problem = replace(
        problem,
        steering=problem.steering * silent[:, None],
        steering_radii=problem.steering_radii * silent,
    )
    found = direct.solve(problem, Options())
    assert found.objective < 1.02 * found.bound


def test_sharing_out_and_rounding_keep_the_covariance():
    rng = np.random.default_rng(2)
    blocks, channels = [gaussian(rng, 5, n) for n in (3, 1, 1)], gaussian(rng, 2, 5)
    relaxed = columns.relaxed(blocks)
    rounded = columns.rounded(relaxed, channels)
    before, during, after = (
        np.hstack(b) @ np.hstack(b).conj().T for b in (blocks, relaxed, rounded)
    )
    assert_allclose([during, after], [before, before], atol=1e-12)
    for channel, many, one in zip(channels, relaxed[1:], rounded[1:], strict=True):
        assert abs(channel.conj() @ one) == pytest.approx(np.linalg.norm(channel.conj() @ many))


def test_an_interrupt_passes_through_and_frees_the_threads():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        direct.solve(posed(), Options(progress=interrupt))
    assert resources.one_thread.holders == 0


@pytest.mark.slow
def test_a_panel_of_256_is_certified_within_its_memory_estimate(benchmarks, monkeypatch):
    monkeypatch.setattr(resources, "_keep_freed_memory", lambda: None)
    scenario = benchmarks("panels").panel(16, (32, 32), 2)
    tracemalloc.start()
    design = ib.robust_design(scenario, 10, -30, tolerance=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= direct.memory_needed(Formulation(Model(scenario, "robust", -30), 10).problem)
    assert design.solver == "direct"
    assert design.objective < 1.1 * design.bound
    assert ib.certify(ib.beamformers(design)).passed


def test_a_failure_of_numpys_eigensolver_does_not_end_the_search(monkeypatch):
    """Real failures need hundreds of elements, and depend on the build of LAPACK."""
    problem, eigh = posed(), np.linalg.eigh
    expected, failures = direct.solve(problem, Options()), []

    def failing(matrices):
        if matrices.shape[:-2] == (problem.users,):  # the users' forms
            failures.append(matrices)
            raise np.linalg.LinAlgError("Eigenvalues did not converge")
        return eigh(matrices)

    monkeypatch.setattr(np.linalg, "eigh", failing)
    found = direct.solve(problem, Options())
    assert failures
    assert found.bound == pytest.approx(expected.bound, rel=0.01)
    assert found.objective == pytest.approx(expected.objective, rel=0.01)
