"""Log incomplete gamma and beta functions, differentiable to any order in every argument.

Each gives the one tail that it can compute to relative accuracy. Near zero that is a power series. Elsewhere the
density of log x, or of logit x, is log-concave, and the tail that leads away from its mode is a short Gauss-Legendre
sum. The work is the same for all arguments, so large shapes cost nothing more and reverse mode applies.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.numerics.derivatives import with_partial
from jaxsurv.numerics.log_gamma import log_rising, scaled_log_beta, stirling_error
from jaxsurv.numerics.normal import LOG_ROOT_TWO_PI
from jaxsurv.numerics.special import exp_remainder
from jaxsurv.numerics.types import Array

# The series serve below x = 2 (gamma) and b x = 2 (beta), where their terms cancel less than two digits.
_LOG_SERIES_END = math.log(2)
_GAMMA_POWERS = np.arange(1.0, 25)
_GAMMA_COEFFICIENTS = np.cumprod(-1 / _GAMMA_POWERS)
_BETA_POWERS = np.arange(1.0, 57)
# The quadrature runs until the log density has dropped this far.
_DROP = 40.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_LOG_HUGE = 700.0


class Tail(NamedTuple):
    """One tail of a distribution. It is never so near 1 that its complement loses digits."""

    is_upper: Array
    log_mass: Array
    log_rate: Array  # The log of density / mass, without their cancellation far out.


@jax.jit
def log_gamma_density(a: Array, log_x: Array) -> Array:
    """log(x^a exp(-x) / Gamma(a)): the density of log x."""
    offset = log_x - jnp.log(a)
    return jnp.log(a) / 2 - LOG_ROOT_TWO_PI - stirling_error(1 / a) - a * (jnp.expm1(offset) - offset)


def gamma_tail(a: Array, log_x: Array) -> Tail:
    """P(a, x) or Q(a, x). The rate is per unit of log x."""
    near = log_x < _LOG_SERIES_END
    series = _log_gamma_series(a, jnp.where(near, log_x, 0.0))
    far_log_x = jnp.where(near, 1.0, jnp.where(log_x > _LOG_HUGE, _LOG_HUGE, log_x))
    upper = far_log_x > jnp.log(a)
    integral = _log_gamma_integral(upper, a, jnp.exp(far_log_x))
    return _choose(near, False, series, upper, integral, log_gamma_density(a, log_x))


@jax.jit
def log_prentice_density(q: Array, w: Array) -> Array:
    """The density of w = log(x / a) / q for a gamma x of shape a = q^-2. At q = 0 it is the normal."""
    return -LOG_ROOT_TWO_PI - stirling_error(q * q) - w * w * exp_remainder(q * w)


def prentice_tail(q: Array, w: Array) -> Tail:
    """A tail of that w, smooth through q = 0."""
    near = jnp.exp(q * w) < math.exp(_LOG_SERIES_END) * q * q
    a = jnp.where(near, q, 1.0) ** -2
    series = _log_gamma_series(a, jnp.where(near, jnp.log(a) + q * w, 0.0))
    reachable = jnp.where(near | (q * w > _LOG_HUGE) | (q * w < -_LOG_HUGE), 0.0, q)
    integral = _log_prentice_integral(w > 0, reachable, w)
    return _choose(near, q < 0, series, w > 0, integral, log_prentice_density(q, w))


def log_beta_density(a: Array, b: Array, log_x: Array, log_y: Array) -> Array:
    """log(x^a y^b / B(a, b)) with y = 1 - x: the density of logit x."""
    return a * log_x + b * log_y + jnp.log(a) - scaled_log_beta(a, b)


def beta_tail(a: Array, b: Array, log_x: Array, log_y: Array) -> Tail:
    """I_x(a, b) or its complement. The rate is per unit of logit x."""
    swap = log_x > log_y
    a, b = jnp.where(swap, b, a), jnp.where(swap, a, b)
    log_x, log_y = jnp.where(swap, log_y, log_x), jnp.where(swap, log_x, log_y)
    near, x = jnp.log(b) + log_x < _LOG_SERIES_END, jnp.exp(log_x)
    log_scale = scaled_log_beta(a, b)
    log_sum = _log_beta_series(a, b, jnp.where(near, x, 0.0))
    far_x = jnp.where(near, 0.5, x)
    upper = (a + b) * far_x > a
    integral = _log_beta_integral(upper, a, b, far_x)
    log_density = a * log_x + b * log_y + jnp.log(a) - log_scale
    log_mass = jnp.where(near, a * log_x - log_scale + log_sum, log_density + integral)
    return Tail(
        (upper & ~near) != swap, log_mass, jnp.where(near, b * log_y + jnp.log(a) - log_sum, -integral)
    )


def _choose(
    near: Array,
    series_is_upper: Array | bool,
    series: Array,
    is_upper: Array,
    integral: Array,
    log_density: Array,
) -> Tail:
    return Tail(
        jnp.where(near, series_is_upper, is_upper),
        jnp.where(near, series, log_density + integral),
        jnp.where(near, log_density - series, -integral),
    )


@jax.jit
def _log_gamma_series(a: Array, log_x: Array) -> Array:
    """log P(a, x). Every term is of order a, so Q keeps its digits when a is small."""
    terms = jnp.exp(log_x[..., None] * _GAMMA_POWERS) / (a[..., None] + _GAMMA_POWERS)
    return a * log_x - log_rising(1.0, a) + jnp.log1p(a * (terms @ _GAMMA_COEFFICIENTS))


@jax.jit
def _log_beta_series(a: Array, b: Array, x: Array) -> Array:
    """log(I_x(a, b) a B(a, b) / x^a) for x <= 1/2."""

    def add_term(later: jax.Array, power: Array) -> tuple[jax.Array, None]:
        return (later + 1 / (a + power)) * (1 - b / power) * x, None

    zeros = jnp.zeros(jnp.broadcast_shapes(a.shape, b.shape, x.shape))
    return jnp.log1p(a * jax.lax.scan(add_term, zeros, _BETA_POWERS[::-1])[0])


@jax.jit
def _log_gamma_integral(upper: Array, a: Array, x: Array) -> Array:
    def drop(s: Array, side: Array, a: Array, x: Array) -> Array:
        return x * jnp.expm1(side * s) - a * (side * s)

    return _log_integral(drop, upper, x - a, x, a, x)


@jax.jit
def _log_prentice_integral(upper: Array, q: Array, w: Array) -> Array:
    def drop(s: Array, side: Array, q: Array, slope: Array, curvature: Array) -> Array:
        return slope * (side * s) + curvature * (s * s * exp_remainder(q * (side * s)))

    slope, curvature = w * (1 + q * w * exp_remainder(q * w)), jnp.exp(q * w)
    return _log_integral(drop, upper, slope, curvature, q, slope, curvature)


@jax.jit
def _log_beta_integral(upper: Array, a: Array, b: Array, x: Array) -> Array:
    def drop(s: Array, side: Array, a: Array, b: Array, x: Array) -> Array:
        return (a + b) * jnp.log1p(x * jnp.expm1(side * s)) - a * (side * s)

    return _log_integral(drop, upper, (a + b) * x - a, (a + b) * x * (1 - x), a, b, x)


def _log_integral(
    drop: Callable[..., Array], upper: Array, slope: Array, curvature: Array, *arguments: Array
) -> Array:
    """log of the integral of exp(-drop(s, side, *arguments)) over s > 0, on the side where the density falls.

    `slope` and `curvature` are those of minus the log density at the start. The nodes are held still, so a
    derivative is the same rule applied to the integrand's derivative. The caller alone chooses the side: at the
    mode, two tests of it could round differently.
    """
    side = jnp.where(upper, 1.0, -1.0)
    slope, curvature, *held = jax.lax.stop_gradient((slope, curvature, *arguments))

    def towards_end(_: int, end: Array) -> Array:
        value, rate = with_partial(drop, 0, end, side, *held)
        return end * jnp.exp(jnp.log(_DROP / value) * value / (rate * end))

    parabola_end = 2 * _DROP / (side * slope + jnp.hypot(slope, jnp.sqrt(2 * _DROP * curvature)))
    half = jax.lax.fori_loop(0, 3, towards_end, parabola_end) / 2
    drops = drop(half[..., None] * (_NODES + 1), *(array[..., None] for array in (side, *arguments)))
    return jnp.log(half * (jnp.exp(-drops) @ _WEIGHTS))
