"""The upper tail of the standard normal, through Mills' ratio M(t) = P(Z > t) / density(t).

The derivatives of JAX's `log_ndtr` are wrong far out. Here they come from the remainders of Laplace's continued
fraction, M = 1 / (t + r_1) with r_k = k / (t + r_(k+1)), which obey r_k' = r_k (r_k - r_(k+1)).
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri

from jaxsurv.numerics.types import Array, Numeric

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2

# From here on, this many terms of the fraction give every digit.
_FAR = 5.0
_DEPTH = 30


def log_normal_density(z: Array) -> Array:
    return -z * z / 2 - LOG_ROOT_TWO_PI


@jax.custom_jvp
def log_mills(t: Array) -> Array:
    """log M(t), for any real t."""
    far = t > _FAR
    ratio = jnp.where(far, 1 / (t + _fraction(t, 1)), math.sqrt(math.pi / 2) * lax.erfc(t * math.sqrt(0.5)))
    return jnp.log(ratio) + jnp.where(far, 0.0, t * t / 2)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def mills_remainder(t: Array, index: int) -> Array:
    """r_index(t). The first is minus the slope of log M."""
    before = jnp.exp(-log_mills(t)) if index == 1 else (index - 1) / mills_remainder(t, index - 1)
    return jnp.where(t > _FAR, _fraction(t, index), before - t)


@mills_remainder.defjvp
def _mills_remainder_jvp(index: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    value = mills_remainder(*primals, index)
    return value, value * (value - mills_remainder(*primals, index + 1)) * tangents[0]


log_mills.defjvps(lambda tangent, _, t: -mills_remainder(t, 1) * tangent)


def _fraction(t: Array, index: int) -> Array:
    step = 1 / (t * t)
    here: Numeric = 1.0
    above = here
    for k in range(_DEPTH, index, -1):
        above, here = here, here + k * step * above
    return index * above / (here * t)


def normal_quantile(log_p: Array, log_q: Array) -> Array:
    """The z with log P(Z < z) = log_p and log P(Z > z) = log_q."""
    left = log_p < log_q
    distance = _upper_quantile(jnp.where(left, log_p, log_q))
    return jnp.where(left, -distance, distance)


@jax.custom_jvp
def _upper_quantile(log_q: Array) -> Array:
    # Where q underflows, t^2 = 2 (log M(t) - log q) - log(2 pi) gains three digits a round.
    square = -2 * log_q
    for _ in range(4):
        square = -2 * (log_q + LOG_ROOT_TWO_PI) - jnp.log(
            square + 2 - (3 - (16 - 124 / square) / square) / square
        )
    return jnp.where(log_q < -700, jnp.sqrt(square), -ndtri(jnp.exp(log_q)))


_upper_quantile.defjvps(lambda tangent, t, _: -jnp.exp(log_mills(t)) * tangent)
