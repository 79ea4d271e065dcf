from dataclasses import replace

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.antenna import linear_array, planar_array, steering_vectors

pytestmark = pytest.mark.filterwarnings("error::isacbeam.DesignWarning")
FINE = np.arange(-90, 91.0)


def on(grid, positions=None, users=(-45, 40), level_db=2):
    positions = linear_array(8) if positions is None else positions
    return ib.Scenario(
        steering_vectors(positions, grid),
        ib.desired_pattern(grid, level_db=level_db, floor_db=-13),
        steering_vectors(positions, users),
        ib.antenna.coupling_model(positions, model="voltage"),
        noise_power=0.005,
    )


@pytest.mark.parametrize(("power", "words"), [(40, "flattens the beam"), (1e-3, "out of reach")])
def test_a_pattern_left_at_another_power(power, words):
    one = on(FINE[::4], level_db=5)
    moved = replace(one, total_power=power, noise_power=0.005 * power)
    with pytest.warns(ib.DesignWarning, match=f"{words}.*total_power") as caught:
        ib.robust_design(moved, 5, -30)
    assert caught[0].filename == __file__
    cured = ib.robust_design(replace(moved, desired=power * one.desired), 5, -30)
    assert cured.objective == pytest.approx(
        power**2 * ib.robust_design(one, 5, -30).objective, 1e-4
    )


@pytest.mark.slow
def test_a_lobe_past_the_edge_of_the_grid():
    with pytest.warns(ib.DesignWarning, match="lobe.*no samples"):
        narrow = ib.robust_design(on(np.arange(-60, 61, 3)), 10, -30)
    whole = ib.robust_design(on(np.arange(-90, 91, 3)), 10, -30)
    frugal = ib.robust_design(replace(narrow.scenario, power_limit="element"), 10, -30)
    peaks = [FINE[ib.beampattern(d, scenario=on(FINE)).argmax()] for d in (narrow, whole, frugal)]
    assert abs(peaks[0]) > 60 and np.abs(peaks[1:]).max() <= 20


def test_one_cut_through_a_panel():
    scenario = replace(on(FINE[::5], planar_array(3, 3)), angles_deg=FINE[::5])
    with pytest.warns(ib.DesignWarning, match="of the power goes where"):
        ib.compensated_design(replace(scenario, desired=scenario.desired / 2), 5)


def test_a_dense_array_on_a_whole_grid_has_nothing_to_miss():
    steering, channels = (steering_vectors(0.3 * linear_array(8), a) for a in (FINE, [-45, 40]))
    scenario = ib.Scenario(steering, ib.desired_pattern(FINE), channels, np.eye(8), angles_deg=FINE)
    assert ib.certify(ib.compensated_design(scenario, 5)).passed


@pytest.mark.slow
def test_a_narrow_grid_is_harmless_without_surplus_or_toward_a_user():
    grid = np.arange(-45, 46, 3)
    for users, sinr_db in ((-45, 40), 10), ([70], 27):
        design = ib.robust_design(on(grid, users=users, level_db=5), sinr_db, -30)
        assert ib.certify(design).passed
