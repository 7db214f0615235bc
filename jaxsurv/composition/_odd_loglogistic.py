"""Gleaton and Lynch's odd log-logistic generator, which raises the baseline's odds to a power."""

import jax.numpy as jnp

from jaxsurv.composition._probs import from_log_odds, log_odds_slope
from jaxsurv.composition._transform import Transform, transformed
from jaxsurv.distributions.domains import positive
from jaxsurv.distributions.family import Family
from jaxsurv.distributions.log_probs import LogProbs
from jaxsurv.numerics.types import Array


def _odds_power(base: LogProbs, gamma: Array) -> LogProbs:
    return from_log_odds(gamma * (base.cdf - base.sf), jnp.log(gamma) + log_odds_slope(base))


_ODD_LOGLOGISTIC = Transform(
    "odd_loglogistic", (("gamma", positive),), _odds_power, lambda probs, gamma: _odds_power(probs, 1 / gamma)
)


def odd_loglogistic(baseline: Family) -> Family:
    """Cdf G^gamma / (G^gamma + S^gamma)."""
    return transformed(baseline, _ODD_LOGLOGISTIC)
