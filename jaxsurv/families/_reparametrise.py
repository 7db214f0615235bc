"""A family that is another one under its own name and parameters."""

from collections.abc import Callable, Mapping, Sequence

import jax.numpy as jnp

from jaxsurv.distributions.domains import Domain
from jaxsurv.distributions.family import Family, own_log_quantile, rough_formulas
from jaxsurv.distributions.log_probs import LogProbs
from jaxsurv.numerics.types import Array, Numeric


def reparametrised(
    name: str, domains: Mapping[str, Domain], base: Family, to_base: Callable[..., Sequence[Numeric]]
) -> Family:
    """`to_base` takes the new parameters, in order, to those of `base`."""

    def formulas(log_x: Array, *values: Array) -> LogProbs:
        return rough_formulas(base)(log_x, *map(jnp.asarray, to_base(*values)))

    inner = own_log_quantile(base)

    def log_quantile(log_p: Array, log_q: Array, *values: Array) -> Array:
        assert inner is not None
        return inner(log_p, log_q, *map(jnp.asarray, to_base(*values)))

    return Family(name, domains, formulas, log_quantile if inner else None)
