import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.numerics.logarithm import vector_expm1


def test_the_vectorised_expm1_is_within_a_few_units_in_the_last_place():
    sizes = np.geomspace(1e-300, 709.7, 4000)
    x = np.concatenate([sizes, -sizes, np.linspace(-3, 3, 1001), [710.0, -1e5, np.inf, -np.inf, np.nan]])
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(jax.jit(jax.vmap(vector_expm1))(jnp.asarray(x)), np.expm1(x), rtol=1e-15)
