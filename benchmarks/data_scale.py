"""How the CPU time of reading a file and of Kaplan-Meier grows with their size."""

import io
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, timed


def cpu_seconds(function):
    return min(timed(function, time.process_time)[1] for _ in range(3))


def kaplan_meier(count):
    import jaxsurv as js

    random = np.random.default_rng(0)
    sample = js.Sample(random.weibull(1.5, count), random.random(count) < 0.7)
    return cpu_seconds(lambda: js.survival_curve(sample))


def reading(rows, columns):
    import jaxsurv as js

    cells = np.random.default_rng(0).uniform(1, 1000, (rows, columns))
    cells[:, 1] = cells[:, 1] < 700
    titles = ["time", "event", *(f"x{place}" for place in range(columns - 2))]
    file = io.BytesIO()
    np.savetxt(file, cells, "%.6g", ",", header=",".join(titles), comments="")
    return cpu_seconds(lambda: js.read(io.BytesIO(file.getvalue())))


def run(quick: bool) -> Iterator[Row]:
    rows, columns = (10_000, 1000) if quick else (1_000_000, 16_384)
    jobs = {
        f"Kaplan-Meier, {rows:,} rows": (rows, kaplan_meier),
        f"Reading a CSV of {rows:,} rows and 4 columns": (rows, lambda size: reading(size, 4)),
        f"Reading a CSV of 100 rows and {columns:,} columns": (columns, lambda size: reading(100, size)),
    }
    for job, (size, seconds) in jobs.items():
        small, large = seconds(size // 10), seconds(size)
        yield Row(
            job, f"{large:.2f} CPU s", notes=f"{large / small:.1f} times as long as a tenth of the size"
        )
