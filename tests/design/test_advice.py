import re
from dataclasses import replace

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.antenna import linear_array, planar_array, steering_vectors
from isacbeam.solvers import direct, structured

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


TINY = ib.paper_scenario(elements=4, angles=19, users=1)


@pytest.mark.parametrize(("factor", "sign"), [(100, -1), (0.01, 1)])
def test_moving_the_pattern_by_the_amount_named_ends_the_warning(factor, sign):
    desired = factor * TINY.desired
    with pytest.warns(ib.DesignWarning, match="it by that much") as caught:
        ib.compensated_design(replace(TINY, desired=desired), 3)
    named_db = int(re.search(r"(\d+) dB", str(caught[0].message))[1])
    ib.compensated_design(replace(TINY, desired=desired * 10 ** (sign * named_db / 10)), 3)


@pytest.mark.filterwarnings("ignore:This design meets")
def test_a_floor_at_the_desired_level_switches_the_radar_on():
    scenario = replace(TINY, noise_power=1e-3, power_limit="total")
    terms = {"objective": ib.LiuObjective(TINY.steering[9]), "tolerance": 0.1}
    with pytest.warns(ib.DesignWarning, match="Floor toward the targets at the desired level"):
        ib.compensated_design(scenario, 3, **terms)
    floor = ib.Floor(TINY.steering[9], TINY.desired[9])
    assert ib.compensated_design(scenario, 3, **terms, constraints=[floor]).scale > 0.5


def test_a_wide_gap_advises_only_what_is_left_to_try(monkeypatch):
    def undecided(*_):
        raise ib.NumericalError("undecided")

    solve = direct.solve
    monkeypatch.setattr(direct, "solve", lambda *given: replace(solve(*given), unfinished="of x"))
    with pytest.warns(ib.DesignWarning, match='of x. For the exact optimum, use solver="struct'):
        ib.compensated_design(TINY, 3, solver="direct")
    monkeypatch.setattr(structured, "solve", undecided)
    with pytest.warns(ib.DesignWarning, match=r"of x\. With a lower SINR target, the gap may be"):
        ib.compensated_design(TINY, 3)
