"""L-BFGS from optax, for the runs that Newton could not finish. It needs no Hessian."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.numerics.types import Array, Bools, Floats, Ints
from jaxsurv.solve.box import Box
from jaxsurv.solve.newton import Objective
from jaxsurv.solve.steps import dot, noise_of, reach

_GROUP = 64
_MAX_STEPS = 100
_MAX_HALVINGS = 30


def lbfgs(objective: Objective, samples: Ints, start: Floats, box: Box) -> Floats:
    """The points that a projected L-BFGS ascent reaches."""
    groups = np.array_split(np.arange(len(samples)), -(-len(samples) // _GROUP))
    return np.hstack([_ascend(objective, samples[group], start[:, group], box[group]) for group in groups])


@lru_cache(maxsize=1)
def _transform() -> tuple[Callable[..., Any], Callable[..., Any]]:
    import optax

    transform = optax.scale_by_lbfgs()
    return jax.jit(jax.vmap(transform.init)), jax.jit(jax.vmap(transform.update))


def _ascend(objective: Objective, samples: Ints, points: Floats, box: Box) -> Floats:
    def padded(array: Floats) -> Array:
        return jnp.asarray(np.resize(array.T, (_GROUP, len(array))))

    init, update = _transform()
    memory = init(padded(points))
    packed = objective(samples, points).packed[: 1 + len(points)]
    going = np.all(np.isfinite(packed), axis=0)
    for _ in range(_MAX_STEPS):
        if not going.any():
            break
        gradient = np.where(box.blocks(points, packed[1:]) | ~going, 0.0, packed[1:])
        descent, memory = update(padded(-gradient), memory, padded(points))
        step = -np.asarray(descent)[: len(samples)].T
        step = np.where(dot(step, gradient) > 0, step, gradient)
        before = packed[0].copy()
        _backtrack(objective, samples, points, packed, step / np.maximum(1, reach(step) / 2), box, going)
        going &= packed[0] > before + noise_of(before)
    return points


def _backtrack(
    objective: Objective, samples: Ints, points: Floats, packed: Floats, step: Floats, box: Box, going: Bools
) -> None:
    """Halve each step until it gains enough, updating `points` and `packed` in place."""
    waiting = np.flatnonzero(going)
    for halvings in range(_MAX_HALVINGS):
        if not len(waiting):
            return
        trial = box[waiting].clip(points[:, waiting] + step[:, waiting] / 2**halvings)
        there = objective(samples[waiting], trial).packed[: len(packed)]
        promised = dot(packed[1:, waiting], trial - points[:, waiting])
        gains = np.isfinite(there).all(axis=0) & (there[0] >= packed[0, waiting] + 1e-4 * np.abs(promised))
        points[:, waiting[gains]], packed[:, waiting[gains]] = trial[:, gains], there[:, gains]
        waiting = waiting[~gains]
