"""Tables whose titles and words are in no list, so that only their values can show what they mean."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxsurv as js


def read(table, **options):
    return js.read(io.BytesIO(table.replace(" / ", "\n").encode()), **options)


@pytest.mark.parametrize(
    ("table", "suspicion"),
    [
        ("lower,upper,Stueck / 0,100,120 / 100,200,340 / 200,300,210 / 300,inf,9000", "could count"),
        ("lower,upper,Lager / 0,1,2 / 1,2,5 / 2,3,9 / 3,4,14 / 4,5,22 / 5,inf,948", "could count"),
        ("time,event,Stueck / 10,1, / 20,1, / 35,1, / 50,0,500", "could count"),
        ("time,Code / 10,10 / 20,10 / 35,20 / 40,10 / 50,30 / 50,30 / 50,30", "could be a status"),
        (
            "lower,upper,Art / 10,20,links / 20,30,mitte / 25,35,mitte / 30,40,rechts / 30,40,rechts",
            "could be a status",
        ),
    ],
)
def test_an_unused_column_is_named(table, suspicion):
    with pytest.warns(UserWarning, match=suspicion):
        read(table)


def test_numbered_inspections_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(read("lower,upper,Nr / 0,10,1 / 10,20,2 / 20,30,3 / 30,inf,4").lower) == 4


def test_a_short_year_is_not_taken_for_a_day():
    table, options = (
        "a,b / 20/01/05,21/03/07 / 20/02/11,21/09/12",
        {"started": "a", "ended": "b", "unit": "days"},
    )
    with pytest.raises(ValueError, match="which number is the year"):
        read(table, **options)
    assert read(table, **options, day_first=True).lower.tolist() == [790, 579]


def units(**columns):
    return pd.DataFrame({"time": np.random.default_rng(0).exponential(size=24), **columns})


def test_numbers_with_a_one_letter_unit_are_no_factor():
    with pytest.raises(ValueError, match="numbers with a unit"):
        js.regress("exponential", units(x=[f"{100 + 10 * k}V" for k in range(12)] * 2), time="time", aft="x")


def test_months_as_a_factor_are_named():
    with pytest.warns(UserWarning, match="holds months"):
        js.regress("exponential", units(x=["2020-03", "2020-04"] * 12), time="time", aft="x")


def test_a_tilde_negates_a_flag():
    frame = units(b=[True, False, False] * 8, z=np.arange(24.0))
    fits = (
        js.regress("exponential", frame, time="time", aft=x)
        for x in ("np.where(~b, z, 0)", "np.where(b, 0, z)")
    )
    np.testing.assert_array_equal(*(list(fit.params.values()) for fit in fits))
