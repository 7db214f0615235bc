"""A table of a dear function of one variable, filled where it is needed and checked against the function."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from jaxsurv.numerics.types import Bools, Floats, Ints

_WIDTH = 1 / 64
_REACH = 16.0
_CELLS = int(2 * _REACH / _WIDTH)
_PROBE = 0.3
_TOLERANCES = np.array([[1e-10], [1e-8], [1e-6]])
# From the value and two derivatives at 0, and then at 1, to the coefficients of a quintic.
_HERMITE = np.linalg.inv([polyval(end, polyder(np.eye(6), k)) for end in (0, 1) for k in range(3)]).round(1)


class _Cell(IntEnum):
    EMPTY = 0
    GOOD = 1
    POOR = 2


class QuinticTable:
    """Piecewise quintics in x, or in log x. Results are shaped (3, points): the value and two derivatives.

    A cell depends on the function alone, so no result depends on earlier calls, and threads may share a table.
    """

    def __init__(self, *, logarithmic: bool) -> None:
        self._logarithmic = logarithmic
        self._coefficients = np.zeros((6, _CELLS))
        self._states = np.zeros(_CELLS, np.int8)

    def look_up(self, function: Callable[[Floats], Floats], x: Floats) -> tuple[Floats, Bools]:
        """The results, and which of them can stand for the function's own."""
        with np.errstate(all="ignore"):
            position = (np.log(x) if self._logarithmic else x) / _WIDTH
            inside = np.abs(position) < _CELLS // 2
            left = np.floor(np.where(inside, position, 0.0))
            cells = left.astype(int) + _CELLS // 2
            if len(empty := np.unique(cells[inside & (self._states[cells] == _Cell.EMPTY)])):
                self._fill(function, empty)
            results = self._interpolate(cells, position - left, x)
        return results, inside & (self._states[cells] == _Cell.GOOD)

    def _fill(self, function: Callable[[Floats], Floats], cells: Ints) -> None:
        where = (cells - _CELLS // 2 + np.array([[0.0], [1.0], [_PROBE]])) * _WIDTH
        x = np.exp(where) if self._logarithmic else where
        exact = function(x.ravel()).reshape(3, *x.shape)
        value, slope, bend = exact[:, :2]
        if self._logarithmic:
            slope, bend = x[:2] * slope, x[:2] * (x[:2] * bend + slope)
        ends = np.stack([value - value[0], _WIDTH * slope, _WIDTH**2 * bend], axis=1).reshape(6, -1)
        coefficients = (_HERMITE[..., None] * ends).sum(axis=1)
        coefficients[0] = value[0]
        self._coefficients[:, cells] = coefficients
        error = np.abs(self._interpolate(cells, _PROBE, x[2]) - exact[:, 2])
        close = (error < _TOLERANCES * (1 + np.abs(exact[:, 2]))).all(axis=0)
        self._states[cells] = np.where(close, _Cell.GOOD, _Cell.POOR)

    def _interpolate(self, cells: Ints, share: Floats | float, x: Floats) -> Floats:
        value, slope, bend = np.zeros((3, len(cells)))
        for coefficient in self._coefficients[::-1].take(cells, axis=1):
            value, slope, bend = value * share + coefficient, slope * share + value, bend * share + 2 * slope
        slope, bend = slope / _WIDTH, bend / _WIDTH**2
        return np.stack(
            [value, slope / x, (bend - slope) / x**2] if self._logarithmic else [value, slope, bend]
        )
