import numpy as np
import pytest
from numpy.testing import assert_allclose

import isacbeam as ib
from isacbeam import worst_case


@pytest.mark.parametrize("seed", range(20))
def test_worst_error_meets_the_conditions_for_a_global_minimum(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5))
    form = (root + root.conj().T if seed % 2 else root @ root.conj().T) * 10 ** rng.uniform(-12, 3)
    centre, radius = root[0], 10 ** rng.uniform(-6, 0)
    (error,) = worst_case.worst_errors(form, centre[None], np.array([radius]))
    gradient = form @ (centre + error)
    multiplier = -np.vdot(error, gradient).real / radius**2
    assert np.linalg.norm(error) == pytest.approx(radius, rel=1e-9)
    assert_allclose(gradient, -multiplier * error, atol=1e-8 * np.linalg.norm(gradient))
    assert multiplier >= max(0, -np.linalg.eigvalsh(form)[0])


def test_no_slope_along_the_negative_direction():
    form, centres = np.diag([-1.0, 1.0]).astype(complex), np.array([[0, 1], [0, 0]], complex)
    errors = worst_case.worst_errors(form, centres, np.ones(2))
    assert_allclose(worst_case.quadratic(form, centres + errors), [-0.5, -1])


def test_the_public_minimum_takes_one_ball_or_many():
    form = np.diag([4.0, 1.0])
    least, error = ib.min_on_ball(form, [1j, 0], 0.25)
    assert least == pytest.approx(4 * 0.75**2)
    assert_allclose(error, [-0.25j, 0], atol=1e-12)
    assert_allclose(-ib.min_on_ball(-form, [[1, 0], [0, 3]], [1, 0])[0], [16, 9])
    for name, arguments in {
        "form": ([[1, 1], [0, 1]], [1, 0], 1),
        "centre": (form, [1, 0, 0], 1),
        "radius": (form, [1, 0], -30),
    }.items():
        with pytest.raises(ValueError, match=f"^{name}"):
            ib.min_on_ball(*arguments)


def test_envelope_of_one_beam_has_a_closed_form():
    weights = np.array([1, 2j, -2]) / 3
    centres = np.array([[1, 1j, 0], [0.1, 0, 0], [2j, 1, 0], [1, 0, 0]])
    radii, field = np.array([0.2, 0.2, 0.2, 0]), np.abs(centres.conj() @ weights)
    lower, upper = worst_case.envelope(np.outer(weights, weights.conj()), centres, radii)
    assert_allclose(lower, np.maximum(field - radii, 0) ** 2, atol=1e-12)
    assert_allclose(upper, (field + radii) ** 2)
