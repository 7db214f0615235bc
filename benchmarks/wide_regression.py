"""A Weibull regression on 5,000 right-censored rows and 500 covariates, against survreg, in CPU seconds."""

import tempfile
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, in_new_process, require_r, run_r, timed


def simulate(count, width):
    import pandas as pd

    random = np.random.default_rng(0)
    covariates = random.normal(size=(count, width))
    life = np.exp(covariates @ random.normal(0, 0.03, width)) * random.weibull(1.5, count)
    frame = pd.DataFrame(covariates).add_prefix("x")
    return frame.assign(time=np.minimum(life, 2), event=1 * (life < 2))


def ours(count, width):
    import jaxsurv as js

    frame = simulate(count, width)

    def fit(names):
        return js.regress("weibull", frame, time="time", event="event", formulas={"scale": " + ".join(names)})

    fit(["x0"])
    result, seconds = timed(lambda: fit(frame.columns[:width]), time.process_time)
    return {"seconds": seconds, "coefficients": list(result.params.values())[1:]}


def run(quick: bool) -> Iterator[Row]:
    require_r("survival")
    count, width = (1000, 100) if quick else (5000, 500)
    own, _ = in_new_process(ours, count, width, core_count=1)
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        simulate(count, width).to_csv(file.name, index=False)
        peer, _ = run_r("survreg_wide.R", file.name)
    gap = np.abs(np.subtract(own["coefficients"], peer["coefficients"])).max()
    yield Row(
        f"Weibull regression, {count:,} rows, {width} covariates, one core, warm",
        f"{own['seconds']:.2f} s",
        f"survreg {peer['seconds'][0]:.2f} s",
        peer["seconds"][0] / own["seconds"],
        f"coefficients within {gap:.0e}",
    )
