"""The paper's equations, written out as it prints them and held against the library."""

import dataclasses
import re
from pkgutil import resolve_name

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib
from isacbeam import worst_case
from isacbeam.design.model import Model
from isacbeam.solvers.reference import holds_on_ball

N, K, TARGET_DB, ERROR_DB = 4, 2, 3.0, -26.0
GAMMA, EPSILON = 10 ** (TARGET_DB / 10), 10 ** (ERROR_DB / 20)


def complex_normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def form(matrix, vector):
    return (vector.conj() @ matrix @ vector).real


@pytest.fixture(scope="module")
def scenario():
    """Coupling without symmetry, so that a transpose or conjugate in the wrong place shows."""
    small = ib.paper_scenario(elements=N, angles=9)
    return dataclasses.replace(small, coupling=np.eye(N) + 0.1 * complex_normal(1, N, N))


@pytest.fixture(scope="module")
def weights(scenario):
    return ib.Beamformers(scenario, complex_normal(2, N, K), 0.3 * complex_normal(3, N, N))


@pytest.fixture(scope="module")
def robust(scenario):
    return ib.robust_design(scenario, sinr_db=TARGET_DB, error_db=ERROR_DB)


def test_covariance(weights):
    # Orthogonal sequences meet (2) exactly, over one period.
    symbols = np.fft.fft(np.eye(K + N))
    x = weights.users @ symbols[:K] + weights.sensing @ symbols[K:]
    assert_allclose(weights.covariance, x @ x.conj().T / (K + N))
    assert_allclose(weights.user_covariances, [np.outer(w, w.conj()) for w in weights.users.T])


def test_sinr(scenario, weights):
    for k, channel in enumerate(scenario.channels):
        h = scenario.coupling @ channel
        data = np.abs(h.conj() @ weights.users) ** 2
        rest = data.sum() - data[k] + np.linalg.norm(h.conj() @ weights.sensing) ** 2 + 0.1
        assert 10 ** (ib.sinr_db(weights)[k] / 10) == pytest.approx(data[k] / rest)


def test_steering():
    (a,) = ib.antenna.steering_vectors(ib.antenna.linear_array(N, spacing=0.4), [25])
    assert_allclose(a, np.exp(2j * np.pi * 0.4 * np.arange(N) * np.sin(np.radians(25))))


def test_pattern(scenario, weights):
    pattern = [form(weights.covariance, scenario.coupling @ a) for a in scenario.steering]
    assert_allclose(ib.beampattern(weights), pattern)
    assert ib.matching_mse(weights) == pytest.approx(np.mean((scenario.desired - pattern) ** 2))


def test_coupling():
    Y = ib.antenna.patch_admittance(ib.antenna.linear_array(N))
    assert_allclose(Y, [[Y[0, abs(p - q)] for q in range(N)] for p in range(N)])
    Z_oc, Z_self = np.linalg.inv(Y), 1 / Y[0, 0]
    Z = (Z_self + 50) * np.linalg.inv(Z_oc + 50 * np.eye(N))
    assert_allclose(ib.antenna.current_coupling(Z_oc, self_impedance_ohm=Z_self), Z)
    assert_allclose(ib.antenna.coupling_model(N), Z / (np.linalg.norm(Z) / np.sqrt(N)))


def test_coupled(scenario):
    assert_allclose(scenario.coupled_steering, [scenario.coupling @ a for a in scenario.steering])
    assert_allclose(scenario.coupled_channels, [scenario.coupling @ h for h in scenario.channels])


@pytest.mark.parametrize("coupled", [False, True], ids=["P1", "P2"])
def test_nominal(scenario, coupled):
    array = scenario if coupled else dataclasses.replace(scenario, coupling=np.eye(N))
    R, *parts = (cp.Variable((N, N), hermitian=True) for _ in range(K + 1))
    constraints = [cp.real(cp.diag(R)) == 1 / N, R - sum(parts) >> 0]
    for h, part in zip(array.coupled_channels, parts, strict=True):
        own, everything = cp.real(h.conj() @ part @ h), cp.real(h.conj() @ R @ h)
        constraints += [(1 + 1 / GAMMA) * own >= everything + 0.1, part >> 0]
    pattern = cp.hstack([cp.real(a.conj() @ R @ a) for a in array.coupled_steering])
    loss = cp.sum_squares(array.desired - pattern) / pattern.size
    optimum = cp.Problem(cp.Minimize(loss), constraints).solve(solver="SCS", eps=1e-8)

    solve = ib.compensated_design if coupled else ib.uncompensated_design
    design = solve(scenario, sinr_db=TARGET_DB)
    assert design.objective == pytest.approx(optimum, rel=1e-4)

    # Weights that reach the relaxation's optimum solve P0.
    weights = ib.beamformers(design)
    assert ib.matching_mse(weights, scenario=array) == pytest.approx(optimum, rel=1e-4)
    assert ib.sinr_db(weights, scenario=array).min() > TARGET_DB - 1e-4
    assert_allclose(weights.covariance.diagonal(), 1 / N, rtol=1e-5)


def test_residual(scenario, weights):
    deltas = ib.random_mismatches(N, mismatch_db=ERROR_DB, draws=3)
    for delta in deltas:
        assert np.linalg.norm(delta, 2) == pytest.approx(EPSILON)
        true = dataclasses.replace(scenario, coupling=scenario.coupling + delta)
        for score in (ib.beampattern, ib.sinr_db):
            assert_allclose(score(weights, mismatch=delta), score(weights, scenario=true))


def test_balls(scenario):
    model = Model(scenario, "robust", ERROR_DB)
    assert_allclose(model.steering_radii, np.sqrt(N) * EPSILON)
    assert_allclose(model.channel_radii, EPSILON * np.linalg.norm(scenario.channels, axis=1))


def test_worst_case(robust):
    certificate = ib.certify(robust)
    deltas = [certificate.mse_mismatch, *certificate.worst_mismatch]
    deltas += list(ib.random_mismatches(N, mismatch_db=ERROR_DB))
    assert np.linalg.norm(deltas, 2, axis=(1, 2)).max() <= EPSILON * (1 + 1e-9)
    assert ib.matching_mse(robust, mismatch=deltas).max() <= robust.objective
    lowest = ib.sinr_db(robust, mismatch=deltas).min(axis=0)
    assert_allclose(lowest, certificate.worst_sinr_db, atol=1e-6)
    assert lowest.min() > TARGET_DB - 1e-4


def test_tolerances(scenario, robust):
    radii = np.full(len(scenario.desired), np.sqrt(N) * EPSILON)
    lower, upper = worst_case.envelope(robust.covariance, scenario.coupled_steering, radii)
    patterns = ib.monte_carlo(robust, mismatch_db=ERROR_DB).patterns
    assert np.all((lower <= patterns) & (patterns <= upper))
    S = np.maximum(scenario.desired - lower, upper - scenario.desired)
    assert robust.objective == pytest.approx(np.mean(S**2))


@pytest.mark.parametrize(("excess", "status"), [(-0.01, "optimal"), (0.01, "infeasible")])
def test_lemma(excess, status):
    A, x = complex_normal(4, N, N), complex_normal(5, N)
    Q = A + A.conj().T
    (e,) = worst_case.worst_errors(Q, x[None], np.array([0.7]))
    assert np.linalg.norm(e) <= 0.7 + 1e-12
    lemma = holds_on_ball(cp.Constant(Q), x, form(Q, x + e) + excess, 0.7)
    problem = cp.Problem(cp.Minimize(0), [lemma])
    problem.solve(solver="SCS", eps=1e-8)
    assert problem.status == status


@pytest.mark.slow
def test_robust(scenario, robust):
    R, *parts = (cp.Variable((N, N), hermitian=True) for _ in range(K + 1))
    S = cp.Variable(len(scenario.desired))
    constraints = [cp.real(cp.diag(R)) == 1 / N, R - sum(parts) >> 0]
    for m, a in enumerate(scenario.coupled_steering):
        for sign in (1, -1):
            level = sign * scenario.desired[m] - S[m]
            constraints.append(holds_on_ball(sign * R, a, level, np.sqrt(N) * EPSILON))
    for h, part in zip(scenario.channels, parts, strict=True):
        Q, radius = (1 + 1 / GAMMA) * part - R, EPSILON * np.linalg.norm(h)
        constraints += [holds_on_ball(Q, scenario.coupling @ h, 0.1, radius), part >> 0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(S) / S.size), constraints)
    optimum = problem.solve(solver="SCS", eps=1e-7)
    general = ib.robust_design(scenario, sinr_db=TARGET_DB, error_db=ERROR_DB, solver="scs")
    assert [robust.objective, general.objective] == pytest.approx([optimum] * 2, rel=1e-4)


def test_the_appendix_names_real_functions_and_tests_for_every_equation(checkout):
    text = (checkout / "book/equations.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| \[\((\d+)\).*\|(.*)\|(.*)\|$", text)
    assert [int(number) for number, _, _ in rows] == list(range(1, 29))
    assert all("`" in functions and "`test_" in tests for _, functions, tests in rows)
    for name in re.findall("`(.*?)`", text[text.index("|") :]):
        assert globals()[name] if name.startswith("test_") else resolve_name(f"isacbeam.{name}")
