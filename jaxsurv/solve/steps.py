"""One damped, projected Newton step, and the local shape of the objective where a run ends."""

from typing import NamedTuple

import numpy as np

from jaxsurv.numerics.linalg import Factors, diagonal, factor
from jaxsurv.numerics.quadratic import Quadratic
from jaxsurv.numerics.types import Bools, Floats
from jaxsurv.solve import tolerances
from jaxsurv.solve.box import Box

# Added to the diagonal, this takes a coordinate out of the system.
_HELD = 1e200


def noise_of(value: Floats) -> Floats:
    """A change in the objective below this may be rounding."""
    return tolerances.RELATIVE_NOISE * np.maximum(np.abs(value), 1.0)


def tie(value: Floats) -> Floats:
    """Heights of the objective that differ by less than this count as equal."""
    return tolerances.TIE + tolerances.NOISE_MARGIN * noise_of(value)


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("im,im->m", a, b)


def reach(step: Floats) -> Floats:
    return np.abs(step).max(axis=0)


def damped_step(here: Quadratic, points: Floats, box: Box, radius: Floats) -> Floats:
    """A step uphill of at most `radius` in each coordinate.

    Damping in proportion to the gradient vanishes at a maximum, so convergence stays quadratic, and it does
    not change when the objective is multiplied by a count.
    """
    held = box.blocks(points, here.gradient)
    step = _free_step(here, held, radius)
    # The gradient may point inside while the step, through a correlation, points out.
    stuck = box.blocks(points, step) & ~held
    if (again := np.any(stuck, axis=0)).any():
        step[:, again] = _free_step(here[again], (held | stuck)[:, again], radius[again])
    return step / np.maximum(1.0, reach(step) / radius)


def _free_step(here: Quadratic, held: Bools, radius: Floats) -> Floats:
    gradient = np.where(held, 0.0, here.gradient)
    damping = reach(gradient) / (tolerances.DAMPING_REACH * radius) + noise_of(here.value)
    factors = factor(here.curvature, held * _HELD + damping, damping)
    return np.where(held, 0.0, factors.solve(gradient))


def advance(points: Floats, step: Floats, box: Box) -> Floats:
    """Follow the step until it meets an end of the box, and land exactly on that end."""
    target = points + step
    inside = box.clip(target)
    cut = (inside != target) & (inside != points)
    if not cut.any():
        return inside
    shares = np.where(cut, (inside - points) / step, 1.0)
    share = shares.min(axis=0)
    return np.where(cut & (shares == share), inside, box.clip(points + share * step))


def predicted_gain(here: Quadratic, step: Floats) -> Floats:
    return dot(step, here.gradient - 0.5 * np.einsum("ijm,jm->im", here.curvature, step))


class Shape(NamedTuple):
    """The undamped quadratic model over the coordinates that no bound holds."""

    held: Bools
    factors: Factors
    step: Floats
    decrement: Floats  # Twice the gain that the model still promises.
    firmness: Floats  # The smallest pivot relative to its diagonal entry: 1 if uncorrelated, 0 if singular.
    definite: Bools


def local_shape(here: Quadratic, points: Floats, box: Box) -> Shape:
    held = box.blocks(points, here.gradient)
    gradient, curvature, noise = np.where(held, 0.0, here.gradient), here.curvature, noise_of(here.value)
    factors = factor(curvature, held * _HELD, noise)
    step = np.where(held, 0.0, factors.solve(gradient))
    firmness = (
        factors.raw_pivots / np.maximum(np.abs(diagonal(curvature)), noise / tolerances.LEAST_FIRMNESS)
    ).min(axis=0)
    least_pivot = tolerances.RIDGE_CURVATURE * reach(gradient) + tolerances.PIVOT_NOISE * noise
    definite = (firmness > tolerances.LEAST_FIRMNESS) & (factors.raw_pivots.min(axis=0) > least_pivot)
    return Shape(held, factors, step, dot(gradient, step), np.minimum(firmness, 1.0), definite)
