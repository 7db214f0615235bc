"""Absurd sizes are refused by name, before any memory is asked for."""

import numpy as np
import pandas as pd
import pytest

import jaxsurv as js

TRUTH, HUGE = js.families.exponential(2.0), 10**12


def fitted():
    return js.fit("exponential", [1.0, 2.0, 4.0])


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: js.simulate(TRUTH, [10, HUGE], 1), "n"),
        (lambda: js.simulate(TRUTH, 10, 10**400), "replications"),
        (lambda: js.simulate(TRUTH, 10, 1, intervals="bootstrap", resamples=HUGE), "resamples"),
        (lambda: js.bootstrap(fitted(), HUGE), "resamples"),
        (lambda: fitted().confint("bootstrap", resamples=HUGE), "resamples"),
        (lambda: fitted().gof(resamples=HUGE), "resamples"),
        (lambda: js.bayes.Importance(draws=HUGE), "draws"),
        (lambda: js.bayes.NUTS(warmup=HUGE), "warmup"),
        (lambda: js.bayes.Gibbs(chains=HUGE), "chains"),
        (lambda: js.bayes.Metropolis(chains=1000, draws=10**6), r"warmup\)"),
        (lambda: TRUTH.sample((10**6, 10**6), seed=0), "draws"),
        (lambda: js.generators.mixture(*["weibull"] * 1000), "mixture"),
    ],
)
def test_counts(call, argument):
    with pytest.raises(ValueError, match=f"{argument} must be at most"):
        call()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("serial", "serial has 5,000 levels.*cluster="),
        ("C(hours)", "5,000 levels"),
        ("a:b", "2,000 coefficients.*largest term is a:b"),
        ("bs(hours, df=100000)", "at most 2,000 columns"),
        ("*".join(f"log(hours + {k})" for k in range(30)), "too many terms"),
        ("(a + b + hours)**40", "too many terms"),
    ],
)
@pytest.mark.filterwarnings("ignore:Covariate .* holds numbers as text")
def test_formulas(formula, message):
    unit = np.arange(5000)
    rows = pd.DataFrame({"serial": unit, "a": unit % 71, "b": unit % 73}).astype(str).assign(hours=unit + 1.0)
    with pytest.raises(ValueError, match=message):
        js.regress("weibull", rows, time="hours", event=True, aft=formula)
