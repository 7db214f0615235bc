"""What a user waits for in a new process with no compile cache, against a process that uses lifelines."""

import compileall
import importlib.util
import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import HERE, MissingPeer, Row, in_new_process, run_command, run_process

FORMULAS: dict[str, Callable[..., Any]] = {
    "cdf": lambda x, a, b, lam: 1 - lam**a * (x**b + lam) ** -a,
    "pdf": lambda x, a, b, lam: a * b * lam**a * x ** (b - 1) * (x**b + lam) ** (-a - 1),
}
LIFELINES = """
import json, sys, lifelines, pandas
rows = pandas.read_csv(sys.argv[1])
fits = {name.lower(): getattr(lifelines, name + "Fitter")().fit(rows.time, rows.event) for name in sys.argv[2:]}
print(json.dumps({name: fit.AIC_ for name, fit in fits.items()}))
"""
POSTERIOR = """
import sys, jaxsurv as js
print(js.posterior("weibull", js.read(sys.argv[1]), "gamma(2, 0.1)").params["shape"])
"""
FOUR = "Exponential", "Weibull", "LogNormal", "LogLogistic"


def whole_paper(given: str) -> dict[str, float]:
    """The computing in a typical paper on a new distribution, the power Lomax. Returns each call's seconds."""
    import jaxsurv as js

    warnings.simplefilter("ignore", js.FitWarning)
    seconds = {}

    def call(name: str, function: Callable[..., Any], *positional: Any, **named: Any) -> Any:
        start = time.perf_counter()
        result = function(*positional, **named)
        seconds[name] = time.perf_counter() - start
        return result

    def study(name: str, n: Any, replications: int, methods: dict[str, Any], **design: Any) -> None:
        call(name, lambda: js.simulate(truth, n, replications, methods=methods, **design).summary())

    family = call(
        "define",
        js.define,
        "power_lomax",
        dict.fromkeys(["a", "b", "lam"], js.positive),
        **{given: FORMULAS[given]},
    )
    truth = family(4.0, 1.5, 2.0)
    for name in ("mean", "variance", "skewness", "kurtosis", "gini", "mode"):
        call(name, getattr(truth, name))
    call("entropy", truth.entropy, 2)
    data = call("sample", truth.sample, 120, seed=1)
    fit = call("fit", js.fit, family, data)
    call("compare", js.compare, [fit, "weibull", "gamma"], data)
    call("gof", fit.gof, resamples=200)
    call("confint", fit.confint, "profile")
    call("predict", fit.predict, "mean")
    with tempfile.TemporaryFile() as file:
        call("overview", lambda: js.plot.overview(fit).savefig(file))
    estimators = js.MLE(), js.MPS(), js.LeastSquares(), js.CramerVonMises(), js.AndersonDarling()
    study("five estimators", [30, 100], 500, {type(each).__name__: each for each in estimators})
    study(
        "censored Jeffreys",
        50,
        200,
        {"jeffreys": js.Jeffreys()},
        censoring=js.censoring.TypeII(40),
        start="truth",
    )
    engines = 'lindley(about="mode")', "metropolis"
    study("Bayes", 50, 200, {engine: js.Bayes("gamma(4, 2)", engine) for engine in engines})
    return seconds


def interval_regression() -> str:
    import pandas as pd

    import jaxsurv as js

    random = np.random.default_rng(0)
    x = random.normal(size=300)
    looks = np.floor(4 * np.exp(0.5 * x) * random.gamma(3, size=300) ** 0.7)
    frame = pd.DataFrame(
        {"x": x, "lower": np.minimum(looks, 20), "upper": np.where(looks < 20, looks + 1, np.inf)}
    )
    return js.regress("generalized_gamma", frame, aft="x", lower="lower", upper="upper").status


def run(quick: bool) -> Iterator[Row]:
    if importlib.util.find_spec("lifelines") is None:
        raise MissingPeer("lifelines")
    # As an installer does, and did for the peer.
    compileall.compile_dir(HERE.parent / "jaxsurv", quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        random, table = np.random.default_rng(0), Path(folder, "units.csv")
        life, stop = 100 * random.weibull(1.5, 70), random.uniform(0, 250, 70)
        np.savetxt(
            table, np.c_[np.minimum(life, stop), life < stop], "%g", ",", header="time,event", comments=""
        )
        yield from _commands(table, 1 if quick else 3)
        yield from _papers(table, ["cdf"] if quick else list(FORMULAS))


def _python(code: str, *arguments: Any) -> tuple[Any, float]:
    return run_process([sys.executable, "-c", code, *arguments])


def _commands(table: Path, repeats: int) -> Iterator[Row]:
    """The jobs take turns, and each one's best time counts."""
    best: dict[str, float] = {}
    for repeat in range(repeats):
        cache, saved = table.with_name(f"cache{repeat}"), table.with_name("ranking.json")
        compare = [
            "env",
            f"JAX_COMPILATION_CACHE_DIR={cache}",
            sys.executable,
            "-m",
            "jaxsurv",
            "compare",
            table,
            "--output",
            saved,
        ]
        aics, peer = _python(LIFELINES, table, *FOUR)
        seconds = {"peer": peer, "first": run_command(compare)[1], "second": run_command(compare)[1]}
        seconds["posterior"] = _python(POSTERIOR, table)[1]
        best = {name: min(value, best.get(name, np.inf)) for name, value in seconds.items()}
    ours = {model["model"]: model["aic"] for model in json.loads(saved.read_text())["models"]}
    agreement = (
        f"six families, with profile intervals; AICs within {max(abs(ours[n] - aics[n]) for n in aics):.0e}"
    )
    for name, job, notes in (
        ("first", "`jaxsurv compare`, 70 rows, first run", agreement),
        ("second", "The same, second run", ""),
        ("posterior", "The first default `js.posterior` of a Weibull", ""),
    ):
        yield _row(job, best[name], "lifelines, four families", best["peer"], notes)


def _papers(table: Path, forms: list[str]) -> Iterator[Row]:
    def lifelines() -> float:
        return min(_python(LIFELINES, table, "Weibull")[1] for _ in range(2))

    status, seconds = in_new_process(interval_regression)
    yield _row(
        "Generalised gamma regression, 300 interval rows", seconds, "lifelines, one fit", lifelines(), status
    )
    for given in forms:
        calls, seconds = in_new_process(whole_paper, given)
        longest = max(calls, key=calls.get)
        notes = f"longest call: {longest}, {calls[longest]:.1f} s"
        yield _row(f"A whole paper from the {given}", seconds, "lifelines, one fit", lifelines(), notes)


def _row(job: str, seconds: float, peer: str, peer_seconds: float, notes: str) -> Row:
    notes = "; ".join(filter(None, [f"{seconds / peer_seconds:.2f} times as long", notes]))
    return Row(job, f"{seconds:.1f} s", f"{peer}: {peer_seconds:.1f} s", notes=notes)
