"""What each common call compiles for a new family. The wait grows with the number of programs and their operations."""

import pytest
from jax.extend.core import jaxprs_in_params

import jaxsurv as js
from jaxsurv.numerics.compiling import Executable

# The most programs, and the most operations in all of them. A call reuses the programs of those before it.
BUDGETS = {
    "define": (1, 400),
    "mean": (2, 1500),
    "sample": (2, 1200),
    "fit": (1, 1000),
    "censored fit": (1, 600),
    "another size": (0, 0),
    "gof": (1, 400),
    "profile": (0, 0),
    "bootstrap": (0, 0),
    "predict mean": (1, 1600),
    "predict quantile": (0, 0),
    "Jeffreys, Type-II": (2, 7500),
    "importance": (3, 2500),
}


def operations(jaxpr):
    return sum(1 + sum(map(operations, jaxprs_in_params(equation.params))) for equation in jaxpr.eqns)


def calls():
    domains = dict.fromkeys(["a", "b", "lam"], js.positive)
    family = js.define("power_lomax", domains, cdf=lambda x, a, b, lam: 1 - lam**a * (x**b + lam) ** -a)
    yield "define"
    (truth := family(2.0, 1.5, 2.0)).mean()
    yield "mean"
    times = truth.sample(300, seed=1)
    yield "sample"
    fit = js.fit(family, times)
    yield "fit"
    js.fit(family, js.Sample(times, times < times.max()))
    yield "censored fit"
    js.fit(family, truth.quantile([k / 1000 for k in range(1, 1000)]))
    yield "another size"
    fit.gof()
    yield "gof"
    fit.confint("profile")
    yield "profile"
    js.bootstrap(fit, 5)
    yield "bootstrap"
    fit.predict("mean")
    yield "predict mean"
    fit.predict("quantile", 0.1)
    yield "predict quantile"
    js.simulate(
        truth, 50, 2, methods={"jeffreys": js.Jeffreys()}, censoring=js.censoring.TypeII(40), start="truth"
    )
    yield "Jeffreys, Type-II"
    js.fit(family, times, js.Bayes("gamma(4, 2)"))
    yield "importance"


@pytest.mark.filterwarnings("ignore::jaxsurv.FitWarning")
def test_no_call_exceeds_its_budget(monkeypatch):
    sizes, make, used = [], Executable._loaded_or_compiled, {}

    def measured(program):
        sizes.append(operations(program.traced().jaxpr.jaxpr))
        return make(program)

    monkeypatch.setattr(Executable, "_loaded_or_compiled", measured)
    for name in calls():
        used[name], sizes[:] = (len(sizes), sum(sizes)), []
    assert used.keys() == BUDGETS.keys()
    assert used["fit"][0] == 1
    over = {name: own for name, own in used.items() if own[0] > BUDGETS[name][0] or own[1] > BUDGETS[name][1]}
    assert not over, used
