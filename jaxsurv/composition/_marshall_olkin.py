"""Marshall and Olkin's generator and its two extensions. G and S are the baseline's cdf and survival function."""

import jax.numpy as jnp

from jaxsurv.composition._maps import linear_power, linear_root, odds_shift, survival_power
from jaxsurv.composition._transform import Transform, transformed
from jaxsurv.distributions.domains import nonnegative, positive
from jaxsurv.distributions.family import Family

_MARSHALL_OLKIN = Transform(
    "marshall_olkin",
    (("a", positive),),
    lambda base, a: odds_shift(base, jnp.log(a)),
    lambda probs, a: odds_shift(probs, -jnp.log(a)),
)
_JAYAKUMAR_THOMAS = Transform(
    "jayakumar_thomas",
    (("a", positive), ("b", positive)),
    lambda base, a, b: survival_power(odds_shift(base, jnp.log(a)), b),
    lambda probs, a, b: odds_shift(survival_power(probs, 1 / b), -jnp.log(a)),
)
_TWO_PARAMETER = Transform(
    "marshall_olkin2",
    (("a", positive), ("b", nonnegative)),
    lambda base, a, b: linear_power(base, jnp.log(a), b),
    lambda probs, a, b: linear_root(probs, jnp.log(a), b),
)


def marshall_olkin(baseline: Family) -> Family:
    """Survival function a S / (G + a S)."""
    return transformed(baseline, _MARSHALL_OLKIN)


def jayakumar_thomas(baseline: Family) -> Family:
    """Survival function (a S / (G + a S))^b."""
    return transformed(baseline, _JAYAKUMAR_THOMAS)


def marshall_olkin2(baseline: Family) -> Family:
    """Survival function ((G + a S)^-b - 1) / (a^-b - 1)."""
    return transformed(baseline, _TWO_PARAMETER)
