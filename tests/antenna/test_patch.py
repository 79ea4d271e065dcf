import numpy as np
import pytest
from scipy import integrate

from isacbeam.antenna import (
    linear_array,
    patch_admittance,
    planar_array,
    slot_admittance,
    slot_conductance,
)


def test_balanis_worked_example():
    own = slot_conductance(0, width=1.186 / 3)
    mutual = slot_conductance(0.906 / 3, width=1.186 / 3)
    assert own == pytest.approx(0.00157, abs=5e-6)
    assert mutual == pytest.approx(6.1683e-4, rel=1e-4)
    assert 1 / (2 * (own + mutual)) == pytest.approx(228.3508, rel=1e-4)


def test_self_and_mutual_admittance():
    millisiemens = 1e3 * patch_admittance(linear_array(2))
    assert millisiemens[0, 0] == pytest.approx(4.410090, abs=1e-6)
    assert millisiemens[0, 1] == pytest.approx(1.321193 - 0.426461j, abs=1e-6)


@pytest.mark.parametrize("distance", [1e-3, 0.06, 0.44, 2.3, 31.5])
def test_near_field_reaction_agrees_with_radiated_power(distance):
    assert slot_admittance(distance).real == pytest.approx(slot_conductance(distance), rel=1e-6)


@pytest.mark.parametrize(("distance", "offset"), [(0, 0.5), (0.06, 0.5), (0.7, 0.2)])
def test_shifted_slots_agree_with_radiated_power(distance, offset):
    def power(turn, t):
        slot = np.sin(np.pi * 0.49 * np.cos(t)) / np.cos(t)
        path = distance * np.sin(t) * np.cos(turn) + offset * np.cos(t)
        return slot**2 * np.sin(t) ** 3 * np.cos(2 * np.pi * path)

    expected = integrate.dblquad(power, 0, np.pi, 0, np.pi)[0] / (120 * np.pi**3)
    assert slot_admittance(distance, offset=offset).real == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "positions",
    [
        *(linear_array(16, spacing=spacing) for spacing in (0.45, 0.5, 0.7, 1.0)),
        planar_array(4, 4),
        planar_array(3, 3, spacing=0.7) + np.random.default_rng(0).uniform(-0.1, 0.1, (9, 2)),
    ],
)
def test_admittance_is_passive_and_reciprocal(positions):
    admittance = patch_admittance(positions)
    assert np.array_equal(admittance, admittance.T)
    assert np.linalg.eigvalsh(admittance.real).min() > -1e-12


@pytest.mark.parametrize(
    ("positions", "cause"),
    [([0, 0.44], "overlap"), ([[0, 0], [0, 0.45]], "overlap"), ([0, 1, 1], "same place")],
)
def test_impossible_layouts_are_refused(positions, cause):
    with pytest.raises(ValueError, match=cause):
        patch_admittance(positions)
