"""Elementwise roots of increasing functions, differentiable to any order."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxsurv.numerics.derivatives import with_partial
from jaxsurv.numerics.types import Array, Numeric

# exp() of anything beyond this is 0 or inf.
_REACH = 746.0
_MAX_STEPS = 200


class _Bracket(NamedTuple):
    point: Array
    low: Array
    high: Array
    last_move: Array
    finished: Array
    steps: Array


def increasing_root(function: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Where an elementwise increasing function of a log-scale argument crosses zero; -inf or inf if never."""
    return jax.lax.custom_root(
        function, jnp.zeros(shape), _search, lambda linear, y: y / linear(jnp.ones_like(y))
    )


def _search(function: Callable[[Array], Array], start: Array) -> Array:
    return bracketed_newton(partial(with_partial, function, 0), start)


def bracketed_newton(
    value_and_slope: Callable[[Array], Sequence[Array]],
    start: Array,
    tolerance: Numeric = 1e-9,
    most_steps: Numeric = _MAX_STEPS,
) -> Array:
    """Newton's method inside a shrinking bracket, with bisection when it leaves or slows. Not to be differentiated.

    It ends one step after the value is within `tolerance` of 0. A root that takes more than `most_steps` is NaN.
    """

    def step(state: _Bracket) -> _Bracket:
        point, low, high, last_move, finished, steps = state
        value, slope = value_and_slope(point)
        # A formula that overflows to NaN does so on the far side of the root.
        above = jnp.where(jnp.isnan(value), point >= 0, value >= 0)
        low, high = jnp.where(above, low, point), jnp.where(above, point, high)
        newton = point - value / slope
        sound = (newton >= low) & (newton <= high) & (jnp.abs(newton - point) <= last_move / 2)
        new = jnp.where(finished, point, jnp.where(sound & jnp.isfinite(slope), newton, _middle(low, high)))
        move = jnp.abs(new - point)
        found = finished | (sound & (jnp.abs(value) < tolerance)) | (move <= 4e-16 * (1 + jnp.abs(new)))
        given_up = steps >= most_steps
        return _Bracket(
            jnp.where(given_up & ~found, jnp.nan, new), low, high, move, found | given_up, steps + 1
        )

    reach = jnp.full_like(start, _REACH)
    state = _Bracket(start, -reach, reach, reach, jnp.zeros(start.shape, bool), jnp.ones(()))
    root = jax.lax.while_loop(lambda state: ~state.finished.all(), step, state).point
    return jnp.where(jnp.abs(root) > _REACH - 1e-6, root * jnp.inf, root)


def _middle(low: Array, high: Array) -> Array:
    """Halves a short bracket, and a long one about geometrically: it is the mean of x / sqrt(1 + |x|), mapped back."""
    mean = (low / jnp.sqrt(1 + jnp.abs(low)) + high / jnp.sqrt(1 + jnp.abs(high))) / 2
    return jnp.where(high - low < 1, (low + high) / 2, mean * (jnp.abs(mean) + jnp.sqrt(mean * mean + 4)) / 2)
