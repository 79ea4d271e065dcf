"""A design is as good at any scale, and says so when it may not be."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import isacbeam as ib
from isacbeam.solvers import direct, structured
from isacbeam.solvers.direct import tuning

SMALL = ib.paper_scenario(elements=6, angles=19)
APART = ib.paper_scenario(user_angles_deg=[-70, 28])


@pytest.fixture(autouse=True)
def ordinary_use_is_quiet(request):
    warnings.simplefilter("error", ib.DesignWarning)
    for mark in request.node.iter_markers("filterwarnings"):
        warnings.filterwarnings(*mark.args[0].split(":"))


def toward(angles_deg, elements=16):
    return ib.antenna.steering_vectors(ib.antenna.linear_array(elements), angles_deg)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_loosening_never_makes_a_design_worse_or_fail(seed):
    rng = np.random.default_rng(seed)
    elements = int(rng.integers(4, 9))
    tight = ib.paper_scenario(seed=seed, elements=elements, angles=25, users=seed % 3)
    goal = ib.TargetPowerObjective(toward([0, 10], elements)) if seed % 4 == 3 else None
    terms = {"sinr_db": 2, "error_db": rng.uniform(-40, -25), "objective": goal, "tolerance": 0.01}
    spare = replace(tight, power_limit="total", total_power=10 ** rng.uniform(1, 6))
    slack = [ib.Ceiling(toward([30], elements), 1e9), ib.Floor(toward([0], elements), 1e-9)]
    chain = [(tight, []), (tight, slack), (replace(tight, power_limit="element"), [])]
    chain += [(replace(tight, power_limit="total"), []), (spare, []), (spare, slack)]
    best = np.inf
    for scenario, rules in chain:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The array radiates")
            design = ib.robust_design(scenario, **terms, constraints=rules)
        assert design.bound <= best
        assert design.objective <= best + 0.01 * abs(best)
        best = min(best, design.objective)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "watts", "optimum"),
    [
        ({}, 1000, 0.0571),
        ({"elements": 64, "angles": 193, "user_angles_deg": [-70, -28, 28, 70]}, 200, 0.00915),
    ],
)
def test_spare_power_changes_nothing(options, watts, optimum):
    scenario = replace(ib.paper_scenario(**options), power_limit="total", total_power=watts)
    design = ib.robust_design(scenario, 10, -30)
    assert design.objective == pytest.approx(optimum, rel=0.01)
    assert design.gap < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("budget", [10, 1e6])
def test_least_power_at_a_high_target_under_any_budget(budget):
    scenario = replace(ib.paper_scenario(users=4), power_limit="total", total_power=budget)
    design = ib.robust_design(scenario, 20, -30, objective=ib.TransmitPowerObjective())
    assert design.objective == pytest.approx(6.143, rel=0.005)


@pytest.mark.slow
def test_side_lobes_go_as_low_as_they_can():
    lone = ib.paper_scenario(user_angles_deg=[0], rician_factor=100)
    dark = {"desired": 0 * lone.desired, "angle_weights": abs(lone.angles_deg) >= 20}
    scenario = replace(lone, noise_power=0.01, power_limit="total", **dark)
    design = ib.compensated_design(scenario, 10, constraints=[ib.Floor(toward([0]), 8)])
    assert 5 * np.log10(design.objective) == pytest.approx(-61.9, abs=0.1)
    assert design.gap < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This design meets")  # too small an objective to prove
def test_a_small_matching_error_is_minimised():
    wide = ib.paper_scenario(elements=40, angles=121, user_angles_deg=[-70, 28])
    a = abs(wide.angles_deg)
    bands = {"desired": 2.5 * (a <= 20), "angle_weights": (a <= 16) | (a >= 26) & (a <= 60)}
    design = ib.compensated_design(replace(wide, noise_power=1e-3, **bands), 10)
    assert design.objective < 1.03 * 1.06e-5  # the structured solver's optimum


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This design meets")
@pytest.mark.parametrize(("elements", "angles", "seed"), [(10, 31, 13), (8, 25, 0)])
def test_weights_are_found_close_to_the_limit(elements, angles, seed):
    scenario = ib.paper_scenario(elements=elements, angles=angles, users=3, seed=seed)
    scenario = replace(scenario, noise_power=0.003)
    sinr_db = ib.max_sinr_db(scenario, error_db=-20) - 0.25
    design = ib.robust_design(replace(scenario, power_limit="element"), sinr_db, -20)
    assert ib.certify(ib.beamformers(design)).passed


def test_a_wide_gap_warns_with_its_reason_and_shows_in_the_summary(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_STAGES", 2)
    with pytest.warns(ib.DesignWarning, match="because it had used all its stages"):
        design = ib.robust_design(ib.paper_scenario(), 10, -20, solver="direct", tolerance=1e-5)
    assert design.gap == pytest.approx(design.objective / design.bound - 1)
    assert f"{design.gap:.2%} above the proven lower bound" in repr(design)


def test_a_bound_above_the_objective_is_an_error(monkeypatch):
    def dishonest(*arguments, solve=structured.solve):
        found = solve(*arguments)
        return replace(found, bound=1.001 * found.objective)

    monkeypatch.setattr(structured, "solve", dishonest)
    with pytest.raises(ib.NumericalError, match="proof is wrong"):
        ib.robust_design(SMALL, 3, -30, solver="structured")
    with pytest.warns(ib.DesignWarning, match="proof is wrong"):
        assert ib.robust_design(SMALL, 3, -30).solver == "direct"


@pytest.mark.slow
def test_an_inaccurate_answer_from_cvxpy_is_not_given_as_a_bound():
    small = ib.paper_scenario(elements=5, angles=15, users=1)
    scenario = replace(small, power_limit="total", total_power=1e4)
    try:
        weights = ib.beamformers(ib.robust_design(scenario, 5, -30, solver="clarabel"))
    except ib.NumericalError as error:
        assert "inaccurate" in str(error)
        weights = ib.beamformers(ib.robust_design(scenario, 5, -30))
    assert 0.104 < weights.bound <= 0.1054


def test_weights_from_a_design_without_a_proof_claim_no_bound():
    design = replace(ib.robust_design(SMALL, 3, -30), bound=None)
    weights = ib.beamformers(design)
    assert weights.bound is None and "no proven bound" in repr(weights)


def limited_cases():
    rng = np.random.default_rng(0)
    channels = (rng.normal(size=(2, 32)) + 1j * rng.normal(size=(2, 32))) * [[0.5], [0.25]]
    channels *= 10 ** rng.uniform(-0.5, 0.3, 32)
    noisy = ib.paper_scenario(elements=32, coupling="none")
    noisy = replace(noisy, channels=channels, noise_power=0.01, channel_error_db=[-6, -7])
    quiet = replace(APART, power_limit="total", noise_power=1e-5)
    ceiling = [ib.Ceiling(toward([50, 52, 54]), 1e-5)]
    return [
        (replace(noisy, power_limit="element"), {"error_db": -20}, 1.73),
        (quiet, {"error_db": -30, "constraints": ceiling}, 24.9),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "terms", "expected"), limited_cases())
def test_the_limit_the_verdict_and_the_refusal_agree(scenario, terms, expected):
    limit = ib.max_sinr_db(scenario, **terms)
    assert limit == pytest.approx(expected, abs=0.1)
    assert ib.is_feasible(scenario, limit - 0.05, **terms)
    assert not ib.is_feasible(scenario, limit + 0.15, **terms)
    with pytest.raises(ib.InfeasibleError) as raised:
        ib.robust_design(scenario, limit + 8, **terms)
    stated = float(re.search(r"is (-?[\d.]+) dB", str(raised.value))[1])
    assert stated == pytest.approx(limit, abs=0.1)


@pytest.mark.slow
def test_the_limit_of_a_panel_is_bracketed(benchmarks):
    panel = benchmarks("hard_problems").panel(8, 8, 4, 0, noise_power=1e-3)
    assert ib.max_sinr_db(panel, error_db=-20) == pytest.approx(17.7, abs=0.1)


def test_a_refusal_never_puts_the_limit_above_what_it_refused(monkeypatch):
    monkeypatch.setattr(direct, "sinr_limit_db", lambda *_: direct.limits.Bracket(1.0, 40.0))
    with (
        pytest.warns(ib.DesignWarning, match="lower end"),
        pytest.raises(ib.InfeasibleError, match=r"between 1\.00 and 30\.00 dB"),
    ):
        ib.robust_design(SMALL, 30, -30, solver="direct")


@pytest.mark.parametrize(
    "goal",
    [
        ib.TransmitPowerObjective(),
        ib.ConvexObjective(lambda r: r[0, 0].real, lambda r: np.diag(np.eye(6)[0])),
    ],
)
def test_a_power_that_cannot_move_warns(goal):
    with pytest.warns(ib.DesignWarning, match='power_limit="total"'):
        ib.robust_design(SMALL, 3, -30, objective=goal)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This design meets")
def test_a_radar_that_is_switched_off_warns():
    goal, quiet = ib.LiuObjective(toward([-10, 10])), replace(APART, noise_power=1e-3)
    assert ib.robust_design(quiet, 10, -30, objective=goal).scale > 0.5
    with pytest.warns(ib.DesignWarning, match="switched off.*Floor"):
        ib.robust_design(replace(quiet, power_limit="total"), 10, -30, objective=goal)


@pytest.mark.slow
def test_a_target_in_a_null_warns_and_a_floor_cures_it():
    positions = ib.antenna.linear_array(16)
    target = ib.Target(positions, 0, -15, receive_positions=ib.antenna.linear_array(8))
    goal = ib.CrbObjective(target)
    with pytest.warns(ib.DesignWarning, match="null.*Floor"):
        ib.robust_design(APART, 10, -30, objective=goal)
    cured = ib.robust_design(APART, 10, -30, objective=goal, constraints=[ib.Floor(toward([0]), 5)])
    assert ib.detection_probability(cured, target) > 0.99
    with pytest.warns(ib.DesignWarning, match="null.*Ceiling"):
        nulled = {"constraints": [ib.Ceiling(toward([0]), 0.01)]}
        ib.compensated_design(APART, 3, objective=ib.TargetPowerObjective(toward([0])), **nulled)


def test_an_objective_without_a_pattern_needs_none_and_shows_no_mse():
    bare = ib.Scenario(channels=SMALL.channels, coupling=SMALL.coupling, power_limit="total")
    with pytest.raises(ValueError, match="no desired pattern"):
        ib.robust_design(bare, 3, -30)
    designs = [
        ib.robust_design(scenario, 3, -30, objective=ib.TransmitPowerObjective())
        for scenario in (
            bare,
            replace(bare, steering=SMALL.steering),
            replace(SMALL, power_limit="total"),
        )
    ]
    for design in designs:
        weights = ib.beamformers(design)
        certificate = ib.certify(weights)
        assert certificate.passed and "MSE" not in repr(certificate)
        assert design.objective == pytest.approx(designs[0].objective)
        assert ib.monte_carlo(weights, mismatch_db=-30, draws=9).tail_sinr_db > 3


def test_a_ceiling_and_a_floor_give_their_power():
    assert ib.Ceiling(toward([0]), 0.1).power == ib.Floor(toward([0]), 0.1).power == 0.1


@pytest.mark.filterwarnings("ignore:Target 0")
def test_a_tiny_power_on_a_target_is_maximised_too():
    alone = replace(ib.paper_scenario(elements=2, users=0), power_limit="total")
    goal = ib.TargetPowerObjective(toward([0], 2))
    designs = [
        ib.robust_design(alone, [], -12, objective=goal, constraints=[ceiling], tolerance=0.05)
        for ceiling in (ib.Ceiling(toward([5, 10], 2), level) for level in (1e-2, 1e-8))
    ]
    assert designs[1].objective == pytest.approx(1e-6 * designs[0].objective, rel=0.1)
    assert designs[1].gap < 0.05


@pytest.mark.parametrize("error_db", [-np.inf, -30])
def test_a_design_that_need_send_nothing_shows_no_gap(error_db):
    idle = replace(SMALL, channels=[], user_angles_deg=None, desired=0 * SMALL.desired)
    design = ib.robust_design(replace(idle, power_limit="total"), [], error_db)
    assert design.covariance.trace().real < 1e-25
    assert design.gap == 0
