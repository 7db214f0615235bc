"""Compiles array code over small matrices, with its members on the last axis, into one loop over the members.

XLA gives each result a loop of its own, repeats in each the work that they share, and does not vectorise a loop that
slices or stacks. So the traced code is rewritten in scalars first, and all its results are asked for at once.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Literal
from numpy.typing import NDArray

from jaxsurv.numerics.derivatives import bind
from jaxsurv.numerics.fusing import in_one_loop
from jaxsurv.numerics.types import Array

# An array of one member, as a NumPy array of traced scalars.
Scalars = NDArray[np.object_]
_Result = TypeVar("_Result")


def _spread(array: Scalars, shape: Sequence[int], broadcast_dimensions: Sequence[int], **_: Any) -> Scalars:
    sizes = dict(zip(broadcast_dimensions, array.shape, strict=True))
    return np.broadcast_to(array.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


# The operations that only move numbers about. Any other must be elementwise.
_MOVES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _spread,
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "slice": lambda array, start_indices, limit_indices, strides: array[
        tuple(map(slice, start_indices, limit_indices, strides or [1] * array.ndim))
    ],
    "squeeze": lambda array, dimensions: array.squeeze(dimensions),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "unstack": lambda array, axis: list(np.moveaxis(array, axis, 0)),
}


def member_by_member(function: Callable[..., _Result], *arguments: Any) -> _Result:
    """`function(*arguments)`, for pytrees of arrays that all end in the same axis."""
    leaves, structure = jax.tree.flatten(arguments)
    one = [jax.ShapeDtypeStruct((*leaf.shape[:-1], 1), leaf.dtype) for leaf in leaves]
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*jax.tree.unflatten(structure, one))

    def in_scalars(rows: list[list[jax.Array]]) -> list[list[jax.Array]]:
        arrays = [_scalars(own, leaf.shape) for own, leaf in zip(rows, one, strict=True)]
        return [result.ravel().tolist() for result in _run(traced, arrays)]

    # The barriers keep the neighbouring gathers and stacks out of the loop.
    rows = [list(leaf.reshape(-1, leaf.shape[-1])) for leaf in lax.optimization_barrier(leaves)]
    rows = in_one_loop(jax.vmap(in_scalars)(rows))
    wanted, result_structure = jax.tree.flatten(shapes)
    results = zip(rows, wanted, strict=True)
    stacked = [jnp.stack(own).reshape(*like.shape[:-1], -1).astype(like.dtype) for own, like in results]
    return jax.tree.unflatten(result_structure, lax.optimization_barrier(stacked))


def _scalars(items: Sequence[Any], shape: Sequence[int]) -> Scalars:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _run(traced: Any, arguments: Sequence[Scalars]) -> list[Scalars]:
    def constant(value: Any, aval: Any) -> Scalars:
        return _scalars(list(np.asarray(value, aval.dtype).flat), aval.shape)

    def read(variable: Any) -> Scalars:
        return constant(variable.val, variable.aval) if isinstance(variable, Literal) else known[variable]

    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.invars, arguments, strict=True))
    known |= {
        variable: constant(value, variable.aval)
        for variable, value in zip(jaxpr.constvars, traced.consts, strict=True)
    }
    for equation in jaxpr.eqns:
        name, arrays = equation.primitive.name, [read(variable) for variable in equation.invars]
        if name == "jit":
            results = _run(equation.params["jaxpr"], arrays)
        elif name in _MOVES:
            moved = _MOVES[name](*arrays, **equation.params)
            results = moved if equation.primitive.multiple_results else [moved]
        else:
            operands = np.broadcast(*arrays)
            results = [_scalars([_applied(equation, *each) for each in operands], operands.shape)]
        known.update(zip(equation.outvars, results, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _applied(equation: Any, *operands: Array) -> Array:
    # XLA gives each division a loop of its own, so those with one divisor share its reciprocal.
    if equation.primitive.name == "div":
        return operands[0] * (1 / operands[1])
    return bind(equation, *operands)[0]
