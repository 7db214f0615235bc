"""Conversion and checking of what users pass to a distribution's methods."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._checks import check_count, holds_durations
from jaxsurv._precision import require_float64
from jaxsurv.numerics.compiling import is_traced
from jaxsurv.numerics.types import Array


def as_floats(x: ArrayLike) -> Array:
    """Lists, Series and integers become float64. Concrete values stay on the host, where they can be checked."""
    require_float64()
    if is_traced(x):
        return jnp.asarray(x, dtype=float)
    if holds_durations(x):
        raise TypeError(
            "A distribution takes numbers and knows no unit of time, got a duration or a date. Divide by the "
            "unit, as in x / np.timedelta64(1, 'h'), or pass the duration to a fit's predict."
        )
    return np.asarray(x, dtype=float)


def as_key(seed: int | jax.Array) -> jax.Array:
    require_float64()
    if not isinstance(seed, jax.Array):
        return jax.random.key(check_count("seed", seed, minimum=0))
    return jax.random.key(seed) if seed.ndim == 0 and jnp.issubdtype(seed.dtype, jnp.integer) else seed


def checked(
    name: str, value: ArrayLike, rule: str, holds: Callable[[Array], Array], remedy: str = ""
) -> Array:
    """`value` as floats. One that breaks the rule raises an error, or becomes NaN if it is traced."""
    value = as_floats(value)
    if not isinstance(value, np.ndarray):
        return jnp.where(holds(value), value, jnp.nan)
    with np.errstate(invalid="ignore"):
        broken = ~holds(value) & ~np.isnan(value)
    if broken.any():
        raise ValueError(f"{name} must {rule}, got {value[broken][0]:g}. {remedy}".strip())
    return value


def as_share(p: ArrayLike) -> Array:
    return checked("p", p, "lie in [0, 1]", lambda p: (p >= 0) & (p <= 1), "For 10%, pass 0.1.")


def as_whole(name: str, value: ArrayLike, least: int) -> Array:
    return checked(
        name, value, f"be a whole number of at least {least}", lambda n: (n >= least) & (n % 1 == 0)
    )


def as_finite(name: str, value: ArrayLike) -> Array:
    return checked(name, value, "be finite", lambda x: (x > -np.inf) & (x < np.inf))
