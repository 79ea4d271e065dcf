import numpy as np
import pytest

from isacbeam.antenna import coupling_model, estimate_error, linear_array, steering_vectors

MODEL = coupling_model(6, model="voltage")
STEERING = steering_vectors(linear_array(6), np.linspace(-60, 60, 25))


def gaussian(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def test_known_residual():
    # Phase errors of ±0.1 rad change neither the common gain nor the common phase.
    measured = np.diag(np.exp([0.1j, -0.1j]))
    estimate = estimate_error(3j * measured, model=np.eye(2))
    assert estimate.error_db == pytest.approx(20 * np.log10(2 * np.sin(0.05)))
    assert estimate.gains == pytest.approx([3j])


def test_a_perfect_model_has_no_error():
    assert estimate_error(np.eye(3), model=np.eye(3)).error_db == -np.inf


def test_each_unit_has_its_own_common_factor():
    units = MODEL + 0.02 * gaussian(0, 4, 6, 6)
    factors = np.array([1e-7, -2, 40j, 1 - 1j])
    plain = estimate_error(units, model=MODEL)
    scaled = estimate_error(units * factors[:, None, None], model=MODEL)
    assert scaled.errors_db == pytest.approx(plain.errors_db)
    assert scaled.gains == pytest.approx(plain.gains * factors)
    assert plain.error_db == plain.errors_db.max() > plain.errors_db.min()


def test_a_real_loss_can_count_as_error():
    estimate = estimate_error(0.9j * np.eye(4), model=np.eye(4), remove_gain=False)
    assert estimate.error_db == pytest.approx(-20)


def test_the_bound_covers_every_channel_and_one_attains_it():
    measured = 5j * (MODEL + 0.05 * gaussian(1, 6, 6))
    estimate = estimate_error(measured, model=MODEL)
    residual = measured / estimate.gains[0] - MODEL
    channels = np.vstack([np.linalg.svd(residual)[2][0].conj(), gaussian(2, 200, 6)])
    ratios = np.linalg.norm(channels @ residual.T, axis=1) / np.linalg.norm(channels, axis=1)
    assert ratios.argmax() == 0
    assert 20 * np.log10(ratios[0]) == pytest.approx(estimate.error_db)


def test_units_without_a_model_are_centred_on_their_mean():
    scatter = 0.01 * gaussian(3, 40, 6, 6)
    units = (MODEL + scatter) * gaussian(4, 40, 1, 1)
    estimate = estimate_error(units)
    assert estimate_error(estimate.model, model=MODEL).error_db < estimate.error_db - 12
    assert estimate.error_db == pytest.approx(estimate_error(units, model=MODEL).error_db, abs=1)


def test_responses_give_the_worst_direction_relative_to_its_steering_vector():
    steering = np.array([[1, 1], [0.1, -0.1]])
    measured = steering * np.exp([[0.01j, -0.01j], [0.2j, -0.2j]])
    estimate = estimate_error(-7 * measured, model=np.eye(2), steering=steering)
    assert estimate.error_db == pytest.approx(20 * np.log10(2 * np.sin(0.1)))


def test_responses_use_the_model_as_scenario_does():
    model = gaussian(5, 6, 6)
    band = np.array([STEERING, STEERING**2])
    measured = [[2j * model @ a for a in steering] for steering in band]
    assert estimate_error(measured, model=model, steering=band).error_db < -250
    assert estimate_error(measured, model=model, steering=STEERING).errors_db[1] > -10


@pytest.mark.parametrize(
    ("measured", "options", "message"),
    [
        (MODEL, {}, "model is required"),
        ([STEERING] * 2, {"steering": STEERING}, "model is required"),
        (MODEL[0], {"model": MODEL}, "measured must be a matrix"),
        (MODEL * np.nan, {"model": MODEL}, "measured must be finite"),
        ([MODEL, 0 * MODEL], {}, "matrix of zeros"),
        (MODEL, {"model": 0 * MODEL}, "model predicts no field"),
        (MODEL, {"model": np.eye(3)}, "model has 3 elements"),
        (STEERING, {"model": MODEL}, "need steering"),
        (STEERING, {"model": MODEL, "steering": STEERING[1:]}, "steering must have shape"),
        (STEERING, {"model": MODEL, "steering": 0 * STEERING}, "steering is zero"),
    ],
)
def test_bad_input_is_named(measured, options, message):
    with pytest.raises(ValueError, match=message):
        estimate_error(measured, **options)


def fit(directions):
    """Return noisy responses, the matrix that is fitted to them, and their steering vectors."""
    steering = steering_vectors(linear_array(6), np.linspace(-60, 60, directions))
    measured = steering @ MODEL.T + 0.02 * gaussian(6, directions, 6)
    return measured, np.linalg.lstsq(steering, measured)[0].T, steering


@pytest.mark.parametrize(("directions", "used"), [(6, 6), (6, 4), (7, 7), (11, 11)])
def test_a_fit_with_little_to_spare_warns(directions, used):
    measured, model, steering = fit(directions)
    with pytest.warns(UserWarning, match=f"only {directions - 6} are left to test it"):
        found = estimate_error(3j * measured[:used], model=model.round(6), steering=steering[:used])
    assert found.fitted


@pytest.mark.filterwarnings("error")
def test_an_estimate_says_whether_its_model_was_fitted_to_the_same_data():
    measured, model, steering = fit(12)
    assert estimate_error(measured, model=model, steering=steering).fitted
    assert estimate_error(MODEL + 0.01 * gaussian(7, 3, 6, 6)).fitted
    measured, model, steering = fit(6)
    assert not estimate_error(measured, model=MODEL, steering=steering).fitted
    again = steering @ MODEL.T + 0.02 * gaussian(8, 6, 6)
    assert estimate_error([measured, again], model=model, steering=steering).error_db > -40
