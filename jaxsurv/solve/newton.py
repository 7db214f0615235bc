"""Damped Newton ascent of many objectives at once.

The loop runs on the host and only the objective is compiled. Each pass drops the members that have finished,
so nobody waits for the slowest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Bools, Floats, Ints
from jaxsurv.solve import tolerances
from jaxsurv.solve.box import Box
from jaxsurv.solve.steps import advance, damped_step, dot, local_shape, noise_of, predicted_gain, reach

# (which sample each member belongs to, points shaped (p, members)) -> the objective at each.
Objective = Callable[[Ints, Floats], Quadratic]


class Ending(IntEnum):
    """Why a run stopped. `diagnosis` turns this into a status."""

    RUNNING = 0
    SETTLED = 1  # The Newton step vanished under positive definite curvature.
    CREEPING = 2  # Steps keep their length and direction while their gains die away.
    WALLED = 3  # Still rising where floating point ends.
    STALLED = 4  # No step gains more than rounding.
    EXHAUSTED = 5  # Out of steps.
    UNDEFINED = 6  # The objective or a derivative is not finite at the start.
    MERGED = 7  # Heading for where a higher run of the same sample is.


@dataclass
class Members:
    """Arrays that share a last axis."""

    def __getitem__(self, members: Ints | Bools) -> Self:
        index = members.nonzero()[0] if members.dtype == bool else members
        return type(self)(*[array.take(index, axis=-1) for array in vars(self).values()])

    def __setitem__(self, members: Ints | Bools, other: Self) -> None:
        for name, array in vars(self).items():
            array[..., members] = getattr(other, name)


@dataclass
class Ascent(Members):
    samples: Ints
    start: Floats
    points: Floats
    packed: Floats
    heading: Floats  # A moving average of the accepted steps.
    ending: Ints

    @property
    def here(self) -> Quadratic:
        return Quadratic(self.packed)

    @property
    def value(self) -> Floats:
        """-inf where it is not a number, so that runs can be ranked."""
        return np.where(np.isfinite(self.packed[0]), self.packed[0], -np.inf)


@dataclass
class _State(Members):
    index: Ints
    samples: Ints
    points: Floats
    packed: Floats
    heading: Floats
    radius: Floats
    stretch: Floats
    last_gain: Floats
    last_reach: Floats
    creeping: Ints  # Consecutive steps of each kind.
    idle: Ints

    @classmethod
    def at_start(cls, index: Ints, runs: Ascent) -> "_State":
        return cls(
            index=index,
            samples=runs.samples,
            points=runs.points,
            packed=runs.packed,
            heading=runs.heading,
            radius=np.ones(len(index)),
            stretch=np.ones(len(index)),
            last_gain=np.ones(len(index)),
            last_reach=np.ones(len(index)),
            creeping=np.zeros(len(index), int),
            idle=np.zeros(len(index), int),
        )


class _Leaders:
    """The highest point that any run of each sample has reached."""

    def __init__(self, dimension: int, count: int) -> None:
        self._values, self._points = np.full(count, -np.inf), np.zeros((dimension, count))

    def followers(self, state: _State, step: Floats) -> Bools:
        np.maximum.at(self._values, state.samples, state.packed[0])
        # A leader may slip back by rounding, and must not then follow itself.
        behind = state.packed[0] < self._values[state.samples] - tolerances.NOISE_MARGIN * noise_of(
            state.packed[0]
        )
        self._points[:, state.samples[~behind]] = state.points[:, ~behind]
        return behind & (
            reach(state.points + step - self._points[:, state.samples]) < tolerances.MERGE_DISTANCE
        )


def maximise(
    objective: Objective,
    samples: Ints,
    start: Floats,
    box: Box,
    max_steps: int = tolerances.MAX_STEPS,
    *,
    merge: bool = False,
) -> Ascent:
    """Climb from each start. With `merge`, runs of one sample are rivals, and only the highest need finish."""
    start = box.clip(start)
    here = objective(samples, start)
    ending = np.full(len(samples), int(Ending.UNDEFINED))
    result = Ascent(samples.copy(), start, start.copy(), here.packed, np.zeros_like(start), ending)
    index = here.finite.nonzero()[0]
    state = _State.at_start(index, result[index])
    leaders = _Leaders(len(start), samples.max() + 1) if merge else None
    for remaining in range(max_steps, -1, -1):
        if not len(state.index):
            break
        bounds = box[state.index]
        step = damped_step(Quadratic(state.packed), state.points, bounds, state.radius)
        ending = np.full(len(state.index), int(Ending.RUNNING if remaining else Ending.EXHAUSTED))
        if leaders:
            ending[leaders.followers(state, step)] = Ending.MERGED
        _judge(state, step, bounds, ending)
        if ending.any():
            done, going = ending.nonzero()[0], (ending == 0).nonzero()[0]
            _record(result, state, done, ending[done])
            state, step, bounds = state[going], step[:, going], bounds[going]
        if len(state.index):
            _try(objective, state, step, bounds)
    result.ending[box.on_wall(result.points).any(axis=0) & (result.ending < Ending.UNDEFINED)] = Ending.WALLED
    return result


def _record(result: Ascent, state: _State, done: Ints, ending: Ints) -> None:
    index = state.index[done]
    result.ending[index] = ending
    for name in ("points", "packed", "heading"):
        getattr(result, name)[:, index] = getattr(state, name)[:, done]


def _judge(state: _State, step: Floats, box: Box, ending: Ints) -> None:
    """Mark in `ending` the runs that are over, and give those that settled their last step."""
    stalled = state.idle >= tolerances.PATIENCE
    ending[stalled] = Ending.STALLED
    ending[state.creeping >= tolerances.PATIENCE] = Ending.CREEPING
    near = ((reach(step) < tolerances.SETTLED_STEP) | stalled).nonzero()[0]
    if len(near):
        points = state.points[:, near]
        shape = local_shape(Quadratic(state.packed[:, near]), points, box[near])
        # Rounding in the gradient can keep the step above the tolerance until the run stalls.
        slack = np.where(stalled[near], tolerances.STALLED_SLACK, 1.0)
        settled = (
            shape.definite
            & (reach(shape.step) < slack * tolerances.SETTLED_STEP)
            & (shape.decrement < slack * tolerances.SETTLED_DECREMENT)
        )
        state.points[:, near] = box[near].clip(points + np.where(settled, shape.step, 0.0))
        ending[near[settled]] = Ending.SETTLED


def _try(objective: Objective, state: _State, step: Floats, box: Box) -> None:
    """Take the step where it gains, and size the next one by how well the model foretold the gain."""
    here = Quadratic(state.packed)
    trial = advance(state.points, step * state.stretch, box)
    step, there = trial - state.points, objective(state.samples, trial)
    gain, predicted, noise = there.value - here.value, predicted_gain(here, step), noise_of(here.value)
    length, ratio = reach(step), gain / predicted
    taken = there.finite & (gain >= -noise)
    gained, stretched = taken & (gain > noise), state.stretch > 1

    poor = ~(taken & ((ratio > tolerances.POOR_AGREEMENT) | (predicted < noise)))
    grown = np.maximum(state.radius, tolerances.GROWTH * length * (ratio > tolerances.GOOD_AGREEMENT))
    shrunk = tolerances.SHRINKAGE ** (2 - taken) * np.minimum(length, state.radius)
    state.radius = np.where(stretched, state.radius, np.where(poor, shrunk, grown))
    steep = (
        taken
        & (gain > np.maximum(-0.5 * here.value, tolerances.CLIFF_GAIN))
        & (stretched | (ratio > tolerances.CLIFF_AGREEMENT))
    )
    state.stretch = np.where(steep, 2 * state.stretch, 1.0)

    creeping = gained & (gain < tolerances.CREEP_GAIN + tolerances.NOISE_MARGIN * noise)
    if creeping.any():
        creeping &= (gain < tolerances.CREEP_DECAY * state.last_gain) & (dot(step, state.heading) > 0)
        creeping &= length > np.maximum(tolerances.CREEP_STEP, tolerances.CREEP_STEADINESS * state.last_reach)
    state.creeping = (state.creeping + 1) * creeping
    state.idle = (state.idle + 1) * ~((np.abs(predicted) >= noise) & (length > tolerances.SHORTEST_STEP))

    state.last_gain = np.where(taken, gain, state.last_gain)
    state.last_reach = np.where(taken, length, state.last_reach)
    state.heading = np.where(gained, step + tolerances.HEADING_MEMORY * (state.heading - step), state.heading)
    state.points = np.where(taken, trial, state.points)
    state.packed = np.where(taken, there.packed, state.packed)
