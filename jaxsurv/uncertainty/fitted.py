"""A model with its estimates: what every interval and test starts from."""

from dataclasses import dataclass

import numpy as np

from jaxsurv.distributions.family import Distribution
from jaxsurv.estimators.base import Estimates, Estimator
from jaxsurv.models.chart import Chart
from jaxsurv.models.likelihood import Covariates
from jaxsurv.models.model import Model
from jaxsurv.models.parameter_map import ParameterMap
from jaxsurv.numerics.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    method: Estimator
    estimates: Estimates
    # (samples, p), if the user gave one. With it, a posterior can be found again.
    start: Floats | None = None

    def __len__(self) -> int:
        return len(self.model)

    def __getitem__(self, samples: slice | Ints) -> "Fitted":
        start = None if self.start is None else self.start[samples]
        return Fitted(self.model[samples], self.method, self.estimates[samples], start)

    def distribution(self, rows: Covariates | None = None) -> Distribution:
        """The first sample's. A regression has one for each row, by default each fitted row."""
        rows, chart = rows or self.model.covariates, self.model.chart
        if rows is None:
            return Distribution(chart.family, [np.asarray(value) for value in self.estimates.params[0]])
        return Distribution(
            chart.family, [value[0] for value in row_values(chart, self.estimates[:1], rows.map)]
        )


def row_values(chart: Chart, estimates: Estimates, rows: ParameterMap) -> list[Floats]:
    """The parameters of the rows' family, each shaped (samples, rows)."""
    with np.errstate(all="ignore"):
        return chart.natural(rows.working(estimates.points.T), estimates.log_unit[:, None])
