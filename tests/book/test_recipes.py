"""Check values for the recipes and for the limits on reflection, by the chapters' own functions."""

import ast
from dataclasses import replace

import nbformat
import numpy as np
import pytest
from scipy.optimize import approx_fprime

import isacbeam as ib
from isacbeam import antenna


@pytest.fixture(scope="module")
def recipe(checkout):
    """Return a function that runs the cells which define these functions, up to each definition."""
    cells = nbformat.read(checkout / "notebooks/21_recipes.ipynb", as_version=4).cells
    sources = [cell.source for cell in cells if cell.cell_type == "code"]

    def load(*functions):
        names = {}
        exec("\n".join(sources[:2]).replace("show.use_style()", ""), names)
        exec(next(source for source in sources if source.startswith("pair = ")), names)
        for function in functions:
            (source,) = (source for source in sources if f"def {function}(" in source)
            body = ast.parse(source).body
            end = [getattr(node, "name", None) for node in body].index(function) + 1
            exec(compile(ast.Module(body[:end], []), function, "exec"), names)
        return names

    return load


def least_power(users, error_db, constraints=()):
    scenario = replace(ib.paper_scenario(users=users), power_limit="total")
    objective = ib.TransmitPowerObjective()
    return ib.robust_design(scenario, 10, error_db, objective=objective, constraints=constraints)


@pytest.mark.parametrize(("users", "power"), [(2, 0.1808102), (5, 0.6249390)])
def test_least_power_is_that_of_the_dual_uplink(recipe, users, power):
    design = least_power(users, -np.inf)
    uplink = recipe("uplink_power")["uplink_power"](design.scenario.coupled_channels, 10, 0.1)
    assert uplink == pytest.approx(power, abs=1e-7)
    assert design.bound - 1e-6 <= uplink <= design.objective + 1e-6
    assert design.objective == pytest.approx(power, rel=0.01)


def test_least_robust_power_with_a_floor_for_the_radar():
    ahead = antenna.steering_vectors(antenna.linear_array(16), [0])
    design = least_power(4, -30, [ib.Floor(ahead, 5)])
    assert design.objective == pytest.approx(0.590, rel=0.01)
    assert ib.certify(ib.beamformers(design)).passed


def test_gradient_of_the_guaranteed_sum_rate_is_right(recipe):
    loss = recipe("worst_channel", "loss")["loss"]
    point = np.random.default_rng(0).normal(size=32)
    slopes = approx_fprime(point, lambda numbers: loss(numbers, 0.1, 0.7)[0], 1e-7)
    assert np.allclose(loss(point, 0.1, 0.7)[1], slopes, atol=1e-5)


@pytest.mark.slow
def test_search_guarantees_more_than_the_nominal_optimum_and_than_equal_sinrs(recipe):
    names = recipe("worst_channel", "search", "guaranteed")
    rate, starts = names["sum_rate"], np.random.default_rng(0).normal(size=(3, 32))
    robust, nominal = (names["search"](starts, epsilon, 0) for epsilon in (0.1, 0))
    assert names["guaranteed"](robust)[0] == pytest.approx(8.779, abs=0.05)
    assert rate(ib.sinr_db(nominal)) == pytest.approx(10.22, abs=0.01)
    assert names["guaranteed"](nominal)[0] == pytest.approx(7.77, abs=0.02)
    common_db = ib.max_sinr_db(names["pair"], error_db=-20)
    assert rate(np.full(2, common_db)) == pytest.approx(5.26, abs=0.02)

    reached_db = ib.certify(robust, sinr_db=0, error_db=-20).worst_sinr_db
    assert ib.is_feasible(names["pair"], reached_db - 0.2, error_db=-20)
    assert not ib.is_feasible(names["pair"], reached_db + 0.2, error_db=-20)


def test_rounding_moves_a_weight_by_at_most_half_a_step(recipe):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.01, 0.25, 500) * np.exp(2j * np.pi * rng.random(500))
    on_grid = recipe("on_grid")["on_grid"]
    change = on_grid(weights, bits=4) / weights
    assert 0.2 < np.abs(20 * np.log10(np.abs(change))).max() <= 0.25
    assert 10 < np.abs(np.angle(change, deg=True)).max() <= 11.25
    assert not on_grid(np.array([0, 1e-3j]), bits=4).any()


def test_spherical_vectors_bring_every_wave_to_the_point_in_step(recipe):
    names = recipe("spherical")
    weights = names["spherical"]([25], [2])[0]
    point = 2 * (-np.sin(np.radians(25)) + 1j * np.cos(np.radians(25)))
    distances = np.abs(point - names["places"])
    arriving = weights * np.exp(-2j * np.pi * distances / names["wavelength"])
    assert np.allclose(np.angle(arriving / arriving[0]), 0, atol=1e-9)


def test_reflection_limit_holds_when_the_coupling_is_not_the_identity(checkout):
    path = checkout / "notebooks/data/dipole16.s16p"
    scattering = antenna.scattering_from_touchstone(path, frequency_hz=3.5e9, ports=range(1, 5))
    coupling = antenna.coupling_from_scattering(scattering, element="dipole")
    scenario = ib.paper_scenario(elements=4, angles=31, users=1, coupling=coupling)
    scenario, limit = replace(scenario, power_limit="element"), 10 ** (-15 / 10) / 4
    ceiling = ib.Ceiling(antenna.channels_from_measurement(scattering, coupling), limit)
    free, limited = (
        np.diag(scattering @ design.covariance @ scattering.conj().T).real.max()
        for rules in ([], [ceiling])
        for design in [ib.robust_design(scenario, 3, -30, constraints=rules, tolerance=0.01)]
    )
    assert 0.7 * limit < limited < limit < free
