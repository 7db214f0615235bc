import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special

import jaxsurv as js
from jaxsurv import censoring, families
from tests.reference import load

PAPERS = load("papers")
CASES = [("quasi_lindley", "failure_weeks", "000_ql"), ("nadarajah_haghighi", "failure_20", "000_nh")]
TIMES = np.array([0.4, 0.9, 1.3, 1.7, 2.2, 3.1, 4.5])


def maximiser(objective):
    result = optimize.minimize_scalar(
        lambda u: -objective(np.exp(u)), bounds=(-4, 2), options={"xatol": 1e-10}
    )
    return np.exp(result.x)


@pytest.mark.parametrize(("family", "data", "key"), CASES)
def test_the_likelihood_alone_has_no_maximum(family, data, key):
    with pytest.warns(js.FitWarning, match="alpha -> inf"):
        fit = js.fit(family, js.datasets.load(data))
    assert fit.status == "no_maximum"
    assert fit.loglik == pytest.approx(PAPERS[key]["supremum"]["loglik"], abs=1e-5)


@pytest.mark.parametrize(("family", "data", "key"), CASES)
def test_the_whole_grids_with_one_compile(family, data, key, compilations):
    sample = js.datasets.load(data)
    js.fit(family, sample, js.Jeffreys())
    compilations.clear()
    for grid, share in [("mple_eta_logdet", 1.0), ("mple_half_eta_logdet", 0.5)]:
        for eta, expected in PAPERS[key][grid].items():
            fit = js.fit(family, sample, js.Jeffreys(share * float(eta)))
            np.testing.assert_allclose(
                [*fit.params.values(), fit.loglik], list(expected.values())[:3], rtol=1e-5
            )
    assert not compilations


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    times = np.asarray(js.datasets.load("failure_20"))
    plain, scaled = (js.fit("nadarajah_haghighi", times * c, js.Jeffreys()) for c in (1, unit))
    assert scaled.params == pytest.approx(
        {"alpha": plain.params["alpha"], "lam": plain.params["lam"] / unit}, rel=1e-8
    )


def test_the_penalty_is_in_the_users_own_parameters_and_unit():
    """With S = exp(-rate x^shape), |I| is proportional to 1 / (rate shape)^2, and rescaling mixes the two."""
    family = js.define(
        "weibull_by_rate",
        {"shape": js.positive, "rate": js.positive},
        cumhazard=lambda x, shape, rate: rate * x**shape,
    )
    x = 10 * TIMES

    def profile(shape):
        rate = (len(x) - 1) / np.sum(x**shape)
        return (len(x) - 1) * np.log(rate * shape) + shape * np.log(x).sum()

    assert js.fit(family, x, js.Jeffreys()).params["shape"] == pytest.approx(maximiser(profile), rel=1e-6)


@pytest.mark.parametrize("family", ["nadarajah_haghighi", "quasi_lindley"])
def test_the_tabulated_penalty_is_the_integrated_one(family, monkeypatch):
    times = np.random.default_rng(3).gamma(1.2, 40, (8, 30))
    tabulated = js.fit_many(family, times, method=js.Jeffreys())
    monkeypatch.setattr("jaxsurv.models.information.jeffreys._table", lambda *_: None)
    integrated = js.fit_many(family, times, method=js.Jeffreys())
    np.testing.assert_array_equal(tabulated.status, integrated.status)
    for name, values in integrated.params.items():
        np.testing.assert_allclose(tabulated.params[name], values, rtol=1e-7)
        np.testing.assert_allclose(tabulated.se[name], integrated.se[name], rtol=1e-5)


def test_without_an_interior_mode_the_estimate_is_the_edge():
    times = 5 + np.linspace(-2, 2, 30)
    with pytest.warns(js.FitWarning, match="alpha = 0"):
        fit = js.fit("quasi_lindley", times, js.Jeffreys())
    assert (fit.status, fit.params["alpha"]) == ("boundary", 0.0)
    assert fit.params["theta"] == pytest.approx((2 * 30 - 1) / times.sum(), rel=1e-4)
    assert np.isnan(fit.se["alpha"])
    assert fit.se["theta"] > 0


def test_every_interior_mode_is_found_however_shallow():
    """The quasi-Lindley's profile on a fine grid, with its information in closed form."""
    times = np.random.default_rng(0).gamma(np.where(np.arange(50) < 6, 1, 2), 1 / 0.35, (100, 50))
    alpha = np.geomspace(1e-6, 50, 400)[:, None]
    g = np.exp(alpha) * special.exp1(alpha)
    determinant = ((g - 1 / (1 + alpha)) * (2 + alpha**2 * g) - (1 - alpha * g) ** 2) / (1 + alpha) ** 2
    theta = np.ones((400, 100, 1))
    for _ in range(25):
        shares = theta * times / (alpha[..., None] + theta * times)
        theta = (49 + shares.sum(axis=2, keepdims=True)) / times.sum(axis=1, keepdims=True)
    rows = np.log(alpha[..., None] + theta * times) - theta * times
    profile = rows.sum(axis=2) + 49 * np.log(theta[..., 0]) - 50 * np.log1p(alpha) + np.log(determinant) / 2
    has_mode = (np.diff(profile, axis=0) > 0).any(axis=0)
    assert 20 < has_mode.sum() < 80
    fits = js.fit_many("quasi_lindley", times, method=js.Jeffreys())
    np.testing.assert_array_equal(fits.status, np.where(has_mode, "converged", "boundary"))


def test_a_local_mode_beats_the_penaltys_own_runaway():
    """The Weibull's |I| is proportional to 1 / scale^2, which wins in the end as shape and scale go to 0."""
    times = np.random.default_rng(0).weibull(0.7, (50, 3))
    shape = np.geomspace(0.02, 500, 2000)[:, None]
    spare = np.where(shape > 1 / 3, 3 - 1 / shape, np.nan)
    log_total = special.logsumexp(shape[..., None] * np.log(times), axis=2)
    profile = 3 * np.log(shape) + shape * np.log(times).sum(axis=1) + spare * (np.log(spare) - log_total - 1)
    has_mode = (np.diff(profile, axis=0) > 0).any(axis=0)
    fits = js.fit_many("weibull", times, method=js.Jeffreys())
    np.testing.assert_array_equal(fits.status, np.where(has_mode, "converged", "no_maximum"))


def type_one(stop, **scheme):
    return js.Sample(np.minimum(TIMES, stop), stop >= TIMES, **scheme)


def binary(rate, time):
    """The information in knowing only whether a unit failed by this time."""
    return time**2 / np.expm1(rate * time)


# Each sample, with the exponential's information per unit under its design.
DESIGNS = {
    "type I": (type_one(2.0, censoring=censoring.TypeI(2.0)), lambda r: -np.expm1(-2 * r) / r**2),
    "type I undeclared": (type_one(2.0), lambda r: -np.expm1(-2 * r) / r**2),
    "type II": (type_one(1.7, censoring=censoring.TypeII(4)), lambda r: 4 / 7 / r**2),
    "progressive": (js.Sample.progressive(TIMES[:3], [2, 0, 2]), lambda r: 3 / 7 / r**2),
    "random": (
        type_one(2.0, censoring=censoring.Random(families.exponential(0.5))),
        lambda r: 1 / (r * (r + 0.5)),
    ),
    # One of the four at risk leaves at time 2, then one of the two at time 4.
    "plug-in": (
        js.Sample([1, 2, 3, 4, 5], [1, 0, 1, 0, 1]),
        lambda r: (1 - np.exp(-2 * r) / 4 - 3 / 8 * np.exp(-4 * r)) / r**2,
    ),
    "left-truncated": (js.Sample(TIMES + np.arange(7), entry=np.arange(7)), lambda r: 1 / r**2),
    "right-truncated": (
        js.Sample(TIMES, right_truncation=[9] * 7),
        lambda r: 1 / r**2 - (4.5 / np.sinh(4.5 * r)) ** 2,
    ),
    "grouped": (
        js.Sample.intervals([0, 1, 3], [1, 3, np.inf], weight=[4, 3, 2]),
        lambda r: binary(r, 1) + np.exp(-r) * binary(r, 2),
    ),
    "current status": (
        js.Sample.intervals([0, 2, 0], [1, np.inf, 4]),
        lambda r: (binary(r, 1) + binary(r, 2) + binary(r, 4)) / 3,
    ),
    "detection limit": (
        js.Sample.intervals([0, 0, 2, 3], [1, 1, 2, 3]),
        lambda r: binary(r, 1) + np.exp(-r) / r**2,
    ),
}


def exponential_loglik(sample, rate):
    def mass(lower, upper):
        return np.exp(-rate * lower) - np.exp(-rate * upper)

    rows = np.where(
        sample.lower == sample.upper, rate * np.exp(-rate * sample.lower), mass(sample.lower, sample.upper)
    )
    return sample.weight @ np.log(rows / mass(sample.entry, sample.right_truncation))


@pytest.mark.parametrize("design", DESIGNS)
def test_jeffreys_uses_the_information_of_the_design(design):
    sample, information = DESIGNS[design]
    expected = maximiser(lambda rate: exponential_loglik(sample, rate) + 0.5 * np.log(information(rate)))
    assert js.fit("exponential", sample, js.Jeffreys()).params["rate"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("design", DESIGNS)
def test_expected_standard_errors_use_the_information_of_the_design(design):
    sample, information = DESIGNS[design]
    fit = js.fit("exponential", sample, js.MLE(information="expected"))
    assert fit.se["rate"] == pytest.approx((sample.n * information(fit.params["rate"])) ** -0.5, rel=1e-7)


def test_a_batch_of_different_designs_agrees_with_single_fits():
    samples = [js.Sample(TIMES), *(DESIGNS[name][0] for name in ("plug-in", "grouped", "left-truncated"))]
    single = [js.fit("exponential", sample, js.Jeffreys()).params["rate"] for sample in samples]
    np.testing.assert_allclose(
        js.fit_many("exponential", samples, method=js.Jeffreys()).params["rate"], single
    )


def test_counts_and_row_order_change_nothing():
    rng = np.random.default_rng(0)
    time, event, counts = rng.exponential(size=200), rng.random(200) < 0.5, rng.integers(1, 4, 200)
    rows = rng.permutation(np.repeat(np.arange(200), counts))
    counted = js.fit("exponential", js.Sample(time, event, weight=counts), js.Jeffreys(20))
    listed = js.fit("exponential", js.Sample(time[rows], event[rows]), js.Jeffreys(20))
    assert counted.params == pytest.approx(listed.params, rel=1e-9)


def gamma_prior(rate):
    return 2 * jnp.log(rate) - 3 * rate


def test_a_users_penalty_and_its_weight(compilations):
    js.fit("exponential", TIMES, js.Penalised(gamma_prior))
    compilations.clear()
    for weight in (0, 1, 2.5):
        fit = js.fit("exponential", TIMES, js.Penalised(gamma_prior, weight=weight))
        rate = (7 + 2 * weight) / (TIMES.sum() + 3 * weight)
        assert fit.params["rate"] == pytest.approx(rate)
        assert fit.se["rate"] == pytest.approx(rate / np.sqrt(7 + 2 * weight), rel=1e-5)
        assert fit.loglik == pytest.approx(7 * np.log(rate) - rate * TIMES.sum())
    # The penalty is traced again, in case a value that it reads has changed.
    assert all(event.endswith("jaxpr_trace_duration") for event, _ in compilations)


def test_a_lambda_penalty_pickles():
    restored = pickle.loads(pickle.dumps(js.Penalised(lambda rate: -rate, weight=2)))
    assert (restored.penalty(rate=3), restored.weight) == (-3, 2)


@pytest.mark.parametrize(
    ("penalty", "error", "text"),
    [
        (lambda shape: -shape, TypeError, r"by name \(rate\)"),
        (lambda rate: np.log(rate), TypeError, "jax.numpy"),
        (lambda rate: rate * jnp.ones(2), ValueError, "one number"),
        (3, TypeError, "must be a function"),
    ],
)
def test_a_bad_penalty_is_explained(penalty, error, text):
    with pytest.raises(error, match=text):
        js.fit("exponential", TIMES, js.Penalised(penalty))


@pytest.mark.parametrize("eta", [-1, np.nan, np.inf, "0.5", [0.5]])
def test_a_bad_eta_is_refused(eta):
    with pytest.raises(ValueError, match="eta must be"):
        js.Jeffreys(eta)


def test_what_has_no_expected_information_is_refused():
    with pytest.raises(ValueError, match="cannot be inferred"):
        js.fit("exponential", js.Sample.intervals([1, 2], [3, 4]), js.Jeffreys())
    with pytest.raises(ValueError, match="support depends"):
        js.fit("threshold(weibull)", TIMES, js.Jeffreys())


def test_on_the_edge_the_rate_is_that_of_a_gamma_with_shape_two():
    times = np.random.default_rng(0).gamma(6, size=30)
    fits = js.fit_many("quasi_lindley", [times], js.Jeffreys())
    assert fits.status[0] == "boundary"
    assert fits.params["theta"][0] == pytest.approx((2 * len(times) - 1) / times.sum(), rel=2e-6)
