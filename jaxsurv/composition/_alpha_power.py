"""Mahdavi and Kundu's alpha-power transformation."""

import jax.numpy as jnp

from jaxsurv.composition._maps import tilt, untilt
from jaxsurv.composition._transform import Transform, transformed
from jaxsurv.distributions.domains import positive
from jaxsurv.distributions.family import Family

_ALPHA_POWER = Transform(
    "alpha_power",
    (("alpha", positive),),
    lambda base, alpha: tilt(base, jnp.log(alpha)),
    lambda probs, alpha: untilt(probs, jnp.log(alpha)),
)


def alpha_power(baseline: Family) -> Family:
    """Cdf (alpha^G - 1) / (alpha - 1)."""
    return transformed(baseline, _ALPHA_POWER)
