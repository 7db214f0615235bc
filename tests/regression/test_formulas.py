import pickle
import re

import numpy as np
import pandas as pd
import pytest

import jaxsurv as js


def test_missing_covariates_are_an_error_or_dropped_on_request(frame, weibull):
    holed = frame.assign(
        age=frame.age.mask(frame.index == 7), site=frame.site.mask(frame.index == 9), spare=np.nan
    )
    with pytest.raises(ValueError, match=r"'age' is missing in row 7\..*missing='drop'"):
        weibull(holed, aft="log(age) + site")
    result = weibull(holed, aft="log(age) + site", missing="drop")
    assert result.params == pytest.approx(weibull(frame.drop([7, 9]), aft="log(age) + site").params)
    assert (result.dropped_rows.tolist(), result.n) == ([7, 9], 158)
    assert "Rows left out for missing covariates: 2." in repr(result)


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        (lambda f: 2 * f.age - f.dose / 3 + 1.6e9, "is collinear with scale:age, scale:dose,"),
        (lambda f: 0.1, "is the same in every row"),
        (lambda f: 0.0, "is the same in every row"),
        (lambda f: "one level", "is the same in every row"),
    ],
)
def test_collinear_columns_are_an_error_or_dropped_on_request(frame, weibull, main, extra, fault):
    rows, formulas = frame.assign(extra=extra), {"scale": "age + dose + extra + site"}
    with pytest.raises(ValueError, match=f"scale:extra {fault}.*collinear='drop'"):
        weibull(rows, formulas=formulas)
    result = weibull(rows, formulas=formulas, collinear="drop")
    assert result.dropped_columns == ["scale:extra"]
    assert result.params == pytest.approx(main.params)


@pytest.mark.filterwarnings("ignore:The column .* is not used")
def test_more_columns_than_rows_are_collinear(frame, weibull):
    with pytest.raises(ValueError, match="collinear"):
        weibull(frame.head(2), formulas={"scale": "age + dose"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"age": 50, "dose": 0.5, "site": "z"}, "level 'z' in row 0.*Its levels are a, b, c"),
        ({"age": 50, "site": "a"}, "Unknown column 'dose'"),
        ({"age": [50, np.nan], "dose": 0.5, "site": "a"}, "'age' is missing in row 1"),
        ({"age": "old", "dose": 0.5, "site": "a"}, "'age' must hold numbers"),
    ],
)
def test_bad_new_rows(main, rows, message):
    with pytest.raises(ValueError, match=message):
        main.distribution(rows)


def test_an_unseen_level_of_a_number_used_as_a_factor(frame, weibull):
    result = weibull(frame, aft="C(copies)")
    assert list(result.params) == ["shape", "scale", "aft:C(copies)[T.2]", "aft:C(copies)[T.3]"]
    with pytest.raises(ValueError, match="has not seen"):
        result.distribution({"copies": 4})


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"formulas": {"scal": "age"}}, ValueError, "Did you mean 'scale'"),
        ({"formulas": "age"}, TypeError, "dict by parameter"),
        ({"aft": "agee"}, ValueError, "Did you mean 'age'"),
        ({"aft": "log(agee)"}, ValueError, "cannot be evaluated.*agee"),
        ({"aft": "time ~ age"}, ValueError, "right-hand side alone"),
        ({"formulas": {"scale": "age + ("}}, ValueError, "Cannot read the formula for scale"),
        ({"aft": "log(age - age)"}, ValueError, "finite numbers.*row 0 and 159 more"),
        ({"aft": "day"}, ValueError, "holds dates"),
        ({"aft": "age", "formulas": {"aft": "dose"}}, ValueError, "Give it once"),
        ({"aft": "age", "reference": {"dose": 0}}, ValueError, "'dose' is not one"),
        ({"aft": "age", "missing": "ignore"}, ValueError, "Unknown missing"),
        ({"aft": "age", "method": js.MPS()}, ValueError, "no meaning with covariates"),
    ],
)
def test_bad_arguments(frame, weibull, options, error, message):
    with pytest.raises(error, match=message):
        weibull(frame.assign(day=pd.Timestamp("2020-01-01")), **options)


def test_awkward_names_types_and_labels(frame, weibull, main):
    rows = frame.rename(columns={"age": "ph.age", "dose": "the dose", "site": "scale"}).set_axis([0, 1] * 80)
    for dtype in ("string", pd.CategoricalDtype(["unused", "a", "b", "c"])):
        typed = rows.astype({"ph.age": "Int8", "scale": dtype})
        result = weibull(typed, formulas={"scale": "ph.age + I(`the dose` + 0) + scale"})
        assert list(result.params.values()) == pytest.approx(list(main.params.values()))


def test_products_of_whole_numbers_do_not_overflow(frame, weibull):
    small, large = frame.astype({"age": np.int8}), frame.assign(age=frame.age * 10**9)
    logliks = [
        weibull(rows, aft="age + I(age * age)").loglik
        for rows in (frame.astype({"age": float}), small, large)
    ]
    assert logliks == pytest.approx([logliks[0]] * 3)


def test_rows_of_weight_zero_supply_no_level(frame, weibull):
    result = weibull(frame.assign(w=1 * (frame.site != "a")), aft="site", weight="w")
    assert result.params == pytest.approx(weibull(frame[frame.site != "a"], aft="site").params)


def test_a_later_change_to_the_frame_changes_nothing(frame, weibull):
    result = weibull(frame, aft="dose")
    before = result.distribution().params["aft"]
    frame.loc[:, "dose"] = 0.0
    np.testing.assert_array_equal(result.distribution().params["aft"], before)


def test_a_power_of_whole_numbers_does_not_overflow(frame, weibull):
    rows, formulas = frame.assign(load=np.arange(len(frame)) * 200), {"scale": "I(load ** 5)"}
    expected = weibull(rows.assign(power=rows.load.astype(float) ** 5), formulas={"scale": "power"})
    assert weibull(rows, formulas=formulas).loglik == pytest.approx(expected.loglik, abs=1e-8)


# Hours to failure at three temperatures, and a stress of no effect. The expected values are from R's survreg.
HOURS = [267, 443, 521, 570, 713, 721, 802, 808, 173, 174, 290, 321, 334, 502, 102, 104, 158, 197]
TEST = pd.DataFrame(
    {"time": HOURS, "status": 1, "k": [413] * 8 + [433] * 6 + [453] * 4, "g": ["a", "b", "c"] * 6}
)
TEST = TEST.assign(x=np.arange(1, 19) ** 1.2, **{"ph.k": TEST.k, "km/h": TEST.k})


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("1/k", "I(1 / k)"),
        ("11605/(k + 273.15)", "I(11605 / (k + 273.15))"),
        ("x/k", "I(x / k)"),
        ("x + x**2", "I(x ** 2)"),
        ("log(x)^2", "I(log(x) ** 2)"),
        ("x + x*x", "I(x * x)"),
        ("x^-1", "inside I()"),
        ("g + k - x", "I(k - x)"),
        ("(x - 1):g", "I(x - 1)"),
        ("I(k^-1)", "I(k ** -1)"),
        ("I((x > 2) + (k > 420))", "to count"),
        ("I(k > 420 & status)", "in brackets"),
        ("I(~x)", "x == 0"),
        ("I(x.rank())", "Compute it as a column"),
        ("I(x.cummax())", "Compute it as a column"),
        ("I(x - x.groupby(k).transform('mean'))", "Compute it as a column"),
        ("x + strata(g)", "'shape': 'factor(g)'"),
        ("as.factor(k)", "Write factor(x)"),
        ("log(K)", "Did you mean 'k'"),
        ("Log(k)", "Did you mean 'log'"),
        ("km/h", "`km/h`"),
    ],
)
def test_a_formula_that_would_fit_another_model_is_refused_with_the_right_spelling(weibull, formula, remedy):
    with pytest.raises(ValueError, match=re.escape(remedy)):
        weibull(TEST, formulas={"scale": formula})


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("g/x", "g + g:x"),
        ("(x + k)**2", "x * k"),
        ("x*k - k:x", "x + k"),
        ("factor(k)", "C(k)"),
        ("log(ph.k)", "log(k)"),
        ("exp10(x / 20)", "I(10 ** (x / 20))"),
        ("np.where(k > 420, 'hot', 'cool')", "I(k > 420)"),
    ],
)
def test_spellings_of_one_model(weibull, formula, same):
    assert weibull(TEST, aft=formula).loglik == pytest.approx(weibull(TEST, aft=same).loglik, abs=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        "I((x - x.mean()) / np.std(x))",
        "I(x / max(x)) + offset(log(k) - log(k).values.mean())",
        "factor(np.digitize(x, np.quantile(x, [0.3, 0.6])))",
        "poly(x - x[g == 'a'].min(), 2)",
    ],
)
def test_a_fitted_row_predicts_the_same_alone(weibull, formula):
    result = pickle.loads(pickle.dumps(weibull(TEST, aft=formula)))
    alone = [result.distribution(TEST.iloc[[row]]).params["aft"].item() for row in (0, 17)]
    np.testing.assert_allclose(alone, result.distribution().params["aft"][np.array([0, 17])], rtol=1e-12)


def test_the_median_of_the_fitted_rows_is_kept(weibull):
    result = weibull(TEST, formulas={"scale": "I(k > np.median(k))"})
    assert result.distribution({"k": 453}).quantile(0.5).item() == pytest.approx(129.58061, rel=1e-6)


def test_natural_splines_are_those_of_r_inside_and_beyond_the_data(weibull):
    result = weibull(TEST, formulas={"scale": "ns(x, df=3)"})
    coefficients = [5.9119336638, -0.4120755640, 0.2943363717, -1.2791282333]
    assert list(result.params.values())[1:] == pytest.approx(coefficients, abs=1e-6)
    medians = result.distribution({"x": [0, 10, 40]}).quantile(0.5)
    np.testing.assert_allclose(medians, [290.3083778, 608.9715451, 100.6234150], rtol=1e-6)


@pytest.mark.parametrize("formula", ["bs(x, df=5)", "ns(x, df=3)"])
def test_a_count_places_knots_as_repeated_rows_do(weibull, formula):
    counted = TEST.assign(units=[9] * 4 + [1] * 14)
    repeated = counted.loc[counted.index.repeat(counted.units), TEST.columns]
    assert weibull(counted, aft=formula, weight="units").params == pytest.approx(
        weibull(repeated, aft=formula).params
    )


def test_many_covariates_reach_the_closed_form():
    """An exponential rate for each of 80 groups is its failures over its exposure. A copy of a column is dropped."""
    rows = pd.DataFrame({"t": np.random.default_rng(0).exponential(size=400), "g": np.arange(400) % 80})
    formulas = {"rate": "0 + C(g) + I(g == 7) + I(g < 3)"}
    result = js.regress("exponential", rows, time="t", event=True, formulas=formulas, collinear="drop")
    assert result.dropped_columns == ["rate:I(g == 7)", "rate:I(g < 3)"]
    np.testing.assert_allclose(list(result.params.values()), -np.log(rows.groupby("g").t.mean()), atol=1e-8)
    np.testing.assert_allclose(list(result.se.values()), 5**-0.5)
