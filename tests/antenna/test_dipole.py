import numpy as np
import pytest
from scipy.special import sici

from isacbeam.antenna import dipole_impedance, planar_array


def test_textbook_impedances():
    own, quarter, half = dipole_impedance([0, 0.25, 0.5])[0]
    assert own == pytest.approx(73.1 + 42.5j, abs=0.07)
    assert quarter == pytest.approx(40.8 - 28.3j, abs=0.07)
    assert half == pytest.approx(-12.5 - 29.9j, abs=0.07)


@pytest.mark.parametrize("distance", [0.01, 0.37, 5.2])
def test_side_by_side_matches_the_closed_form(distance):
    diagonal = np.hypot(distance, 0.5)
    sine, cosine = sici(2 * np.pi * np.array([distance, diagonal + 0.5, diagonal - 0.5]))
    expected = 30 * (cosine - 1j * sine) @ [2, -1, -1]
    assert dipole_impedance([0, distance])[0, 1] == pytest.approx(expected, rel=1e-7)


def test_panel_is_passive():
    assert np.linalg.eigvalsh(dipole_impedance(planar_array(4, 4)).real).min() > 0


def test_overlapping_wires_are_refused():
    with pytest.raises(ValueError, match="overlap"):
        dipole_impedance([[0, 0], [0, 0.4]])
