from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib

SMALL = ib.paper_scenario(elements=4, angles=7, coupling="voltage")
TOTAL = replace(SMALL, power_limit="total")
ALONE = replace(TOTAL, channels=[], user_angles_deg=None)
ERROR_DB = -30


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


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_problem_reaches_certified_weights(name):
    scenario, options = PROBLEMS[name]
    checker = ib.robust_design(scenario, 0, ERROR_DB, solver="clarabel", **options)
    certificate = ib.certify(checker)
    assert certificate.passed
    assert_allclose(certificate.constraint_margin_db, 0, atol=1e-2)  # each one binds
    assert checker.objective != pytest.approx(ib.robust_design(SMALL, 0, ERROR_DB).objective, 1e-3)
