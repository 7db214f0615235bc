"""A file's cells as they were written, kept beside its frame until it is known which columns are in use."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from jaxsurv._lazy import pd
from jaxsurv._warnings import warn
from jaxsurv.data.files.options import DecimalRule
from jaxsurv.data.refusal import shown

if TYPE_CHECKING:
    from jaxsurv.data.files.decoding import Encoding
    from jaxsurv.data.files.numerals import Numerals

# The key in DataFrame.attrs.
WRITTEN = "jaxsurv_written"
# Stands in the cell of a workbook's formula that has never been calculated.
UNSAVED = "#UNSAVED!"


@dataclass
class Written:
    # By title. A format with typed columns has none.
    columns: Mapping[str, "Numerals"] = field(default_factory=dict, compare=False)
    rows: Any = field(default=None, compare=False)
    decimal: DecimalRule = DecimalRule(None)  # noqa: RUF009
    # The title of each column by its number from 1, blank columns included.
    numbered: Mapping[str, str] = field(default_factory=dict)
    encoding: "Encoding | None" = None

    def __deepcopy__(self, memo: Any) -> "Written":
        # pandas copies attrs for every column that is taken from a frame.
        return self


def written_of(frame: "pd.DataFrame") -> Written:
    return frame.attrs.get(WRITTEN) or Written()


def settled(frame: "pd.DataFrame", used: Collection[Any], labels: Collection[Any] = ()) -> "pd.DataFrame":
    """The frame with the decimal mark that the columns in use decide. A doubt about one of them is an error.

    `labels` are in use too, but as text.
    """
    written = written_of(frame)
    for title in (*used, *labels):
        if title in written.columns and (place := written.columns[title].find(UNSAVED)) is not None:
            raise ValueError(
                f"The column {shown(title)} has a formula with no saved value in row {written.rows[place]}. "
                "Open the workbook in a spreadsheet program and save it, so that its formulas are calculated."
            )
    columns = {title: written.columns[title] for title in used if title in written.columns}
    evident = set().union(*(column.evident_marks for column in columns.values()))
    for title, column in columns.items():
        alone = column.mark(written.decimal)
        mark = _shared_mark(title, written, evident) if column.is_ambiguous else alone
        if doubt := column.doubt(title, written.rows, mark):
            raise ValueError(doubt)
        if mark != alone:
            frame = frame.copy(deep=False)
            frame[title] = _in_rows(frame, column.values(mark))
    return frame


def as_written(frame: "pd.DataFrame", title: Any) -> "pd.Series":
    """The column's own text if it comes from a text file or a workbook, and otherwise the column."""
    column = written_of(frame).columns.get(title)
    if column is None:
        return frame[title]
    return pd.Series(_in_rows(frame, column.text()), frame.index, object, title)


def _in_rows(frame: "pd.DataFrame", values: Any) -> Any:
    """The values of the rows that the frame still has."""
    rows = written_of(frame).rows
    return values if len(frame) == len(rows) else values[rows.searchsorted(frame.index)]


def _shared_mark(title: str, written: Written, in_use: set[str]) -> str | None:
    """For a column of cells such as 1.250, which could have decimals or grouped thousands."""
    column, rule = written.columns[title], written.decimal
    if rule.stated or len(in_use) == 1:
        return rule.stated or min(in_use)
    alone = column.mark(rule)
    # Any other column may hold versions or codes, so its marks are only a hint.
    hints = {
        mark: name
        for name, other in written.columns.items()
        if other.is_numeric
        for mark in other.evident_marks
    }
    if len(hints) != 1 or alone in hints:
        return alone
    ((hint, witness),) = hints.items()
    mark = alone if alone and rule.implied else hint
    warn(
        f"The column {shown(title)} has {column.marked_example(written.rows)}, which is read with "
        f"{mark!r} as the decimal mark. The columns in use do not show the mark, and {shown(witness)} has "
        f"{hint!r}. Give decimal='.' or decimal=',' to settle it.",
        UserWarning,
    )
    return mark
