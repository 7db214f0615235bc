"""How often the default search reaches the best mode of two Weibulls that a wide SciPy search found."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jaxsurv as js
from benchmarks.harness import Row, timed
from jaxsurv.results.result import fitted_of
from jaxsurv.solve.newton import maximise
from tests.reference import load
from tests.reference.make_mixture_modes import STARTS, STEEPEST, sample

TOLERANCE = 1e-3


def best_moderate(fits: js.Fits) -> np.ndarray:
    """The highest end of a run with both shapes in the reference's range. A steeper mode may hide it in the result."""
    model = fitted_of(fits).model
    with np.errstate(all="ignore"):
        starts = model.starts(model.problem())
        owners = np.repeat(np.arange(len(model)), starts.shape[2])
        runs = maximise(model.objective, owners, starts.reshape(len(starts), -1), model.box)
    shapes = np.exp(runs.points[[0, 2]])
    # At the limit of a cure a component lies beyond all the times, and its shape does not matter.
    beyond = np.exp(runs.points[[1, 3]] + model.log_unit[owners]) > model.batch.lower.max(axis=1)[owners]
    heights = np.where(((shapes < STEEPEST) | beyond).all(axis=0), runs.value, -np.inf)
    return heights.reshape(len(model), -1).max(axis=1) + model.constant


def run(quick: bool) -> Iterator[Row]:
    for kind, stored in load("mixture_modes").items():
        best = np.array(stored[: 10 if quick else None])
        rows = (sample(kind, seed) for seed in range(len(best)))
        samples = [js.Sample(time, event, weight=weight) for time, event, weight in rows]
        fits, seconds = timed(partial(js.fit_many, f"{kind}(weibull, weibull)", samples))
        higher = fits.loglik > best + TOLERANCE
        steep = np.maximum(fits.params["shape1"], fits.params["shape2"]) > STEEPEST
        yield Row(
            f"Best mode of {kind}(weibull, weibull), {len(best)} samples",
            f"{np.sum(fits.loglik > best - TOLERANCE)} as high or higher",
            f"SciPy from {STARTS} starts, shapes below {STEEPEST:g}",
            notes=f"{higher.sum()} higher, of which {np.sum(higher & steep)} steeper; "
            f"some run reached the reference in {np.sum(best_moderate(fits) > best - TOLERANCE)}; "
            f"{np.sum(fits.status == 'no_maximum')} no_maximum; {seconds:.0f} s with compiling",
        )
