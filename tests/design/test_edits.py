"""No bound lies above its objective, or outlives an edit of what it was proven for."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

import isacbeam as ib

pytestmark = pytest.mark.filterwarnings("error::isacbeam.DesignWarning")
SCENARIO = ib.paper_scenario(elements=4, angles=9)
SHARED_EDITS = {
    "scenario": replace(SCENARIO, noise_power=0.01),
    "sinr_db": 3,
    "error_db": -40,
    "objective": 50.0,
    "constraints": [ib.Ceiling(SCENARIO.steering[0], 9)],
    "mse_mismatch": np.zeros((4, 4)),
    "scale": 2.0,
    "floor": 1.0,
}
DESIGN_EDITS = SHARED_EDITS | {
    "kind": "agnostic",
    "covariance": np.eye(4) / 4,
    "user_covariances": [np.eye(4) / 8] * 2,
    "criterion": ib.TransmitPowerObjective(),
    "edited": True,
}
WEIGHT_EDITS = SHARED_EDITS | {
    "users": np.ones((4, 2)) / 4,
    "sensing": np.eye(4) / 4,
    "matches_pattern": False,
}


@pytest.fixture(scope="module")
def design():
    return ib.robust_design(SCENARIO, 8, -30)


@pytest.fixture(scope="module")
def weights(design):
    return ib.beamformers(design)


@pytest.fixture(scope="module")
def optimum():
    return ib.robust_design(SCENARIO, 3, -30).objective


def test_the_edits_cover_every_field():
    for kind, edits in (ib.Design, DESIGN_EDITS), (ib.Beamformers, WEIGHT_EDITS):
        rest = {field.name for field in fields(kind)} - set(edits)
        assert rest <= {"bound", "solver", "method", "iterations", "stopped"}


@pytest.mark.parametrize("name", DESIGN_EDITS)
def test_an_edited_design_has_no_bound(design, name):
    for original in design, pickle.loads(pickle.dumps(design)):
        edited = replace(original, **{name: DESIGN_EDITS[name]})
        assert edited.bound is None and edited.edited and np.isnan(edited.gap)
        assert "before the design was edited" in repr(edited) and "lower bound" not in repr(edited)


@pytest.mark.parametrize("name", WEIGHT_EDITS)
def test_edited_weights_have_no_bound(weights, name):
    edited = replace(weights, **{name: WEIGHT_EDITS[name]})
    assert edited.bound is None and np.isnan(edited.cost) and "lower bound" not in repr(edited)
    assert (edited.objective is None) == (name in ("scenario", "users", "sensing", "error_db"))


def test_a_label_or_an_equal_value_is_no_edit(design, weights):
    assert replace(design, solver="mine", sinr_db=8).bound == design.bound > 0
    assert replace(weights, method="mine").bound == weights.bound > 0


def test_a_design_from_another_process_cannot_be_edited_in_place(design):
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(design)).sinr_db[:] = 3


@pytest.mark.parametrize("method", ["auto", "eigenvector"])
def test_weights_for_a_lowered_target_reach_its_optimum(design, optimum, method):
    assert design.bound > 1.1 * optimum
    found = ib.beamformers(replace(design, sinr_db=3), method=method)
    assert found.bound is None and ib.certify(found).passed
    assert found.objective < (1.01 * optimum if method == "auto" else design.objective)


def test_weights_that_keep_an_edited_designs_covariance_say_so():
    other = replace(SCENARIO, desired=SCENARIO.desired / 2)
    edited = replace(ib.compensated_design(SCENARIO, 8), scenario=other)
    with pytest.warns(ib.DesignWarning, match="far from the optimum"):
        found = ib.beamformers(edited)
    assert found.bound is None and found.objective == pytest.approx(ib.matching_mse(found))


def test_a_raised_target_is_not_said_to_have_covariances(design):
    with pytest.raises(ib.RecoveryError, match=r"worst-case SINR\. Lower"):
        ib.beamformers(replace(design, sinr_db=30))


def test_an_edit_is_noticed_after_saving_and_is_saved(design, weights, tmp_path):
    ib.save_design(tmp_path / "a.npz", design, beamformers=weights)
    edited = replace(ib.load_design(tmp_path / "a.npz").design, sinr_db=3)
    ib.save_design(tmp_path / "a.npz", edited)
    loaded = ib.load_design(tmp_path / "a.npz")
    assert loaded.design.edited and loaded.design.bound is loaded.beamformers.bound is None


def test_an_edit_is_noticed_in_a_design_from_the_cache(tmp_path):
    points = [{"scenario": SCENARIO, "sinr_db": 3}]
    for _ in "made", "recalled":
        (found,) = ib.sweep(ib.compensated_design, points, jobs=1, cache=tmp_path, progress=False)
        assert found.result.bound > 0 and replace(found.result, sinr_db=0).bound is None


@pytest.mark.parametrize("factor", [1.01, np.nan, np.inf])
def test_a_bound_above_the_objective_is_dropped(design, weights, factor):
    for signal in design, weights:
        assert replace(signal, bound=factor * signal.objective).bound is None


def test_a_bound_above_it_by_rounding_shows_no_negative_gap(weights):
    rounded = replace(weights, objective=1.0, bound=1.00009)
    assert rounded.cost == 0 and repr(rounded).endswith("0.00% above the proven lower bound of 1")


def test_weights_that_beat_a_false_bound_say_so(design):
    stale = replace(design, sinr_db=3, bound=0.999 * design.bound)  # as an older file may hold
    with pytest.warns(ib.DesignWarning, match="that bound is false"):
        assert ib.beamformers(stale, method="eigenvector").bound is None
