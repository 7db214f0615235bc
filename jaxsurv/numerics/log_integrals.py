"""The error function and the incomplete gamma and beta functions, for numbers that keep their logs.

Each knows both its tails, so a formula may subtract it from 1. JAX's own incomplete functions have no second
derivative in their shapes; these have every derivative.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero

from jaxsurv.numerics.derivatives import with_partial
from jaxsurv.numerics.incomplete import Tail, beta_tail, gamma_tail, log_beta_density, log_gamma_density
from jaxsurv.numerics.log_numbers import Number, Scaled, Sum, add, both_tails, logarithm, negative, number
from jaxsurv.numerics.normal import log_mills, log_normal_density
from jaxsurv.numerics.polynomial import ONE, Polynomial
from jaxsurv.numerics.special import LOG_HALF, log1mexp, log_sigmoid
from jaxsurv.numerics.types import Array, Numeric

_TWO = 2 * ONE
# Nearer 0 than this, erf itself has more digits than either tail.
_CENTRE = 0.25


def erfc(z: Number) -> Scaled:
    """Twice the normal tail beyond z sqrt(2)."""
    value = jnp.asarray(z.value)
    log_upper, log_lower = _log_normal_tails(value)
    upper = both_tails(log_upper, log_lower).exponent
    # Near 0 the tail is (1 - erf) / 2. Its two logs stay apart, so that doubling it leaves that of 1 - erf.
    central = jnp.abs(value) < _CENTRE
    erf = lax.erf(jnp.where(central, value, 0.0))
    main = Polynomial.constant(LOG_HALF).where(central, upper.main)
    differences = {**upper.differences, 0.5: lambda: number(lax.erf(value) / 2)}
    return Scaled(_TWO, Sum(main, jnp.log1p(-erf), -1, upper.log_size, differences))


def erf(z: Number) -> Number:
    return add(number(ONE), negative(erfc(z)))


def gammainc(a: Number, x: Number) -> Scaled:
    return both_tails(*log_gamma_tails(a.value, logarithm(x).value))


def gammaincc(a: Number, x: Number) -> Scaled:
    return both_tails(*log_gamma_tails(a.value, logarithm(x).value)[::-1])


def betainc(a: Number, b: Number, x: Number) -> Scaled:
    log_odds = logarithm(x).value - logarithm(add(number(ONE), negative(x))).value
    return both_tails(*log_beta_tails(a.value, b.value, log_odds))


def log_gamma_tails(a: Numeric, log_x: Numeric) -> tuple[Array, Array]:
    """The logs of P(a, x) and Q(a, x)."""
    return _log_tails(_GAMMA, log_x, a)


def log_beta_tails(a: Numeric, b: Numeric, log_odds: Numeric) -> tuple[Array, Array]:
    """The logs of I_x(a, b) and its complement."""
    return _log_tails(_BETA, log_odds, a, b)


@jax.jit
def _log_normal_tails(z: Array) -> tuple[Array, Array]:
    """Above and below z sqrt(2)."""
    right = z > 0
    t = math.sqrt(2) * jnp.where(right, z, -z)
    smaller = log_mills(t) + log_normal_density(t)
    larger = log1mexp(smaller)
    return jnp.where(right, smaller, larger), jnp.where(right, larger, smaller)


def _log_tails(tail_at: Callable[..., Array], t: Numeric, *shapes: Numeric) -> tuple[Array, Array]:
    """Below and above t, which is infinite at the ends of the range."""
    at_end = jnp.isinf(t)
    arguments = jnp.broadcast_arrays(
        *(jnp.asarray(each, float) for each in (jnp.where(at_end, 0.0, t), *shapes))
    )
    side, log_mass, _ = tail_at(*arguments)
    is_upper, log_other = jnp.where(at_end, t > 0, side > 0), jnp.where(at_end, 0.0, log1mexp(log_mass))
    log_mass = jnp.where(at_end, -jnp.inf, log_mass)
    return jnp.where(is_upper, log_other, log_mass), jnp.where(is_upper, log_mass, log_other)


def _with_known_slope(tail: Callable[..., Tail], log_density: Callable[..., Array]) -> Callable[..., Any]:
    """(t, *shapes) -> the tail's side, log mass and log rate.

    The slope in t is the density, so a family given by its cdf does not differentiate the quadrature a third time.
    """

    def parts(*arguments: Array) -> tuple[Array, Array, Array]:
        found = tail(*arguments)
        return jnp.where(found.is_upper, 1.0, -1.0), found.log_mass, found.log_rate

    function = jax.custom_jvp(parts)

    @partial(function.defjvp, symbolic_zeros=True)
    def _jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> Any:
        side, log_mass, log_rate = function(*primals)
        mass_change = rate_change = still = jnp.zeros_like(side)
        for index, tangent in enumerate(tangents):
            if isinstance(tangent, SymbolicZero):
                continue
            if index == 0:
                mass_slope = -side * jnp.exp(log_rate)
                rate_slope = with_partial(log_density, 0, *primals)[1] - mass_slope
            else:
                _, mass_slope, rate_slope = with_partial(parts, index, *primals)[1]
            mass_change, rate_change = mass_change + mass_slope * tangent, rate_change + rate_slope * tangent
        return (side, log_mass, log_rate), (still, mass_change, rate_change)

    return function


def _of_log_odds(function: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(lambda t, a, b: function(a, b, log_sigmoid(t), log_sigmoid(-t)))


_GAMMA = _with_known_slope(jax.jit(lambda t, a: gamma_tail(a, t)), lambda t, a: log_gamma_density(a, t))
_BETA = _with_known_slope(_of_log_odds(beta_tail), _of_log_odds(log_beta_density))
