import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import isacbeam as ib

SCENARIO = ib.paper_scenario(elements=5, angles=19)
WEIGHTS = 0.1 * np.random.default_rng(1).normal(size=(5, 7, 2)).view(complex)[..., 0]
BEAMS = ib.Beamformers(SCENARIO, WEIGHTS[:, :2], WEIGHTS[:, 2:])


def by_hand(mismatch):
    """Return the pattern and the SINR from the weights themselves."""
    true = SCENARIO.coupling + mismatch
    pattern = [np.sum(np.abs((true @ a).conj() @ WEIGHTS) ** 2) for a in SCENARIO.steering]
    heard = np.array([np.abs((true @ h).conj() @ WEIGHTS) ** 2 for h in SCENARIO.channels])
    wanted = heard.diagonal()
    return np.array(pattern), 10 * np.log10(wanted / (heard.sum(axis=1) - wanted + 0.1))


def test_beampattern_mse_and_sinr_follow_their_definitions():
    pattern, sinr_db = by_hand(0)
    assert_allclose(ib.beampattern(BEAMS), pattern)
    assert_allclose(ib.sinr_db(BEAMS), sinr_db)
    assert ib.matching_mse(BEAMS) == pytest.approx(np.mean((pattern - SCENARIO.desired) ** 2))


def test_one_mismatch_perturbs_steering_vectors_and_channels_alike():
    result = ib.monte_carlo(BEAMS, mismatch_db=-6, draws=40, seed=3)
    stack = ib.random_mismatches(5, mismatch_db=-6, draws=40, seed=3)
    patterns, sinr_db = map(np.array, zip(*map(by_hand, stack), strict=True))
    assert_allclose(result.patterns, patterns)
    assert_allclose(result.sinr_db, sinr_db)
    assert_allclose(result.mean_pattern, patterns.mean(axis=0))
    assert (10 * np.log10(result.mse) > result.tail_mse_db).sum() == 2
    assert (sinr_db < result.tail_sinr_db).sum(axis=0).max() == 2


def test_mismatches_have_the_stated_norm_and_repeat():
    stack = ib.random_mismatches(5, mismatch_db=-20, draws=30)
    assert_allclose(np.linalg.norm(stack, 2, axis=(1, 2)), 0.1)
    assert_array_equal(stack[:7], ib.random_mismatches(5, mismatch_db=-20, draws=7))
    assert not np.allclose(stack, ib.random_mismatches(5, mismatch_db=-20, draws=30, seed=1))


def test_angle_weights_weight_the_matching_error():
    weights = np.arange(19.0)
    scenario = replace(SCENARIO, angle_weights=weights)
    stack = ib.random_mismatches(5, draws=3)
    expected = [(by_hand(d)[0] - SCENARIO.desired) ** 2 @ weights / weights.sum() for d in stack]
    assert_allclose(ib.matching_mse(BEAMS, scenario=scenario, mismatch=stack), expected)
    assert_allclose(ib.monte_carlo(BEAMS, scenario=scenario, draws=3).mse, expected)


def test_batches_meet_the_draws_of_one_stream():
    stack = np.random.default_rng([7, 1]).normal(size=(1500, 5, 5, 2)).view(complex)[..., 0]
    stack *= 10 ** (-12 / 20) / np.linalg.norm(stack, 2, axis=(1, 2), keepdims=True)
    assert_allclose(ib.random_mismatches(5, draws=1500, seed=7), stack)
    result = ib.monte_carlo(BEAMS, draws=1500, seed=7)
    assert_allclose(result.patterns, ib.beampattern(BEAMS, mismatch=stack))
    assert_allclose(result.sinr_db, ib.sinr_db(BEAMS, mismatch=stack))


@pytest.mark.parametrize(("elements", "draws"), [(16, 10_000), (256, 24)])
def test_monte_carlo_needs_little_more_memory_than_its_result(elements, draws):
    scenario = ib.paper_scenario(elements=elements, angles=9, coupling="none")
    beams = ib.Beamformers(scenario, scenario.channels.T / elements)
    tracemalloc.start()
    ib.monte_carlo(beams, draws=draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6 < 16 * draws * elements**2


def test_reference_case_under_mismatch():
    scenario = ib.paper_scenario()
    designs = (
        ib.uncompensated_design(scenario, 10),
        ib.compensated_design(scenario, 10),
        ib.robust_design(scenario, 10, -30),
    )
    results = [ib.monte_carlo(design) for design in designs]
    assert_allclose([r.tail_mse_db for r in results], [-3.0, -12.0, -12.7], atol=0.15)
    assert_allclose([r.tail_sinr_db for r in results], [9.2, 8.4, 9.4], atol=0.35)


def test_a_signal_must_fit_the_scenario():
    with pytest.raises(ValueError, match="6 elements"):
        ib.beampattern(BEAMS, scenario=ib.paper_scenario(elements=6))
    with pytest.raises(ValueError, match="3 users"):
        ib.sinr_db(BEAMS, scenario=ib.paper_scenario(elements=5, users=3))
    with pytest.raises(ValueError, match=r"^mismatch"):
        ib.sinr_db(BEAMS, mismatch=np.zeros(5))
    with pytest.raises(ValueError, match=r"^users"):
        ib.Beamformers(SCENARIO, WEIGHTS[:, :2].T)
