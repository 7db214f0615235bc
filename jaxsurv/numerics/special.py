"""Elementary functions in log space whose first few derivatives stay finite and accurate in both tails.

A branch that `where` discards is still differentiated, so each branch gets an argument that is safe for it.
`jit` marks a function as one link in the chain rule of `taylor`, which keeps its derivatives short.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp

from jaxsurv.numerics.types import Array, Numeric

LOG_HALF = -0.6931471805599453

# log(sinh(y) / y) at y = x / 2, in powers of x^2: the Bernoulli numbers B_2k / (2k (2k)!).
_LOG_SINHC = (
    1 / 24,
    -1 / 2880,
    1 / 181440,
    -1 / 9676800,
    1 / 479001600,
    -691 / 15692092416000,
    1 / 1046139494400,
)

_Pair = tuple[Array, Array]


def horner(coefficients: tuple[float, ...], x: Array) -> Numeric:
    """The polynomial with these coefficients, lowest power first."""
    total: Numeric = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
def _sigmoids(z: Array) -> _Pair:
    """sigmoid(z) and sigmoid(-z), each to full relative accuracy."""
    small = jnp.exp(-jnp.abs(z))
    large = 1 / (1 + small)
    return jnp.where(z > 0, large, small * large), jnp.where(z > 0, small * large, large)


@_sigmoids.defjvp
def _sigmoids_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[_Pair, _Pair]:
    up, down = _sigmoids(*primals)
    change = up * down * tangents[0]
    return (up, down), (change, -change)


@jax.custom_jvp
def softplus(z: Array) -> Array:
    """log(1 + exp(z))."""
    return jnp.maximum(z, 0) + jnp.log1p(jnp.exp(-jnp.abs(z)))


softplus.defjvps(lambda tangent, _, z: _sigmoids(z)[0] * tangent)


@jax.custom_jvp
def log_sigmoid(z: Array) -> Array:
    """-softplus(-z), written to share its exp and log with softplus(z)."""
    return jnp.minimum(z, 0) - jnp.log1p(jnp.exp(-jnp.abs(z)))


log_sigmoid.defjvps(lambda tangent, _, z: _sigmoids(z)[1] * tangent)


@jax.jit
def log_softplus(z: Array) -> Array:
    """log(log(1 + exp(z))), also where exp(z) underflows."""
    far = z < -20
    return jnp.where(
        far, z - jnp.exp(jnp.where(far, z, -20.0)) / 2, jnp.log(softplus(jnp.where(far, 0.0, z)))
    )


@jax.custom_jvp
def log1mexp(a: Array) -> Array:
    """log(1 - exp(a)) for a <= 0."""
    return jnp.where(a > LOG_HALF, jnp.log(-jnp.expm1(a)), jnp.log1p(-jnp.exp(a)))


log1mexp.defjvps(lambda tangent, result, a: -jnp.exp(a - result) * tangent)


@jax.jit
def log_exprel(x: Array) -> Array:
    """log((exp(x) - 1) / x), smooth through x = 0."""
    near = jnp.abs(x) < 0.5
    small, size = jnp.where(near, x, 0.0), jnp.where(near, 1.0, jnp.abs(x))
    series = small / 2 + small**2 * horner(_LOG_SINHC, small**2)
    return jnp.where(near, series, jnp.where(x > 0, x, 0.0) + jnp.log((1 - jnp.exp(-size)) / size))


@jax.jit
def log_expm1_exp(a: Array) -> Array:
    """log(exp(exp(a)) - 1), the inverse of `log_softplus`."""
    return a + log_exprel(jnp.exp(a))


@jax.jit
def log1mexp_exp(a: Array) -> Array:
    """log(1 - exp(-exp(a))): the log cdf from the log cumulative hazard, also where exp(a) underflows."""
    far = a < -20
    # Past exp(7) the result is exactly 0, and an overflow would make its derivative NaN.
    size = jnp.exp(jnp.where(a > 7, 7.0, a))
    return jnp.where(far, a - size / 2, log1mexp(-jnp.where(far, 1.0, size)))


@jax.jit
def log_neg_log(log_p: Array, log_q: Array) -> Array:
    """log(-log p) from log p and log(1 - p): the inverse of `log1mexp_exp`."""
    far = log_q < -20
    return jnp.where(far, log_q + jnp.exp(log_q) / 2, jnp.log(-jnp.where(far, -1.0, log_p)))


def log_diff_exp(larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller))."""
    return larger + log1mexp(smaller - larger)


def balance_tails(log_p: Array, log_q: Array) -> tuple[Array, Array]:
    """Recompute the larger of two complementary log probabilities from the smaller, which has the digits."""
    left = log_p < log_q
    smaller = jnp.where(left, log_p, log_q)
    larger = log1mexp(smaller)
    return jnp.where(left, smaller, larger), jnp.where(left, larger, smaller)


def log_add_exp(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b))."""
    first = a > b
    return jnp.where(first, a, b) + softplus(jnp.where(first, b - a, a - b))


@jax.jit
def log_plus(log_y: Array, addend: Array) -> Array:
    """log(y + addend) for an addend that may be exactly 0, where its log would have no derivative."""
    total = jnp.exp(jnp.where(log_y > 700, 0.0, log_y)) + addend
    alone = (log_y > 700) | (total < 1e-300)
    return jnp.where(alone, log_y, jnp.log(jnp.where(alone, 1.0, total)))


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def exp_remainder(u: Array, order: int = 0) -> Array:
    """(exp(u) - 1 - u) / u^2, smooth through u = 0, or its derivative of some order."""
    series = horner(tuple(math.perm(n + order, order) / math.factorial(n + order + 2) for n in range(18)), u)
    # Leibniz's rule on exp(u) u^-2, less the derivatives of u^-2 and u^-1.
    inverse = 1 / u
    rising = tuple(float(math.comb(order, k) * math.factorial(k + 1)) for k in range(order + 1))
    powers = math.factorial(order) * (-inverse) ** order * (1 + (order + 1) * inverse)
    return jnp.where(
        jnp.abs(u) < 1, series, (jnp.exp(u) * inverse * horner(rising, -inverse) - powers) * inverse
    )


@exp_remainder.defjvp
def _exp_remainder_jvp(order: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return exp_remainder(*primals, order), exp_remainder(*primals, order + 1) * tangents[0]
