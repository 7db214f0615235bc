"""Ages from the dates on which units started and ended."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._lazy import pd
from jaxsurv.data.conversion import SECONDS, unit_name
from jaxsurv.data.dates import Dates, is_date, read_date, read_dates
from jaxsurv.data.refusal import refuse
from jaxsurv.numerics.types import Bools, Floats

# Databases write an open end as a date such as 9999-12-31.
_FAR_FUTURE = np.datetime64("2200")


def with_ages(
    columns: dict[str, NDArray[Any]],
    failed: Bools | None,
    as_of: Any,
    day_first: bool | None,
    unit: str | None,
) -> dict[str, NDArray[Any]]:
    """With a time and an event in place of the dates. `failed` is the status, if a column gives one."""
    if unit is None:
        raise ValueError("started and ended are dates. Say what to measure ages in, as in unit='days'.")
    if day_first not in (None, True, False):
        raise ValueError(f"day_first must be True or False, got {day_first!r}.")
    dated = {
        role: cells
        for role, cells in columns.items()
        if role in ("started", "ended", "as_of")
        or (role in ("entry", "right_truncation") and any(map(is_date, cells[~pd.isna(cells)][:1])))
    }
    dates = _in_one_zone(read_dates(dated, day_first), as_of, day_first)
    start, end = dates["started"], dates["ended"]
    refuse(np.isnat(start), "started", dated["started"], "must not be missing", "Fill in or remove that row.")
    survived = np.isnat(end)
    if failed is not None:
        remedy = "Fill in the date, or correct the status."
        refuse(survived & failed, "ended", dated["ended"], "must not be missing for a failure", remedy)
    failed = ~survived if failed is None else failed
    _check_order(dates, dated, failed)
    second, length = np.timedelta64(1, "s"), SECONDS[unit_name(unit)]

    def age(moment: NDArray[Any]) -> Floats:
        return np.maximum((moment - start) / second / length, 0.0)

    ages = {role: age(dates[role]) for role in ("entry", "right_truncation") if role in dates}
    others = {role: cells for role, cells in columns.items() if role not in dated}
    time = age(np.where(survived, dates.get("as_of", end), end))
    return others | ages | {"time": time, "event": failed}


def _in_one_zone(columns: dict[str, Dates], as_of: Any, day_first: bool | None) -> dict[str, NDArray[Any]]:
    zone = columns["started"].zone
    if as_of is not None:
        date = read_date("as_of", as_of, day_first)
        if zone is not None and date.zone is None:
            local = pd.Timestamp(date.moments[0]).tz_localize(
                zone, ambiguous=False, nonexistent="shift_forward"
            )
            date = Dates(np.array([local.tz_convert(None)], "M8[us]"), zone)
        columns = columns | {"as_of": date}
    for role, dates in columns.items():
        if (dates.zone is None) != (zone is None) and not np.isnat(dates.moments).all():
            raise ValueError(f"Only one of started and {role} has a time zone. Give both one, or neither.")
    return {role: dates.moments for role, dates in columns.items()}


def _check_order(dates: dict[str, NDArray[Any]], cells: dict[str, NDArray[Any]], failed: Bools) -> None:
    start, end = dates["started"], dates["ended"]

    def check(bad: Bools, role: str, rule: str, remedy: str) -> None:
        refuse(bad, role, cells[role], rule, remedy)

    check(
        end < start, "ended", "must not be before the start", "Correct that row. A survivor's end is blank."
    )
    check(end >= _FAR_FUTURE, "ended", "must be a real date", "Leave a survivor's end blank.")
    remedy = "Give the times of day too, or give ages as intervals, with this one from 0 to a day."
    check((end == start) & failed, "ended", "must be after the start for a failure", remedy)
    if "as_of" not in dates:
        remedy = "If a blank is a survivor, give the date on which the records end, as in as_of='2026-01-31'."
        check(np.isnat(end), "ended", "is blank", remedy)
        return
    as_of = dates["as_of"]
    if "as_of" in cells:
        check(np.isnat(as_of) & np.isnat(end), "as_of", "must not be missing for a survivor", "Fill it in.")
    # A date with no time of day covers the whole day.
    day = as_of.astype("M8[D]")
    last = np.where(as_of == day, day + np.timedelta64(86_399, "s"), as_of)
    # A column gives the day on which each unit was last seen working, which a failure may follow.
    in_force = np.isnat(end) | ("as_of" not in cells)
    rule, remedy = "must not be after as_of", "Correct that row, or give the date on which the records end."
    check(in_force & (start > last), "started", rule, remedy)
    check(in_force & (end > last), "ended", rule, remedy)
