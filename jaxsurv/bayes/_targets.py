"""What is estimated: the parameters, or functions of them."""

import math
from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from jaxsurv.numerics.blocks import BlockProgram
from jaxsurv.numerics.types import Array, Floats


class Target:
    """The parameters themselves."""

    def width(self, size: int) -> int:
        """The number of quantities, k, for a model of `size` parameters."""
        return size

    def traced(self, values: list[Array]) -> list[Array]:
        """The k quantities at one point, as traceable scalars."""
        return values

    def __call__(self, values: Floats) -> Floats:
        """From (samples, p, points) to (samples, k, points)."""
        return values

    def derivatives(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each quantity's value, gradient and Hessian, at values shaped (samples, p)."""
        count, size = values.shape
        return values, np.broadcast_to(np.eye(size), (count, size, size)), np.zeros((count, size, size, size))


PARAMETERS = Target()


class Function(Target):
    """A traceable function of a list of the p parameter values. Its result may have any shape."""

    def __init__(self, function: Callable[[list[Array]], Array], size: int) -> None:
        self._function = jax.jit(lambda point: jnp.asarray(function(list(point)), dtype=float))
        self.shape = self._function.eval_shape(jax.ShapeDtypeStruct((size,), float)).shape

    def width(self, size: int) -> int:
        return math.prod(self.shape)

    def traced(self, values: list[Array]) -> list[Array]:
        return list(self._vector(jnp.stack(values)))

    def __call__(self, values: Floats) -> Floats:
        results = self._values((values.mT.reshape(-1, values.shape[1]), None))
        return results.reshape(math.prod(self.shape), len(values), -1).swapaxes(0, 1)

    def derivatives(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        size, packed = values.shape[1], np.moveaxis(self._derivatives((values, None)), -1, 0)
        return (
            packed[..., 0],
            packed[..., 1 : 1 + size],
            packed[..., 1 + size :].reshape(len(values), -1, size, size),
        )

    def _vector(self, point: Array) -> Array:
        return self._function(point).ravel()

    @cached_property
    def _values(self) -> BlockProgram:
        return BlockProgram(jax.vmap(self._vector, out_axes=1), "a function of the draws", 128)

    @cached_property
    def _derivatives(self) -> BlockProgram:
        def packed(point: Array) -> Array:
            gradient = jax.jacfwd(self._vector)
            hessian = jax.jacfwd(gradient)(point)
            return jnp.column_stack([self._vector(point), gradient(point), hessian.reshape(len(hessian), -1)])

        return BlockProgram(jax.vmap(packed, out_axes=2), "the derivatives of a target", 8, tuning="quick")
