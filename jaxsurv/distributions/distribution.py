"""A family at given parameter values: its density, tails, quantiles and draws."""

import numbers
from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._checks import check_count
from jaxsurv.distributions import functions
from jaxsurv.distributions.arguments import as_floats, as_key, as_share
from jaxsurv.distributions.functions import FamilyLike
from jaxsurv.numerics.types import Array


class BaseDistribution:
    """The methods of `Distribution` that come straight from the family's formulas."""

    def __init__(self, family: FamilyLike, values: Sequence[Array]) -> None:
        self.family = family
        self._values = tuple(values)

    @property
    def params(self) -> dict[str, Array]:
        return dict(zip(self.family._domains, self._values, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The broadcast shape of the parameters."""
        return np.broadcast_shapes(*(np.shape(value) for value in self._values))

    def logpdf(self, x: ArrayLike) -> jax.Array:
        return _log(self, as_floats(x), "pdf")

    def logcdf(self, x: ArrayLike) -> jax.Array:
        return _log(self, as_floats(x), "cdf")

    def logsf(self, x: ArrayLike) -> jax.Array:
        return _log(self, as_floats(x), "sf")

    def pdf(self, x: ArrayLike) -> jax.Array:
        return jnp.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> jax.Array:
        return jnp.exp(self.logcdf(x))

    def sf(self, x: ArrayLike) -> jax.Array:
        """The survival (reliability) function, P(X > x)."""
        return jnp.exp(self.logsf(x))

    def hazard(self, x: ArrayLike) -> jax.Array:
        return jnp.exp(_log(self, as_floats(x), "hazard"))

    def cumhazard(self, x: ArrayLike) -> jax.Array:
        return 0.0 - self.logsf(x)

    def reverse_hazard(self, x: ArrayLike) -> jax.Array:
        """pdf / cdf."""
        return jnp.exp(_log(self, as_floats(x), "reverse_hazard"))

    def quantile(self, p: ArrayLike) -> jax.Array:
        """The time by which a share `p` has failed."""
        return _quantile(self, as_share(p))

    def sample(self, shape: int | Sequence[int] = (), *, seed: int | jax.Array) -> jax.Array:
        """Draws of shape `shape + self.shape`. `seed` is an integer or a JAX key."""
        sizes = (shape,) if isinstance(shape, numbers.Real | int) else shape
        sizes = tuple(check_count("Each size in shape", size, minimum=0) for size in sizes)
        return _sample(self, as_key(seed), sizes + self.shape)


@partial(jax.jit, static_argnames="name")
def _log(distribution: BaseDistribution, x: Array, name: str) -> Array:
    return functions.log_function(name, distribution.family, distribution._values, x)


@jax.jit
def _quantile(distribution: BaseDistribution, p: Array) -> Array:
    return functions.quantile(distribution.family, distribution._values, p)


@partial(jax.jit, static_argnames="shape")
def _sample(distribution: BaseDistribution, key: Array, shape: tuple[int, ...]) -> Array:
    return _quantile(distribution, jax.random.uniform(key, shape, minval=2.0**-54))
