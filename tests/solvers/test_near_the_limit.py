"""The direct solver at and just under the highest SINR, where its multipliers are largest."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import isacbeam as ib

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def stored(name, power_limit):
    """Return a scenario of five elements and two users, with its ceilings."""
    with np.load(Path(__file__).with_name(f"{name}.npz")) as file:
        fields = ("steering", "desired", "channels", "coupling", "noise_power")
        scenario = ib.Scenario(**{field: file[field] for field in fields}, power_limit=power_limit)
        return scenario, list(map(ib.Ceiling, file["ceiling_rows"], file["ceiling_levels"]))


def test_the_limit_is_bracketed_where_ceilings_make_power_a_burden():
    """Equal powers must then be forced on the elements, and their multipliers are negative."""
    scenario, rules = stored("burdensome_power", "equal")
    limit = ib.max_sinr_db(scenario, error_db=-15, constraints=rules)
    assert limit == pytest.approx(6.73, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_nearly_parallel_users_get_their_optimum_just_under_the_limit(seed):
    """They take all the power. A stall here hangs on rounding, so the last digits are varied."""
    scenario, rules = stored("parallel_users", "element")
    change = 1e-7 * seed * np.random.default_rng(seed).normal(size=scenario.channels.shape)
    scenario = replace(scenario, channels=scenario.channels * (1 + change))
    design = ib.robust_design(scenario, 0.44, -np.inf, constraints=rules)
    assert design.objective <= 3.03
    assert design.gap < 0.01
