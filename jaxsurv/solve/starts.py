"""A fixed spread of candidates, and the choice of starts among them."""

from functools import cache

import numpy as np

from jaxsurv.numerics.backends import namespace
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Floats

_EXTREME_SHARE = 0.2


@cache
def even_points(dimension: int) -> Floats:
    """A low-discrepancy sequence in the unit cube, from powers of the generalised golden ratio. It starts at 1/2."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    count = min(8 * 2 ** (dimension - 1), 32 * dimension)
    return (0.5 + np.outer(ratio ** -np.arange(1.0, dimension + 1), np.arange(count))) % 1


def choose_starts(points: Floats, there: Quadratic) -> Floats:
    """The best candidate, and the best at each extreme of each coordinate, shaped (p, samples, starts).

    The extremes are where second modes and runaways are reached from.
    """
    xp, (dimension, _, width) = namespace(points), points.shape
    values = xp.where(there.finite, there.value, -1e300)
    ranks = np.argsort(np.argsort(even_points(dimension), axis=1), axis=1) / width
    chosen = []
    for stratum in [np.ones(width, bool), *(ranks < _EXTREME_SHARE), *(ranks >= 1 - _EXTREME_SHARE)]:
        chosen.append(xp.argmax(xp.where(stratum, values, -np.inf), axis=1))
        values = xp.where(xp.arange(width) == chosen[-1][:, None], -2e300, values)
    return xp.take_along_axis(points, xp.stack(chosen, axis=1)[None], axis=2)
