"""The decompositions give NumPy's answers when NumPy itself fails."""

import numpy as np
import pytest

from isacbeam import _linalg


@pytest.fixture
def numpy_fails(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("did not converge")

    for name in ("eigh", "eigvalsh", "svd", "norm"):
        monkeypatch.setattr(np.linalg, name, fail)


def drawn(shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("stack", [(), (3,), (2, 3)])
def test_eigenvectors_rebuild_the_matrices(numpy_fails, stack):
    matrices = drawn((*stack, 4, 4))
    matrices += matrices.conj().mT
    values, vectors = _linalg.eigh(matrices)
    np.testing.assert_allclose(matrices @ vectors, vectors * values[..., None, :], atol=1e-12)
    np.testing.assert_allclose(np.abs(np.linalg.det(vectors)), 1)
    assert (np.diff(values) >= 0).all()
    np.testing.assert_array_equal(_linalg.eigvalsh(matrices), values)


@pytest.mark.parametrize("shape", [(5, 3), (2, 3, 5)])
def test_singular_vectors_rebuild_the_matrices(numpy_fails, shape):
    matrices = drawn(shape)
    left, values, right = _linalg.svd(matrices, full_matrices=False)
    np.testing.assert_allclose(left * values[..., None, :] @ right, matrices, atol=1e-12)
    assert _linalg.svd(matrices)[2].shape[-2:] == (shape[-1], shape[-1])


def test_the_spectral_norm_is_the_largest_singular_value(numpy_fails):
    assert _linalg.spectral_norm(np.array([[0, 3j], [2, 0]])) == pytest.approx(3)


def test_a_matrix_that_is_not_finite_still_fails_as_in_numpy(numpy_fails):
    with pytest.raises(np.linalg.LinAlgError, match="not finite"):
        _linalg.eigh(np.full((2, 2), np.nan))


def test_singular_values_of_a_stack(numpy_fails):
    stack = np.array([[[0, 3j], [2, 0]], [[1, 0], [0, -4]]])
    np.testing.assert_allclose(_linalg.singular_values(stack), [[3, 2], [4, 1]])
