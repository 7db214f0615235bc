"""The highest mode or limit, where moderate starts lead to a lower one."""

import warnings

import numpy as np
import pytest

import jaxsurv as js
from tests.reference import load
from tests.reference.make_mixture_modes import minus_loglik, sample

pytestmark = pytest.mark.filterwarnings("ignore::jaxsurv.FitWarning")
TWO_WEIBULLS = "mixture(weibull, weibull)"
# Ten early failures among 4,082 units.
FIELD = (
    np.array([220, 179, 123, 146, 199, 181, 191, 216, 1, 73, 44798, 62715, 81474, 80632, 62716]),
    np.repeat([1, 0], [10, 5]),
    np.array([1] * 10 + [817, 823, 815, 813, 804]),
)


def as_sample(time, event, weight):
    return js.Sample(time, event, weight=weight)


@pytest.mark.parametrize(("kind", "count"), [("mixture", 50), ("competing", 15)])
def test_components_reach_the_best_mode_of_a_wide_search(kind, count):
    fits = js.fit_many(f"{kind}(weibull, weibull)", [as_sample(*sample(kind, k)) for k in range(count)])
    assert np.mean(fits.loglik > np.array(load("mixture_modes")[kind][:count]) - 1e-3) >= 0.98


def test_a_mode_above_the_limit_of_a_cure_is_found():
    fit = js.fit(TWO_WEIBULLS, as_sample(*FIELD))
    shape1, scale1, shape2, scale2, share = fit.params.values()
    point = np.log([shape1, shape2, scale1, scale2, share / (1 - share)])
    value, slope = minus_loglik(point, np.log(FIELD[0]), *FIELD[1:])
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(-value) == pytest.approx(-123.222986)
    np.testing.assert_allclose(slope, 0, atol=1e-6)


@pytest.mark.parametrize("second", [(1, 1e6, 0.01), (3, 1e5, 0.1), (5, 1e6, 0.5)])
def test_a_component_that_has_settled_is_not_blamed(second):
    start = {"shape1": 1, "scale1": 100} | dict(zip(["shape2", "scale2", "weight1"], second, strict=True))
    fit = js.fit(TWO_WEIBULLS, as_sample(*FIELD), start=start)
    # The limit is the cure model, fitted with SciPy.
    assert (fit.params["shape1"], fit.params["scale1"]) == pytest.approx((1.58886, 162.318), rel=1e-5)
    assert "scale2 -> inf" in fit.message
    assert "1 ->" not in fit.message


def test_a_component_on_near_ties_warns_and_a_population_does_not():
    quantiles = -np.log1p(-(np.arange(40) + 0.5) / 40)
    with pytest.warns(js.FitWarning, match=r"component 1 rests on a few near-tied failure times \(3\)"):
        js.fit(TWO_WEIBULLS, [0.01, 0.010001, 0.010002, *quantiles**0.5])
    with warnings.catch_warnings(action="error"):
        js.fit(TWO_WEIBULLS, [*quantiles**0.5, *10 * quantiles**0.01])


def test_starts_follow_held_and_renamed_parameters():
    # The best mode of this sample has a weak first component, which only a split of the failures leads to.
    data = as_sample(*FIELD)
    free = js.fit(TWO_WEIBULLS, data)
    family = js.family(TWO_WEIBULLS).fix(shape2=free.params["shape2"]).rename(weight1="weak")
    assert js.fit(family, data).loglik == pytest.approx(free.loglik)


# Edmonson and others' ovarian cancer trial.
DIED = [59, 115, 156, 431, 464, 475, 563, 638, 268, 329, 353, 365]
ALIVE = [421, 448, 477, 744, 769, 770, 803, 855, 1040, 1106, 1129, 1206, 1227, 377]
OVARIAN = {
    "t": np.array(DIED + ALIVE),
    "e": np.repeat([1, 0], [12, 14]),
    "x": np.array([2, 2, 2, 2, 2, 2, 1, 1, 2, 2, 1, 2, 2, 1, 2, 1, 2, 2, 1, 1, 2, 1, 1, 2, 1, 1]),
}


def pareto_loglik(t, e, x):
    """The generalised gamma's limit as q -> -inf: a Pareto from each group's first failure."""
    first = np.array([t[(x == group) & (e == 1)].min() for group in x])
    exposure = np.log(np.maximum(t / first, 1)).sum()
    return -e.sum() * (1 + np.log(exposure / e.sum())) - e @ np.log(t)


def test_a_regression_finds_a_limit_above_its_mode():
    fit = js.regress("generalized_gamma", OVARIAN, time="t", event="e", formulas={"mu": "x"})
    assert fit.status == "no_maximum"
    assert "q -> -inf" in fit.message
    assert fit.loglik == pytest.approx(pareto_loglik(**OVARIAN), abs=1e-3)


def test_a_profile_includes_a_piece_beyond_a_dip():
    fit = js.fit("generalized_gamma", js.Sample(OVARIAN["t"], OVARIAN["e"]))
    assert 0 < fit.loglik - pareto_loglik(OVARIAN["t"], OVARIAN["e"], np.zeros(26)) < 1.92
    lower = fit.confint("profile")["lower"]
    assert lower["q"] == -np.inf
    assert lower["mu"] < np.log(59)


def test_the_height_of_a_limit_beyond_floating_point():
    fit = js.fit("tpmoex", js.datasets.load("software"))
    # The limit has a density in proportion to exp(0.0686616 x), up to the largest time.
    assert fit.status == "no_maximum"
    assert fit.loglik == pytest.approx(-34.132543, abs=1e-3)
    assert np.isfinite(list(fit.params.values())).all()
