"""Limits that a climb stops short of: beyond a dip along some shape, or beyond a wall. On the host."""

from dataclasses import replace

import numpy as np

from jaxsurv.numerics.linalg import diagonal
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Floats
from jaxsurv.solve import tolerances
from jaxsurv.solve.box import Box
from jaxsurv.solve.diagnosis import diagnose, first_verdict, solution_of
from jaxsurv.solve.newton import Ascent, Objective, maximise
from jaxsurv.solve.problem import Problem, Solution
from jaxsurv.solve.status import Status, has_estimate
from jaxsurv.solve.steps import dot, tie

_STEPS_ON_A_RUNG = 25
_DOUBLINGS = 12
# A coordinate that moves this far in one doubling is no mere log of the lead.
_LINEAR_MOVE = 5.0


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


def with_walls_passed(problem: Problem, solution: Solution, ascent: Ascent) -> Solution:
    """A formula that needs only the log of a parameter holds where the parameter itself would overflow.

    A maximum out there is the answer. A limit gives its height, and the point stays where it can be written down.
    `ascent` is where the search ended, which saves evaluating there again.
    """
    walled = np.flatnonzero(solution.status == Status.NO_MAXIMUM)
    points, box = solution.points[:, walled], problem.box[walled]
    walled = walled[(box.on_wall(points) & (np.abs(points) > tolerances.FAR_WALL)).any(axis=0)]
    if not problem.passable_walls or not len(walled):
        return solution
    points = solution.points[:, walled]
    is_known = np.array_equal(points, ascent.points[:, walled])
    gain = _outward_gain(ascent.here[walled] if is_known else problem.objective(walled, points), points)
    steep = gain > (tolerances.WALL_GAIN if problem.far_objective else tolerances.STEEP_WALL_GAIN)
    if not steep.any():
        return solution
    walled, gain = walled[steep], gain[steep]
    box, before = _without_far_walls(problem.box[walled]), solution.of(walled)
    runs = maximise(problem.objective, walled, before.points, box)
    found = solution_of(runs, box, first_verdict(runs, box))
    if problem.far_objective and not has_estimate(found.status).all():
        heights, overflowed = _limit_heights(problem.objective, runs, box, gain)
        if overflowed:
            heights = np.fmax(heights, _limit_heights(problem.far_objective, runs, box, gain)[0])
        before = before._replace(value=np.fmax(heights, before.value))
    return solution.with_members(walled, before.replaced(has_estimate(found.status), found))


def _without_far_walls(box: Box) -> Box:
    lower, upper = (
        np.where(np.abs(end) > tolerances.FAR_WALL, end * 1e9, end) for end in (box.lower, box.upper)
    )
    return replace(box, lower=lower, upper=upper)


def _limit_heights(objective: Objective, runs: Ascent, box: Box, gain: Floats) -> tuple[Floats, bool]:
    """The profile as the furthest coordinate doubles, or -inf if it is unbounded, and whether overflow cut it short."""
    lead = np.arange(len(runs.points))[:, None] == np.abs(runs.points).argmax(axis=0)
    runs, move, growth = runs[np.arange(len(gain))], np.zeros(lead.shape), np.ones(lead.shape)
    remaining = _outward_gain(runs.here, runs.points)
    for _ in range(_DOUBLINGS):
        start = box.clip(np.where(lead, 2 * runs.points, runs.points + growth * move))
        further = maximise(objective, runs.samples, start, box.pinned(lead, start))
        rising = further.value > runs.value
        # Along the ridge a coordinate goes as the lead does, as its log or as its inverse.
        last, move = move, further.points - runs.points
        growth = np.where(last != 0, (move / last).clip(0.5, 2.0), 1 + (np.abs(move) > _LINEAR_MOVE))
        rise = np.where(rising, further.value - runs.value, 0.0)
        runs[rising] = further[rising]
        remaining = np.minimum(remaining, _outward_gain(runs.here, runs.points))
        if not (rise > tolerances.PROBE_FALL).any():
            break
    bounded = remaining < gain
    overflowed = bounded & ~further.here.finite & (remaining > tolerances.WALL_GAIN)
    return np.where(bounded, runs.value, -np.inf), bool(overflowed.any())


def _outward_gain(here: Quadratic, points: Floats) -> Floats:
    return np.abs(dot(here.gradient, np.where(np.abs(points) > tolerances.FAR_WALL, points, 0.0)))
