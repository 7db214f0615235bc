"""A family at given parameter values."""

import numbers
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv._checks import check_count
from jaxsurv.distributions import functions
from jaxsurv.distributions.arguments import as_floats, as_key, as_share, as_whole, checked
from jaxsurv.distributions.information import expected_information
from jaxsurv.distributions.properties import Properties
from jaxsurv.numerics.types import Array

if TYPE_CHECKING:
    from jaxsurv.distributions.family import Family


class Distribution(Properties):
    """A lifetime distribution: a pytree that broadcasts and works under `jit`, `vmap` and `grad`.

    Make one by calling a `Family`; the constructor is not public.
    """

    def __init__(self, family: "Family", values: Sequence[Array]) -> None:
        self.family = family
        self._values = tuple(values)

    @property
    def params(self) -> dict[str, Array]:
        return dict(zip(self.family.parameters, self._values, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        """The broadcast shape of the parameters."""
        return np.broadcast_shapes(*(np.shape(value) for value in self._values))

    def logpdf(self, x: Array) -> Array:
        return _log(self, as_floats(x), "pdf")

    def logcdf(self, x: Array) -> Array:
        return _log(self, as_floats(x), "cdf")

    def logsf(self, x: Array) -> Array:
        return _log(self, as_floats(x), "sf")

    def pdf(self, x: Array) -> Array:
        return jnp.exp(self.logpdf(x))

    def cdf(self, x: Array) -> Array:
        return jnp.exp(self.logcdf(x))

    def sf(self, x: Array) -> Array:
        """The survival (reliability) function, P(X > x)."""
        return jnp.exp(self.logsf(x))

    def hazard(self, x: Array) -> Array:
        return jnp.exp(_log(self, as_floats(x), "hazard"))

    def cumhazard(self, x: Array) -> Array:
        return 0.0 - self.logsf(x)

    def reverse_hazard(self, x: Array) -> Array:
        """pdf / cdf."""
        return jnp.exp(_log(self, as_floats(x), "reverse_hazard"))

    def quantile(self, p: Array) -> Array:
        """The time by which a share `p` has failed."""
        return _quantile(self, as_share(p))

    def sample(self, shape: int | Sequence[int] = (), *, seed: int | Array) -> Array:
        """Draws of shape `shape + self.shape`. `seed` is an integer or a JAX key."""
        sizes = (shape,) if isinstance(shape, numbers.Real | int) else shape
        sizes = tuple(check_count("Each size in shape", size, minimum=0) for size in sizes)
        return _sample(self, as_key(seed), sizes + self.shape)

    def order_statistic(self, rank: Array, size: Array) -> "Distribution":
        """The distribution of the time of failure number `rank`, counted from 1, among `size` units."""
        from jaxsurv.distributions.order_statistics import order_statistics  # It makes a Family.

        rank, size = as_whole("rank", rank, 1), as_whole("size", size, 1)
        checked("size - rank", size - rank, "not be negative", lambda gap: gap >= 0, "The rank comes first.")
        return order_statistics(self.family)(*self._values, rank, size)

    def information(self) -> Array:
        """The expected information in one complete observation, in the family's parameter order."""
        return expected_information(self)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={_show(value)}" for name, value in self.params.items())
        return f"{self.family.name}({values})"


jax.tree_util.register_pytree_node(Distribution, lambda d: (d._values, d.family), Distribution)


def _show(value: Array) -> str:
    return f"{float(value):g}" if isinstance(value, np.ndarray | float) and not np.ndim(value) else str(value)


@partial(jax.jit, static_argnames="name")
def _log(distribution: Distribution, x: Array, name: str) -> Array:
    return functions.log_function(name, distribution.family, distribution._values, x)


@jax.jit
def _quantile(distribution: Distribution, p: Array) -> Array:
    return functions.quantile(distribution.family, distribution._values, p)


@partial(jax.jit, static_argnames="shape")
def _sample(distribution: Distribution, key: Array, shape: tuple[int, ...]) -> Array:
    return _quantile(distribution, jax.random.uniform(key, shape, minval=2.0**-54))


def values_of(distribution: Distribution) -> list[Array]:
    """The parameters, in the family's order."""
    return list(distribution._values)
