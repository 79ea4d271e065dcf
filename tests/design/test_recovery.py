from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib
from isacbeam.design import rank_one, recovery
from isacbeam.solvers import direct, structured

SMALL = ib.paper_scenario(elements=6, angles=31)


@pytest.fixture(scope="module")
def awkward():
    """A design whose principal eigenvectors cannot carry the target."""
    return ib.robust_design(ib.paper_scenario(seed=1, elements=4, users=3, angles=31), 1, -22)


@pytest.mark.parametrize("solve", [ib.uncompensated_design, ib.compensated_design])
def test_closed_form_keeps_the_covariance_and_the_sinr(solve):
    design = solve(SMALL, 8)
    beams = ib.beamformers(design)
    believed = SMALL if design.kind == "compensated" else replace(SMALL, coupling=np.eye(6))
    assert (beams.method, beams.sensing.shape) == ("closed form", (6, 6))
    assert (beams.objective, beams.bound) == (design.objective, design.bound)
    assert_allclose(beams.covariance, design.covariance, atol=1e-12)
    assert_allclose(*(ib.sinr_db(signal, scenario=believed) for signal in (beams, design)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_robust_weights_keep_the_guarantee_at_little_cost(seed):
    scenario = ib.paper_scenario(seed=seed, elements=4 + seed % 3, users=2 + seed % 2, angles=31)
    design = ib.robust_design(scenario, ib.max_sinr_db(scenario, error_db=-22) - 2, -22)
    beams = ib.beamformers(design)
    certificate = ib.certify(beams)
    assert (certificate.worst_sinr_db >= design.sinr_db - 1e-7).all()
    assert_allclose(certificate.element_power, 1)
    assert certificate.mse_upper == pytest.approx(beams.objective)
    assert 1 - 1e-5 < beams.objective / design.objective < 1.05


def test_the_papers_recovery_uses_the_principal_eigenvectors():
    design = ib.robust_design(SMALL, 8, -30)
    users = ib.beamformers(design, method="eigenvector").users.T
    principal = np.linalg.eigh(design.user_covariances)[1][..., -1]
    assert_allclose(np.abs(np.vecdot(principal, users)), np.linalg.norm(users, axis=1))


def test_the_penalty_takes_over_where_the_papers_recovery_fails(awkward):
    with pytest.raises(ib.RecoveryError, match="auto"):
        ib.beamformers(awkward, method="eigenvector")
    beams = ib.beamformers(awkward, method="penalty")
    assert beams.method == "penalty" and beams.cost < 0.05
    assert ib.certify(beams).passed


def test_on_a_large_problem_the_penalty_comes_last(awkward, monkeypatch):
    monkeypatch.setattr("isacbeam.solvers.choice.PENALTY_WORK", 0)
    assert ib.beamformers(awkward).method == "direct"
    monkeypatch.setattr(direct, "solve", lambda *_, **__: None)
    assert ib.beamformers(awkward).method == "penalty"


@pytest.fixture(scope="module")
def pricey():
    """A design for which one beam costs 2%, so that the first method does not end the search."""
    return ib.robust_design(ib.paper_scenario(elements=4, users=1, angles=7), 3, -7)


@pytest.mark.slow
@pytest.mark.parametrize("second_start", ["agrees", "finds nothing"])
def test_the_penalty_runs_only_if_a_second_start_leaves_doubt(pricey, monkeypatch, second_start):
    tried, solve = [], direct.solve
    monkeypatch.setattr(recovery, "COSTLY", 0.01)
    monkeypatch.setattr(rank_one, "penalty", lambda *_: tried.append("penalty"))
    if second_start == "finds nothing":
        monkeypatch.setattr(direct, "solve", lambda p, o: None if o.start is None else solve(p, o))
    with pytest.warns(ib.DesignWarning, match="has a price here") as caught:
        beams = ib.beamformers(pricey)
    assert beams.method == "direct" and tried == ["penalty"] * (second_start != "agrees")
    assert "sinr_db" not in str(caught[0].message)  # a lower target need not remove the price


def test_failure_is_reported(awkward, monkeypatch):
    monkeypatch.setattr(structured, "solve", lambda *_: None)
    assert ib.beamformers(awkward).method == "direct"
    monkeypatch.setattr(direct, "solve", lambda *_, **__: None)
    with pytest.raises(ib.RecoveryError, match="found no beamformers"):
        ib.beamformers(awkward)


def test_failure_keeps_its_cause(awkward, monkeypatch):
    def broken(*_):
        raise ib.NumericalError("the cause")

    monkeypatch.setattr(direct, "solve", broken)
    with pytest.raises(ib.RecoveryError) as raised:
        ib.beamformers(awkward, method="direct")
    assert str(raised.value.__cause__) == "the cause"


@pytest.mark.slow
def test_weights_exist_for_a_target_of_60_db():
    scenario = ib.paper_scenario(elements=8, angles=61, coupling="voltage")
    design = ib.robust_design(replace(scenario, noise_power=1e-9), 60, -100)
    assert ib.certify(ib.beamformers(design)).passed


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_design_built_by_hand_keeps_its_constraint_or_says_so():
    plain = ib.robust_design(SMALL, 5, -30)
    dark = replace(SMALL, desired=np.where(SMALL.angles_deg > 0, 0, SMALL.desired))
    made = ib.robust_design(dark, 5, -30)
    matrices = {"covariance": made.covariance, "user_covariances": made.user_covariances}
    own = ib.Design(SMALL, "robust", 5, -30, **matrices, objective=made.objective, solver="mine")
    for design in own, replace(plain, **matrices):
        with pytest.warns(ib.DesignWarning, match="may be lost"):
            ib.beamformers(design)
    level = 1.01 * ib.certify(own).pattern_upper[17]
    named = replace(own, constraints=[ib.Ceiling(SMALL.steering[17], level)])
    assert ib.beampattern(ib.beamformers(named))[17] < level < ib.beampattern(plain)[17]

    beams = ib.beamformers(made)  # of rank one, so nothing has to change
    whole = replace(own, covariance=beams.covariance, user_covariances=beams.user_covariances)
    assert_allclose(ib.beamformers(whole).covariance, beams.covariance, atol=1e-12)


def test_simulated_symbols_confirm_the_sinr_formula():
    beams = ib.beamformers(ib.robust_design(SMALL, [5, 9], -30))
    rng = np.random.default_rng(0)
    symbols, waveform = np.split(1j ** rng.integers(4, size=(8, 100_000)), [2])
    sent = beams.users @ symbols + beams.sensing @ waveform
    noise = np.sqrt(0.05) * rng.normal(size=(*symbols.shape, 2)).view(complex)[..., 0]
    received = SMALL.coupled_channels.conj() @ sent + noise
    gain = np.mean(received * symbols.conj(), axis=1, keepdims=True)
    measured = np.abs(gain[:, 0]) ** 2 / np.var(received - gain * symbols, axis=1)
    assert_allclose(10 * np.log10(measured), ib.sinr_db(beams), atol=0.08)
    assert_allclose(sent @ sent.conj().T / sent.shape[1], beams.covariance, atol=0.003)
