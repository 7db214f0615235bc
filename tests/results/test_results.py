import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxsurv as js

Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def fit(kevlar):
    return js.fit("weibull", kevlar)


def delta_method(fit, function):
    point = np.array(list(fit.params.values()))
    gradient = np.array([function(*point + 1e-6 * e) - function(*point - 1e-6 * e) for e in np.eye(2)]) / 2e-6
    return function(*point), np.sqrt(gradient @ fit.cov @ gradient)


@pytest.mark.parametrize(
    ("quantity", "function"),
    [
        ("quantile(0.1)", lambda k, s: stats.weibull_min.ppf(0.1, k, scale=s)),
        ("hazard(2)", lambda k, s: k / s * (2 / s) ** (k - 1)),
        ("pdf(2)", lambda k, s: stats.weibull_min.pdf(2, k, scale=s)),
        ("cumhazard(2)", lambda k, s: (2 / s) ** k),
        ("mean", lambda k, s: s * special.gamma(1 + 1 / k)),
    ],
)
def test_positive_quantities_are_symmetric_in_the_log(fit, quantity, function):
    value, se = delta_method(fit, function)
    expected = [value, se, value * np.exp(-Z * se / value), value * np.exp(Z * se / value)]
    np.testing.assert_allclose(fit.predict(quantity).iloc[0], expected, 1e-7)


def test_a_weibulls_probabilities_are_symmetric_in_the_log_cumulative_hazard(fit):
    value, se = delta_method(fit, lambda k, s: stats.weibull_min.sf(8, k, scale=s))
    limits = value ** np.exp(np.array([-Z, Z]) * se / (value * np.log(value)))
    np.testing.assert_allclose(fit.predict("survival", 8).iloc[0], [value, se, *limits], 1e-7)
    np.testing.assert_allclose(fit.predict("cdf", 8).iloc[0], [1 - value, se, *(1 - limits[::-1])], 1e-7)
    assert fit.predict("sf", 8, scale="natural")["lower"].item() == pytest.approx(value - Z * se)


def test_the_ends_of_the_time_axis(fit):
    table = fit.predict("sf", [0, 1e-30, 300])
    assert table.loc[0].tolist() == [1, 0, 1, 1]
    assert table.loc[1e-30, "lower"] == 1
    assert 0 < table.loc[300, "lower"] < table.loc[300, "estimate"] < table.loc[300, "upper"] < 1


def test_a_restricted_mean_is_at_most_its_time_unless_the_scale_is_natural():
    fit = js.fit("weibull", [3, 9, 4, 12, 7, 20])
    assert fit.predict("restricted_mean", 3)["upper"].item() == 3
    assert fit.predict("restricted_mean", 3, scale="natural")["upper"].item() > 3


def test_the_unit_of_time_only_rescales(fit, kevlar):
    other = js.fit("weibull", 1e9 * np.asarray(kevlar))
    np.testing.assert_allclose(other.predict("quantile", 0.1), 1e9 * fit.predict("quantile", 0.1), 1e-7)
    np.testing.assert_allclose(other.predict("hazard", 2e9), fit.predict("hazard", 2) / 1e9, 1e-7)


def test_a_users_function_sees_what_it_closes_over(fit):
    def shape_times(d, x):
        return factor * x * d.params["shape"]

    for factor in (1, 3):
        table = fit.predict(shape_times, [1, 2], domain=js.positive)
        np.testing.assert_allclose(table.loc[2, "lower":], 2 * factor * fit.confint().loc["shape"])


def test_bootstrap_limits_approach_the_exact_law_of_the_estimate():
    fit = js.fit("exponential", np.arange(1.0, 13))
    law = stats.invgamma(12, scale=12 * fit.params["rate"])
    rate = fit.confint("bootstrap", resamples=4000).loc["rate"]
    np.testing.assert_allclose(rate, law.interval(0.95), 0.04)
    hazard = fit.predict("hazard", 5, method="bootstrap", resamples=4000).iloc[0]
    np.testing.assert_allclose(hazard["lower":], rate)
    assert hazard["se"] == pytest.approx(law.std(), rel=0.06)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_many_fits_agree_with_single_ones(method):
    samples = [js.Sample([1, 2, 4, 8, 9]), js.Sample([3, 5], event=0), js.Sample([2, 3, 7], weight=[2, 1, 1])]
    fits, options = js.fit_many("exponential", samples), {"method": method, "resamples": 50}
    for index in (0, 2):
        single = js.fit("exponential", samples[index])
        np.testing.assert_allclose(fits.confint(**options).loc[index], single.confint(**options), 1e-6)
        both = (result.predict("hazard", [1, 2], **options) for result in (fits, single))
        np.testing.assert_allclose(next(both).loc[index], next(both), 1e-6)
    assert fits.confint(**options).loc[1].isna().all(axis=None) == (method != "profile")
    assert [each.n for each in fits] == [5, 2, 4]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.confint("profil"), "Did you mean 'profile'"),
        (lambda fit: fit.confint("profile", level=95), "pass 0.95"),
        (lambda fit: fit.confint("credible"), "need method=Bayes"),
        (lambda fit: fit.summary(intreval="profile"), "intreval"),
        (lambda fit: fit.predict("hazzard", 1), "Did you mean 'hazard'"),
        (lambda fit: fit.predict("quantile", 10), "pass 0.1"),
        (lambda fit: fit.predict("sf"), "needs a value for at"),
        (lambda fit: fit.predict("sf", [1, -1]), "not negative"),
        (lambda fit: fit.predict("sf", "profile"), "list of numbers"),
        (lambda fit: fit.predict("mean", "profile"), "takes no argument"),
        (lambda fit: fit.predict(lambda d: d.params["shape"] * np.ones(2)), "one number"),
        (lambda fit: fit.predict(lambda d: np.log(d.params["shape"])), "jax.numpy"),
        (lambda fit: fit.predict(lambda d: -d.params["shape"], domain=js.positive), "gives no number"),
    ],
)
def test_bad_arguments(fit, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fit)


def test_results_pickle(fit):
    fits = js.fit_many("weibull", [[1, 2, 4], [2, 3, 9]])
    for result in (fit, fits):
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy) == repr(result)
        pd.testing.assert_frame_equal(copy.confint("profile"), result.confint("profile"))


def test_exports_say_which_interval_and_which_status(fit):
    document = json.loads(fit.to_json(interval="profile", level=0.9))
    assert (document["params"], document["status"]) == (fit.params, "converged")
    assert document["summary"][0]["interval"] == "90% profile"
    assert document["summary"][0]["lower"] == fit.confint("profile", level=0.9).iloc[0, 0]
    with pytest.warns(js.FitWarning):
        runaway = js.fit("weibull", [5, 5, 5])
    for text in (repr(runaway), runaway._repr_html_(), runaway.to_markdown(), runaway.to_latex()):
        assert "No maximum exists" in text
