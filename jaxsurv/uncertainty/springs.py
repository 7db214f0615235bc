"""The objective less a spring's energy, which `profile_search` maximises for each point of a profile."""

from typing import NamedTuple

import jax
import numpy as np

from jaxsurv.models.chart import Chart
from jaxsurv.models.resident_tiles import at_each_point
from jaxsurv.numerics.backends import namespace, shared
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Array, Floats, Ints
from jaxsurv.solve.lanes import TracedObjective
from jaxsurv.solve.newton import Ascent, Runs
from jaxsurv.solve.resident import SAMPLES, Resident


def spring_energy(function: Quadratic, anchor: Array, stiffness: Array) -> Array:
    """stiffness (function - anchor)^2 / 2, packed."""
    stretch, size, gradient = function.value - anchor, function.dimension, function.gradient
    rows, columns = np.tril_indices(size)
    bends = stretch * function.packed[1 + size :] + gradient[rows] * gradient[columns]
    return stiffness * namespace(gradient).vstack([stretch**2 / 2, stretch * gradient, bends])


class ResidentSprings(NamedTuple):
    """Springs on reported numbers, for samples that are on a device. Each member has one number of one sample."""

    resident: Resident
    chart: Chart
    samples: Ints
    indices: Ints
    log_unit: Floats

    def climb(self, members: Ints, anchor: Floats, stiffness: Floats, runs: Runs) -> Ascent:
        """Run i has the spring of `members[i]`."""
        parts = []
        for own in np.array_split(np.arange(len(members)), -(-len(members) // SAMPLES)):
            columns = (
                *(each[members[own]] for each in (self.samples, self.indices, self.log_unit)),
                anchor[own],
                stiffness[own],
            )
            sprung = _Sprung(
                self.resident.objective, self.chart, *map(self.resident.buffers.by_sample, columns)
            )
            some = Runs(np.arange(len(own)), runs.start[:, own], runs.box[own], runs.steps[own])
            parts.append(self.resident._replace(objective=sprung).climb(some))
        return jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=-1), *parts)


class _Sprung(NamedTuple):
    """A `TracedObjective` whose samples are runs."""

    objective: TracedObjective
    chart: Chart
    samples: Array
    indices: Array
    log_unit: Array
    anchor: Array
    stiffness: Array

    def __call__(self, runs: Array, points: Array, busy: Array) -> Array:
        def linked(point: Floats, index: Ints, log_unit: Floats) -> Array:
            return self.chart.linked(point, log_unit) @ (np.arange(len(point)) == index)

        function = Quadratic(shared(at_each_point(linked, points, self.indices[runs], self.log_unit[runs])))
        return self.objective(self.samples[runs], points, busy) - spring_energy(
            function, self.anchor[runs], self.stiffness[runs]
        )
