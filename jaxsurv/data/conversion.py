"""Lists and NumPy, pandas, Polars or Arrow columns as NumPy arrays, without importing those libraries."""

import datetime
import re
from collections.abc import Iterator, Mapping, Set, ValuesView
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsurv._checks import check_choice, holds_durations
from jaxsurv.data.refusal import refuse, shown
from jaxsurv.numerics.types import Floats

_DAY = 86400.0
SECONDS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "years": 365.25 * _DAY,
}
_SHORT_UNITS = dict(zip(["ns", "us", "ms", "s", "min", "h", "d", "w", "y"], SECONDS, strict=True))
_DURATION = re.compile(r"(?:(\d{1,9}) days?,? ?)?(?:(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?))?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{2,4}\b")
_SUBTRACT = (
    "Subtract each unit's start date, and give the unit of time, as in unit='days'. "
    "In a table, started=COLUMN and ended=COLUMN do that."
)


def as_array(argument: str, values: Any) -> NDArray[Any]:
    """Of any dtype. A masked entry becomes NaN or None."""
    if isinstance(values, PathLike | Mapping | Set):
        raise TypeError(
            f"{argument} must be a list, array or column, got a {type(values).__name__}. "
            "For a file or a table, use jaxsurv.read."
        )
    if isinstance(values, Iterator | ValuesView):
        values = list(values)
    if isinstance(values, list | tuple) and values and np.iterable(values[0]):
        values = [_unmasked(row) for row in values]
    try:
        return np.asarray(_unmasked(values))
    except ValueError:
        raise ValueError(f"{argument} must be one flat column, or rows of equal length.") from None


def as_numbers(argument: str, array: NDArray[Any], unit: str | None) -> Floats:
    """Floats, with NaN for what is missing. Durations are measured in `unit`."""
    match array.dtype.kind:
        case "f" | "i" | "u" | "b":
            return array.astype(float, copy=False)
        case "m":
            return _seconds(argument, array) / _unit_length(argument, unit)
        case "M":
            raise ValueError(f"{argument} holds dates, not lifetimes. {_SUBTRACT}")
    return _cells_as_numbers(argument, array.astype(object, copy=False), unit)


def in_unit(argument: str, times: Any, unit: str | None) -> Any:
    """Durations as numbers in a sample's unit of time. Anything else is left as it is."""
    if not holds_durations(times):
        return times
    if unit is None:
        raise ValueError(
            f"{argument} holds durations, but the sample has no unit of time to measure them in. "
            "Give numbers, or make the sample with its unit, as in unit='hours'."
        )
    return as_numbers(argument, np.asarray(times, object if isinstance(times, list | tuple) else None), unit)


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float | np.floating | np.timedelta64 | np.datetime64):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant")


def unit_name(unit: str) -> str:
    """The full name of a unit of time, which may be singular or abbreviated."""
    word = str(unit).lower()
    name = _SHORT_UNITS.get(word, word + "s" if word + "s" in SECONDS else word)
    check_choice("unit", name, SECONDS)
    return name


def _unmasked(values: Any) -> Any:
    if not isinstance(values, np.ndarray) or not hasattr(values, "mask"):
        return values
    if values.dtype.kind in "mM":
        return np.where(values.mask, np.array("NaT", values.dtype), np.asarray(values))
    return np.where(values.mask, np.nan if values.dtype.kind in "fiub" else None, np.asarray(values))  # type: ignore[arg-type]


def _unit_length(argument: str, unit: str | None) -> float:
    if unit is None:
        raise ValueError(f"{argument} holds durations. Say what to measure them in, as in unit='hours'.")
    return SECONDS[unit_name(unit)]


def _seconds(argument: str, durations: Any) -> Any:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):
        raise ValueError(f"{argument} is in calendar months or years, which vary. Use .astype(float).")
    return durations / np.timedelta64(1, "s")


def _cells_as_numbers(argument: str, cells: NDArray[Any], unit: str | None) -> Floats:
    numbers = np.empty(cells.shape)
    unreadable = np.zeros(cells.shape, bool)
    for index, cell in enumerate(cells.flat):
        number = np.nan if is_missing(cell) else _plain_number(cell)
        if number is None and (seconds := _duration(argument, cell)) is not None:
            number = seconds / _unit_length(argument, unit)
        numbers.flat[index], unreadable.flat[index] = number or 0.0, number is None
    if unreadable.any():
        refuse(unreadable, argument, cells, "must be a number", _remedy(cells[unreadable][0]))
    return numbers


def _plain_number(cell: Any) -> float | None:
    if isinstance(cell, np.timedelta64 | np.datetime64 | complex) or (isinstance(cell, str) and "_" in cell):
        return None
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return None


def _duration(argument: str, cell: object) -> float | None:
    """In seconds, from a timedelta or from text such as "3 days 04:30:00"."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, np.timedelta64):
        return float(_seconds(argument, cell))
    if isinstance(cell, str) and (match := _DURATION.fullmatch(cell.strip())):
        return float(np.dot([float(part or 0) for part in match.groups()], [_DAY, 3600, 60, 1]))
    return None


def _remedy(cell: object) -> str:
    if isinstance(cell, datetime.date | np.datetime64) or _DATE.match(str(cell)):
        return f"It is a date, not a lifetime. {_SUBTRACT}"
    if isinstance(cell, str) and re.match(r"[<>≤≥]|.*\d ?[+*]$", cell[:50]):
        return f"If {shown(cell)} is censored, give the number alone, with a status or as an interval."
    return "Correct or remove that row."
