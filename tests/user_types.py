"""What a user's type checker must see. mypy checks this file, and nothing runs it."""

from typing import assert_type

import jax

import jaxsurv as js
from jaxsurv.numerics.types import Floats

fit, fits = js.fit("weibull", [1, 2]), js.fit_many("weibull", [[1, 2]])
assert_type(fit.loglik, float)
assert_type(fit.status, str)
assert_type(fit.params, dict[str, float])
assert_type(fit.se, dict[str, float])
assert_type(fit.cov, Floats)
assert_type(fits.loglik, Floats)
assert_type(fits.params, dict[str, Floats])
assert_type(js.regress("weibull", {}).params, dict[str, float])
assert_type(js.posterior("weibull", [1, 2], "flat").se, dict[str, float])

distribution = js.generators.cure("weibull")(2, scale=[1.0, 2.0], cured=0.1)
assert_type(distribution.family, js.Family)
assert_type(distribution.sf([1, 2]), jax.Array)
assert_type(distribution.quantile(distribution.cdf(1.0)), jax.Array)
assert_type(distribution.mean(), jax.Array)
