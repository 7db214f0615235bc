import jax.numpy as jnp
import numpy as np
import pytest

from jaxsurv.numerics.table import LazyTable


def smooth(x):
    return np.array([np.log1p(x * x), 2 * x / (1 + x * x), 2 * (1 - x * x) / (1 + x * x) ** 2])


@pytest.mark.parametrize("logarithmic", [False, True])
def test_a_smooth_function_is_reproduced_and_then_never_called(logarithmic):
    table, x = LazyTable(logarithmic=logarithmic), np.random.default_rng(0).uniform(0.01, 10, 500)
    results = table.at(smooth, x)
    np.testing.assert_allclose(results, smooth(x), atol=1e-8)
    np.testing.assert_array_equal(table.at(None, x[:7]), results[:, :7])
    np.testing.assert_allclose(table.whole(smooth).at(jnp.asarray(x)), results, atol=1e-12)


def test_what_a_polynomial_cannot_stand_for_is_not_found():
    def kinked(x):
        return np.where(x < 0, np.nan, [np.abs(x - 1.01), np.sign(x - 1.01), 0 * x])

    results = LazyTable(logarithmic=False).at(kinked, np.array([0.5, 1.005, -1.0, 1e3, np.inf, np.nan]))
    assert np.isfinite(results[0]).tolist() == [True, False, False, False, False, False]
