from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib
from isacbeam.design.model import Model

SCENARIO = ib.paper_scenario(elements=4, angles=19)
ERROR_DB = -20


@pytest.fixture(scope="module", params=["design", "weights"])
def signal(request):
    if request.param == "design":
        return ib.robust_design(SCENARIO, 3, ERROR_DB)
    users = np.linalg.pinv(SCENARIO.coupled_channels.conj())
    return ib.Beamformers(SCENARIO, 0.5 * users / np.linalg.norm(users), 0.1 * np.eye(4))


@pytest.fixture(scope="module")
def certificate(signal):
    return ib.certify(signal, sinr_db=0, error_db=ERROR_DB)


def test_the_worst_mismatch_is_in_the_ball_and_attains_the_worst_sinr(signal, certificate):
    assert_allclose(np.linalg.norm(certificate.worst_mismatch, 2, axis=(1, 2)), 0.1)
    reached = ib.sinr_db(signal, mismatch=certificate.worst_mismatch).diagonal()
    assert_allclose(reached, certificate.worst_sinr_db)


def test_no_mismatch_escapes_the_certificate(signal, certificate):
    nudges = ib.random_mismatches(4, mismatch_db=-40, draws=1000)
    near = np.concatenate([worst + nudges for worst in certificate.worst_mismatch])
    left, _, right = np.linalg.svd(np.concatenate([near, nudges]))
    stack = 0.1 * left @ right  # extreme points of the ball
    patterns = ib.beampattern(signal, mismatch=stack)
    assert (ib.sinr_db(signal, mismatch=stack) >= certificate.worst_sinr_db).all()
    assert ((certificate.pattern_lower <= patterns) & (patterns <= certificate.pattern_upper)).all()
    assert ib.matching_mse(signal, mismatch=stack).max() < certificate.mse_lower


def test_the_mse_bracket_is_ordered_and_its_lower_end_attained(signal, certificate):
    assert np.linalg.norm(certificate.mse_mismatch, 2) <= 0.1 + 1e-12
    attained = ib.matching_mse(signal, mismatch=certificate.mse_mismatch)
    assert attained == pytest.approx(certificate.mse_lower)
    assert attained < certificate.mse_upper


def test_the_largest_error_is_where_the_target_is_lost(signal, certificate):
    edge = ib.certify(signal, sinr_db=0, error_db=certificate.max_error_db)
    assert edge.worst_sinr_db.min() == pytest.approx(0, abs=1e-6)
    assert not ib.certify(signal, sinr_db=0, error_db=certificate.max_error_db + 0.01).passed
    assert ib.certify(signal, sinr_db=40, error_db=-30).max_error_db == -np.inf


def test_one_beam_has_a_closed_form():
    scenario = ib.paper_scenario(elements=4, users=1)
    weights = np.exp(1j * np.angle(scenario.coupled_channels.T)) / 2
    field, norm = np.abs(scenario.coupled_channels).sum() / 2, np.linalg.norm(scenario.channels)
    found = ib.certify(ib.Beamformers(scenario, weights), sinr_db=10, error_db=-20)
    assert found.worst_sinr_db[0] == pytest.approx(10 * np.log10((field - 0.1 * norm) ** 2 / 0.1))
    assert found.max_error_db == pytest.approx(20 * np.log10((field - 1) / norm))
    assert found.passed
    assert not ib.certify(ib.Beamformers(scenario, 1.01 * weights), sinr_db=10, error_db=-20).passed


def test_a_nominal_design_fails_under_error():
    design = ib.compensated_design(SCENARIO, ib.max_sinr_db(SCENARIO, kind="compensated") - 0.1)
    assert ib.certify(design).passed
    assert "failed" in repr(ib.certify(design, error_db=-30))


def test_own_weights_need_their_terms():
    with pytest.raises(ValueError, match="sinr_db and error_db"):
        ib.certify(ib.Beamformers(SCENARIO, np.ones((4, 2))))


FAULTS = {
    "radii halved": lambda balls, *given: (balls(*given)[0], balls(*given)[1] / 2),
    "coupling conjugated": lambda balls, model, rows, *more: (
        rows @ model.scenario.coupling.conj().T,
        balls(model, rows, *more)[1],
    ),
    "estimation left out": lambda balls, model, rows, *_: balls(model, rows),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("victim", ["user", "ceiling"])
def test_a_fault_in_the_designs_model_is_caught(monkeypatch, fault, victim):
    scenario = ib.paper_scenario(elements=4, angles=9, users=int(victim == "user"))
    scenario = replace(scenario, channel_error_db=-25)
    ceiling = ib.Ceiling(scenario.steering[5], 0.3, channel_error_db=-25)
    terms = {"sinr_db": 10, "error_db": -25, "constraints": [ceiling] * (victim == "ceiling")}
    sound = ib.robust_design(scenario, **terms)
    right = ib.certify(sound)
    assert right.passed

    balls = Model.balls
    monkeypatch.setattr(Model, "balls", lambda *given: FAULTS[fault](balls, *given))
    assert not ib.certify(ib.robust_design(scenario, **terms)).passed
    again = ib.certify(sound)
    assert (again.max_error_db, again.mse_upper) == (right.max_error_db, right.mse_upper)


def test_a_free_scale_is_respected():
    faint = ib.paper_scenario(elements=4, angles=9, users=1)
    faint = replace(faint, desired=100 * faint.desired)
    design = ib.compensated_design(faint, 3, objective=ib.LiuObjective(faint.steering[4]))
    for signal in design, ib.beamformers(design):
        found = ib.certify(signal)
        assert found.scale == pytest.approx(design.scale) and design.scale < 0.02
        assert [found.mse_lower, found.mse_upper] == pytest.approx([design.objective] * 2)
        assert "times the desired pattern" in repr(found)
