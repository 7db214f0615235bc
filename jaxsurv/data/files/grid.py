"""Rows of text, from a file or a sheet, as a DataFrame of numbers and words."""

import re
from array import array
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxsurv.data.files import limits
from jaxsurv.data.files.layout import TableLayout
from jaxsurv.data.files.numerals import Numerals
from jaxsurv.data.frames import DOUBTS
from jaxsurv.data.refusal import shown
from jaxsurv.numerics.types import Ints

# Each row's number in the file, and its cells.
Records = Iterable[tuple[int, Sequence[str]]]

_CHUNK_CELLS = 2**16
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median)\b", re.IGNORECASE)


def grid_frame(
    records: Records, layout: TableLayout, width: int, decimal: str | None, usual_decimal: str
) -> pd.DataFrame:
    """`usual_decimal` is the mark that this kind of file has, if its numbers do not tell."""
    return titled_frame(*_text_columns(records, layout.first_row, width), layout, decimal, usual_decimal)


def titled_frame(
    rows: Ints, texts: list[Any], layout: TableLayout, decimal: str | None, usual_decimal: str
) -> pd.DataFrame:
    """From the number of each row in the file, and the text of each column."""
    width = len(texts)
    given = [*(layout.titles or []), *[""] * width][:width]
    titles = [title or str(place + 1) for place, title in enumerate(given)]
    if not len(rows):
        raise ValueError("The file has no rows of data, so the sample is empty.")
    _refuse_summary_row(rows, texts)
    kept = [place for place in range(width) if given[place] or _has_text(texts[place]) or width == 1]
    return typed_frame([titles[p] for p in kept], [texts[p] for p in kept], rows, decimal, usual_decimal)


def typed_frame(
    titles: list[str], texts: list[Any], rows: Ints, decimal: str | None, usual_decimal: str
) -> pd.DataFrame:
    columns = [Numerals(text) for text in texts]
    evident = set().union(*(column.evident_marks for column in columns))
    values, doubts = {}, {}
    for place, (title, column) in enumerate(zip(titles, columns, strict=True)):
        mark = decimal or _decimal_mark(column, evident, usual_decimal)
        values[place] = column.values(mark)
        if doubt := column.doubt(title, rows, mark):
            doubts[title] = doubt
    frame = pd.DataFrame(values, index=pd.Index(rows, name="row"), copy=False).set_axis(titles, axis=1)
    frame.attrs[DOUBTS] = doubts
    return frame


def _decimal_mark(column: Numerals, in_file: set[str], usual: str) -> str | None:
    """A cell such as 1,234 is read by the rest of its column, or else by the rest of the file."""
    for marks in (column.evident_marks, in_file):
        if len(marks) == 1:
            return min(marks)
    return None if column.uses("," if usual == "." else ".") else usual


def _text_columns(records: Records, first_row: int, width: int) -> tuple[Ints, list[Any]]:
    numbers = array("q")

    def filled() -> Iterable[Sequence[str]]:
        for number, cells in records:
            # A lone quoted "" is how programs write a missing value in a file of one column.
            if number >= first_row and ("".join(cells).strip() or len(cells) == width == 1):
                numbers.append(number)
                yield cells if len(cells) == width else _fitted(number, cells, width)

    remaining = iter(filled())
    chunks: list[list[Any]] = [[] for _ in range(width)]
    while chunk := list(islice(remaining, max(16, _CHUNK_CELLS // width))):
        limits.check_shape(len(numbers), width)
        for pieces, cells in zip(chunks, zip(*chunk, strict=True), strict=True):
            pieces.append(pa.array(cells, pa.string()))
    return np.array(numbers), [pa.chunked_array(pieces, pa.string()) for pieces in chunks]


def _fitted(number: int, cells: Sequence[str], width: int) -> list[str]:
    if surplus := [cell for cell in cells[width:] if cell.strip()]:
        raise ValueError(
            f"The table has {width} column(s), but row {number} has more: {shown(surplus[0])}. Put quotes "
            "round a cell that holds the separator, or give separator=CHARACTER or header_row=NUMBER."
        )
    return [*cells[:width], *[""] * (width - len(cells))]


def _has_text(text: Any) -> bool:
    return any(cell.strip() for cell in text.slice(0, 1).to_pylist()) or text.unique().to_pylist() != [""]


def _refuse_summary_row(rows: Ints, texts: list[Any]) -> None:
    """A total under a table would pass for one more unit."""
    label = next(text for text in texts if text[-1].as_py().strip() or text is texts[-1])
    word = label[-1].as_py().strip()
    if _SUMMARY.match(word) and label.index(label[-1]).as_py() == len(rows) - 1:
        raise ValueError(f"The last row, row {rows[-1]}, looks like a summary: {shown(word)}. Remove it.")
