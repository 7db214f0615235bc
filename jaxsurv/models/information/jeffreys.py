"""log |I|, for the expected information I in the reported numbers. It gives the Jeffreys penalty and prior."""

from functools import lru_cache

import jax.numpy as jnp
import numpy as np

from jaxsurv.distributions.domains import positive, real
from jaxsurv.distributions.family import Family
from jaxsurv.distributions.information import unit_information
from jaxsurv.models.chart import Chart
from jaxsurv.models.information.expected import Information
from jaxsurv.models.information.outcomes import RULE
from jaxsurv.models.row_functions import RowFunction
from jaxsurv.numerics.linalg import log_determinant
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.table import QuinticTable
from jaxsurv.numerics.types import Floats, Ints
from jaxsurv.solve.newton import Objective


def log_information(chart: Chart, information: Information, log_unit: Floats) -> Objective:
    """I is found in the model's coordinates, where it is well scaled, and converted by the Jacobian."""
    working = _log_determinant(chart, information)
    return lambda samples, points: Quadratic(
        working(samples, points).packed - 2 * chart.log_jacobian(points, log_unit[samples]).packed
    )


@lru_cache(maxsize=256)
def jeffreys_prior(family: Family) -> RowFunction:
    """log |I| / 2 for complete data, as a function of the parameters that a sampler can trace."""
    return lambda values: log_determinant(unit_information(family, values, np.inf, RULE)[0], jnp) / 2


def _log_determinant(chart: Chart, information: Information) -> Objective:
    """If a change of unit only shifts the working coordinates, it leaves a complete sample's information alone.

    Points are then shifted to a common unit, where many coincide and are evaluated once. With two parameters
    that leaves a function of one shape, which is tabulated.
    """
    scaling = chart.scaling
    if chart.formulas or not (information.is_shared and chart.has_own_unit) or scaling.coupling.any():
        return information.log_determinant
    moves = zip(chart.domains.values(), scaling.power, scaling.shift, strict=True)
    if any((power and domain != positive) or (shift and domain != real) for domain, power, shift in moves):
        return information.log_determinant
    velocity = scaling.power + scaling.shift
    lead = np.abs(velocity).argmax()
    direction = velocity[:, None] / velocity[lead]

    def shifted(samples: Ints, points: Floats) -> Quadratic:
        return information.log_determinant(samples, points - direction * points[lead])

    if len(velocity) != 2:
        return shifted
    shape = int(1 - lead)
    axis = np.where(np.arange(2) == shape, 1.0, -direction[shape])
    return _tabulated(shifted, _table(chart.family, shape), shape, axis)


@lru_cache(maxsize=64)
def _table(family: Family, shape: int) -> QuinticTable:
    # The information can be singular on a closed edge, which the log moves out of reach.
    return QuinticTable(logarithmic=family.domains[family.parameters[shape]].lower_closed)


def _tabulated(direct: Objective, table: QuinticTable, shape: int, axis: Floats) -> Objective:
    """For a function of `axis @ points` alone, the same for every sample. `axis[shape]` is 1."""
    rows = [0, 1, 1, 2, 2, 2]
    factors = np.concatenate([[1.0], axis, np.outer(axis, axis)[np.tril_indices(2)]])[:, None]

    def along_shape(values: Floats) -> Floats:
        packed = direct(np.zeros(len(values), int), np.outer(np.arange(2) == shape, values)).packed
        return packed[[0, 1 + shape, 3 + 2 * shape]]

    def objective(samples: Ints, points: Floats) -> Quadratic:
        results, found = table.look_up(along_shape, axis[0] * points[0] + axis[1] * points[1])
        packed = factors * results[rows]
        if not found.all():
            packed[:, ~found] = direct(samples[~found], points[:, ~found]).packed
        return Quadratic(packed)

    return objective
