"""Ages from dates, and durations given to a result."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy import inf

import jaxsurv as js

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FLEET = {"started": "on", "ended": "off", "as_of": "2022-01-31", "unit": "days"}
DAYS = [datetime.datetime(2021, 3, 4), datetime.datetime(2021, 12, 25), datetime.datetime(2022, 1, 2)]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d%b%Y",
        '"%B %d, %Y"',
        "%Y%m%d",
        "%Y年%m月%d日",
    ],
)
def test_dates_in_any_form(table, form):
    first, second, third = (day.strftime(form) for day in DAYS)
    sample = table(f"unit,on,off / P1,{first},{second} / P2,{third},", **FLEET)
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([296, 29], [296, inf])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_dates_in_a_frame(zone):
    on, off = (pd.to_datetime(days).tz_localize(zone) for days in (DAYS[::2], [DAYS[1], None]))
    assert js.read({"on": on, "off": off}, **FLEET | {"unit": "hours"}).lower.tolist() == [296 * 24, 29 * 24]


def test_day_and_month_are_never_guessed(table):
    text = "on,off / 01/02/2021,01/03/2021"
    with pytest.raises(ValueError, match=r"'01/02/2021' in row 2.*day_first=True"):
        table(text, **FLEET)
    assert [table(text, **FLEET, day_first=first).lower[0] for first in (True, False)] == [28, 1]


def test_a_status_a_date_of_entry_and_a_column_of_last_sightings(table):
    text = (
        "on,off,State,from,seen / 2021-01-01,2021-01-11,failed,2021-01-05, / "
        "2021-01-01,2021-01-21,suspended,2020-06-01, / 2021-01-01,,,2021-01-02,2021-01-31"
    )
    sample = table(text, **FLEET | {"as_of": "seen"}, entry="from")
    assert (sample.lower.tolist(), sample.upper.tolist()) == ([10, 20, 30], [10, inf, inf])
    assert sample.entry.tolist() == [4, 0, 1]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("2021-01-01,", {"as_of": None}, "row 2.*as_of="),
        ("2021-01-01,", {"as_of": "01/02/2022"}, "as_of must be"),
        ("2021-01-01,", {"unit": None}, "unit='days'"),
        ("2021-01-01,", {"ended": None}, "both started"),
        (",2021-01-01", {}, "'on' must not be missing.*row 2"),
        ("2021-01-01,2020-01-01", {}, "before the start.*row 2"),
        ("2021-01-01,2021-01-01", {}, "after the start.*row 2"),
        ("2021-01-01,2023-01-01", {}, "after as_of.*row 2"),
        ("2023-01-01,", {}, "'on' must not be after as_of"),
        ("2021-01-01,9999-12-31", {"as_of": None}, "real date.*blank"),
        ("2021-01-01,2021-02-30", {}, "exists.*row 2"),
        ("2021-01-01,2021-02-03 / 2021-01-01,#VALUE!", {}, "must be a date, got '#VALUE!' in row 3"),
        ("44197,44230", {}, "must be a date, got 44197"),
        ("13/01/2021, / 01/13/2021,", {}, "row 3.*alike"),
        ("21-03-14,", {}, "which number is the year"),
        ("2021-01-01T00:00Z,2021-02-03", {}, "time zone"),
    ],
)
def test_faulty_dates(table, rows, options, message):
    with pytest.raises(ValueError, match=message):
        table("on,off / " + rows, **FLEET | options)


def test_a_duration_is_measured_in_the_samples_unit_or_refused():
    days = [3, 9, 14, 30, 41]
    sample = js.Sample(pd.to_timedelta(days, unit="D"), unit="days")
    fit, curve = js.fit("weibull", sample), js.survival_curve(sample)
    for span in (pd.to_timedelta([240], unit="h"), datetime.timedelta(days=10), [np.timedelta64(240, "h")]):
        assert fit.predict("sf", span)["estimate"].item() == pytest.approx(0.6932, abs=1e-4)
        assert curve.sf(span) == pytest.approx(0.6)
        with pytest.raises(ValueError, match="no unit"):
            js.survival_curve(days).sf(span)
        with pytest.raises(TypeError, match="no unit"):
            js.family("weibull")(shape=1, scale=1).sf(span)
    with pytest.raises(ValueError, match="dates"):
        fit.predict("sf", np.datetime64("2021-03-04"))
    with pytest.raises(ValueError, match="must be a number"):
        js.censoring.TypeI(np.timedelta64(10, "ns"))
