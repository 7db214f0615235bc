"""A table of a dear function of one variable, filled where it is needed and checked against the function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsurv.numerics.backends import namespace
from jaxsurv.numerics.types import Array, Floats, Ints

_WIDTH = 1 / 8
_REACH = 16.0
_CELLS = int(2 * _REACH / _WIDTH)
# Within a cell, from -1 to 1. Chebyshev's nodes include the ends, so the pieces join.
_NODES, _PROBES = -np.cos(np.linspace(0, np.pi, 8)), np.array([-0.43, 0.03])
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES))
_TOLERANCES = np.array([1e-10, 1e-8, 1e-6])

# Points -> the value and two derivatives, shaped (3, points).
Function = Callable[[Floats], Floats]


class Pieces(NamedTuple):
    """Piecewise polynomials in x or in log x, in NumPy or JAX.

    The derivatives have polynomials of their own: if they come from a quadrature, they are not quite the value's.
    """

    coefficients: Array  # (cells, powers, 3), NaN in a cell that cannot stand for the function.
    logarithmic: Array

    def cells(self, x: Array) -> tuple[Array, Array]:
        """Each point's cell, and its place there. That is NaN beyond the table."""
        xp = namespace(x)
        position = (xp.where(self.logarithmic, xp.log(x), x) + _REACH) / _WIDTH
        inside = (position >= 0) & (position < _CELLS)
        cells = xp.where(inside, position, 0.0).astype(np.int32)
        return cells, xp.where(inside, 2 * (position - cells) - 1, np.nan)

    def at(self, x: Array) -> Array:
        xp, (cells, places) = namespace(x), self.cells(x)
        value, slope, bend = _horner(xp.asarray(self.coefficients)[cells], places)
        unit = xp.where(self.logarithmic, x, 1.0)
        return xp.stack([value, slope / unit, bend / unit**2])


def _horner(coefficients: Array, places: Array | float) -> Array:
    by_power = coefficients.transpose(1, 2, 0)
    total = by_power[0]
    for coefficient in by_power[1:]:
        total = total * places + coefficient
    return total


class LazyTable:
    """A cell depends on the function alone, so no result depends on earlier calls, and threads may share a table."""

    def __init__(self, *, logarithmic: bool) -> None:
        self._coefficients = np.full((_CELLS, len(_NODES), 3), np.nan)
        self._pieces, self._filled = Pieces(self._coefficients, np.array(logarithmic)), np.zeros(_CELLS, bool)

    def at(self, function: Function, x: Floats) -> Floats:
        """As the function gives them. NaN where the table cannot stand for it."""
        with np.errstate(all="ignore"):
            cells = np.asarray(self._pieces.cells(x)[0])
            self._fill(function, np.unique(cells[~self._filled[cells]]))
            return np.asarray(self._pieces.at(x))

    def whole(self, function: Function) -> Pieces:
        with np.errstate(all="ignore"):
            self._fill(function, np.flatnonzero(~self._filled))
        return self._pieces

    def _fill(self, function: Function, cells: Ints) -> None:
        if not len(cells):
            return
        where = (cells[:, None] + (np.append(_NODES, _PROBES) + 1) / 2) * _WIDTH - _REACH
        x, unit = (np.exp(where),) * 2 if self._pieces.logarithmic else (where, np.ones_like(where))
        exact = function(x.ravel()).T.reshape(*x.shape, 3) * unit[..., None] ** np.arange(3)
        first, known = exact[:, :1], exact[:, : len(_NODES)]
        coefficients = np.einsum("kn,cnd->ckd", _TO_COEFFICIENTS, known - first)
        coefficients[:, -1:] += first
        probed = exact[:, len(_NODES) :]
        error = np.abs(np.stack([_horner(coefficients, place).T for place in _PROBES], axis=1) - probed)
        close = (error < _TOLERANCES * (1 + np.abs(probed))).all(axis=(1, 2))
        self._coefficients[cells[close]] = coefficients[close]
        self._filled[cells] = True
