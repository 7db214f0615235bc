import jax.numpy as jnp
import numpy as np
import pytest

from jaxsurv.numerics.linalg import factor


@pytest.mark.parametrize(("size", "xp"), [(1, np), (3, np), (3, jnp), (17, np), (70, np)])
def test_the_factors_invert_a_definite_matrix_and_reveal_an_indefinite_one(size, xp):
    roots = np.random.default_rng(0).normal(size=(2, size, 3 * size))
    matrices = roots @ roots.mT
    matrices[1, size // 2, size // 2] *= -1
    factors = factor(xp.asarray(np.moveaxis(matrices, 0, -1)), 0.0, 0.0)
    assert (np.asarray(factors.raw_pivots) > 0).all(axis=0).tolist() == [True, False]
    np.testing.assert_allclose(factors.inverse()[..., 0], np.linalg.inv(matrices[0]), atol=1e-13)
    np.testing.assert_allclose(
        factors.solve(xp.ones((size, 2)))[:, 0], np.linalg.inv(matrices[0]).sum(axis=1), atol=1e-13
    )
