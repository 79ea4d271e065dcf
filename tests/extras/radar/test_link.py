"""Transmitted symbols, against the formulas that never transmit any."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import isacbeam as ib


@pytest.fixture(scope="module")
def weights():
    scenario = ib.paper_scenario(elements=8, angles=31, coupling="dipole")
    scenario = replace(
        scenario, noise_power=[0.2, 0.1], total_power=3, desired=3 * scenario.desired
    )
    return ib.beamformers(ib.robust_design(scenario, [10, 7], error_db=-20, solver="direct"))


@pytest.mark.parametrize("order", [4, 64])
def test_measured_sinr_is_the_formulas_under_any_mismatch(weights, order):
    stack = ib.random_mismatches(8, mismatch_db=-6, draws=3)
    link = ib.simulate_link(weights, order=order, symbols=50_000, mismatch=stack)
    expected = ib.sinr_db(weights, mismatch=stack)
    assert np.abs(expected - ib.sinr_db(weights)).max() > 1
    assert link.sinr_db == pytest.approx(expected, abs=0.1)
    assert link.evm == pytest.approx(10 ** (-expected / 20), rel=0.012)
    assert np.mean(np.abs(link.sent) ** 2) == pytest.approx(1, abs=0.01)
    assert len(np.unique(link.sent)) == order


def test_worst_mismatch_lands_on_the_certified_sinr(weights):
    certificate = ib.certify(weights)
    link = ib.simulate_link(weights, symbols=100_000, mismatch=certificate.worst_mismatch)
    assert (ib.sinr_db(weights) > certificate.worst_sinr_db + 0.5).all()
    assert link.sinr_db.diagonal() == pytest.approx(certificate.worst_sinr_db, abs=0.05)


@pytest.mark.parametrize(("order", "snr_db"), [(4, 5), (16, 12), (256, 24)])
def test_error_rate_in_noise_is_the_textbooks(order, snr_db):
    snr = 10 ** (snr_db / 10)
    scenario = ib.Scenario([[1]], [1], [[1j]], [[1]], noise_power=1 / snr)
    link = ib.simulate_link(ib.Beamformers(scenario, [[1]]), order=order, symbols=100_000)
    axis = 2 * (1 - order**-0.5) * norm.sf(np.sqrt(3 * snr / (order - 1)))
    assert link.symbol_error_rate == pytest.approx([1 - (1 - axis) ** 2], rel=0.04)


def test_a_seed_repeats_and_another_differs(weights):
    first, again, other = (ib.simulate_link(weights, symbols=9, seed=s) for s in (1, 1, 2))
    assert np.array_equal(first.received, again.received)
    assert not np.allclose(first.received, other.received)


def test_summary_with_draws_and_without_users(weights):
    stack = ib.random_mismatches(8, draws=2)
    assert "mean of 2 draws" in repr(ib.simulate_link(weights, symbols=50, mismatch=stack))
    alone = ib.Beamformers(ib.paper_scenario(elements=2, users=0), np.zeros((2, 0)), np.eye(2))
    assert "no users" in repr(ib.simulate_link(alone, symbols=50))


@pytest.mark.parametrize(
    "wrong",
    [{"order": 8}, {"order": 16.0}, {"symbols": 1}, {"symbols": 10**12}, {"mismatch": np.eye(3)}],
    ids=str,
)
def test_bad_input_is_named(weights, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        ib.simulate_link(weights, **wrong)


def test_a_design_has_no_weights_to_send(weights):
    with pytest.raises(TypeError, match=r"ib\.beamformers"):
        ib.simulate_link(ib.compensated_design(weights.scenario, sinr_db=0))
