"""Rows of text, from a file or a sheet, as a DataFrame of numbers and words."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxsurv.data.files import limits
from jaxsurv.data.files.layout import TableLayout
from jaxsurv.data.files.numerals import numerals_of
from jaxsurv.data.files.options import DecimalRule
from jaxsurv.data.files.written import WRITTEN, Written, written_of
from jaxsurv.data.refusal import shown
from jaxsurv.numerics.types import Ints

# Each row's number in the file, and its cells.
Records = Iterable[tuple[int, Sequence[str]]]

_CHUNK_CELLS = 2**16
# A column is stored in pieces of at least this many rows, however wide the table.
_PIECE_ROWS = 256
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median)\b", re.IGNORECASE)


def grid_frame(records: Records, layout: TableLayout, width: int, decimal: DecimalRule) -> pd.DataFrame:
    return titled_frame(*_text_columns(records, layout.first_row, width), layout, decimal)


def titled_frame(rows: Ints, texts: list[Any], layout: TableLayout, decimal: DecimalRule) -> pd.DataFrame:
    """From the number of each row in the file, and the text of each column."""
    width = len(texts)
    given = [*(layout.titles or []), *[""] * width][:width]
    titles = [title or str(place + 1) for place, title in enumerate(given)]
    if not len(rows):
        raise ValueError("The file has no rows of data, so the sample is empty.")
    _refuse_summary_row(rows, texts)
    kept = [place for place in range(width) if given[place] or _has_text(texts[place]) or width == 1]
    frame = typed_frame([titles[p] for p in kept], [texts[p] for p in kept], rows, decimal)
    written_of(frame).numbered = {str(place + 1): titles[place] for place in kept}
    return frame


def typed_frame(titles: list[str], texts: list[Any], rows: Ints, decimal: DecimalRule) -> pd.DataFrame:
    """Each column is typed by its own cells. `settled` has the last word on those in use."""
    columns = list(numerals_of(texts))
    values = {place: column.values(column.mark(decimal)) for place, column in enumerate(columns)}
    # pandas handles thousands of columns far faster in blocks, which takes a copy.
    frame = pd.DataFrame(values, index=pd.Index(rows, name="row"), copy=len(titles) > len(rows))
    frame.columns = titles
    frame.attrs[WRITTEN] = Written(dict(zip(titles, columns, strict=True)), rows, decimal)
    return frame


def _text_columns(records: Records, first_row: int, width: int) -> tuple[Ints, list[Any]]:
    numbers = array("q")

    def filled() -> Iterator[Sequence[str]]:
        for number, cells in records:
            # A lone quoted "" is how programs write a missing value in a file of one column.
            if number >= first_row and ("".join(cells).strip() or len(cells) == width == 1):
                numbers.append(number)
                yield cells if len(cells) == width else _fitted(number, cells, width)

    def chunks(rows: Iterator[Sequence[str]], count: int) -> Iterator[Any]:
        while cells := list(chain.from_iterable(islice(rows, count))):
            limits.check_shape(len(numbers), width)
            yield pa.array(cells, pa.string())

    count = max(1, _CHUNK_CELLS // width)
    remaining = chunks(filled(), count)
    columns: list[list[Any]] = [[] for _ in range(width)]
    while group := list(islice(remaining, -(-_PIECE_ROWS // count))):
        by_row = pa.concat_arrays(group)
        length = len(by_row) // width
        by_column = by_row.take(np.arange(len(by_row)).reshape(length, width).T.ravel())
        for place, pieces in enumerate(columns):
            pieces.append(by_column.slice(place * length, length))
    return np.array(numbers), [pa.chunked_array(pieces, pa.string()) for pieces in columns]


def _fitted(number: int, cells: Sequence[str], width: int) -> list[str]:
    if surplus := [cell for cell in cells[width:] if cell.strip()]:
        raise ValueError(
            f"The table has {width} column(s), but row {number} has more: {shown(surplus[0])}. Put quotes "
            "round a cell that holds the separator, or give separator=CHARACTER or header_row=NUMBER. "
            "To pass over text above the table, give skip_rows=NUMBER."
        )
    return [*cells[:width], *[""] * (width - len(cells))]


def _has_text(text: Any) -> bool:
    return any(cell.strip() for cell in text.slice(0, 1).to_pylist()) or text.unique().to_pylist() != [""]


def _refuse_summary_row(rows: Ints, texts: list[Any]) -> None:
    """The commonest summary is named here, before its blank cells or its label raise a vaguer error."""
    label = next(text for text in texts if text[-1].as_py().strip() or text is texts[-1])
    word = label[-1].as_py().strip()
    if _SUMMARY.match(word) and label.index(label[-1]).as_py() == len(rows) - 1:
        raise ValueError(f"The last row, row {rows[-1]}, looks like a summary: {shown(word)}. Remove it.")
