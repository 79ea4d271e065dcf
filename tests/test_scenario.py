import subprocess
import sys
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import isacbeam as ib


def test_reference_channels():
    rng = np.random.default_rng(0)
    direct = np.exp(1j * np.pi * np.outer(np.sin(np.deg2rad([-45, 40])), np.arange(16)))
    scattered = rng.normal(size=(2, 16)) + 1j * rng.normal(size=(2, 16))
    channels = ib.paper_scenario().channels
    assert_allclose(channels, np.sqrt(0.5) * direct + 0.5 * scattered)
    assert channels[0, 0] == pytest.approx(0.76997 - 0.07961j, abs=1e-5)


def test_more_users_leave_the_earlier_ones_alone():
    everyone = ib.paper_scenario(seed=4, users=5).channels
    for users in range(5):
        assert_array_equal(ib.paper_scenario(seed=4, users=users).channels, everyone[:users])


def test_rician_factor_splits_the_power():
    channels = ib.rician_channels(np.ones((4000, 8)), rician_factor=3)
    assert channels.mean() == pytest.approx(np.sqrt(0.75), abs=0.01)
    assert channels.var() == pytest.approx(0.25, abs=0.01)


def test_coupling_acts_on_steering_vectors_and_channels_as_given():
    coupling = np.array([[1, 2j], [0, 1]])
    scenario = ib.Scenario([[1, 1j]], [1], [[0, 1]], coupling)
    assert_allclose(scenario.coupled_steering, [[-1, 1j]])
    assert_allclose(scenario.coupled_channels, [[2j, 1]])


def test_paper_pattern_includes_its_edges():
    scenario = ib.paper_scenario()
    assert_allclose(scenario.desired, np.where(abs(np.arange(-90, 91, 2)) <= 20, 10**0.5, 0.1))


def test_several_beams_in_one_and_two_dimensions():
    pattern = ib.desired_pattern([-30, 0, 10, 30], [(-30, 0), (0, 10)], level_db=[0, 10])
    assert_allclose(pattern, [1, 10, 10, 0.1])
    planar = ib.desired_pattern([0, 0], [(-5, 5, 10, 20)], elevations_deg=[0, 15], level_db=0)
    assert_allclose(planar, [0.1, 1])
    with pytest.raises(ValueError, match="covers no direction"):
        ib.desired_pattern([0, 10], [(2, 8)])


@pytest.mark.parametrize("beam", [(-20, 20), (340, 20), (340, 380), (-380, -340)])
@pytest.mark.parametrize("first", [0, -180])
def test_beams_wrap_round_the_circle(beam, first):
    angles = np.arange(first, first + 361, 10)
    lit = angles[ib.desired_pattern(angles, [beam]) > 1]
    assert set(lit % 360) == {340, 350, 0, 10, 20}
    assert len(lit) == 5 + (first == 0)  # 0° and 360° are both lit


def test_a_beam_may_cross_the_back_or_fill_the_circle_but_not_run_backwards():
    angles = np.arange(-180, 180, 10)
    assert_array_equal(angles[ib.desired_pattern(angles, [(170, -170)]) > 1], [-180, -170, 170])
    assert (ib.desired_pattern(angles, [(-180, 180)]) > 1).all()
    with pytest.raises(ValueError, match="covers no direction"):
        ib.desired_pattern(angles, [(20, -20)])


@pytest.mark.parametrize("oned_as", ["row", "column"])
@pytest.mark.parametrize("users", [0, 1, 2])
def test_the_shapes_that_loadmat_gives(tmp_path, oned_as, users):
    plain = ib.paper_scenario(elements=4, angles=9, users=users)
    plain = replace(plain, angle_weights=np.arange(9), channel_error_db=-30)
    given = {name: v for name, v in vars(plain).items() if not isinstance(v, str | None)}
    given["channels"] = plain.channels.squeeze() if users else []
    terms = {"sinr_db": np.arange(users), "error_db": -25}
    savemat(tmp_path / "a.mat", given | terms, oned_as=oned_as)
    read = loadmat(tmp_path / "a.mat")
    scenario = ib.Scenario(**{name: read[name] for name in given})
    design = ib.robust_design(scenario, read["sinr_db"], read["error_db"])
    assert design.objective == pytest.approx(ib.robust_design(plain, **terms).objective)
    assert ib.certify(design, sinr_db=read["sinr_db"], error_db=read["error_db"]).passed
    assert_array_equal(ib.desired_pattern(read["angles_deg"]), plain.desired)


def test_a_single_channel_may_be_a_vector():
    plain = ib.paper_scenario(elements=4, users=1)
    single = replace(plain, channels=plain.channels[0], user_angles_deg=-45)
    assert_array_equal(single.channels, plain.channels)


def test_scenario_is_immutable_and_keeps_its_own_copy():
    channels = np.ones((1, 4), complex)
    scenario = replace(ib.paper_scenario(elements=4, users=1), channels=channels)
    channels[:] = 7
    assert (scenario.channels == 1).all()
    with pytest.raises(FrozenInstanceError):
        scenario.total_power = 2
    with pytest.raises(ValueError, match="read-only"):
        scenario.channels[0, 0] = 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("steering", np.full((5, 4), np.nan)),
        ("steering", np.ones(4)),
        ("desired", np.ones(4)),
        ("desired", -np.ones(5)),
        ("desired", 1j * np.ones(5)),
        ("channels", np.ones((4, 2))),
        ("channels", [[1, 1, 1, 1], [0, 0, 0, 0]]),
        ("channels", [[1, 1, 1, 1], [1, 1]]),
        ("coupling", np.eye(3)),
        ("coupling", None),
        ("noise_power", 0),
        ("noise_power", [0.1, -0.1]),
        ("noise_power", [0.1, 0.1, 0.1]),
        ("total_power", -1),
        ("total_power", "1"),
        ("total_power", np.inf),
        ("total_power", [[1, 2]]),
        ("channels", np.ones(3)),
        ("power_limit", "sum"),
        ("angle_weights", np.zeros(5)),
        ("angle_weights", [1, 1, 1, 1, -1]),
        ("angle_weights", np.ones(4)),
        ("channel_error_db", [-20, -20, -20]),
        ("channel_error_db", [-20, np.nan]),
        ("channel_error_db", np.inf),
    ],
)
def test_bad_input_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name}"):
        replace(ib.paper_scenario(elements=4, angles=5), **{name: value})


@pytest.mark.slow
def test_import_and_default_solver_stay_light():
    script = (
        "import sys, isacbeam as ib; ib.robust_design(ib.paper_scenario(elements=4), 0, -30);"
        "print({'matplotlib', 'cvxpy', 'IPython', 'ipywidgets', 'skrf'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
