import jax.numpy as jnp
import numpy as np
import pytest

import jaxsurv as js
from jaxsurv import families
from tests.reference import load
from tests.reference.make_best_modes import TRUTH, samples

Z = 1.959963984540054


def test_dagum_poisson_on_kevlar(kevlar):
    expected, fit = load("papers")["002_fits"]["DP"]["mle"], js.fit("dagum_poisson", kevlar)
    assert fit.status == "converged"
    assert -2 * fit.loglik == pytest.approx(expected["m2ll"], abs=1e-8)
    assert (fit.aic, fit.aicc, fit.bic) == pytest.approx([expected[key] for key in ("AIC", "AICC", "BIC")])
    assert fit.hqic == pytest.approx(expected["m2ll"] + 8 * np.log(np.log(101)))
    np.testing.assert_allclose(list(fit.params.values()), expected["estimate"], rtol=1e-7)
    np.testing.assert_allclose(list(fit.se.values()), expected["se"], rtol=1e-5)
    np.testing.assert_allclose(fit.cov, expected["covariance"], rtol=1e-5)
    assert fit.distribution.logpdf(kevlar).sum() == pytest.approx(fit.loglik)


def test_the_censored_exponential_has_its_closed_form():
    fit = js.fit(families.exponential, js.Sample([2, 3, 5, 10], event=[1, 1, 0, 1], entry=[0, 1, 0, 4]))
    rate, relative = 3 / 15, Z / np.sqrt(3)
    row = fit.summary().loc["rate"]
    assert (row["estimate"], row["se"]) == pytest.approx((rate, rate / np.sqrt(3)))
    assert (row["lower"], row["upper"]) == pytest.approx(rate * np.exp([-relative, relative]))
    assert (row["lower_natural"], row["upper_natural"]) == pytest.approx(
        rate * (1 + np.array([-relative, relative]))
    )
    assert row["transform"] == "log"


def test_fit_many_has_the_fields_of_fit_with_a_leading_axis():
    times = np.random.default_rng(0).exponential(size=(7, 40))
    event = times < 1.5
    event[0], event[1] = True, False
    fits = js.fit_many("exponential", times, event)
    assert list(fits.status) == ["converged", "no_maximum", *["converged"] * 5]
    assert fits.cov.shape == (7, 1, 1)
    np.testing.assert_allclose(fits.params["rate"], event.sum(axis=1) / times.sum(axis=1), atol=1e-9)
    assert fits.aic[3] == pytest.approx(js.fit("exponential", js.Sample(times[3], event[3])).aic)


def test_fit_many_takes_samples_of_different_lengths():
    fits = js.fit_many("exponential", [[1, 3], [2, 4, 6], js.Sample([5, 5], [1, 0])])
    np.testing.assert_allclose(fits.params["rate"], [1 / 2, 1 / 4, 1 / 10])
    np.testing.assert_array_equal(fits.n, [2, 3, 2])


def test_new_data_sizes_and_starts_compile_nothing(compilations):
    js.fit_many("dagum_poisson", samples(3, n=30), start=TRUTH)
    compilations.clear()
    js.fit_many("dagum_poisson", samples(200, n=25), start=TRUTH | {"lam": 2.0})
    js.fit_many("dagum_poisson", samples(5, n=700) * 1e6)
    assert compilations == []


def test_a_users_density_gives_the_built_in_fit_even_if_it_is_not_finite_on_the_edge():
    def logpdf(x, lam, delta, beta, theta):
        a = jnp.logaddexp(0, jnp.log(lam) - delta * jnp.log(x))
        constant = jnp.log(beta * lam * delta * theta / -jnp.expm1(-theta))
        return constant - (delta + 1) * jnp.log(x) - (beta + 1) * a + theta * jnp.expm1(-beta * a)

    mine = js.define("mine", families.dagum_poisson.domains, logpdf=logpdf)
    ours, theirs = (js.fit_many(family, samples(40), start=TRUTH) for family in ("dagum_poisson", mine))
    assert list(theirs.status) == list(ours.status)
    np.testing.assert_allclose(theirs.loglik, ours.loglik, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.fit("weibull", [1, -2]), "negative"),
        (lambda: js.fit("weibull", [1, np.nan]), "missing"),
        (lambda: js.fit("weibull", []), "empty"),
        (lambda: js.fit_many("weibull", [[1, 2]], [[1, 0, 1]]), "same length"),
        (lambda: js.fit_many("weibull", [1, 2]), "Use fit"),
        (lambda: js.fit("weibul", [1, 2]), "Did you mean 'weibull'"),
        (lambda: js.fit("weibull", [1, 2], start={"shap": 1, "scale": 1}), "Did you mean 'shape'"),
        (lambda: js.fit("weibull", [1, 2], start={"shape": 1}), "needs a value for scale"),
        (
            lambda: js.fit("weibull", [1, 2], start={"shape": -1, "scale": 1}),
            r"must lie in \(0, inf\), got -1",
        ),
        (lambda: js.fit("weibull", [1, 2], start=[1, 1]), "dict with keys shape, scale"),
        (lambda: js.fit("weibull", [1, 2], [1, 0]), r"pass Sample\(time, event\)"),
        (lambda: js.fit("weibull", [1, 2], method=js.MLE), "must be an estimator"),
        (lambda: js.fit(families.exponential.fix(rate=1), [1, 2]), "no free parameter"),
    ],
)
def test_bad_input_gets_a_clear_error(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
