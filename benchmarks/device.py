"""How well a study suits an accelerator: the share of its time outside XLA, and the bytes that it sends."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxsurv as js
from benchmarks.dagum_poisson import TRUTHS, draw
from benchmarks.harness import Row, in_new_process, timed
from jaxsurv.numerics.compiling import Executable


def measure(replications: int) -> list[dict[str, Any]]:
    """Every call of a program is awaited and timed, and its arguments from the host are counted."""
    totals: Counter[str] = Counter()
    call, put = Executable.__call__, jax.device_put

    def count(*arrays: Any) -> None:
        totals["bytes"] += sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))

    def watched(program: Executable, *arrays: Any) -> Any:
        count(*arrays)
        result, seconds = timed(lambda: jax.block_until_ready(call(program, *arrays)), time.process_time)
        totals["xla"] += seconds  # type: ignore[assignment]
        return result

    Executable.__call__ = watched  # type: ignore[method-assign]
    jax.device_put = lambda array, *rest: count(array) or put(array, *rest)
    family, rows = js.families.dagum_poisson, []
    for start in ("truth", None):
        for n in (25, 100, 800):
            for _ in range(2):
                totals.clear()
                study = partial(
                    js.simulate, family(**TRUTHS[0]), n, replications, start=start, progress=False
                )
                _, seconds = timed(study, time.process_time)
            row = {"start": start, "n": n, "host": 1 - totals["xla"] / seconds, "study": totals["bytes"]}
            totals.clear()
            js.fit_many(family, draw(TRUTHS[0], n, replications), start=start and TRUTHS[0])
            rows.append(row | {"fit_many": totals["bytes"]})
    return rows


def run(quick: bool) -> Iterator[Row]:
    replications = 4000 if quick else 8000
    for row in in_new_process(measure, replications, core_count=1)[0]:
        data, starts = 8 * replications * row["n"], "from the truth" if row["start"] else "default starts"
        notes = f"bytes sent over the data's: {row['study'] / data:.2f}, {row['fit_many'] / data:.2f} for `fit_many`"
        yield Row(
            f"Dagum-Poisson study, n = {row['n']}, {starts}", f"{row['host']:.0%} outside XLA", notes=notes
        )
