"""What fits, regressions and posteriors have in common."""

import numpy as np
import pytest
from scipy import stats

import jaxsurv as js

TIMES = np.random.default_rng(1).exponential(4, 15)
FRAME = {"time": TIMES, "x": np.arange(15.0)}
PRIOR, EXACT = "gamma(4, 2)", stats.gamma(4 + 15, scale=1 / (2 + TIMES.sum()))


def fit():
    return js.fit("exponential", TIMES)


def regression():
    return js.regress("exponential", FRAME, time="time", aft="x")


@pytest.mark.parametrize(
    "make",
    [
        lambda: js.fit("exponential", TIMES, js.Bayes(PRIOR)),
        lambda: js.posterior("exponential", TIMES, PRIOR, "importance"),
    ],
)
def test_a_bayesian_result_answers_from_its_posterior(make):
    result = make()
    assert [result.params["rate"], result.se["rate"]] == pytest.approx([EXACT.mean(), EXACT.std()], rel=3e-3)
    np.testing.assert_allclose(result.confint(level=0.8).loc["rate"], EXACT.ppf([0.1, 0.9]), rtol=3e-3)
    found = result.predict("sf", [0, 10], level=0.9)
    assert found.columns.name == "sf, 90% credible"
    assert found.loc[0].tolist() == [1, 0, 1, 1]
    first, second = (EXACT.expect(lambda rate, k=k: np.exp(-10 * k * rate)) for k in (1, 2))
    np.testing.assert_allclose(
        found.loc[10, ["estimate", "se"]], [first, (second - first**2) ** 0.5], rtol=3e-3
    )
    np.testing.assert_allclose(
        -np.log(found.loc[10, ["upper", "lower"]]) / 10, EXACT.ppf([0.05, 0.95]), rtol=3e-3
    )


def test_a_bayes_fit_and_its_posterior_agree_exactly():
    method = js.Bayes("normal(0, 3)", seed=2)
    fitted = js.regress("exponential", FRAME, time="time", formulas={"rate": "x"}, method=method)
    posterior = fitted.posterior(method.prior, engine="importance", seed=2)
    assert posterior.params == pytest.approx(fitted.params, rel=1e-12)
    np.testing.assert_allclose(posterior.confint(level=0.7), fitted.confint(level=0.7), rtol=1e-12)
    rows = {"x": [1.0, 9.0]}
    band = posterior.survival_band([2, 5], rows=rows)
    np.testing.assert_allclose(
        fitted.predict("sf", [2, 5], rows=rows)[["estimate", "lower", "upper"]], band, rtol=1e-9
    )


def test_an_engine_without_draws_predicts_with_normal_limits():
    found = js.fit("exponential", TIMES, js.Bayes(PRIOR, "tierney_kadane")).predict("hazard", 1.0).loc[1.0]
    assert found["estimate"] == pytest.approx(EXACT.mean(), rel=1e-3)
    margin = stats.norm.ppf(0.975) * found["se"] / found["estimate"]
    np.testing.assert_allclose(found[["lower", "upper"]], found["estimate"] * np.exp([-margin, margin]))


INTERVALS = {
    "wald": lambda **how: fit().confint(**how),
    "profile": lambda **how: fit().summary(interval="profile", **how),
    "bootstrap": lambda **how: fit().predict("B10", method="bootstrap", resamples=50, **how),
    "bca": lambda **how: js.bootstrap(fit(), 50).summary(interval="bca", **how),
    "credible": lambda **how: js.fit("exponential", TIMES, js.Bayes(PRIOR)).confint(**how),
    "posterior": lambda **how: js.posterior("exponential", TIMES, PRIOR, "importance").summary(**how),
    "many": lambda **how: js.fit_many("exponential", [TIMES, 2 * TIMES]).confint(**how),
    "regression": lambda **how: regression().predict("median", method="profile", rows={"x": 3}, **how),
}


@pytest.mark.parametrize("interval", INTERVALS.values(), ids=INTERVALS)
def test_a_one_sided_limit_is_one_end_of_a_narrower_interval(interval):
    both, lower, upper = interval(level=0.9), interval(side="lower"), interval(side="upper")
    np.testing.assert_allclose([lower["lower"], upper["upper"]], [both["lower"], both["upper"]], rtol=1e-9)
    assert (lower["upper"] == np.inf).all()
    assert (upper["lower"] == 0).all()


def test_the_open_side_of_a_probability_is_its_own_end():
    assert fit().predict("sf", 2.0, side="lower").loc[2.0, "upper"] == 1
    curve = js.survival_curve(TIMES, side="lower")
    np.testing.assert_allclose(curve.lower, js.survival_curve(TIMES, level=0.9).lower)
    assert (curve.upper[:-1] == 1).all()


def test_a_study_judges_one_sided_limits():
    study = js.simulate(js.families.exponential(rate=1), 10, 200)
    coverage = {side: study.summary(side=side)["coverage"].item() for side in ("lower", "upper")}
    assert sum(coverage.values()) - 1 == pytest.approx(study.summary(level=0.9)["coverage"].item())


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fit().confint(side="left"), ValueError, "Choose from: both, lower, upper"),
        (lambda: fit().confint(side="lower", level=0.05), ValueError, "level above 0.5"),
        (lambda: fit().predict("B10", rows={"x": 1}), ValueError, "has no covariates"),
        (lambda: js.regress("weibull", FRAME, formula="time ~ x"), TypeError, "aft='x \\+ z'"),
        (lambda: js.regress("weibull", FRAME, evnt="x"), TypeError, "regress: .* Did you mean 'event'"),
        (lambda: js.fit("weibull", TIMES, event=TIMES > 1), TypeError, r"Pass Sample\(time, event"),
        (lambda: js.simulate(fit(), replicates=5), TypeError, "Did you mean 'replications'"),
    ],
)
def test_mistakes_are_named_in_the_users_terms(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_fit_many_takes_the_estimator_where_fit_does():
    assert js.fit_many("exponential", [TIMES], js.CoxSnell()).params["rate"] == pytest.approx(
        [14 / TIMES.sum()]
    )


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(js.FitWarning) as caught:
        js.fit("exponential", js.Sample([1.0], [0]))
    assert caught[0].filename == __file__
