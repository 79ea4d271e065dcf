import numpy as np
import pytest
from numpy.testing import assert_allclose

from isacbeam.solvers.structured import hermitian as h


def stack(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def test_packing_is_an_isometry():
    first, second = h.hermitian_part(stack(0, 2, 4, 4))
    assert_allclose(h.unpack(h.pack(first)), first)
    assert h.pack(first) @ h.pack(second) == pytest.approx(np.trace(first @ second).real)


@pytest.mark.parametrize("side", [3, 20])
def test_assembled_matrices_act_as_their_maps(side):
    a, b = h.hermitian_part(stack(1, 2, 3, side, side))
    general, x = stack(2, 3, side, side), h.hermitian_part(stack(3, side, side))
    matrix = np.empty((side**2, side**2))
    h.kronecker_sum([(h.pack(a), h.pack(b)), (h.pack(b), h.pack(a))], matrix, np.empty(side**4))
    assert_allclose(h.unpack(matrix @ h.pack(x)), (a @ x @ b + b @ x @ a).sum(axis=0), atol=1e-10)
    h.sandwich_sum(general, general, matrix)
    assert_allclose(h.unpack(matrix @ h.pack(x)), h.congruence(general, x).sum(axis=0), atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_smallest_eigenvalue_agrees_with_decomposing_them_all(seed):
    matrices = h.hermitian_part(stack(seed, 60, 5, 5))
    matrices[:, :-1, :-1] *= 10.0**-seed
    least = np.linalg.eigvalsh(matrices).min()
    assert h.smallest_eigenvalue(matrices, -0.1) == pytest.approx(least, rel=0.01)
    assert h.smallest_eigenvalue(matrices, -100) == -100
