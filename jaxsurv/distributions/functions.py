"""The distribution functions of any family, on the whole real line, as traceable functions."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.distributions.domains import Domain
from jaxsurv.distributions.hints import Hints
from jaxsurv.distributions.log_probs import LogProbs
from jaxsurv.numerics.derivatives import pruned
from jaxsurv.numerics.roots import increasing_root
from jaxsurv.numerics.types import Array


class FamilyLike(Hashable, Protocol):
    """What computing needs of a `Family`. That class lies above, since it makes distributions."""

    _domains: dict[str, Domain]
    _rough_formulas: Callable[..., LogProbs]
    _log_quantile: Callable[..., Array] | None
    _hints: Hints

    def _formulas(self, log_x: Array, *values: Array) -> LogProbs: ...


class _Function(NamedTuple):
    pick: Callable[[LogProbs], Array]
    below_zero: float
    at_infinity: float
    is_rate: bool  # A rate's value at 0 is a limit, which depends on the parameters.


_FUNCTIONS = {
    "pdf": _Function(lambda probs: probs.pdf, -jnp.inf, -jnp.inf, True),
    "cdf": _Function(lambda probs: probs.cdf, -jnp.inf, 0.0, False),
    "sf": _Function(lambda probs: probs.sf, 0.0, -jnp.inf, False),
    "hazard": _Function(lambda probs: probs.log_hazard, -jnp.inf, jnp.nan, True),
    "reverse_hazard": _Function(lambda probs: probs.log_reverse_hazard, jnp.nan, -jnp.inf, True),
}


def log_function(name: str, family: FamilyLike, values: Sequence[Array], x: Array) -> Array:
    """The log of the pdf, cdf, sf, hazard or reverse_hazard at `x`."""
    function = _FUNCTIONS[name]
    inside = (x > 0) & (x < jnp.inf)
    result = function.pick(family._formulas(jnp.log(jnp.where(inside, x, 1.0)), *values))
    at_zero = _limit_at_zero(function, family, values) if function.is_rate else function.below_zero
    outside = jnp.select(
        [x < 0, x == 0, x > 0], [function.below_zero, at_zero, function.at_infinity], jnp.nan
    )
    return jnp.where(is_valid(family, values), jnp.where(inside, result, outside), jnp.nan)


def _limit_at_zero(function: _Function, family: FamilyLike, values: Sequence[Array]) -> Array:
    """Near 0 a rate behaves as a power of time, so its log is level or heads for an infinity."""
    values = [jax.lax.stop_gradient(value)[..., None] for value in values]
    pair = function.pick(family._formulas(jnp.array([-200.0, -150.0]), *values))
    near, change = pair[..., 0], pair[..., 0] - pair[..., 1]
    limit = jnp.where(jnp.abs(change) > 1e-9, change * jnp.inf, near)
    # A formula in plain time gives NaN here when a power of it underflows.
    return jnp.where(jnp.isnan(limit), -jnp.inf, limit)


def is_valid(family: FamilyLike, values: Sequence[Array]) -> Array:
    """Traced parameters cannot be checked on the host, so results are NaN outside their domains."""
    valid: Array = np.array(True)
    for domain, value in zip(family._domains.values(), values, strict=True):
        valid = valid & domain.contains(value)
    return valid


def log_quantile(family: FamilyLike, values: Sequence[Array], log_p: Array, log_q: Array) -> Array:
    """The log of the time with log cdf `log_p` and log survival `log_q`. Both must be finite."""
    if family._log_quantile is not None:
        return family._log_quantile(log_p, log_q, *values)

    def excess_log_odds(log_x: Array) -> Array:
        probs = family._rough_formulas(log_x, *values)
        return probs.cdf - probs.sf - (log_p - log_q)

    shape = jnp.broadcast_shapes(*(jnp.shape(array) for array in (log_p, log_q, *values)))
    return increasing_root(pruned(excess_log_odds, jnp.zeros(shape)), shape)


def quantile(family: FamilyLike, values: Sequence[Array], p: Array) -> Array:
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    result = jnp.exp(log_quantile(family, values, jnp.log(safe), jnp.log1p(-safe)))
    outside = jnp.select([p == 0, p == 1], [0.0, jnp.inf], jnp.nan)
    return jnp.where(is_valid(family, values), jnp.where(inside, result, outside), jnp.nan)
