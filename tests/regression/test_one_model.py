"""What a regression shares with a fit. Two exponential groups have a closed form for nearly all of it."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import digamma

import jaxsurv as js

RANDOM = np.random.default_rng(0)
GROUPS = pd.DataFrame(
    {"time": RANDOM.exponential(size=20) * np.repeat([3, 9], [8, 12]), "g": ["a"] * 8 + ["b"] * 12}
)
COUNTS, TOTALS = np.array([8, 12]), GROUPS.groupby("g")["time"].sum().to_numpy()
BOTH = {"g": ["a", "b"]}
LIFE, STOP = RANDOM.lognormal(2, 0.7, 40), RANDOM.uniform(5, 30, 40)
CENSORED = pd.DataFrame(
    {"time": np.minimum(LIFE, STOP), "event": LIFE < STOP, "entry": np.minimum(LIFE, STOP) / 4}
)


def by_group(method=js.MLE()):  # noqa: B008
    return js.regress("exponential", GROUPS, event=True, formulas={"rate": "0 + g"}, method=method)


def values(result):
    return np.array(list(result.params.values()))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (js.MLE(information="expected"), np.log(COUNTS / TOTALS)),
        (js.CoxSnell(), np.log(COUNTS / TOTALS) - 1 / (2 * COUNTS)),
        (js.Firth(), np.log((COUNTS - 0.5) / TOTALS)),
    ],
    ids=repr,
)
def test_corrections_have_their_closed_forms(method, expected):
    fit = by_group(method)
    np.testing.assert_allclose(values(fit), expected, atol=1e-7)
    np.testing.assert_allclose(fit.cov, np.diag(1 / COUNTS), atol=1e-9)


def test_a_penalty_takes_the_coefficients_as_a_dict():
    fit = by_group(js.Penalised(lambda b: -((b["rate:g[a]"] - b["rate:g[b]"]) ** 2), weight=3))

    def loss(b):
        return TOTALS @ np.exp(b) - COUNTS @ b + 3 * (b[0] - b[1]) ** 2

    best = optimize.minimize(loss, [-1, -1], tol=1e-12).x
    np.testing.assert_allclose(values(fit), best, atol=1e-6)
    curvature = np.diag(TOTALS * np.exp(best)) + 6 * np.array([[1, -1], [-1, 1]])
    np.testing.assert_allclose(fit.cov, np.linalg.inv(curvature), rtol=1e-5)


@pytest.mark.parametrize(
    "method", [js.MPS(), js.LeastSquares(), js.CramerVonMises(), js.AndersonDarling()], ids=repr
)
def test_an_estimator_that_ranks_says_that_it_cannot(method):
    with pytest.raises(ValueError, match="no meaning with covariates"):
        by_group(method)


def test_profile_limits_of_a_prediction():
    found = by_group().predict("quantile", [0.1, 0.5], rows=BOTH, method="profile")
    for row, (n, total) in enumerate(zip(COUNTS, TOTALS, strict=True)):
        ratios = [
            optimize.brentq(lambda r, n=n: 2 * n * (r - 1 - np.log(r)) - stats.chi2.ppf(0.95, 1), *ends)
            for ends in ((1, 9), (0.1, 1))
        ]
        expected = np.outer(-np.log([0.9, 0.5]), total / n / np.array(ratios))
        np.testing.assert_allclose(found.loc[row, ["lower", "upper"]], expected, rtol=1e-6)


def test_bootstrap_limits_follow_the_exact_distribution():
    fit, exact = (
        by_group(),
        stats.gamma(COUNTS[:, None], scale=(TOTALS / COUNTS**2)[:, None]).ppf([0.025, 0.975]),
    )
    found = fit.predict("median", rows=BOTH, method="bootstrap", resamples=4000)[["lower", "upper"]]
    np.testing.assert_allclose(found, np.log(2) * exact, rtol=0.05)
    own = js.bootstrap(fit, 4000).interval(lambda d: d.quantile(0.5), rows=BOTH)
    np.testing.assert_allclose(np.transpose(own), found, rtol=1e-9)


def test_a_study_of_a_regression_finds_the_known_bias(tmp_path):
    fit, methods = by_group(), {"mle": js.MLE(), "firth": js.Firth()}
    summary = (
        js.simulate(fit, replications=3000, methods=methods, start="truth").summary().set_index("method")
    )

    assert summary["truth"].tolist() == 2 * values(fit).tolist()
    for method, numerator in (("mle", COUNTS), ("firth", COUNTS - 0.5)):
        rows = summary.loc[method]
        assert (abs(rows["bias"] - (np.log(numerator) - digamma(COUNTS))) < 3.5 * rows["bias_mcse"]).all()

    js.simulate(fit, replications=4, store=tmp_path)
    extended = js.simulate(fit, replications=9, store=tmp_path)
    pd.testing.assert_frame_equal(extended.summary(), js.simulate(fit, replications=9).summary())
    again = js.regress(
        "exponential", GROUPS.assign(time=extended.sample(0, 7).lower), event=True, formulas=fit.formulas
    )
    np.testing.assert_allclose(extended.results().query("replication == 7")["estimate"], values(again))
    with pytest.raises(ValueError, match="computes different values"):
        js.simulate(again, replications=9, store=tmp_path)


def test_a_study_of_a_regression_can_try_another_censoring():
    study = js.simulate(by_group(), replications=3, censoring=js.censoring.TypeII(15))
    assert np.isfinite(study.sample(0, 1).upper).sum() == 15
    with pytest.raises(ValueError, match="replications=1000"):
        js.simulate(by_group(), 1000)


def test_goodness_of_fit_is_that_of_the_residuals():
    residuals = GROUPS["time"] * np.repeat(COUNTS / TOTALS, COUNTS)
    found = by_group().gof(resamples=39)
    assert found["ks"] == pytest.approx(stats.kstest(residuals, "expon").statistic)
    assert found["cvm"] == pytest.approx(stats.cramervonmises(residuals, "expon").statistic)
    peaked = js.regress("exponential", GROUPS.assign(time=GROUPS["time"] + 50), event=True, aft="g")
    assert peaked.gof(resamples=39)["ad_pvalue"] == 1 / 40 < found["ad_pvalue"]


def test_the_bootstrap_likelihood_ratio_test_has_the_exact_p_value():
    pooled, full = js.fit("exponential", GROUPS["time"]), by_group()
    found = js.lr_test(pooled, full, method="bootstrap", resamples=2000)

    def excess(share):
        return 2 * COUNTS @ np.log(COUNTS / 20 / np.array([share, 1 - share])) - found.statistic

    low, high = (optimize.brentq(excess, *ends) for ends in ((1e-9, 0.4), (0.4, 1 - 1e-9)))
    exact = stats.beta(*COUNTS).cdf(low) + stats.beta(*COUNTS).sf(high)
    assert found.pvalue == pytest.approx(exact, abs=3.5 * (exact / 2000) ** 0.5 + 1e-3)


def intercept_only(method):
    """Its coefficient is the lognormal's own mu, so penalties and priors mean the same in both."""
    sample = js.Sample(CENSORED["time"], CENSORED["event"], entry=CENSORED["entry"])
    regression = js.regress("lognormal", CENSORED, entry="entry", formulas={"mu": "1"}, method=method)
    return js.fit("lognormal", sample, method), regression


def ridge(parameters):
    return -sum(jnp.square(value) for value in parameters.values())


@pytest.mark.parametrize(
    "method",
    [js.MLE(), js.MLE(information="expected"), js.Jeffreys(), js.Penalised(ridge), js.Firth(), js.CoxSnell()],
    ids=lambda method: method.title,
)
def test_an_intercept_only_regression_is_a_fit(method):
    fit, regression = intercept_only(method)
    np.testing.assert_allclose(values(regression), values(fit), rtol=1e-6)
    np.testing.assert_allclose(regression.cov, fit.cov, rtol=1e-5)
    assert regression.gof() == pytest.approx(fit.gof(), rel=1e-5, nan_ok=True)
    for interval in ("wald", "bootstrap"):
        options = {"method": interval, "resamples": 5}
        np.testing.assert_allclose(
            regression.predict("B10", **options).iloc[0, 1:], fit.predict("B10", **options).iloc[0], rtol=1e-5
        )


@pytest.mark.parametrize("engine", ["lindley", "tierney_kadane", "importance", "metropolis", "gibbs", "nuts"])
def test_an_intercept_only_regression_has_the_posterior_of_a_fit(engine):
    fit, regression = intercept_only(js.MLE())
    pair = (
        js.posterior("lognormal", fit.sample, "gamma(2, 1)", engine),
        regression.posterior("gamma(2, 1)", engine=engine),
    )
    # The samplers draw other numbers for the two, so they agree within their Monte Carlo errors.
    errors = np.hypot(*([*posterior.mcse().values()] for posterior in pair))
    assert (abs(values(pair[0]) - values(pair[1])) < np.fmax(4 * errors, 1e-6)).all()
