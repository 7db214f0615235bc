"""How often the default search reaches the best mode of two Weibulls that a wide SciPy search found."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jaxsurv as js
from benchmarks.harness import Row, timed
from tests.reference import load
from tests.reference.make_mixture_modes import STARTS, STEEPEST, sample

TOLERANCE = 1e-3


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
            f"{np.sum(fits.status == 'no_maximum')} no_maximum; {seconds:.0f} s with compiling",
        )
