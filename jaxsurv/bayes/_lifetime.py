"""A jaxsurv distribution as a NumPyro one. Importing this module imports NumPyro."""

from typing import Any, ClassVar

from numpyro import distributions
from numpyro.distributions.util import validate_sample

from jaxsurv.distributions.arguments import as_floats
from jaxsurv.distributions.family import Distribution, values_of
from jaxsurv.numerics.derivatives import forward_only
from jaxsurv.numerics.types import Array


class Lifetime(distributions.Distribution):
    arg_constraints: ClassVar[dict[str, Any]] = {}  # type: ignore[misc]
    support = distributions.constraints.positive
    pytree_data_fields = ("lifetime",)

    def __init__(self, lifetime: Distribution) -> None:
        self.lifetime = lifetime
        super().__init__(batch_shape=lifetime.shape)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return self.lifetime.sample(sample_shape, seed=key)

    @validate_sample
    def log_prob(self, value: Array) -> Array:
        family = self.lifetime.family
        logpdf = forward_only(lambda x, *values: Distribution(family, values).logpdf(x))
        return logpdf(as_floats(value), *values_of(self.lifetime))

    def cdf(self, value: Array) -> Array:
        return self.lifetime.cdf(value)

    def icdf(self, q: Array) -> Array:
        return self.lifetime.quantile(q)

    @property
    def mean(self) -> Array:
        return self.lifetime.mean()
