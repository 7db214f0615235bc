"""Dates as files hold them. Day and month are told apart by the dates themselves or by the user, never guessed."""

import datetime
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv._lazy import pd
from jaxsurv.data.conversion import is_missing
from jaxsurv.data.refusal import refuse, shown

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NAME = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?:(?:t|:|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(form + _CLOCK, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
        r"(?P<either>\d\d?)(?P<mark>[-/.]) ?(?P<other>\d\d?)(?P=mark) ?(?P<year>\d{4})",
        r"(?P<either>\d\d?)(?P<mark>/)(?P<other>\d\d?)/(?P<year>\d\d)",
        r"(?P<either>\d\d)(?P<mark>[-.])(?P<other>\d\d)(?P=mark)(?P<year>\d\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>{_NAME})[.,]?[- /]?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>{_NAME})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
    )
]
_COMPACT = re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?")
# As POSIX reads a year of two digits: 69 to 99 are in the 1900s.
_PIVOT = 69
_ISO = "Write it as year-month-day, such as 2021-03-04."


class Dates(NamedTuple):
    moments: NDArray[Any]  # NaT where a cell is blank. In UTC if the column has a time zone.
    zone: datetime.tzinfo | None


class _Column(NamedTuple):
    cells: NDArray[Any]
    distinct: list[Any]  # Each a datetime, the parts of a text, or None if it is no date.
    places: NDArray[Any]  # Of each row's value among them, and -1 for a blank.

    def rows_with(self, chosen: list[bool]) -> NDArray[Any]:
        return np.array([*chosen, False])[self.places]


def is_date(cell: object) -> bool:
    """Whether it has the form of one, in any language."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | np.datetime64)
    parts = _parts(cell)
    if parts is None or not parts.get("month", "").isalpha():
        return parts is not None
    # A part number such as 10-ABC-12 has the same form.
    return bool(_month(parts["month"])) or 1900 <= int(parts["year"]) < 2100


def read_dates(columns: Mapping[str, NDArray[Any]], day_first: bool | None) -> dict[str, Dates]:
    """A column that does not show whether the day comes first follows the others, if they are written alike."""
    texts = {role: _column(role, cells) for role, cells in columns.items() if cells.dtype.kind != "M"}
    shown_by = {role: _orders(column) for role, column in texts.items()}
    shared = set().union(*shown_by.values())
    dates = {
        role: Dates(cells.astype("M8[us]"), None) for role, cells in columns.items() if role not in texts
    }
    for role, column in texts.items():
        order = _order(role, column, shown_by[role] or shared) if day_first is None else day_first
        dates[role] = _dates(role, column, order)
    return dates


def _parts(text: str) -> dict[str, Any] | None:
    text = " ".join(text.split())
    return next((match.groupdict() for form in _FORMS if (match := form.fullmatch(text))), None)


def _column(role: str, cells: NDArray[Any]) -> _Column:
    index, values = pd.factorize(cells)
    index[np.array([*map(is_missing, values), False])[index]] = -1
    column = _Column(cells, [_recognised(value) for value in values], index)
    remedy = _ISO + " If a mark such as . or * stands for a survivor, give open_ends=True." * (
        role == "ended"
    )
    refuse(
        column.rows_with([value is None for value in column.distinct]), role, cells, "must be a date", remedy
    )
    return column


def _recognised(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return value.astype("M8[us]").item()
    if isinstance(value, datetime.date):
        return value if isinstance(value, datetime.datetime) else datetime.datetime(*value.timetuple()[:3])
    compact = _COMPACT.fullmatch(str(value).strip())
    return compact.groupdict() if compact else _parts(str(value))


def _is_unordered(value: Any) -> bool:
    return isinstance(value, dict) and "either" in value


def _orders(column: _Column) -> set[tuple[str, bool]]:
    """For each date that can be read only one way, its separator and whether its day is first."""
    pairs = [(p["mark"], int(p["either"]), int(p["other"])) for p in filter(_is_unordered, column.distinct)]
    return {
        (mark, first > second)
        for mark, first, second in pairs
        if min(first, second) <= 12 < max(first, second)
    }


def _may_begin_with_year(parts: dict[str, Any]) -> bool:
    return len(parts["year"]) == len(parts["either"]) == 2 and 1 <= int(parts["year"]) <= 31


def _order(role: str, column: _Column, orders: set[tuple[str, bool]]) -> bool:
    remedy = "If the day comes first give day_first=True, and if the month does give day_first=False."
    # The year may be the first of three short numbers, unless slashes or points part them.
    short = [_is_unordered(p) and len(p["year"]) == 2 and p["mark"] == "-" for p in column.distinct]
    rule = "must show which number is the year"
    refuse(column.rows_with(short), role, column.cells, rule, f"{_ISO} Or, if it is last: {remedy}")
    marks = {parts["mark"] for parts in filter(_is_unordered, column.distinct)}
    found = {first for mark, first in orders if mark in marks}
    if found == {True} and all(
        _may_begin_with_year(parts) for parts in filter(_is_unordered, column.distinct)
    ):
        rows = column.rows_with(list(map(_is_unordered, column.distinct)))
        refuse(rows, role, column.cells, rule, f"{_ISO} Or, if it is last, give day_first=True.")
    if len(found) == 1:
        return found.pop()
    if len(_orders(column)) > 1 and len(found) == 2:
        month_first = [_is_unordered(p) and int(p["other"]) > 12 for p in column.distinct]
        rule = "has the day first in some rows, so it must in all"
        refuse(column.rows_with(month_first), role, column.cells, rule, "Write all the dates alike.")
    doubtful = [_is_unordered(p) and int(p["either"]) != int(p["other"]) for p in column.distinct]
    refuse(column.rows_with(doubtful), role, column.cells, "must show which number is the day", remedy)
    return True


def _dates(role: str, column: _Column, day_first: bool) -> Dates:
    moments = [_moment(value, day_first) if isinstance(value, dict) else value for value in column.distinct]
    rule = "must be a date that exists"
    if any(isinstance(parts, dict) and parts.get("month", "").isalpha() for parts in column.distinct):
        rule += " with its month in English"
    if any(map(_is_unordered, column.distinct)):
        rule += f" with the {'day' if day_first else 'month'} first"
    refuse(column.rows_with([moment is None for moment in moments]), role, column.cells, rule, _ISO)
    zone = next((moment.tzinfo for moment in moments if moment and moment.tzinfo), None)
    if zone is not None:
        bare = column.rows_with([moment is not None and not moment.tzinfo for moment in moments])
        refuse(bare, role, column.cells, "must have a time zone in all rows or in none", "Write them alike.")
    naive = [m and m.replace(tzinfo=None) - (m.utcoffset() or datetime.timedelta()) for m in moments]
    return Dates(np.array([*naive, None], "M8[us]")[column.places], zone)


def _moment(parts: dict[str, Any], day_first: bool) -> datetime.datetime | None:
    if "either" in parts:
        day, month = (parts["either"], parts["other"])[:: 1 if day_first else -1]
    else:
        day, month = parts["day"], parts["month"]
    year, hour = int(parts["year"]), int(parts.get("hour") or 0)
    if len(parts["year"]) == 2:
        year += 1900 if year >= _PIVOT else 2000
    if half := parts.get("half"):
        hour = hour % 12 + 12 * (half.lower() == "pm")
    seconds = datetime.timedelta(seconds=float((parts.get("second") or "0").replace(",", ".")))
    try:
        clock = hour, int(parts.get("minute") or 0)
        return (
            datetime.datetime(year, _month(month), int(day), *clock, tzinfo=_zone(parts.get("zone")))
            + seconds
        )
    except (ValueError, OverflowError):
        return None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(text.lower())), 0)


def _zone(text: str | None) -> datetime.tzinfo | None:
    if text is None or text.isalpha():
        return datetime.UTC if text else None
    return datetime.datetime.fromisoformat(f"2000-01-01T00:00{text}").tzinfo


def read_date(argument: str, value: Any, day_first: bool | None) -> Dates:
    """One date that the user gives."""
    try:
        date = read_dates({argument: np.array([value], object)}, day_first)[argument]
    except (TypeError, ValueError):
        date = None
    if date is None or np.isnat(date.moments[0]):
        raise ValueError(
            f"{argument} must be the title of a column, or a date that can be read only one way, "
            f"got {shown(value)}. {_ISO}"
        )
    return date
