"""Nothing that could change the answer is passed over in silence, and a clean table stays quiet."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy import inf

import jaxsurv as js

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def first_advice(message):
    options = re.search(r"give ((?:\w+='[^']*'(?:, | and )?)+)", message)[1]
    return {name: ast.literal_eval(value) for name, value in re.findall(r"(\w+)=('[^']*')", options)}


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("CNSR", "0,1,0,1"),
        ("zensiert", "0,1,0,1"),
        ("打ち切り", "0,1,0,1"),
        ("flag", "1,0,1,0"),
        ("Failure Date", "2021-03-04,,2022-01-15,"),
        ("Ausbau", "04.03.2021,,05.01.2022,"),
        ("Failure mode", "wear,,crack,"),
        ("mark", ",+,,+"),
        ("cost of repair", "120.5,,80,"),
        ("kind", "exact,right,exact,right"),
    ],
)
def test_the_first_advice_gives_the_right_status(table, title, cells):
    text = f"hours,{title}" + "".join(
        f" / {t},{c}" for t, c in zip([5, 9, 7, 9], cells.split(","), strict=True)
    )
    with pytest.raises((ValueError, UserWarning), match=title) as told:
        table(text, time="hours")
    assert table(text, time="hours", **first_advice(str(told.value))).upper.tolist() == [5, inf, 7, inf]
    assert table(text, time="hours", event=True).upper.tolist() == [5, 9, 7, 9]


def test_a_flag_that_could_point_either_way_gets_both_options(table):
    with pytest.raises(
        ValueError, match=r"failure, give event='d'; if it marks a survivor, give censored='d'"
    ):
        table("time,d / 5,0 / 6,1 / 9,0")


def test_an_inverted_flag_is_refused_by_its_title_or_doubted_by_its_pattern(table):
    with pytest.raises(ValueError, match="censored='CNSR'"):
        table("time,CNSR / 5,0 / 6,1", event="CNSR")
    with pytest.warns(UserWarning, match="censored='z'"):
        table("time,z / 5,0 / 6,0 / 9,1 / 9,1", event="z")


@pytest.mark.parametrize(
    "cells",
    [
        ["Fail", "Pass", "Fail"],
        ["Ausfall", "in Betrieb", "Ausfall"],
        ["故障", "稼働中", "故障"],
        [10, 20, 10],
        [3, 4, 5, 3, 4],
        [*(f"mode {k}" for k in range(12)), *["none"] * 5],
    ],
)
def test_a_status_in_any_words_is_named(cells):
    frame = pd.DataFrame({"time": 100.0 + 37 * np.arange(len(cells)), "x": cells})
    with pytest.warns(UserWarning, match="'x' is not used, and could be a status.*failure=VALUE"):
        js.read(frame)
    assert np.isfinite(js.read(frame, event="x", failure=cells[0]).upper[0])


def test_a_blank_status_is_a_value_only_if_nothing_else_marks_survivors(table):
    assert table("time,event / 5,wear / 6,", failure="wear").upper.tolist() == [5, inf]
    with pytest.raises(ValueError, match=r"missing.*row 4"):
        table("time,event / 5,2 / 6,1 / 7,", failure=2)


@pytest.mark.parametrize(
    "text",
    [
        "Lower,Upper,Censoring Indicator / 40,40,Left / 40,90,Interval / 90,90,Right / 55,55,Failed",
        "lower,upper,Art / 0,40,left censored / 40,90,interval censored / 90,,right censored / 55,55,exact",
        "lower,upper,status / *,40,L / 40,90,I / 90,*,R / 55,55,F",
        "lower,upper,State / 0,40,F / 40,90,F / 0,90,S / 55,55,F",
        "lower,upper,event / 0,40,1 / 40,90,1 / 90,90,0 / 55,55,1",
    ],
)
def test_a_status_beside_intervals_is_used(table, text):
    sample = table(text)
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([0, 40, 90, 55], [40, 90, inf, 55])


def test_one_time_and_a_kind_of_censoring(table):
    text = "hours,status / 4,Left / 6,Right / 7,Failed"
    with pytest.raises(ValueError, match="lower='hours'") as told:
        table(text)
    sample = table(text, **first_advice(str(told.value)))
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([0, 6, 7], [4, inf, 7])


def test_a_status_that_may_not_be_one_leaves_the_intervals_alone(table):
    for text in ("side / 4,4,left / 6,6,right / 7,7,left", "Art / 4,9,Intervall / 9,9,rechts / 9,9,rechts"):
        with pytest.warns(UserWarning, match="could be a status"):
            assert np.isfinite(table("lower,upper," + text).upper).all()
    with pytest.warns(UserWarning, match="'kind' is not used"):
        table("lower,upper,kind / 4,4,Lefft / 4,9,Interval / 9,9,Right")
    contrary = "lower,upper,status / 4,6,censored / 7,7,failed"
    with pytest.raises(ValueError, match=r"agree with the row's ends.*row 2"):
        table(contrary, event="status")
    with pytest.warns(UserWarning, match="status"):
        assert table(contrary).upper.tolist() == [6, 7]


@pytest.mark.parametrize("mark", ["*", ".", "-"])
def test_marks_for_open_ends(table, mark):
    text = f"lower;upper / {mark};1,5 / 1,5;3 / 3;{mark}"
    with pytest.raises(ValueError, match=r"row 2.*open_ends=True"):
        table(text)
    sample = table(text, open_ends=True)
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([0, 1.5, 3], [1.5, 3, inf])


@pytest.mark.parametrize(
    ("title", "counts"),
    [
        ("No. of units", [12, 9, 14, 11]),
        ("Anzahl", [3, 5, 2, 90]),
        ("台数", [1, 1, 4, 2]),
        ("z", [7, 2, 13, 4]),
    ],
)
def test_counts_under_any_title_are_named(title, counts):
    frame = pd.DataFrame({"time": [120, 340, 410, 500], "event": [1, 1, 1, 0], title: counts})
    with pytest.warns(UserWarning, match=f"weight='{title}'"):
        js.read(frame)
    assert (js.read(frame, weight=title).n, js.read(frame, weight=False).n) == (sum(counts), 4)


def test_ordinary_other_columns_are_quiet():
    random = np.random.default_rng(0)
    for size in (8, 25, 300):
        others = {
            "No.": np.arange(size) + 1,
            "serial": random.permutation(10**5)[:size] + 10**5,
            "name": [f"P-{k}" for k in range(size)],
            "age": random.integers(25, 80, size),
            "kv": 26 + 2 * (np.arange(size) % 4),
            "load": random.random(size),
            "built": pd.date_range("2020-01-01", periods=size),
        }
        frame = pd.DataFrame({"time": random.integers(1, 900, size), **others})
        js.read(frame)
        js.read(frame.assign(event=np.arange(size) % 2, site="a", batch=1 + np.arange(size) % 4))
    js.read({"lower": [0, 4, 6], "upper": [4, 6, 9], "site": ["a", "b", "a"]})
