"""What a threshold does to a search: its bound, its starts, and the kinks where it meets an observed time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxsurv.data.batch import Batch
from jaxsurv.distributions.family import Family, hints_of
from jaxsurv.models.chart import Chart
from jaxsurv.models.parameter_map import ParameterMap
from jaxsurv.models.scaling import find_scaling
from jaxsurv.models.terms import Term, right_censored
from jaxsurv.models.tiles import log_density_probe
from jaxsurv.numerics.types import Floats
from jaxsurv.solve.box import Box
from jaxsurv.solve.newton import maximise
from jaxsurv.solve.problem import Creases, Problem
from jaxsurv.solve.starts import even_points

# A threshold is sought within this many ranges of the times below the first failure.
_FURTHEST = 10.0


class Threshold:
    """One that is the same in every row, and so lies below the first failure. Times are in the unit of the fit."""

    def __init__(self, family: Family, terms: Sequence[Term], log_unit: Floats) -> None:
        name = str(hints_of(family).threshold)
        self._family, self._index, self._domain = family, family.parameters.index(name), family.domains[name]
        first, last = np.full(len(log_unit), np.inf), np.full(len(log_unit), -np.inf)
        for term in terms:
            samples = np.repeat(np.arange(len(first)), term.counts)
            np.maximum.at(last, samples, np.where(term.weight > 0, term.log_times[0], -np.inf))
            if term.kind is not right_censored:
                np.minimum.at(first, samples, np.where(term.weight > 0, term.log_times[-1], np.inf))
        self.first, self._last = np.exp(first - log_unit), np.exp(last - log_unit)
        self.is_narrow = (self._last > self.first) & (_FURTHEST * (self._last - self.first) < self.first)
        # With no later time, the distribution can close in on the earliest.
        self._attainable = (last > first) & _starts_at_a_finite_density(family, self._index)

    def bound(self, box: Box, index: int) -> Box:
        """With this coordinate ending just below the earliest failure: on an edge if the likelihood is bounded."""
        lower, upper = (np.repeat(end, len(self.first), axis=1) for end in (box.lower, box.upper))
        upper_closed = np.repeat(box.upper_closed, len(self.first), axis=1)
        upper[index] = np.minimum(upper[index], self._domain.to_working(self.first * (1 - 1e-10), np))
        upper_closed[index] = self._attainable
        return replace(box, lower=lower, upper=upper, upper_closed=upper_closed)

    def place(self, candidates: Floats) -> None:
        """Spread the candidates, shaped (p, samples, candidates), ever closer to the earliest failure."""
        first = np.where(np.isfinite(self.first), self.first, 1.0)
        # Times that lie close together need the gap, and the baseline's scale, on the scale of their range.
        share = np.where(self.is_narrow, _FURTHEST * (self._last / first - 1), 1.0)
        if (narrow := self.is_narrow).any() and (scaling := find_scaling(self._family)):
            domains = self._family.domains.values()
            values = [d.from_working(u[narrow], np) for d, u in zip(domains, candidates, strict=True)]
            values = scaling.apply(values, np.log(share[narrow, None] / np.sqrt(_FURTHEST)))
            candidates[:, narrow] = [d.to_working(v, np) for d, v in zip(domains, values, strict=True)]
        gaps = np.outer(share, 10 ** (-3 * even_points(len(candidates))[self._index]))
        candidates[self._index] = self._domain.to_working(first[:, None] * (1 - gaps), np)

    def at_zero(self, problem: Problem, fallback: Floats) -> Floats:
        """For narrow samples the best point with no threshold, which is a long curved ridge away from the candidates."""
        narrow, points = np.flatnonzero(self.is_narrow), fallback.copy()
        start, held = np.zeros((len(points), len(narrow))), np.arange(len(points))[:, None] == self._index
        points[:, narrow] = maximise(
            problem.objective, narrow, start, problem.box[narrow].pinned(held, start)
        ).points
        return points


def threshold_creases(
    chart: Chart, batch: Batch, rows: ParameterMap, log_unit: Floats, below: Floats | None
) -> Creases | None:
    """Where a row's threshold meets one of its times. Only times `below` a bound on the threshold count."""
    name = str(chart.hints.threshold)
    normals, offsets = np.zeros((len(rows), len(chart.names))), np.zeros(len(rows))
    # The log of a row's threshold is the sum of these two predictors.
    for j in (j for j, parameter in enumerate(chart.family.parameters) if parameter in (name, "aft")):
        normals[:, rows.spans[j]] = rows.columns[j].T
        offsets += 0.0 if (offset := rows.offsets[j]) is None else offset
    times = [batch.lower, batch.upper, *(() if batch.entry is None else (batch.entry,))]
    levels = np.log(times) - log_unit[:, None] - offsets
    bound = np.inf if below is None else np.log(below)[:, None] - 1e-9
    counted = (batch.column("weight") > 0) & (levels > -np.inf) & (levels < bound)
    if not (kept := np.hstack(list(counted.any(axis=1)))).any():
        return None
    return Creases(
        np.tile(normals, (len(times), 1))[kept],
        np.hstack(list(np.where(counted, levels, np.nan)))[:, kept],
        None if name in chart.formulas else chart.names.index(name),
    )


def _starts_at_a_finite_density(family: Family, index: int) -> bool:
    """True of an exponential baseline. A Weibull's density starts at 0 or at infinity."""
    working = np.random.default_rng(0).uniform(-0.9, 0.9, (len(family.parameters), 32))
    domains = zip(family.domains.values(), working, strict=True)
    values = np.array([d.from_working(np.abs(u) if d.lower_closed else u, np) for d, u in domains])
    near, nearer = (
        log_density_probe(family, values, np.log(values[index]) + gap)[0] for gap in (1e-9, 1e-12)
    )
    return bool(np.isfinite(near).all() and np.allclose(near, nearer, rtol=0, atol=1e-4))
