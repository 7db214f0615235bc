"""Adaptive quadrature of functions given as logs, in two steps so that the result can be differentiated.

`refine` chooses the panels and is never differentiated. The caller then applies the fixed rule to them.
Functions take the array module as `xp`, so that the host can run them without compiling a loop.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import laguerre, legendre

from jaxsurv.numerics.types import Array, Floats

# Points (...) -> the logs of one or more integrands there (integrands, ...). Anything not finite counts as zero.
LogIntegrands = Callable[[Array], Array]

_DEGREE = 16
_POLYNOMIAL = legendre.Legendre.basis(_DEGREE)
_LOBATTO = np.concatenate([[-1.0], _POLYNOMIAL.deriv().roots().real, [1.0]])
# The Gauss-Lobatto rule on (0, 1). It samples both ends, so a step cannot hide between two panels.
NODES = (_LOBATTO - _LOBATTO[::-1]) / 4 + 0.5
WEIGHTS = 1 / (_DEGREE * (_DEGREE + 1) * _POLYNOMIAL(2 * NODES - 1) ** 2)
# The last two Legendre coefficients. For a smooth function the rule's error is about their square.
_LAST_COEFFICIENTS = np.linalg.inv(legendre.legvander(2 * NODES - 1, _DEGREE))[-2:]
# One more point beyond each end shows a peak that lies between an end and the next node.
_LOOKOUTS = np.concatenate([[-NODES[1]], NODES, [1 + NODES[1]]])
_LOG_TOLERANCE = np.log(1e-11)
_BLOCK = 256

# The Gauss-Laguerre rule, for a function on (0, inf) that decays about as exp(-u) does.
DECAY_NODES, _LAGUERRE_WEIGHTS = laguerre.laggauss(len(NODES))
DECAY_WEIGHTS = _LAGUERRE_WEIGHTS * np.exp(DECAY_NODES)


class Panels(NamedTuple):
    """What the rule finds on each panel. Every field has a leading axis for the integrands."""

    logs: Array  # At each node, with -inf for zero.
    log_mass: Array
    error: Array  # Relative to the panel's mass.
    urgency: Array


def points(lows: Array, highs: Array, nodes: Array = NODES) -> Array:
    return lows[..., None] + (highs - lows)[..., None] * nodes


def finite_or_zero(logs: Array, xp: ModuleType = jnp) -> Array:
    return xp.where(xp.isfinite(logs), logs, -xp.inf)


def log_total(logs: Array, xp: ModuleType = jnp) -> Array:
    top = logs.max(axis=-1)
    return top + xp.log(xp.exp(logs - xp.where(top > -xp.inf, top, 0.0)[..., None]).sum(axis=-1))


def assess(log_integrands: LogIntegrands, lows: Array, highs: Array, xp: ModuleType = jnp) -> Panels:
    around = finite_or_zero(log_integrands(points(lows, highs, _LOOKOUTS)), xp)
    logs, width = around[..., 1:-1], highs - lows
    top = logs.max(axis=-1)
    empty = top == -xp.inf
    scaled = xp.exp(logs - xp.where(empty, 0.0, top)[..., None])
    mean = xp.where(empty, 1.0, (scaled * WEIGHTS).sum(axis=-1))
    error = sum(xp.abs((scaled * row).sum(axis=-1)) for row in _LAST_COEFFICIENTS) / mean
    log_mass = top + xp.log(mean * width)
    # Half way between an absolute and a relative error, which leaves the tails with digits of their own.
    urgency = xp.maximum(xp.log(error) + log_mass / 2, (_hidden_height(around, xp) + xp.log(width)) / 2)
    rounding = 5e-16 * (1 + xp.abs(lows)) / width + 2e-15 * xp.minimum(xp.abs(top), 1e12)
    return Panels(logs, log_mass, error, xp.where(error > rounding, urgency, -xp.inf))


def _hidden_height(logs: Array, xp: ModuleType) -> Array:
    """How high a peak could be that the nodes only glimpse, as one of them standing well above a neighbour."""
    before, here, after = logs[..., :-2], logs[..., 1:-1], logs[..., 2:]
    drop = xp.maximum(*(xp.where(side > -xp.inf, here - side, 0.0) for side in (before, after)))
    return xp.where((here > before) & (here >= after) & (drop > 3), here + 2 * drop, -xp.inf).max(axis=-1)


class _Progress(NamedTuple):
    lows: Array
    highs: Array
    log_mass: Array
    urgency: Array

    def priorities(self, xp: ModuleType) -> Array:
        total = log_total(self.log_mass, xp)[:, None]
        # While nothing has been found, look where the panels are widest for their distance from 0.
        searching = xp.log((self.highs - self.lows) / (1 + xp.abs(self.lows + self.highs)) ** 2)
        return xp.where(total > -xp.inf, self.urgency - total / 2, searching).max(axis=0)


def refine(log_integrands: LogIntegrands, seeds: Array, size: int, xp: ModuleType = jnp) -> Array:
    """The sorted edges of `size` panels: the sorted `seeds`, with the worst panels halved again and again.

    Panels that turn out not to be needed are empty, and come last.
    """

    def examine(lows: Array, highs: Array) -> _Progress:
        found = assess(log_integrands, lows, highs, xp)
        return _Progress(lows, highs, found.log_mass, found.urgency)

    lows = (_halve_in_turn if xp is jnp else _halve_in_rounds)(examine, examine(seeds[:-1], seeds[1:]), size)
    return xp.concatenate([xp.sort(lows), xp.full(size + 1 - len(lows), seeds[-1])])


def _halve_in_turn(examine: Callable[[Array, Array], _Progress], first: _Progress, size: int) -> Array:
    """One panel at a time, in a compiled loop."""
    slots, count = np.arange(size), len(first.lows)

    def halve(carry: tuple[_Progress, Array, int]) -> tuple[_Progress, Array, int]:
        state, priorities, used = carry
        worst = priorities.argmax()
        cuts = state.lows[worst] * np.array([1, 0.5, 0]) + state.highs[worst] * np.array([0, 0.5, 1])
        state = _Progress._make(
            jnp.where(slots == worst, new[..., :1], jnp.where(slots == used, new[..., 1:], old))
            for old, new in zip(state, examine(cuts[:-1], cuts[1:]), strict=True)
        )
        return state, state.priorities(jnp), used + 1

    def unfinished(carry: tuple[_Progress, Array, int]) -> Array:
        return (carry[2] < size) & (carry[1].max() > _LOG_TOLERANCE)

    state = _Progress._make(
        jnp.concatenate([field, jnp.full((*field.shape[:-1], size - count), empty)], axis=-1)
        for field, empty in zip(first, (first.highs[-1], first.highs[-1], -np.inf, -np.inf), strict=True)
    )
    return jax.lax.while_loop(unfinished, halve, (state, state.priorities(jnp), count))[0].lows


def _halve_in_rounds(examine: Callable[[Array, Array], _Progress], state: _Progress, size: int) -> Array:
    """Several panels at a time, since a step on the host costs more than its arithmetic."""
    while (spare := size - len(state.lows)) > 0:
        priorities = state.priorities(np)
        worst = np.argsort(-priorities)[: 1 + spare // 16]
        worst = worst[priorities[worst] > _LOG_TOLERANCE]
        if not len(worst):
            break
        lows, highs = state.lows[worst], state.highs[worst]
        halves = examine(np.append(lows, (lows + highs) / 2), np.append((lows + highs) / 2, highs))
        state = _Progress._make(
            np.concatenate([np.delete(old, worst, axis=-1), new], axis=-1)
            for old, new in zip(state, halves, strict=True)
        )
    return state.lows


def on_host(program: Callable[[Array], Array], log_x: Array) -> Floats:
    """A compiled elementwise function at any array of points, in blocks of one shape. It may add leading axes."""
    blocks = np.resize(log_x, (-(-log_x.size // _BLOCK), _BLOCK))
    flat = np.concatenate([np.asarray(program(block)) for block in blocks], axis=-1)
    return flat[..., : log_x.size].reshape(flat.shape[:-1] + log_x.shape)
