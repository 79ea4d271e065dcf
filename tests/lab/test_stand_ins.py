"""What stands in for SciPy in the lab gives SciPy's answers."""

import numpy as np
import pytest
from scipy import constants, integrate, linalg, optimize, special

from isacbeam import antenna
from isacbeam.antenna.coupling import MODELS
from lab import stand_ins


def drawn(seed, rows, columns):
    return np.random.default_rng(seed).normal(size=(rows, columns, 2)) @ [1, 1j]


def definite(seed, size):
    matrix = drawn(seed, size, size)
    return matrix @ matrix.conj().T + np.eye(size)


@pytest.mark.parametrize("trans", [0, 1])
def test_dtrsv_reads_only_the_upper_triangle(trans):
    matrix, vector = drawn(0, 7, 7).real + 3 * np.eye(7), drawn(1, 7, 1).real[:, 0]
    expected = linalg.blas.dtrsv(matrix, vector, trans=trans)
    np.testing.assert_allclose(stand_ins.dtrsv(matrix, vector, trans=trans), expected)


def test_cholesky_solves_and_refuses_what_scipy_refuses():
    matrix, vector = definite(0, 9).real, drawn(1, 9, 1).real[:, 0]
    expected = linalg.cho_solve(linalg.cho_factor(matrix), vector)
    np.testing.assert_allclose(stand_ins.cho_solve(stand_ins.cho_factor(matrix), vector), expected)
    with pytest.raises(np.linalg.LinAlgError):
        stand_ins.cho_factor(-matrix)


@pytest.mark.parametrize("metric", [None, definite(1, 6)], ids=["plain", "generalised"])
def test_eigh(metric):
    matrix = definite(0, 6) - 9 * np.eye(6)
    values, vectors = stand_ins.eigh(matrix, metric)
    expected, theirs = linalg.eigh(matrix, metric)
    np.testing.assert_allclose(values, expected)
    np.testing.assert_allclose(stand_ins.eigh(matrix, metric, eigvals_only=True), expected)
    np.testing.assert_allclose(np.abs(np.linalg.solve(theirs, vectors)), np.eye(6), atol=1e-10)


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
def test_svd(shape):
    matrix = drawn(0, *shape)
    left, values, right = stand_ins.svd(matrix, full_matrices=False)
    np.testing.assert_allclose(values, linalg.svdvals(matrix))
    np.testing.assert_allclose(left * values @ right, matrix)


@pytest.mark.parametrize("seed", range(40))
def test_nnls(seed):
    """Odd seeds have opposite columns and a tiny ridge, as the restoration of equal power has."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 30)
    matrix = rng.normal(size=(size + 3, size))
    if seed % 2:
        pairs = np.hstack([matrix, -matrix[:, : size // 2]])
        pairs /= np.linalg.norm(pairs, axis=0)
        matrix = np.vstack([pairs, 1e-5 * np.eye(pairs.shape[1])])
    target = np.pad(rng.normal(size=size + 3), (0, len(matrix) - size - 3))
    (ours, misfit), (theirs, least) = stand_ins.nnls(matrix, target), optimize.nnls(matrix, target)
    assert (ours >= 0).all()
    assert misfit == pytest.approx(least, rel=1e-9)
    np.testing.assert_allclose(matrix @ ours, matrix @ theirs, atol=1e-8)


def test_j0_and_the_constants():
    arguments = np.linspace(0, 20, 41)
    np.testing.assert_allclose(
        list(map(stand_ins.j0, arguments)), special.j0(arguments), atol=1e-14
    )
    for name, value in stand_ins.MODULES["scipy.constants"].items():
        assert value == getattr(constants, name)


@pytest.mark.parametrize("model", MODELS)
def test_every_coupling_model_is_the_same_on_the_largest_array(monkeypatch, model):
    expected = antenna.coupling_model(32, model=model)
    monkeypatch.setattr(integrate, "quad", stand_ins.quad)
    monkeypatch.setattr(special, "j0", stand_ins.j0)
    np.testing.assert_allclose(antenna.coupling_model(32, model=model), expected, atol=1e-11)
