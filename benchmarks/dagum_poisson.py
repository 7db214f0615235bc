"""The study in Table 5 of Oluyede et al. (2016), against R's TMB."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxsurv as js
from benchmarks.harness import Row, cores, in_new_process, peak_megabytes, require_r, run_r, timed

TRUTHS = (
    {"lam": 3, "delta": 1.2, "beta": 0.2, "theta": 0.3},
    {"lam": 3.5, "delta": 1, "beta": 0.2, "theta": 0.4},
)
SIZES = (25, 50, 75, 100, 200, 400, 800)


def users_logpdf(x: Any, lam: Any, delta: Any, beta: Any, theta: Any) -> Any:
    import jax.numpy as jnp

    a = jnp.logaddexp(0, jnp.log(lam) - delta * jnp.log(x))
    constant = jnp.log(beta * lam * delta * theta / -jnp.expm1(-theta))
    return constant - (delta + 1) * jnp.log(x) - (beta + 1) * a + theta * jnp.expm1(-beta * a)


def draw(truth: dict[str, float], n: int, count: int) -> np.ndarray:
    lam, delta, beta, theta = truth.values()
    base = np.log1p(np.random.default_rng([n, int(10 * lam)]).random((count, n)) * np.expm1(theta)) / theta
    return ((base ** (-1 / beta) - 1) / lam) ** (-1 / delta)


def warm_grid(replications: int, compared: int) -> dict[str, float]:
    """CPU seconds for one fit, summed over the cells. The peer takes its turn cell by cell, so drift hits both."""
    built_in = js.families.dagum_poisson
    users = js.define("users", built_in.domains, logpdf=users_logpdf)
    totals: Counter[str] = Counter()
    # Twice, since the smallest and the largest samples differ in whether they have a sketch.
    for n in (SIZES[0], SIZES[-1]):
        times = draw(TRUTHS[0], n, replications)
        totals["compile"] += timed(partial(js.fit_many, built_in, times, start=TRUTHS[0]))[1]  # type: ignore[assignment]
        js.fit_many(built_in, times[:compared])
        js.fit_many(users, times, start=TRUTHS[0])
    for number, truth in enumerate(TRUTHS, start=1):
        for n in SIZES:
            times = draw(truth, n, replications)
            jobs = {
                "users": (users, times, truth),
                "search": (built_in, times[:compared], None),
                "ours": (built_in, times, truth),
            }
            for name, (family, rows, start) in jobs.items():
                fits, seconds = timed(partial(js.fit_many, family, rows, start=start), time.process_time)
                totals[name] += seconds / len(rows)
            with tempfile.TemporaryDirectory() as folder:
                times[:compared].tofile(Path(folder, "times.bin"))
                peer, _ = run_r("dagum_poisson.R", "fit", folder, number, n)
            totals["tmb"] += peer["seconds"] / compared
            totals["as_high"] += np.mean(fits.loglik[:compared] > np.array(peer["loglik"], float) - 1e-4)
    return {name: total if name == "compile" else total / (2 * len(SIZES)) for name, total in totals.items()}


def whole_study(replications: int) -> dict[str, float]:
    truths = [js.families.dagum_poisson(**truth) for truth in TRUTHS]
    js.simulate(truths, SIZES, replications, start="truth", progress=False).summary(keep="converged")
    return {"megabytes": peak_megabytes()}


def run(quick: bool) -> Iterator[Row]:
    require_r("TMB", "RcppEigen")
    run_r("dagum_poisson.R", "build")
    replications = 200 if quick else 5000
    warm, _ = in_new_process(warm_grid, replications, replications // 10, core_count=1)
    ours, tmb, search, users = (
        f"{1e6 * warm[name]:.0f} us a fit" for name in ("ours", "tmb", "search", "users")
    )
    notes = f"likelihood as high in {warm['as_high']:.2%}; compile {warm['compile']:.1f} s"
    yield Row("Dagum-Poisson grid, warm, one core", ours, f"TMB {tmb}", warm["tmb"] / warm["ours"], notes)
    yield Row(
        "The same with default starts", search, f"TMB from one start {tmb}", warm["tmb"] / warm["search"]
    )
    yield Row("The same through `define`", users, f"built-in {ours}", warm["ours"] / warm["users"])

    memory, seconds = in_new_process(whole_study, replications)
    _, peer = run_r("dagum_poisson.R", "study", replications, len(cores()), core_count=None)
    notes = f"peak {memory['megabytes']:.0f} MB; TMB's compile not counted"
    yield Row(
        "Dagum-Poisson study, whole cold process",
        f"{seconds:.1f} s",
        f"TMB {peer:.1f} s",
        peer / seconds,
        notes,
    )
    memory, longer = in_new_process(whole_study, 10 * replications)
    notes = f"{longer / seconds:.1f} times as long; peak {memory['megabytes']:.0f} MB"
    yield Row("The same with ten times the replications", f"{longer:.1f} s", notes=notes)
