"""Each summary against a conjugate posterior."""

import json
import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxsurv as js
from jaxsurv import losses
from jaxsurv.bayes._bridge import inference_data

TIMES, EVENT = np.array([0.5, 1.0, 1.5, 3.0]), np.array([1, 1, 0, 1])
SHAPE, RATE = 5, 7.0
EXACT = stats.gamma(SHAPE, scale=1 / RATE)
PREDICTIVE = stats.lomax(SHAPE, scale=RATE)


@pytest.fixture(scope="module")
def post():
    return js.posterior("exponential", js.Sample(TIMES, EVENT), "gamma(2, 1)", "importance(draws=16384)")


def test_summary_and_exports(post):
    row = post.summary(level=0.8).loc["rate"]
    expected = [EXACT.mean(), EXACT.std(), *EXACT.interval(0.8)]
    np.testing.assert_allclose(row[["mean", "sd", "lower", "upper"]], expected, rtol=5e-3)
    assert json.loads(post.to_json())["params"] == post.estimate()
    assert "converged" in repr(post)
    assert post.diagnostics["pareto_k"] < 0.7


def test_the_hpd_interval_is_the_shortest(post):
    below = optimize.minimize_scalar(lambda p: EXACT.ppf(p + 0.9) - EXACT.ppf(p), bounds=(0, 0.1)).x
    np.testing.assert_allclose(
        post.interval(0.9, kind="hpd").loc["rate"], EXACT.ppf([below, below + 0.9]), atol=0.015
    )


def test_functions_of_the_parameters(post):
    assert post.estimate(of=lambda d: d.sf(2.0)) == pytest.approx(PREDICTIVE.sf(2), rel=2e-3)
    median_life = post.estimate(losses.absolute, of=lambda d: d.quantile(0.5))
    assert median_life == pytest.approx(np.log(2) / EXACT.median(), rel=5e-3)
    np.testing.assert_allclose(post.interval(of=lambda d: d.hazard(1.0)), [EXACT.interval(0.95)], rtol=1e-2)
    with pytest.raises(ValueError, match="positive quantities"):
        post.estimate(losses.entropy, of=lambda d: d.logsf(1.0))


def test_modified_linex(post):
    """The mean of exp(c d / theta) / theta is a Bessel function."""

    def excess(d):
        z = 2 * np.sqrt(d * RATE)
        return 2 * (z / 2) ** (SHAPE - 1) * special.kv(SHAPE - 1, z) / special.gamma(SHAPE - 1) - np.exp(-1)

    assert post.estimate(losses.modified_linex(-1))["rate"] == pytest.approx(
        optimize.brentq(excess, 0.1, 2), rel=3e-3
    )


def test_prediction_and_bands(post):
    assert stats.kstest(post.predictive(4000), PREDICTIVE.cdf).pvalue > 0.001
    assert stats.kstest(post.draws["rate"][0, :2000], EXACT.cdf).pvalue > 0.001
    times = np.array([0.0, 1.0, 2.0])
    expected = np.column_stack([PREDICTIVE.sf(times), np.exp(-np.outer(times, EXACT.ppf([0.95, 0.05])))])
    np.testing.assert_allclose(post.survival_band(times, level=0.9), expected, rtol=1e-2)


def test_evidence_and_criteria(post):
    assert post.log_marginal_likelihood == pytest.approx(
        special.gammaln(SHAPE) - SHAPE * np.log(RATE), abs=1e-3
    )
    rate = post.estimate(losses.entropy)["rate"]
    loglik = 3 * np.log(rate) - 6 * rate
    expected = {"loglik": loglik, "aic": 2 - 2 * loglik, "bic": np.log(4) - 2 * loglik}
    assert post.criteria(losses.entropy) == pytest.approx(expected)


def test_arviz_gets_draws_and_the_likelihood_of_each_row(post):
    pytest.importorskip("arviz")
    exported = post.to_arviz()
    rates = np.asarray(exported.posterior["rate"])
    np.testing.assert_array_equal(rates, post.draws["rate"])
    expected = EVENT * np.log(rates[..., None]) - rates[..., None] * TIMES
    np.testing.assert_allclose(exported.log_likelihood["time"], expected, atol=1e-12)


def test_arviz_gets_one_term_for_each_unit():
    pytest.importorskip("arviz")
    counted = js.posterior("exponential", js.Sample([1.0, 3.0], weight=[2, 1]), "gamma(2, 2)", "importance")
    rates = counted.draws["rate"][..., None]
    np.testing.assert_allclose(counted.to_arviz().log_likelihood["time"], np.log(rates) - rates * [1, 1, 3])


def test_arviz_1_gets_names_that_a_data_tree_can_hold(monkeypatch):
    arviz = SimpleNamespace(__version__="1.0.0", from_dict=lambda groups, dims: list(groups["posterior"]))
    monkeypatch.setitem(sys.modules, "arviz", arviz)
    names = inference_data({"posterior": dict.fromkeys(["a:I(1 / x)", "chain", "chain_"])})
    assert names == ["a:I(1 ÷ x)", "chain_", "chain__"]


def test_it_pickles(post):
    restored = pickle.loads(pickle.dumps(post))
    assert restored.estimate(losses.entropy) == post.estimate(losses.entropy)
    assert restored.criteria() == post.criteria()


def test_plots_show_the_draws(post):
    import matplotlib.pyplot as plt

    np.testing.assert_array_equal(js.plot.trace(post).axes[0].lines[0].get_ydata(), post.draws["rate"][0])
    times, survival = js.plot.survival_band(post).lines[0].get_data()
    np.testing.assert_allclose(survival, PREDICTIVE.sf(times), rtol=3e-3)
    assert js.plot.posterior_density(post, "rate").get_xlabel() == "rate"
    plt.close("all")
