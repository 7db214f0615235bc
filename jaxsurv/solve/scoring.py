"""Roots of adjusted scores, many at once.

An adjusted score need not be the gradient of anything, so there is no height to climb. The search follows the
flow of Fisher scoring with implicit steps that lengthen into Newton's. It ends only at roots that attract that
flow, as a maximum does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxsurv.numerics.linalg import solve_each
from jaxsurv.numerics.types import Bools, Floats, Ints
from jaxsurv.solve.box import Box
from jaxsurv.solve.newton import Members, Objective
from jaxsurv.solve.problem import Solution
from jaxsurv.solve.status import Status
from jaxsurv.solve.steps import advance, dot, reach

_MAX_STEPS = 80
_TOLERANCE = 1e-7
_NUDGE = 1e-6
# A search that ends without a root is called a runaway only after this much travel.
_LONG_TRAVEL = 3.0


@dataclass
class _Local(Members):
    points: Floats
    score: Floats
    curvature: Floats  # Minus the score's Jacobian.
    information: Floats

    @property
    def finite(self) -> Bools:
        return np.isfinite(self.score.sum(axis=0) + self.curvature.sum(axis=(0, 1)))


class AdjustedScore(NamedTuple):
    likelihood: Objective
    # (samples, points) -> what is added to the score, and the expected information.
    adjustment: Callable[[Ints, Floats], tuple[Floats, Floats]]

    def at(self, samples: Ints, points: Floats, box: Box) -> _Local:
        """The adjustment's slope is by differences. It steers the search, and has no effect on the root."""
        size, nudges = len(points), np.where(points + _NUDGE > box.upper, -_NUDGE, _NUDGE)
        around = points[:, None] + np.eye(size, size + 1, 1)[..., None] * nudges[:, None]
        added, information = self.adjustment(np.tile(samples, size + 1), around.reshape(size, -1))
        added, here = added.reshape(around.shape), self.likelihood(samples, points)
        curvature = here.curvature - (added[:, 1:] - added[:, :1]) / nudges
        return _Local(points, here.gradient + added[:, 0], curvature, information[..., : len(samples)])


def find_roots(equation: AdjustedScore, samples: Ints, start: Floats, box: Box) -> Solution:
    """A run from each start, valued by the likelihood. The covariance only marks the roots: 0, or else NaN."""
    count = start.shape[1]
    state = equation.at(samples, box.clip(start), box)
    radius, solved, going = np.ones(count), np.zeros(count, bool), np.flatnonzero(state.finite)
    for _ in range(_MAX_STEPS):
        if not len(going):
            break
        here, bounds = state[going], box[going]
        step, distance = _step(here, bounds)
        done = (reach(step) < _TOLERANCE) & (distance < 1e-4)
        trial = advance(here.points, step / np.maximum(1.0, reach(step) / radius[going]), bounds)
        state.points[:, going[done]], solved[going[done]] = trial[:, done], True
        going, here, trial = going[~done], here[~done], trial[:, ~done]
        if len(going):
            there, moved = equation.at(samples[going], trial, box[going]), trial - here.points
            overshot = ~there.finite | (dot(moved, there.score) < -0.9 * np.abs(dot(moved, here.score)))
            state[going[~overshot]] = there[~overshot]
            radius[going] = np.where(overshot, reach(moved) / 4, np.minimum(2 * radius[going], 1.0))
            going = going[radius[going] > 1e-9]
    return _solution(state, equation.likelihood(samples, state.points).value, solved, start, box)


def _step(here: _Local, box: Box) -> tuple[Floats, Floats]:
    """The step, and the size of the score in standard deviations."""
    free = ~box.blocks(here.points, here.score)
    step, distance = _free_step(here, free)
    # The score may point inside while the step, through a correlation, points out.
    if (stuck := box.blocks(here.points, step) & free).any():
        return _free_step(here, free & ~stuck)
    return step, distance


def _free_step(here: _Local, free: Bools) -> tuple[Floats, Floats]:
    def solve(matrices: Floats) -> Floats:
        return solve_each(
            np.where(free & free[:, None], matrices, np.eye(len(free))[..., None]), here.score * free
        )

    scoring = solve(here.information)
    distance = np.sqrt(np.abs(dot(scoring, here.score)))
    newton = solve(here.curvature + np.minimum(distance / 4, 1.0) * here.information)
    along_flow = (dot(newton, here.score) > 0) | (distance < 1e-4)
    return np.where(along_flow, newton, scoring), distance


def _solution(state: _Local, value: Floats, solved: Bools, start: Floats, box: Box) -> Solution:
    travel = state.points - start
    runaway = ~solved & (reach(travel) > _LONG_TRAVEL)
    on_edge = box.on_edge(state.points)
    status = np.select(
        [solved & on_edge.any(axis=0), solved, runaway],
        [Status.BOUNDARY, Status.CONVERGED, Status.NO_MAXIMUM],
        Status.FAILED,
    )
    culprits = np.where(runaway & ~on_edge & (np.abs(travel) > 0.1 * reach(travel)), np.sign(travel), 0)
    covariance = np.where(solved, np.zeros(state.curvature.shape), np.nan)
    return Solution(state.points, value, status, culprits.astype(int), covariance, state.curvature)
