"""Fits with the Jeffreys penalty at n = 50, on one core, against R's nlminb and integrate."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxsurv as js
from benchmarks.harness import Row, in_new_process, require_r, run_r, timed

N = 50
PEERS = {"nadarajah_haghighi": "jeffreys.R", "quasi_lindley": "jeffreys_lindley.R"}
# No table serves these, so each step takes a quadrature. The first also solves for its nodes.
INTEGRATED = "power_lindley", "dagum"


def draw(family: str, count: int) -> np.ndarray:
    """With every parameter 1. The Nadarajah-Haghighi is then exponential, and the quasi-Lindley half gamma."""
    random = np.random.default_rng(0)
    shapes = 1 + (random.random((count, N)) < 0.5) * ("lindley" in family)
    times = random.gamma(shapes)
    return np.expm1(times) if family == "dagum" else times


def ours(family: str, count: int, compared: int) -> dict[str, Any]:
    """R takes its turn between ours, so drift hits both."""
    times, results = draw(family, count), {}
    for label, start in (
        ("one start", dict.fromkeys(js.family(family).parameters, 1.0)),
        ("default starts", None),
    ):
        fit = partial(js.fit_many, family, times, js.Jeffreys(0.5), start=start)
        (_, first), *warm = (timed(fit, time.process_time) for _ in range(3))
        fits, seconds = min(warm, key=lambda run: run[1])
        notes = f"{fits.counts['converged']} of {count} converged; first call {first:.1f} s"
        results[label] = {"seconds": seconds / count, "notes": notes}
        if family in PEERS:
            with tempfile.TemporaryDirectory() as folder:
                np.savetxt(path := Path(folder, "samples.txt"), times[:compared])
                peer = min((run_r(PEERS[family], path)[0] for _ in range(2)), key=lambda run: run["seconds"])
            close = np.isclose(
                np.column_stack(list(fits.params.values()))[:compared], peer["estimates"], 1e-3, 1e-5
            )
            notes += f"; {close.all(axis=1).sum()} of R's {compared} estimates agree to three digits"
            results[label] |= {"peer": peer["seconds"] / compared, "notes": notes}
    return results


def run(quick: bool) -> Iterator[Row]:
    require_r()
    for family in (*PEERS, *INTEGRATED):
        count = (2000 if quick else 20000) // (1 if family in PEERS else 20)
        for label, own in in_new_process(ours, family, count, count // 40, core_count=1)[0].items():
            peer = (
                (f"R {1e3 * own['peer']:.1f} ms", own["peer"] / own["seconds"])
                if "peer" in own
                else ("", None)
            )
            yield Row(
                f"Jeffreys, {family}, {label}", f"{1e6 * own['seconds']:.0f} us a fit", *peer, own["notes"]
            )
