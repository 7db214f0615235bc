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
