"""The time of the r-th failure among n units, whose cdf is I_F(r, n - r + 1).

The rank and the size are parameters, so one compiled program serves all of them.
"""

import jax.numpy as jnp

from jaxsurv.distributions.functions import FamilyLike
from jaxsurv.distributions.log_probs import LogProbs
from jaxsurv.numerics.incomplete import beta_tail
from jaxsurv.numerics.log_gamma import scaled_log_beta
from jaxsurv.numerics.special import log1mexp
from jaxsurv.numerics.types import Array

# Stands for the log of zero where it is multiplied by a count, which may be zero too.
_LOG_NOTHING = -1e200


def order_formulas(base: FamilyLike, log_x: Array, *values: Array) -> LogProbs:
    """`values` are the parameters of `base`, then the rank and the size."""
    probs, rank, size = base._formulas(log_x, *values[:-2]), values[-2], values[-1]
    a, b, log_p, log_q = jnp.broadcast_arrays(rank, size - rank + 1, probs.cdf, probs.sf)
    log_p, log_q = (jnp.where(log < _LOG_NOTHING, _LOG_NOTHING, log) for log in (log_p, log_q))
    log_norm = jnp.log(rank) - scaled_log_beta(rank, size - rank + 1)
    pdf = probs.pdf + (a - 1) * log_p + (b - 1) * log_q + log_norm
    upper, log_mass, log_rate = beta_tail(a, b, log_p, log_q)
    log_mass = jnp.where(log_mass < _LOG_NOTHING / 2, -jnp.inf, log_mass)
    other = log1mexp(log_mass)
    hazard = jnp.where(upper, log_rate + probs.log_hazard - log_p, pdf - other)
    return LogProbs(pdf, jnp.where(upper, other, log_mass), jnp.where(upper, log_mass, other), hazard)
