"""The conjugation convention, checked against the far field of the wire solver NEC."""

import os

import numpy as np
import pytest

from isacbeam import antenna

if os.environ.get("CI"):
    import PyNEC
else:
    PyNEC = pytest.importorskip("PyNEC", reason="the NEC check needs `pip install PyNEC`")

FREQUENCY_HZ = 299.8e6  # a wavelength of one metre
SEGMENTS, FEED, SOURCE_OHM = 21, 11, 50.0
POSITIONS = antenna.linear_array(8)
BEAM_DEG, NULLS_DEG = 10, [-35, 48]
DEEP_DB = -42


def nec(voltages, angles_deg):
    """Drive the dipoles through 50 Ω; return the port currents and the far field."""
    context = PyNEC.nec_context()
    geometry = context.get_geometry()
    for tag, (x, _) in enumerate(POSITIONS, 1):
        geometry.wire(tag, SEGMENTS, x, 0, -0.25, x, 0, 0.25, 0.001, 1, 1)
    context.geometry_complete(0)
    context.gn_card(-1, 0, 0, 0, 0, 0, 0, 0)
    context.fr_card(0, 1, FREQUENCY_HZ / 1e6, 0)
    for tag in range(1, len(POSITIONS) + 1):
        context.ld_card(4, tag, FEED, FEED, SOURCE_OHM, 0, 0)
    for tag, voltage in enumerate(np.asarray(voltages, complex), 1):
        if voltage:  # NEC reads 0 V as 1 V
            context.ex_card(0, tag, FEED, 0, voltage.real, voltage.imag, 0, 0, 0, 0)
    # NEC's φ runs from +x through broadside at 90° toward −x, where our angles are positive.
    context.rp_card(0, 1, 181, 0, 0, 0, 0, 90, 0, 0, 1, 0, 0)
    currents = np.array(context.get_structure_currents(0).get_current())[FEED - 1 :: SEGMENTS]
    field = np.array(context.get_radiation_pattern(0).get_e_theta()).ravel()
    return currents, field[np.add(angles_deg, 90)]


@pytest.fixture(scope="module")
def ports():
    """Currents and fields with one volt behind each port in turn, one column for each."""
    runs = [nec(volts, np.arange(-90, 91)) for volts in np.eye(len(POSITIONS))]
    return [np.column_stack(part) for part in zip(*runs, strict=True)]


@pytest.fixture(scope="module")
def touchstone(ports, tmp_path_factory):
    scattering = np.eye(len(POSITIONS)) - 2 * SOURCE_OHM * ports[0]
    rows = (
        " ".join(f"{s.real:.8f} {s.imag:.8f}" for s in row) for row in scattering.reshape(-1, 4)
    )
    path = tmp_path_factory.mktemp("nec") / "dipoles.s8p"
    path.write_text(f"# Hz S RI R {SOURCE_OHM}\n{FREQUENCY_HZ} " + "\n".join(rows) + "\n")
    return path


def null_depths_db(coupling):
    """Design a beam with nulls on the matrix, and measure them in a fresh NEC run."""
    directions = [BEAM_DEG, *NULLS_DEG]
    responses = antenna.steering_vectors(POSITIONS, directions) @ coupling.T
    weights = np.linalg.lstsq(responses.conj(), np.eye(len(directions))[0])[0]
    _, field = nec(weights, directions)
    return 20 * np.log10(np.abs(field[1:] / field[0]))


def from_file(path, element="dipole"):
    return antenna.coupling_from_touchstone(path, frequency_hz=FREQUENCY_HZ, element=element)


def test_nulls_designed_from_s_parameters_are_deep_in_necs_far_field(touchstone):
    assert null_depths_db(from_file(touchstone)).max() < DEEP_DB


@pytest.mark.parametrize(
    "mistake",
    [
        pytest.param(lambda path: from_file(path).conj().T, id="conjugation flipped"),
        pytest.param(lambda path: from_file(path, "patch"), id="wrong element"),
        pytest.param(lambda path: np.eye(len(POSITIONS)), id="coupling ignored"),
    ],
)
def test_a_mistake_fills_the_nulls(touchstone, mistake):
    assert null_depths_db(mistake(touchstone)).max() > DEEP_DB + 8


def test_patterns_and_s_parameters_give_the_same_matrix(ports, touchstone):
    patterns = antenna.EmbeddedPatterns(ports[1], np.arange(-90, 91))
    fitted = antenna.coupling_from_patterns(patterns, POSITIONS)
    assert null_depths_db(fitted).max() < -80
    assert antenna.estimate_error(fitted, model=from_file(touchstone)).error_db < -20
    assert antenna.estimate_error(fitted.conj(), model=from_file(touchstone)).error_db > -10
