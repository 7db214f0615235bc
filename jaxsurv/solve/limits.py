"""Looks for a higher limit far along each shape, beyond a dip that no climb from a moderate start crosses."""

import numpy as np

from jaxsurv.numerics.linalg import diagonal
from jaxsurv.numerics.types import Floats
from jaxsurv.solve import tolerances
from jaxsurv.solve.diagnosis import diagnose, solution_of
from jaxsurv.solve.newton import maximise
from jaxsurv.solve.problem import Problem, Solution
from jaxsurv.solve.status import Status, has_estimate
from jaxsurv.solve.steps import tie

_STEPS_ON_A_RUNG = 25


def ladders(problem: Problem, base: Floats, top: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The profile at the problem's `rungs` either side of `base`, for as long as it stays near `top`.

    The points are shaped (p, samples, ways, rungs), and the heights, which are -inf where it has left off, likewise.
    """
    assert problem.rungs is not None
    rungs = np.hstack([problem.rungs, -problem.rungs])
    (size, count), (_, ways, length) = base.shape, rungs.shape
    owners, way = np.divmod(np.arange(count * ways), ways)
    lead, points = (rungs[..., 0] != 0)[:, way], np.repeat(base[:, owners, None], length, axis=2)
    heights = np.full((count * ways, length), -np.inf)
    # Where the quadratic model falls far by the first rung, as it does in a large sample, nothing is evaluated.
    expected = np.where(lead, rungs[:, way, 0] ** 2 / variances[:, owners], 0.0).sum(axis=0) / 2
    going = np.flatnonzero(~(expected > 2 * tolerances.DEEPEST_DIP) & np.isfinite(top[owners]))
    for rung in range(length):
        if not len(going):
            break
        samples, held = owners[going], lead[:, going]
        box, place = problem.box[samples], base[:, samples] + rungs[:, way[going], rung]
        start = box.clip(np.where(held, place, points[:, going, max(rung - 1, 0)]))
        found = maximise(problem.objective, samples, start, box.pinned(held, start), _STEPS_ON_A_RUNG)
        points[:, going, rung], heights[going, rung] = found.points, found.value
        going = going[found.value > top[samples] - tolerances.DEEPEST_DIP]
    return points.reshape(size, count, ways, length), heights.reshape(count, ways, length)


def with_far_limits(problem: Problem, first_start: Floats, solution: Solution) -> Solution:
    """Climbs on from each ladder that has risen above the solution, or still rises near it at its end."""
    if problem.rungs is None:
        return solution
    base = np.where(has_estimate(solution.status), solution.points, first_start)
    points, heights = ladders(problem, base, solution.value, diagonal(solution.covariance))
    lead = heights - solution.value[:, None, None]
    promising = (lead > tie(solution.value)[:, None, None]) & (heights == heights.max(axis=2, keepdims=True))
    promising[..., -1] |= (lead[..., -1] > -tolerances.LAST_RISE) & (heights[..., -1] > heights[..., -2])
    owners = promising.nonzero()[0]
    if not len(owners):
        return solution
    runs = maximise(problem.objective, owners, points[:, promising], problem.box[owners])
    order = np.lexsort((-runs.value, owners))
    best = runs[order[np.unique(owners[order], return_index=True)[1]]]
    best = best[best.value > (solution.value + tie(solution.value))[best.samples]]
    if not len(best.samples):
        return solution
    best.start, box = base[:, best.samples], problem.box[best.samples]
    verdict = diagnose(problem.objective, best, box)
    # Rounding stopped it, but it is far out and above the maximum that was found.
    travel, lost = best.points - best.start, verdict.status == Status.FAILED
    far = np.abs(travel) > tolerances.NOTABLE_TRAVEL * np.abs(travel).max(axis=0)
    verdict.status[lost], verdict.culprits[:, lost] = Status.NO_MAXIMUM, (np.sign(travel) * far)[:, lost]
    return solution.with_members(best.samples, solution_of(best, box, verdict))
