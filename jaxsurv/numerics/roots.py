"""Elementwise roots of increasing functions, differentiable to any order."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.numerics.derivatives import with_partial
from jaxsurv.numerics.types import Array

# exp() of anything beyond this is 0 or inf.
_REACH = 746.0
_MAX_STEPS = 200


def increasing_root(function: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Where an elementwise increasing function of a log-scale argument crosses zero; -inf or inf if never."""
    return jax.lax.custom_root(
        function, jnp.zeros(shape), _search, lambda linear, y: y / linear(jnp.ones_like(y))
    )


def _search(function: Callable[[Array], Array], start: Array) -> Array:
    """Newton's method inside a shrinking bracket, with bisection when it leaves or slows."""

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        point, low, high, last_move, done, count = state
        value, slope = with_partial(function, 0, point)
        # A formula that overflows to NaN does so on the far side of the root.
        above = jnp.where(jnp.isnan(value), point >= 0, value >= 0)
        low, high = jnp.where(above, low, point), jnp.where(above, point, high)
        newton = point - value / slope
        sound = (newton >= low) & (newton <= high) & (jnp.abs(newton - point) <= last_move / 2)
        middle = jnp.sinh((jnp.arcsinh(low) + jnp.arcsinh(high)) / 2)
        new = jnp.where(done, point, jnp.where(sound & jnp.isfinite(slope), newton, middle))
        move = jnp.abs(new - point)
        exact = sound & (jnp.abs(value) < 1e-9)
        return new, low, high, move, done | exact | (move <= 4e-16 * (1 + jnp.abs(new))), count + 1

    reach = jnp.full_like(start, _REACH)
    state: tuple[Array, ...] = (start, -reach, reach, reach, jnp.zeros(start.shape, bool), np.array(0))
    root = jax.lax.while_loop(lambda state: ~state[4].all() & (state[5] < _MAX_STEPS), step, state)[0]
    return jnp.where(jnp.abs(root) > _REACH - 1e-6, root * jnp.inf, root)
