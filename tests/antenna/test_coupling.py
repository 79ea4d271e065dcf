import numpy as np
import pytest
from numpy.testing import assert_allclose

from isacbeam import antenna
from isacbeam.antenna.coupling import MODELS


def papers_matrix(admittance):
    impedance = antenna.open_circuit_impedance(admittance)
    return antenna.current_coupling(impedance, self_impedance_ohm=1 / admittance[0, 0])


def test_default_model_check_values():
    raw = papers_matrix(antenna.patch_admittance(antenna.linear_array(16)))
    coupling = antenna.coupling_model(16)
    assert_allclose(raw / coupling, 1.046952, atol=1e-6)
    assert coupling[0, 1] == pytest.approx(0.238217 - 0.078839j, abs=1e-6)
    assert np.linalg.norm(coupling - np.eye(16), 2) == pytest.approx(0.805, abs=5e-4)


def test_no_coupling_gives_the_identity():
    admittance = (4e-3 + 1e-3j) * np.eye(5)
    assert_allclose(papers_matrix(admittance), np.eye(5), atol=1e-14)
    assert_allclose(antenna.normalise_coupling(papers_matrix(admittance)), np.eye(5), atol=1e-14)
    assert_allclose(antenna.voltage_coupling(admittance), np.eye(5), atol=1e-14)
    assert_allclose(antenna.coupling_model(5, model="none"), np.eye(5))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_normalised_and_fades_with_distance(model):
    panel = antenna.coupling_model(antenna.planar_array(2, 3), model=model)
    assert np.linalg.norm(panel) == pytest.approx(np.sqrt(6))
    assert_allclose(antenna.coupling_model(3, model=model, spacing=200), np.eye(3), atol=2e-3)


def test_conductance_model_drops_the_susceptance():
    conductance = antenna.patch_admittance(antenna.linear_array(4)).real
    expected = antenna.normalise_coupling(papers_matrix(conductance))
    assert_allclose(antenna.coupling_model(4, model="conductance"), expected)


@pytest.mark.parametrize(
    ("model", "element", "conjugated"),
    [("voltage", "patch", True), ("dipole", "dipole", True), ("patch", "dipole", False)],
)
def test_models_agree_with_their_scattering_matrix(model, element, conjugated):
    positions, load = antenna.linear_array(5), 75 * np.eye(5)
    if model == "dipole":
        impedance = antenna.dipole_impedance(positions)
    else:
        impedance = np.linalg.inv(antenna.patch_admittance(positions))
    scattering = (impedance - load) @ np.linalg.inv(impedance + load)
    expected = antenna.coupling_from_scattering(scattering, element=element)
    ratio = antenna.coupling_model(5, model=model, load_ohm=75) / (
        expected if conjugated else expected.conj().T
    )
    assert_allclose(ratio, ratio[0, 0] / abs(ratio[0, 0]))  # a common phase, and nothing else


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("model", lambda: antenna.coupling_model(4, model="horn")),
        ("elements", lambda: antenna.coupling_model(4.5)),
        ("load_ohm", lambda: antenna.coupling_model(4, load_ohm=-50)),
        ("admittance", lambda: antenna.open_circuit_impedance(np.ones((2, 2)))),
        ("admittance", lambda: antenna.voltage_coupling(np.ones((2, 3)))),
        ("coupling", lambda: antenna.normalise_coupling(np.zeros((2, 2)))),
    ],
)
def test_bad_input_is_refused_by_name(name, call):
    with pytest.raises(ValueError, match=name):
        call()
