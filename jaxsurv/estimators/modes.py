"""The mode of a penalised likelihood.

A penalty can be unbounded, on an edge or along a runaway, however well it behaves near the data. The estimate is
then the highest local mode, which an ordinary search for the highest value may pass over.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxsurv.models.model import Model
from jaxsurv.models.walls import EDGE_GAP
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Floats, Ints
from jaxsurv.solve.box import Box
from jaxsurv.solve.newton import Objective
from jaxsurv.solve.search import Problem, Solution, search
from jaxsurv.solve.status import Status, has_estimate
from jaxsurv.solve.steps import dot, local_shape, reach

# The distances from such an edge at which to look for a mode.
_RUNGS = np.geomspace(1e-4, 1.0, 48)


def penalised_problem(plain: Problem, penalty: Objective) -> Problem:
    box, unbounded = clear_of_infinite_edges(plain.box, lambda *where: penalty(*where).value)
    return replace(plain.penalised(penalty), box=box, prefer_interior=unbounded)


def penalised_mode(model: Model, problem: Problem, start: Floats | None) -> Solution:
    solution = model.maximum(problem, start)
    found = np.full(solution.points.shape, np.nan)
    if start is None and len(lost := np.flatnonzero(~has_estimate(solution.status))):
        found[:, lost] = _mode_below_runaway(model, problem, lost)
    if problem.prefer_interior and len(lost := np.flatnonzero(solution.status == Status.BOUNDARY)):
        found[:, lost] = _mode_beside_edge(problem[lost], solution.points[:, lost])
    if np.isfinite(found).any():
        again = model.maximum(problem, found)
        solution = solution.replaced(again.status < np.minimum(solution.status, Status.NO_MAXIMUM), again)
    return on_true_edges(solution, problem.box, model.box)


def _mode_below_runaway(model: Model, problem: Problem, lost: Ints) -> Floats:
    """Start from the likelihood's own maximum and starts, and take any mode before a higher runaway."""
    plain = model.problem()
    starts = model.starts(plain)[:, lost]
    starts = np.dstack([search(plain[lost], starts).points, starts])
    solution = search(replace(problem[lost], prefer_attained=True, sketch=None), starts)
    return np.where(has_estimate(solution.status), solution.points, np.nan)


def _mode_beside_edge(problem: Problem, on_edge: Floats) -> Floats:
    """Walk in from the edge along the profile. Where that rises inwards, a mode lies beyond."""
    box, samples = problem.box, np.arange(on_edge.shape[1])
    # The coordinate to walk is the one that its edge pulls hardest.
    pull = np.abs(problem.objective(samples, on_edge).gradient) * box.on_edge(on_edge)
    walked = np.arange(len(pull))[:, None] == pull.argmax(axis=0)
    inward = walked * np.where(on_edge <= box.lower, 1.0, -1.0)
    points, best, height = on_edge, np.full(on_edge.shape, np.nan), np.full(len(samples), -np.inf)
    for distance in _RUNGS:
        points = box.clip(np.where(walked, on_edge + distance * inward, points))
        here = problem.objective(samples, points)
        step, slope = _along_profile(here, points, box.pinned(walked, points))
        points = box.clip(points + step)
        higher = (dot(slope, inward) > 0) & (here.value > height)
        best, height = np.where(higher, points, best), np.where(higher, here.value, height)
    # An edge at the best rung keeps the climb from falling back.
    lower, upper = np.where(inward > 0, best, box.lower), np.where(inward < 0, best, box.upper)
    return search(replace(problem, box=replace(box, lower=lower, upper=upper)), best[..., None]).points


def _along_profile(here: Quadratic, points: Floats, box: Box) -> tuple[Floats, Floats]:
    """A Newton step in the free coordinates, and the gradient after it."""
    step = np.nan_to_num(local_shape(here, points, box).step)
    step /= np.maximum(1.0, reach(step))
    return step, here.gradient - np.einsum("ijm,jm->im", here.curvature, step)


def clear_of_infinite_edges(box: Box, function: Callable[[Ints, Floats], Floats]) -> tuple[Box, bool]:
    """The box, moved in from each edge near which a function does not settle, and whether it rises on any.

    Quadrature gives a divergent integral a finite value, so a jump across the gap counts as infinite too.
    """
    ends, unbounded = [box.lower.copy(), box.upper.copy()], False
    for side, index in zip(*np.nonzero([box.lower_closed[:, 0], box.upper_closed[:, 0]]), strict=True):
        inward = EDGE_GAP * (1 - 2 * side)
        points = box[np.zeros(2, int)].clip(np.full((len(box.lower), 2), 0.4))
        points[index] = ends[side][index, 0] + np.array([0.0, inward])
        on_edge, beside = function(np.zeros(2, int), points)
        if not abs(on_edge - beside) < 1e-2 * min(abs(beside), 1.0) + 1e-3:
            ends[side][index] += inward
            unbounded |= not on_edge < beside
    return replace(box, lower=ends[0], upper=ends[1]), unbounded


def on_true_edges(solution: Solution, box: Box, outer: Box) -> Solution:
    """A point on an edge of the smaller `box` stands for one on the edge of the `outer` one."""
    points = solution.points
    edges = np.where(points <= box.lower, outer.lower, outer.upper)
    return solution._replace(points=np.where(box.on_edge(points), edges, points))
