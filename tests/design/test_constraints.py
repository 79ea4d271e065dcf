from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib

SMALL = ib.paper_scenario(elements=4, angles=7, coupling="voltage")
TOTAL = replace(SMALL, power_limit="total")
ALONE = replace(TOTAL, channels=[], user_angles_deg=None)
ERROR_DB = -30
PLAIN = ib.robust_design(SMALL, 0, ERROR_DB)


def toward(*angles):
    return ib.antenna.steering_vectors(ib.antenna.linear_array(4), angles)


def listener(**options):
    return ib.Eavesdropper(toward(-15), user=0, sinr_db=-12, noise_power=0.1, **options)


def square(covariance):
    import cvxpy as cp

    return cp.sum_squares(cp.hstack([cp.real(covariance), cp.imag(covariance)]))


SPREAD = ib.ConvexObjective(lambda r: np.trace(r @ r), lambda r: 2 * r, square)
PROBLEMS = {
    "element": (replace(SMALL, power_limit="element", desired=SMALL.desired / 4), {}),
    "total": (replace(TOTAL, desired=SMALL.desired / 4), {}),
    "ceiling": (TOTAL, {"constraints": [ib.Ceiling(toward(10, 14), 0.1)]}),
    "floor": (SMALL, {"constraints": [ib.Floor(toward(80), 0.5)]}),
    "eavesdropper": (SMALL, {"constraints": [listener(channel_error_db=-30)]}),
    "general": (TOTAL, {"constraints": [ib.Constraint(toward(0), -0.05, [0, -1, 0.02])]}),
    "least power": (TOTAL, {"objective": ib.LeastPowerObjective(toward(-10, 15))}),
    "own function": (SMALL, {"objective": SPREAD}),
    "liu": (TOTAL, {"objective": ib.LiuObjective(toward(-10, 15))}),
    "angle weights": (replace(SMALL, angle_weights=[1, 0, 2, 5, 0, 1, 1]), {}),
    "channel error": (replace(SMALL, channel_error_db=[-20, -np.inf]), {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_cvxpy_confirms_the_direct_solver_and_both_reach_certified_weights(name):
    scenario, options = PROBLEMS[name]
    checker, design = (
        ib.robust_design(scenario, 0, ERROR_DB, solver=solver, tolerance=0.01, **options)
        for solver in ("clarabel", "direct")
    )
    optimum, size = checker.objective, abs(checker.objective)
    assert optimum != pytest.approx(PLAIN.objective, rel=1e-3)
    assert_allclose(ib.certify(checker).constraint_margin_db, 0, atol=1e-2)  # each one binds
    assert optimum - 0.02 * size < design.bound <= optimum + 1e-5 * size
    for beams in map(ib.beamformers, (checker, design)):
        certificate = ib.certify(beams)
        assert certificate.passed
        assert len(certificate.constraint_margin_db) == len(options.get("constraints", ()))
        assert optimum - 1e-5 * size <= beams.objective < optimum + 0.02 * size


@pytest.mark.parametrize("solver", ["direct", "clarabel"])
def test_the_most_power_on_one_target_has_a_closed_form(solver):
    goal = ib.LeastPowerObjective(toward(20)[0])
    design = ib.robust_design(ALONE, 0, -20, objective=goal, solver=solver)
    most = (np.linalg.norm(ALONE.coupling @ toward(20)[0]) - 0.1 * 2) ** 2
    assert -design.objective == pytest.approx(most, rel=1e-3)
    assert most * (1 - 1e-9) <= -design.bound < 1.01 * most
    assert "minus the least power" in repr(design)


def test_the_highest_sinr_under_a_total_limit_or_a_ceiling_has_a_closed_form():
    one = replace(TOTAL, channels=TOTAL.channels[0], user_angles_deg=None)
    matched = 10 * np.log10(np.linalg.norm(one.coupled_channels) ** 2 / 0.1)
    assert ib.max_sinr_db(one, kind="compensated") == pytest.approx(matched, abs=0.05)
    cap = [ib.Ceiling(one.channels, 0.2)]  # on the user, whose noise is 0.1
    assert 2.95 < ib.max_sinr_db(one, kind="compensated", constraints=cap) <= 3.0103
    assert ib.is_feasible(one, 2.9, kind="compensated", constraints=cap)
    assert not ib.is_feasible(one, 3.1, kind="compensated", constraints=cap)
    with pytest.raises(ib.InfeasibleError, match="under these constraints") as caught:
        ib.compensated_design(one, 4, constraints=cap)
    assert 2.95 < caught.value.max_sinr_db <= 3.0103


@pytest.mark.parametrize("scenario", [TOTAL, ALONE])
def test_constraints_that_contradict_each_other(scenario):
    rules = [ib.Ceiling(toward(0), 0.1), ib.Floor(toward(0), 0.2)]
    with pytest.raises(ib.InfeasibleError, match="constraints") as caught:
        ib.robust_design(scenario, 0, ERROR_DB, constraints=rules)
    assert caught.value.max_sinr_db == -np.inf


def test_margins_are_the_exact_worst_cases():
    beams, rows = ib.beamformers(PLAIN), SMALL.steering[2:5]
    own = ib.Constraint(SMALL.channels[1], 0.1, [-1, 0, 2])  # that user's own target of 0 dB
    spy = ib.Eavesdropper(toward(-15), user=1, sinr_db=-3, noise_power=0.2)
    found = ib.certify(beams, constraints=[ib.Ceiling(rows, 1), ib.Floor(rows, 1), own, spy])
    upper, lower = found.pattern_upper[2:5].max(), found.pattern_lower[2:5].min()
    expected = [-10 * np.log10(upper), 10 * np.log10(lower), found.worst_sinr_db[1]]
    assert_allclose(found.constraint_margin_db[:3], expected, atol=1e-8)
    assert not found.passed and "failed" in repr(found) and "4. Eavesdropper" in repr(found)

    listening = replace(SMALL, channels=toward(-15, -15), noise_power=0.2)
    left, _, right = np.linalg.svd(ib.random_mismatches(4, draws=4000))
    heard = ib.sinr_db(beams, scenario=listening, mismatch=10 ** (-30 / 20) * left @ right)[:, 1]
    assert 0 < -3 - found.constraint_margin_db[3] - heard.max() < 0.2


def test_the_largest_error_counts_constraints_and_channel_errors():
    beams = ib.beamformers(PLAIN)
    ceiling = [ib.Ceiling(toward(0), 1.01 * ib.beampattern(beams)[3])]
    for options in {"constraints": ceiling}, {"scenario": replace(SMALL, channel_error_db=-40)}:
        edge = ib.certify(beams, **options).max_error_db
        assert -np.inf < edge < ib.certify(beams).max_error_db - 0.1
        assert ib.certify(beams, error_db=edge - 0.01, **options).passed
        assert not ib.certify(beams, error_db=edge + 0.1, **options).passed


def test_a_channel_error_adds_to_the_ball():
    one = replace(SMALL, channels=SMALL.channels[0], user_angles_deg=None, channel_error_db=-20)
    beams = ib.Beamformers(one, np.exp(1j * np.angle(one.coupled_channels.T)) / 2)
    radius = 0.1 * np.linalg.norm(one.coupled_channels) + 0.01 * np.linalg.norm(one.channels)
    expected = 10 * np.log10((np.abs(one.coupled_channels).sum() / 2 - radius) ** 2 / 0.1)
    found = ib.certify(beams, sinr_db=0, error_db=-40)
    assert found.worst_sinr_db[0] == pytest.approx(expected)
    assert np.linalg.norm(found.worst_mismatch[0], 2) == pytest.approx(0.01)
    assert ib.max_sinr_db(one, error_db=-40) == pytest.approx(expected, abs=1e-3)


@pytest.mark.filterwarnings("ignore:A lobe")  # five directions are few
def test_whole_weights_are_repeated_angles():
    repeats = np.array([1, 0, 2, 5, 0, 1, 1])
    rows = np.repeat(np.arange(7), repeats)
    repeated = ib.Scenario(
        SMALL.steering[rows], SMALL.desired[rows], SMALL.channels, SMALL.coupling
    )
    design, same = (
        ib.robust_design(s, 0, ERROR_DB) for s in (replace(SMALL, angle_weights=repeats), repeated)
    )
    assert design.solver == "structured"
    assert (design.objective, design.bound) == pytest.approx((same.objective,) * 2, rel=1e-5)
    ours, theirs = ib.certify(design), ib.certify(design, scenario=repeated)
    assert (ours.mse_lower, ours.mse_upper) == pytest.approx((theirs.mse_lower, theirs.mse_upper))
    assert ib.matching_mse(design) == pytest.approx(ib.matching_mse(design, scenario=repeated))


@pytest.mark.parametrize(
    ("powers", "passes"),
    [
        ([1, 1, 1, 0.5], {"equal", "element", "total"}),
        ([2, 1, 0, 1], {"total"}),
        ([2, 1, 1, 1], set()),
    ],
)
def test_the_certificate_applies_the_scenarios_power_limit(powers, passes):
    for limit in "equal", "element", "total":
        scenario = replace(ALONE, power_limit=limit)
        beams = ib.Beamformers(scenario, np.zeros((4, 0)), np.diag(np.sqrt(powers)) / 2)
        assert ib.certify(beams, sinr_db=0, error_db=-30).passed == (limit in passes)


@pytest.mark.parametrize("unit", [1e-9, 40])
def test_units_do_not_matter(unit):
    def solve(unit):
        scenario = replace(TOTAL, total_power=unit, noise_power=0.1 * unit)
        rules, goal = [ib.Ceiling(toward(30), 0.05 * unit)], ib.LeastPowerObjective(toward(0, -9))
        design = ib.robust_design(scenario, 0, ERROR_DB, constraints=rules, objective=goal)
        return np.array([design.objective, design.bound]) / unit

    assert_allclose(solve(unit), solve(1), rtol=5e-3)


STEER = toward(20)[0]
BEAM = np.outer(STEER, STEER.conj())


@pytest.mark.parametrize(
    ("function", "gradient", "fault"),
    [
        (lambda r: np.vdot(BEAM, r).real, lambda r: BEAM.T, "gradient is wrong"),
        (lambda r: np.trace(r @ r), lambda r: r, "gradient is wrong"),
        (lambda r: -np.trace(r @ r), lambda r: -2 * r, "not convex"),
        # Convex in all directions but one, which only the solver's own steps come near.
        (
            lambda r: np.trace(r @ r).real - 0.08 * np.vdot(BEAM, r).real ** 2,
            lambda r: 2 * r - 0.16 * np.vdot(BEAM, r).real * BEAM,
            "not convex",
        ),
        (lambda r: np.nan, lambda r: r, "must be finite"),
        (lambda r: r, lambda r: r, r"function\(R\) must be a single number"),
        (np.trace, lambda r: np.ones(4), r"gradient\(R\) must have shape"),
    ],
)
def test_a_wrong_objective_is_caught(function, gradient, fault):
    with pytest.raises(ValueError, match=fault):
        ib.robust_design(TOTAL, 0, ERROR_DB, objective=ib.ConvexObjective(function, gradient))


def test_cvxpy_needs_the_objectives_own_expression():
    with pytest.raises(ValueError, match="needs its expression"):
        ib.compensated_design(
            SMALL, 0, solver="clarabel", objective=replace(SPREAD, expression=None)
        )
    other = replace(SPREAD, expression=lambda r: square(r - BEAM / 4))
    with pytest.raises(ib.NumericalError, match="expression is its function"):
        ib.compensated_design(SMALL, 0, solver="clarabel", objective=other)


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: ib.Ceiling(toward(0), -20), "^power must be positive"),
        (lambda: ib.Floor(toward(0, 1), [1, 2, 3]), "^power .* 2 rows"),
        (lambda: ib.Ceiling([], 1), "^steering"),
        (lambda: ib.Ceiling(toward(0, 1).T, 1), r"^constraints\[0\] has vectors of length 2"),
        (lambda: ib.Constraint(toward(0), 1, [0, 0]), "^shares"),
        (lambda: ib.Eavesdropper(toward(0), user=2, sinr_db=0, noise_power=1), "refers to user 2"),
        (lambda: ib.Eavesdropper(toward(0), user=-1, sinr_db=0, noise_power=1), "^user"),
        (lambda: (toward(0), 1), "^constraints must be a list of"),
    ],
)
def test_bad_constraints_are_refused_by_name(make, fault):
    with pytest.raises((ValueError, TypeError), match=fault):
        ib.robust_design(SMALL, 0, ERROR_DB, constraints=[make()])
