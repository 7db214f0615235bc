"""Covariates that hold text: factors, or columns of numbers or dates that a stray cell has spoilt."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from jaxsurv._lazy import pd
from jaxsurv._warnings import warn
from jaxsurv.data.dates import is_date
from jaxsurv.data.files.written import as_written, written_of
from jaxsurv.data.refusal import first_rows, shown
from jaxsurv.data.statuses import GLANCE
from jaxsurv.numerics.types import Bools

_NAME = r"""(?:`([^`]*)`|Q\(['"](.*?)['"]\)|([^\W\d][\w.]*))"""
_AS_FACTOR = re.compile(rf"\b(?:C|factor|strata)\(\s*{_NAME}\s*[,)]")
_ONLY_AS_FACTOR = re.compile(rf"\b(?:C|factor|strata)\(\s*{_NAME}\s*\)")
_AS_TEXT = re.compile(rf"""{_NAME}\s*(?:[=!]=\s*['"]|\.(?:isin|str|map|replace)\b)""")
_DIGITS = r"[-+\u2212]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(_DIGITS)
# A number with a unit, or with a sign of currency, approximation or a limit of detection.
_QUANTITY = re.compile(
    rf"[$€£¥~≈<>≤≥] ?{_DIGITS}|{_DIGITS}(?: ?[%°*?€].{{0,3}}| \D{{1,12}}|[^\W\d]{{2,5}}(?:/\w+)?)"
    # After one digit, a single letter is more often a label, as in 2A.
    r"|\d[\d.,]+[^\W\d]"
)
# What programs write for no value: punctuation, a spreadsheet's error, or a missing value of SAS or Stata.
_MARK = re.compile(r"[\W_]*|#.*|\.[A-Za-z]|Err:\d+")
_NO_LEVEL = re.compile(r"[.*?]|#[A-Z/0]+[!?]")
_MONTH = re.compile(r"(19|20)\d\d[-/](0[1-9]|1[0-2])")
_GROUPED = re.compile(r"-?\d{1,3}(\.\d{3})+(,\d+)?")
_DURATION = re.compile(r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})([.,](\d*[1-9]|0+))?")
# A factor seldom has more levels that are numbers, or a level in a smaller share of its rows.
_FEW_LEVELS, _RARE = 10, 0.1
_EXACT_INTEGERS = 2**53


class Factors(NamedTuple):
    """What the formulas say about the columns."""

    declared: set[str]  # Called factors, or compared with text.
    labels: set[str]  # Those that appear only as `C(x)`, so that nothing depends on their being numbers.

    @classmethod
    def of(cls, formulas: Iterable[str], names: Collection[str], cluster: Collection[str]) -> "Factors":
        text = " + ".join(formulas)
        declared = {"".join(name) for form in (_AS_FACTOR, _AS_TEXT) for name in form.findall(text)}
        elsewhere = {"".join(name) for name in re.findall(_NAME, _ONLY_AS_FACTOR.sub("", text))}
        declared.intersection_update(names)
        return cls(declared.union(cluster), (declared - elsewhere).union(cluster))


def as_numbers_if_decimal(column: "pd.Series") -> "pd.Series":
    """Databases give a DECIMAL as an object."""
    if column.dtype.kind != "O" or column.dtype == "category" or not len(column):
        return column
    cells = np.asarray(column, object)
    numeric = (isinstance(cell, Decimal | int | float) and not isinstance(cell, bool) for cell in cells)
    return column.astype(float) if all(numeric) and Decimal in set(map(type, cells)) else column


def checked_covariates(frame: "pd.DataFrame", names: Iterable[str], factors: Factors) -> "pd.DataFrame":
    """These columns, none of which has a missing cell, with each factor's levels as the file has them."""
    columns = {name: _checked_column(frame, name, factors).array for name in names}
    return pd.DataFrame(columns, frame.index, copy=False)


def _checked_column(frame: "pd.DataFrame", name: str, factors: Factors) -> "pd.Series":
    column, is_factor = as_numbers_if_decimal(frame[name]), name in factors.declared
    if column.dtype.kind in "iuf":
        return _codes(column, as_written(frame, name), name in factors.labels) if is_factor else column
    if is_factor and (column.dtype.kind == "M" or type(column.iloc[0]) is datetime.date):
        return column.astype(str)
    if column.dtype.kind != "O":
        return column
    if not is_factor and column.dtype != "category":
        _check_is_text(column)
    if name in written_of(frame).columns:
        column = as_written(frame, name)
        # An accented letter may be one character or two.
        if not unicodedata.is_normalized("NFC", " ".join(column)):
            column = column.str.normalize("NFC")
    _warn_of_encoding(frame, column)
    return column


def _codes(numbers: "pd.Series", text: "pd.Series", is_label: bool) -> "pd.Series":
    """Numbers, unless they lose some of the text, as they would for 007 or version 1.10."""
    if text.dtype != object or all(map(_PLAIN_NUMBER.fullmatch, text.unique())):
        return numbers
    pairs = sorted(set(zip(numbers.tolist(), text, strict=True)))
    twins = [(a, b) for (x, a), (y, b) in pairwise(pairs) if x == y]
    if not twins and not is_label:
        return numbers
    if twins and abs(pairs[-1][0]) < _EXACT_INTEGERS:
        warn(
            f"The factor {numbers.name!r} has the levels {shown(twins[0][0])} and {shown(twins[0][1])}, which are "
            "kept apart. If they are one number, write them alike.",
            UserWarning,
        )
    return text.astype(pd.CategoricalDtype([level for _, level in pairs]))


class _Text:
    """A covariate's text. Each test is made once for each distinct value."""

    def __init__(self, column: "pd.Series") -> None:
        self.column, self.subject = column, f"Covariate {column.name!r}"
        self.index, values = pd.factorize(column.astype(str))
        self.values = [value.strip() for value in values]
        name = column.name if column.name.isidentifier() else f"`{column.name}`"
        self.advice = f"If it is a factor, write C({name}) in the formula."

    def rows(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(value)) for value in self.values])[self.index]

    def count(self, rows: Bools) -> int:
        """Of distinct values."""
        return len(np.unique(self.index[rows]))

    def example(self, rows: Bools) -> str:
        return f"{shown(self.column.iloc[rows.argmax()])} in {first_rows(self.column.index, rows)}"

    def refuse(self, finding: str) -> NoReturn:
        raise ValueError(f"{self.subject} {finding} {self.advice}")

    def doubt(self, finding: str) -> None:
        warn(f"{self.subject} {finding} {self.advice}", UserWarning)


def _check_is_text(column: "pd.Series") -> None:
    if pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float", "boolean"):
        return
    text = _Text(column)
    # A glance tells a long column of names.
    if len(text.values) > GLANCE and not any(map(_is_value, text.values[:GLANCE])):
        return
    marks, dates = text.rows(_MARK.fullmatch), text.rows(_is_moment)
    if dates.any() and dates.sum() >= (~marks).sum() / 2:
        stray = "" if dates.all() else f", but has {text.example(~dates)}"
        text.refuse(
            f"holds dates or durations, such as {text.example(dates)}{stray}. "
            "Convert it to a number in a unit of your choice, such as days since the first."
        )
    _check_is_not_numbers(text, marks)


def _check_is_not_numbers(text: _Text, marks: Bools) -> None:
    numbers, quantities = text.rows(_is_number), text.rows(_QUANTITY.fullmatch)
    numeric = numbers | quantities
    words, many = ~(numeric | marks), text.count(numeric) > _FEW_LEVELS
    if numbers.all():
        if many or any("." in value or "," in value for value in text.values):
            text.doubt("holds numbers as text, so it is a factor. For a slope, convert it to numbers.")
    elif numbers.any() and (words.sum() <= numeric.sum() or text.count(words) < text.count(numbers) / 2):
        # A word in many rows, among few numbers, may be a level: "control" beside doses.
        is_frequent = np.bincount(text.index)[text.index] > max(1, _RARE * len(words))
        stray = ~numbers & ~(words & is_frequent & (not many))
        remedy = "Correct it, or make it blank and pass missing='drop'."
        if stray.any():
            text.refuse(f"holds numbers, but has {text.example(stray)}. {remedy}")
        text.doubt(f"holds numbers and {text.example(~numbers)}, so it is a factor. {remedy}")
    elif not words.any() and _have_one_unit(filter(_QUANTITY.fullmatch, text.values)):
        finding = f"holds numbers with a unit, such as {text.example(quantities)}"
        if many or marks.any():
            text.refuse(f"{finding}. Give the numbers alone.")
        text.doubt(f"{finding}, so it is a factor. For a slope, give the numbers alone.")
    elif not words.any() and many:
        text.doubt("holds numbers in several units, so it is a factor. For a slope, give them in one.")
    elif (months := text.rows(_MONTH.fullmatch)).all():
        text.doubt(
            f"holds months, such as {text.example(months)}, so it is a factor. For a slope, give a number."
        )
    elif (faults := text.rows(_NO_LEVEL.fullmatch)).any():
        text.doubt(f"has {text.example(faults)}, which is taken as a level. Correct it.")


def _is_number(cell: str) -> bool:
    """Not a version, such as 1.2.10."""
    return bool(_NUMBER.fullmatch(cell)) and (cell.count(".") < 2 or bool(_GROUPED.fullmatch(cell)))


def _is_moment(cell: str) -> bool:
    return is_date(cell) or bool(_DURATION.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return _is_number(cell) or _is_moment(cell) or bool(_QUANTITY.fullmatch(cell))


def _have_one_unit(cells: Iterable[str]) -> bool:
    return len({_NUMBER.sub("", cell).strip() for cell in cells}) == 1


def _warn_of_encoding(frame: "pd.DataFrame", column: "pd.Series") -> None:
    encoding = written_of(frame).encoding
    if encoding is None or not (encoding.rivals or encoding.mixed):
        return
    for level in column.unique():
        if encoding.mixed and not str(level).isascii():
            warn(
                f"The file mixes UTF-8 with a legacy code page, which is read as cp1252. Check the levels of "
                f"{column.name!r}, such as {shown(level)}, or save the file as UTF-8.",
                UserWarning,
            )
            return
        if rival := encoding.rival_reading(str(level)):
            warn(
                f"The file's encoding is a guess, {encoding.name}, in which {column.name!r} has the level "
                f"{shown(level)}. In {rival[0]} that is {shown(rival[1])}. Give encoding=NAME to settle it.",
                UserWarning,
            )
            return
