"""Varied fits, intervals and posteriors, written against the first release's public calls.

`tools.against_release` runs this file under two versions of jaxsurv. It prints one line of JSON for each case.
"""

import json
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxsurv as js

Case = tuple[str, Callable[[], Any]]

FAMILIES = (
    "exponential",
    "weibull",
    "lognormal",
    "gompertz",
    "nadarajah_haghighi",
    "quasi_lindley",
    "dagum_poisson",
    "cure(weibull)",
    "threshold(weibull)",
    "mixture(weibull, weibull)",
)
METHODS = {
    "expected": js.MLE(information="expected"),
    "jeffreys": js.Jeffreys(),
    "penalised": js.Penalised(lambda **values: -sum(jnp.log1p(value**2) for value in values.values())),
    "firth": js.Firth(),
    "cox_snell": js.CoxSnell(),
    "mps": js.MPS(),
    "least_squares": js.LeastSquares(weighted=True),
    "anderson_darling": js.AndersonDarling(),
}
ENGINES = ("lindley", 'lindley(about="mode")', "tierney_kadane", "importance", "metropolis")
NEW_ROWS = pd.DataFrame({"load": [15.0, 25.0], "maker": ["A", "C"]})


@cache
def samples() -> dict[str, js.Sample]:
    random = np.random.default_rng(0)
    life, stop = 40 * random.weibull(1.6, 600), random.uniform(0, 110, 600)
    time, event, inspected = np.minimum(life, stop), life <= stop, np.floor(life / 15) * 15
    return {
        "kevlar": js.datasets.load("kevlar"),
        "failure_20": js.datasets.load("failure_20"),
        "tiny": js.Sample(1e-7 * life[:6]),
        "censored": js.Sample(time[:60], event[:60]),
        "large": js.Sample(1e5 * time, event),
        "counts": js.Sample(time[:25], event[:25], weight=random.integers(1, 9, 25)),
        "sampling": js.Sample(time[:80], event[:80], sampling_weight=random.uniform(1, 4, 80)),
        "late_entry": js.Sample(time[:70], event[:70], entry=time[:70] * random.uniform(0, 0.6, 70)),
        "grouped": js.Sample.intervals(inspected[:90], inspected[:90] + 15),
        "progressive": js.Sample.progressive(np.sort(life[:12]), [2, 0, 1] * 4),
        "no_failures": js.Sample(time[:9], np.zeros(9)),
    }


@cache
def frame(n: int) -> pd.DataFrame:
    random = np.random.default_rng(n)
    table = pd.DataFrame({"load": random.uniform(10, 30, n), "maker": random.choice(list("ABC"), n)})
    life = np.exp(7 - 0.08 * table["load"] + 0.5 * (table["maker"] == "B")) * random.weibull(2, n)
    table["hours"], table["failed"] = np.minimum(life, 400), life < 400
    table["spared"], table["stamp"] = table["failed"] & (table["maker"] != "C"), 1.6e9 + 1e3 * table["load"]
    return table.assign(w=random.integers(1, 4, n), entry=table["hours"] * random.uniform(0, 0.5, n))


def fit(family: str, data: str, method: str = "mle") -> Any:
    return js.fit(family, samples()[data], METHODS.get(method, js.MLE()))


def regress(family: str, n: int = 150, event: str = "failed", **options: Any) -> Any:
    return js.regress(family, frame(n), time="hours", event=event, **options)


def outline(result: Any) -> dict[str, Any]:
    """Where a search stopped without an estimate is no result, so it is left out."""
    fields = ["status", "message"]
    if result.status in ("converged", "boundary", "unreliable"):
        fields += ["params", "se", "loglik", "aic"]
    return {name: getattr(result, name) for name in fields}


def fits() -> Iterator[Case]:
    for family in FAMILIES:
        for data in samples():
            yield f"fit {family} {data}", lambda f=family, d=data: outline(fit(f, d))
    for family in ("weibull", "nadarajah_haghighi"):
        for method in METHODS:
            for data in ("kevlar", "failure_20", "tiny", "censored", "counts", "sampling"):
                yield f"{method} {family} {data}", lambda f=family, d=data, m=method: outline(fit(f, d, m))
    for family, data in [("quasi_lindley", "kevlar"), ("quasi_lindley", "failure_20"), ("gompertz", "tiny")]:
        yield f"jeffreys {family} {data}", lambda f=family, d=data: outline(fit(f, d, "jeffreys"))
    for data in ("late_entry", "grouped", "progressive"):
        yield f"jeffreys weibull {data}", lambda d=data: outline(fit("weibull", d, "jeffreys"))
    times = np.random.default_rng(1).weibull(0.8, (200, 15))
    for family in ("weibull", "dagum_poisson", "nadarajah_haghighi"):
        yield f"fit_many {family}", lambda f=family: js.fit_many(f, times).status


def intervals() -> Iterator[Case]:
    calls = {
        "summary": lambda r: r.summary(),
        "profile": lambda r: r.confint("profile", level=0.9),
        "sf": lambda r: r.predict("sf", [0, 0.5, 30]),
        "b10 profile": lambda r: r.predict("B10", method="profile"),
        "b10 bootstrap": lambda r: r.predict("B10", method="bootstrap", resamples=40, seed=3),
        "bca": lambda r: js.bootstrap(r, 40, kind="nonparametric", seed=1).summary(interval="bca"),
        "resamples": lambda r: js.bootstrap(r, 12, seed=2).params,
        "gof": lambda r: r.gof(resamples=19),
    }
    chosen = [("weibull", data) for data in samples() if data != "large"]
    chosen += [("lognormal", "censored"), ("gompertz", "counts"), ("nadarajah_haghighi", "failure_20")]
    for family, data in chosen:
        for name, call in calls.items():
            yield f"{name} {family} {data}", lambda f=family, d=data, c=call: c(fit(f, d))
    yield "jeffreys profile", lambda: fit("nadarajah_haghighi", "failure_20", "jeffreys").confint("profile")
    yield "edge profile", lambda: fit("quasi_lindley", "kevlar").confint("profile")
    yield "own function", lambda: fit("weibull", "kevlar").predict(lambda d: d.sf(1.0) / d.sf(0.5))
    yield "compare", lambda: js.compare(["exponential", "weibull", "lognormal"], samples()["censored"])
    yield "eta", lambda: js.choose_eta(fit("weibull", "tiny"), etas=[0.3, 1], replications=20).summary()
    for method in ("chi2", "bootstrap"):
        pair = partial(map, partial(fit, data="censored"), ("exponential", "weibull"))
        yield f"lr {method}", lambda m=method, p=pair: js.lr_test(*p(), method=m, resamples=29).summary()


def regressions() -> Iterator[Case]:
    models: dict[str, Callable[[], Any]] = {
        "scale": partial(regress, "weibull", formulas={"scale": "load + maker"}),
        "both": partial(regress, "weibull", formulas={"scale": "load", "shape": "0 + maker"}),
        "aft": partial(regress, "lognormal", aft="load + maker", weight="w"),
        "ph": partial(regress, "gompertz", ph="load", entry="entry"),
        "mu": partial(regress, "lognormal", formulas={"mu": "stamp"}, sampling_weight="w"),
        "cure": partial(regress, "cure(weibull)", formulas={"cured": "load"}),
        "spared": partial(regress, "weibull", event="spared", formulas={"scale": "load + maker"}),
        "flat": partial(regress, "weibull", formulas={"scale": "load"}, aft="load"),
        "large": partial(regress, "weibull", 20000, formulas={"scale": "load + maker"}),
        "jeffreys": partial(
            regress, "weibull", 40, "spared", formulas={"scale": "maker"}, method=js.Jeffreys()
        ),
    }
    calls = {
        "fit": outline,
        "profile": lambda r: r.confint("profile"),
        "anova": lambda r: r.anova(),
    }
    with_estimate = {
        "summary": lambda r: r.summary(),
        "sf": lambda r: r.predict("sf", [0, 200], rows=NEW_ROWS.assign(stamp=1.6e9 + 2e4)),
        "residuals": lambda r: r.residuals().head(),
    }
    for model, make in models.items():
        for name, call in (calls | ({} if model in ("spared", "flat") else with_estimate)).items():
            yield f"regression {model} {name}", lambda m=make, c=call: c(m())


def posteriors() -> Iterator[Case]:
    def posterior(family: str, data: str, prior: str, engine: str) -> dict[str, Any]:
        found = js.posterior(family, samples()[data], prior, engine, seed=4)
        return {"status": found.status, "summary": found.summary(), "linex": found.estimate("linex(0.1)")}

    for engine in ENGINES:
        for family, data in [("weibull", "kevlar"), ("weibull", "censored"), ("lognormal", "late_entry")]:
            for prior in ("gamma(2, 0.1)", "improper"):
                yield (
                    f"posterior {engine} {family} {data} {prior}",
                    partial(posterior, family, data, prior, engine),
                )
        method = js.Bayes("gamma(2, 0.1)", engine, "entropy")
        yield f"bayes {engine}", lambda m=method: js.fit("weibull", samples()["censored"], m).summary()
    yield "posterior jeffreys", partial(posterior, "nadarajah_haghighi", "kevlar", "jeffreys", "importance")
    yield "posterior cure", partial(posterior, "cure(weibull)", "censored", "gamma(2, 0.1)", "importance")
    yield "posterior gibbs", partial(posterior, "exponential", "tiny", "jeffreys", "gibbs")
    prior, formulas = {"shape": "gamma(2, 1)", "*": "normal(0, 10)"}, {"scale": "load"}
    for engine in ("lindley", "importance"):
        yield (
            f"regression posterior {engine}",
            lambda e=engine: regress("weibull", formulas=formulas).posterior(prior, engine=e).summary(),
        )
        yield (
            f"regression bayes {engine}",
            lambda e=engine: regress("weibull", formulas=formulas, method=js.Bayes(prior, e)).summary(),
        )


def studies() -> Iterator[Case]:
    truth = js.families.weibull(shape=1.5, scale=20)
    schemes = {"none": None, "type I": js.censoring.TypeI(25), "type II": js.censoring.TypeII(9)}
    schemes |= {"random": js.censoring.Random(js.families.exponential(rate=0.02))}
    for name, scheme in schemes.items():
        run = partial(js.simulate, truth, 12, 6, censoring=scheme, seed=5)
        yield f"study {name}", lambda run=run: run().results()
        yield f"study sample {name}", lambda run=run: run().sample(0, 3).lower
    methods = {"mle": js.MLE(), "bayes": js.Bayes("gamma(2, 0.1)")}
    options = {"targets": "quantile(0.1)", "intervals": ["profile", "bootstrap"], "resamples": 20}
    yield "study intervals", lambda: js.simulate(truth, 15, 4, methods=methods, **options).results()


def plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        table = {str(title): column.tolist() for title, column in value.items()}
        return {"(title)": value.columns.name, "(index)": list(map(str, value.index)), **table}
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def main(pattern: str) -> None:
    warnings.simplefilter("ignore")
    for group in (fits, intervals, regressions, posteriors, studies):
        for name, case in group():
            if re.search(pattern, name):
                try:
                    result = plain(case())
                except Exception as error:  # A refusal is a result too.
                    result = {"(error)": f"{type(error).__name__}: {error}"}
                print(json.dumps([name, result]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
