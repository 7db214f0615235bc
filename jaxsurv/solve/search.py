"""The whole search for each sample's maximum: starts, Newton, the fallback, and the choice among runs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Bools, Floats, Ints
from jaxsurv.solve import tolerances
from jaxsurv.solve.box import Box
from jaxsurv.solve.diagnosis import Verdict, diagnose
from jaxsurv.solve.fallback import lbfgs
from jaxsurv.solve.newton import Ascent, Ending, Objective, maximise
from jaxsurv.solve.status import Status, has_estimate
from jaxsurv.solve.steps import local_shape, reach, tie


@dataclass(frozen=True)
class Problem:
    objective: Objective
    box: Box  # Shared by the samples, or with one column for each.
    sketch: Objective | None = None  # A cheap approximation, good enough to find the modes.
    # For objectives that are unbounded by their nature, where the highest run is not the answer.
    prefer_interior: bool = False  # Any interior mode beats a higher edge or runaway.
    prefer_attained: bool = False  # Any maximum, interior or on an edge, beats a higher runaway.
    sizes: Floats | None = None  # Each sample's total weight, if the objective is in proportion to it.

    def __getitem__(self, chosen: Ints) -> "Problem":
        """For these samples alone."""

        def restricted(objective: Objective) -> Objective:
            return lambda samples, points: objective(chosen[samples], points)

        return replace(
            self,
            objective=restricted(self.objective),
            box=self.box[chosen],
            sketch=self.sketch and restricted(self.sketch),
            sizes=None if self.sizes is None else self.sizes[chosen],
        )

    def penalised(self, penalty: Objective) -> "Problem":
        def plus(objective: Objective) -> Objective:
            return lambda *where: Quadratic(objective(*where).packed + penalty(*where).packed)

        return replace(
            self, objective=plus(self.objective), sketch=self.sketch and plus(self.sketch), sizes=None
        )


class Solution(NamedTuple):
    """In working coordinates, with one member for each sample."""

    points: Floats
    value: Floats
    status: Ints
    culprits: Ints
    covariance: Floats  # The inverse curvature: 0 for a coordinate that a bound holds, NaN without a maximum.
    curvature: Floats

    def replaced(self, members: Bools, other: "Solution") -> "Solution":
        return Solution._make(np.where(members, new, old) for new, old in zip(other, self, strict=True))


def search(problem: Problem, starts: Floats) -> Solution:
    """The best run from `starts`, which is shaped (p, samples, starts)."""
    if problem.sizes is None or (problem.sizes.clip(*tolerances.USUAL_SIZES) == problem.sizes).all():
        return _search(problem, starts)
    sizes = np.broadcast_to(problem.sizes, starts.shape[1])
    factors = np.where(sizes > 0, sizes.clip(*tolerances.USUAL_SIZES) / sizes, 1.0)
    sketch = None if problem.sketch is None else _times(factors, problem.sketch)
    found = _search(replace(problem, objective=_times(factors, problem.objective), sketch=sketch), starts)
    return found._replace(value=found.value / factors, covariance=found.covariance * factors)


def _times(factors: Floats, objective: Objective) -> Objective:
    return lambda samples, points: Quadratic(objective(samples, points).packed * factors[samples])


def _search(problem: Problem, starts: Floats) -> Solution:
    dimension, count, width = starts.shape
    samples: Ints = np.repeat(np.arange(count), width)
    points = starts.reshape(dimension, -1)
    if problem.sketch is not None and width > 1:
        samples, points = _promising(_distinct_runs(problem, problem.sketch, samples, points, count), count)
    ascent = _best(problem, _distinct_runs(problem, problem.objective, samples, points, count), count)
    verdict = diagnose(problem.objective, ascent, problem.box)
    _retry_failures(problem, ascent, verdict)
    shape = local_shape(ascent.here, ascent.points, problem.box)
    free = ~shape.held
    covariance = np.where(
        has_estimate(verdict.status), shape.factors.inverse() * free * free[:, None], np.nan
    )
    return Solution(
        ascent.points, ascent.here.value, verdict.status, verdict.culprits, covariance, ascent.here.curvature
    )


def _distinct_runs(
    problem: Problem, objective: Objective, samples: Ints, points: Floats, count: int
) -> Ascent:
    # Where the highest run need not win, a lower one must not give way to it.
    merge = len(samples) > count and not (problem.prefer_interior or problem.prefer_attained)
    runs = maximise(objective, samples, points, problem.box[samples], merge=merge)
    return runs[runs.ending != Ending.MERGED] if merge else runs


def _best(problem: Problem, runs: Ascent, count: int) -> Ascent:
    """Each sample's highest run. Among equals a maximum wins, then the run that went least far out."""
    if len(runs.samples) == count:
        return runs
    settled = runs.ending == Ending.SETTLED
    interior = settled & ~problem.box[runs.samples].on_edge(runs.points).any(axis=0)
    merit = runs.value + tie(runs.value) * (settled + 2 / (2 + reach(runs.points)))
    preferred = (interior & problem.prefer_interior) | (settled & problem.prefer_attained)
    order = np.lexsort((-merit, ~preferred, runs.samples))
    return runs[order[np.searchsorted(runs.samples[order], np.arange(count))]]


def _promising(runs: Ascent, count: int) -> tuple[Ints, Floats]:
    """From runs on the sketch: each distinct mode near the best, and the start of the best run that found none."""
    runs = runs[np.lexsort((-runs.value, runs.ending != Ending.SETTLED, runs.samples))]
    settled, value = runs.ending == Ending.SETTLED, runs.value
    best = np.full(count, -np.inf)
    np.maximum.at(best, runs.samples[settled], value[settled])
    first_of_kind = np.append(True, (np.diff(runs.samples) != 0) | (np.diff(settled) != 0))
    distinct = np.append(True, np.abs(np.diff(value)) > tie(value[1:]))
    absolute, relative = tolerances.SKETCH_ERROR
    near_best = ~(value < best[runs.samples] - absolute - relative * np.abs(value))
    keep = (first_of_kind | (settled & distinct)) & near_best
    # A runaway on the sketch may end far past a maximum that the full data have.
    return runs.samples[keep], np.where(settled, runs.points, runs.start)[:, keep]


def _retry_failures(problem: Problem, ascent: Ascent, verdict: Verdict) -> None:
    has_slope = np.isfinite(ascent.packed[: 1 + len(ascent.points)]).all(axis=0)
    failed = np.flatnonzero((verdict.status == Status.FAILED) & has_slope)
    if len(failed):
        samples, box = ascent.samples[failed], problem.box[failed]
        retry = maximise(
            problem.objective, samples, lbfgs(problem.objective, samples, ascent.points[:, failed], box), box
        )
        retry.start = ascent.start[:, failed]
        ascent[failed], verdict[failed] = retry, diagnose(problem.objective, retry, box)
