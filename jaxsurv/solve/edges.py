"""Looks for a mode beside an edge that draws every run, as the objective is infinite there. In NumPy or JAX."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxsurv.numerics.backends import namespace, scan
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Floats
from jaxsurv.solve.box import Box
from jaxsurv.solve.steps import dot, local_shape, reach

# The distances from the edge at which the profile is evaluated, and the shares of a gap at which it is interpolated.
_RUNGS = np.append(np.geomspace(1e-4, 0.1, 8), [0.2, 0.35, 0.55, 0.75, 1.0])
_SHARES = np.linspace(0, 1, 9)[1:, None, None]


def rise_beside_edge(
    objective: Callable[[Floats], Quadratic], box: Box, on_edge: Floats
) -> tuple[Floats, Box]:
    """The highest point at which the profile rises inwards, or NaN, and the box with its edge moved there.

    A mode lies beyond that point, and the new edge keeps a climb from falling back.
    """
    xp = namespace(on_edge)
    # The coordinate to walk is the one that its edge pulls hardest.
    pull = xp.abs(objective(on_edge).gradient) * box.on_edge(on_edge)
    walked = xp.arange(len(pull))[:, None] == pull.argmax(axis=0)
    inward = walked * xp.where(on_edge <= box.lower, 1.0, -1.0)

    def rung(points: Floats, distances: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        points = box.clip(xp.where(walked, on_edge + distances[0] * inward, points))
        here = objective(points)
        shape, curvature = local_shape(here, points, box.pinned(walked, points)), here.curvature
        tangent = inward - xp.where(shape.held, 0.0, shape.factors.solve(dot(curvature, inward[:, None])))
        slope, bend = dot(tangent, here.gradient), -dot(tangent, dot(curvature, tangent[:, None]))
        points = box.clip(points + _at_most_one(shape.step))
        ahead = points + _at_most_one((distances[1] - distances[0]) * tangent)
        # Beside the edge the objective goes as the log of the distance, so these are derivatives in that log.
        return ahead, (points, here.value, distances[0] * slope, distances[0] * (slope + distances[0] * bend))

    points, values, slopes, bends = scan(rung, on_edge, np.column_stack([_RUNGS, np.append(_RUNGS[1:], 1.0)]))
    gaps, t = np.diff(np.log(_RUNGS))[:, None], _SHARES
    # Hermite's cubic finds a rise that begins and ends between two rungs.
    between = (1 - t) ** 2 * ((1 + 2 * t) * slopes[:-1] + t * gaps * bends[:-1])
    between += t**2 * ((3 - 2 * t) * slopes[1:] - (1 - t) * gaps * bends[1:])
    heights = xp.where(between > 0, xp.nan_to_num(values[1:], nan=-np.inf), -np.inf)
    # Within the highest gap that rises, the steepest place is the surest.
    gap, members = heights.max(axis=0).argmax(axis=0), xp.arange(on_edge.shape[1])
    share = xp.asarray(_SHARES.ravel())[between[:, gap, members].argmax(axis=0)]
    gap_length = xp.asarray(gaps[:, 0])[gap]
    near, far = points[gap, :, members].T, points[gap + 1, :, members].T
    best = near + (far - near) * xp.expm1(share * gap_length) / xp.expm1(gap_length)
    best = xp.where(heights.max(axis=(0, 1)) > -np.inf, best, np.nan)
    return best, replace(
        box, lower=xp.where(inward > 0, best, box.lower), upper=xp.where(inward < 0, best, box.upper)
    )


def _at_most_one(step: Floats) -> Floats:
    xp = namespace(step)
    step = xp.nan_to_num(step)
    return step / xp.maximum(1.0, reach(step))
