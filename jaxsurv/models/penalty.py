"""What is added to a log-likelihood, for the host's loop and for the device's."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from jaxsurv.models.chart import Chart
from jaxsurv.models.resident_tiles import TracedPenalty, at_each_point
from jaxsurv.models.row_functions import RowFunction
from jaxsurv.models.tiles import TiledSum, Tiles
from jaxsurv.numerics.backends import shared
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Array, Floats, Ints
from jaxsurv.solve.newton import Objective


class TracedForm(TracedPenalty, Protocol):
    def smooth(self, point: Array, log_unit: Array) -> Array:
        """Its value at one point, in a form that JAX can differentiate to any order."""


class Penalty(NamedTuple):
    objective: Objective
    traced: Callable[[], TracedForm] | None  # None if it depends on more of a sample than its unit of time.
    # Whether it costs far more than a step of the search, so that a CPU gains nothing from compiling the two together.
    is_dear: bool = False


def penalty_of(chart: Chart, function: RowFunction, weight: float, log_unit: Floats) -> Penalty:
    """A multiple of a function of the reported numbers."""
    linked = TiledSum([Tiles.shared(function, np.zeros(0), len(log_unit))], tuple(chart.domains.values()))

    def objective(samples: Ints, points: Floats) -> Quadratic:
        return Quadratic(
            weight * chart.pulled_back(partial(linked, samples), points, log_unit[samples]).packed
        )

    return Penalty(objective, None if chart.formulas else partial(_OfReported, chart, function, weight))


class _OfReported(NamedTuple):
    chart: Chart
    function: RowFunction
    weight: float

    def smooth(self, point: Array, log_unit: Array) -> Array:
        return self.weight * self.function(list(self.chart.reported(shared(point), shared(log_unit))))

    def __call__(self, log_unit: Array, points: Array, busy: Array) -> Array:
        return at_each_point(self.smooth, points, log_unit)
