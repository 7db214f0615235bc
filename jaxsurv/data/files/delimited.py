"""Text files: tables with any separator, and pasted numbers."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import pairwise
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from jaxsurv.data.files import limits
from jaxsurv.data.files.aligned import GAPS, aligned_layout, split_at_gaps
from jaxsurv.data.files.decoding import Encoding, count_lines, detect_encoding, text_lines
from jaxsurv.data.files.grid import Records, grid_frame, titled_frame
from jaxsurv.data.files.layout import (
    HEAD_ROWS,
    Row,
    TableLayout,
    find_layout,
    head_of,
    header_candidates,
    named_rows,
    usual_width,
)
from jaxsurv.data.files.numerals import is_number
from jaxsurv.data.files.options import SPACES, DecimalRule, Options
from jaxsurv.data.files.pasted import read_pasted
from jaxsurv.data.files.plain import plain_columns
from jaxsurv.data.files.written import written_of
from jaxsurv.data.refusal import shown

# In place of a separator: each line is one cell.
_ONE_COLUMN = ""
_DECLARATION = re.compile(r'"?sep=([^"\n])"?\s*$', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"((?:[^"\\]|""|\\.)*+)"|([^ \t\n]+)')
_UNIT = re.compile(r" [A-Za-z]+$")
_HEAD_CHARACTERS = 2**20
_BULK_LINES = 1000
_BULK_COLUMNS = 1000


def read_text(file: BinaryIO, options: Options) -> pd.DataFrame:
    length = count_lines(file)
    limits.check("rows", length, limits.ROWS)
    encoding = Encoding(options.encoding) if options.encoding else detect_encoding(file, options.expected)
    frame = _table(file, encoding, options, length)
    written_of(frame).encoding = encoding
    return frame


def _table(file: BinaryIO, encoding: Encoding, options: Options, length: int) -> pd.DataFrame:
    def opened() -> closing[Any]:
        return closing(text_lines(file, encoding, options.skip_rows or 0))

    with opened() as lines:
        start = _first_lines(lines)
    if not "".join(start).strip():
        where = f" below skip_rows={options.skip_rows}" if options.skip_rows else ""
        raise ValueError(f"The file is empty{where}. A sample needs at least one row.")
    layout, separator = aligned_layout(start, options) or (
        None,
        options.separator or _separator(start, options),
    )
    head = _head(start, separator)
    if options.pasted or (head and not layout and _is_pasted(head, separator, options)):
        with opened() as lines:
            return read_pasted(lines, options)
    # Without a usable head, the reading itself says what is wrong.
    layout = layout or (find_layout(head, options) if head else TableLayout(None, 1))
    body = [row for row in head if row.number >= layout.first_row]
    layout = _with_row_names(layout, body, separator)
    width = len(layout.titles) if layout.titles else max((len(row.cells) for row in body), default=1)
    limits.check("columns", width, limits.COLUMNS)
    decimal = DecimalRule(options.decimal, "," if separator == ";" else ".", separator in (",", ";"))
    is_long = length >= _BULK_LINES and width <= _BULK_COLUMNS and layout.first_row > (options.skip_rows or 0)
    worth_trying = is_long and encoding.name == "utf-8"
    if worth_trying and (texts := _in_bulk(file, start, separator, layout.first_row, width)):
        return titled_frame(layout.first_row + np.arange(len(texts[0])), texts, layout, decimal)
    with opened() as lines:
        records: Records = _records(lines, separator)
        if separator in (SPACES, GAPS):
            records = _without_gaps(records, layout.first_row, width)
        return grid_frame(records, layout, width, decimal)


def _in_bulk(
    file: BinaryIO, start: list[str], separator: str, first_row: int, width: int
) -> list[Any] | None:
    """The columns of a plain table, provided that each row above it is one line."""
    if separator in (SPACES, GAPS) or not separator.isascii() or (separator == _ONE_COLUMN and width > 1):
        return None
    try:
        above = len(list(_records(start[: first_row - 1], separator)))
    except ValueError:
        return None
    return plain_columns(file, above, separator or "\t", width) if above == first_row - 1 else None


def _first_lines(lines: Iterable[str]) -> list[str]:
    start, size, filled = [], 0, 0
    for line in lines:
        start.append(line)
        size, filled = size + len(line), filled + (line != "\n")
        if size > _HEAD_CHARACTERS or filled == HEAD_ROWS:
            break
    return start


def _records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == SPACES:
        cells = ([quoted or bare or "NA" for quoted, bare in _SPACED_CELL.findall(line)] for line in lines)
        return enumerate(cells, 1)
    if separator == GAPS:
        return enumerate(map(split_at_gaps, lines), 1)
    if separator == _ONE_COLUMN:
        return enumerate(([] if line == "\n" else [line.strip().strip('"')] for line in lines), 1)
    return _csv_records(lines, separator)


def _csv_records(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    number = 0
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        for number, record in enumerate(reader, 1):
            yield number, [] if number == 1 and record and record[0].lower().startswith("sep=") else record
    except csv.Error as error:
        raise ValueError(
            f"Cannot read row {number + 1}: {error}. Check that its quotes are closed, and the separator."
        ) from None


def _head(start: list[str], separator: str) -> list[Row]:
    records: list[tuple[int, list[str]]] = []
    # These lines may end inside a quoted cell, and the separator may be a wrong guess.
    with suppress(ValueError):
        records.extend(_records(start, separator))
    return head_of(records)


def _separator(start: list[str], options: Options) -> str:
    """The one that gives the expected titles, or else a header as wide as the data; then the most numbers."""
    if declared := _DECLARATION.match(start[0]):
        return declared[1]
    lines = _head(start, _ONE_COLUMN)
    if not lines or _is_one_column(lines, options):
        return _ONE_COLUMN
    heads = {mark: _head(start, mark) for mark in ("\t", ";", "|", ",", SPACES)}
    for mark, head in heads.items():
        if usual_width(head) == 1 and all(line.cells[0].endswith(mark) for line in lines[-2:]):
            return mark
    titled = {mark: head for mark, head in heads.items() if _has_titles(head, mark, options)} or {
        mark: head for mark, head in heads.items() if _has_header(head, mark, lines, options)
    }
    if titled.keys() - {SPACES}:
        titled.pop(SPACES, None)
    bare = {mark: head for mark, head in heads.items() if usual_width(head) > 1 and _splits_well(head, mark)}
    if not titled and "," in bare and _has_decimal_commas(lines, options):
        return _ONE_COLUMN
    choices = titled or bare
    return max(choices, key=lambda mark: _numbers(choices[mark]), default=_ONE_COLUMN)


def _is_one_column(lines: list[Row], options: Options) -> bool:
    """Whether the wanted title stands alone on a line, above a lone number and perhaps its unit."""
    named = named_rows(lines, options.expected or ("time",))
    return any(line in named and is_number(_UNIT.sub("", below.cells[0])) for line, below in pairwise(lines))


def _has_titles(head: list[Row], mark: str, options: Options) -> bool:
    named = any(len(row.cells) > 1 for row in named_rows(head, options.expected))
    return named and (mark != SPACES or usual_width(head) > 1)


def _has_header(head: list[Row], mark: str, lines: list[Row], options: Options) -> bool:
    """Whether this separator makes a header of several titles, and is in use below it."""
    headers = [row for row in header_candidates(head) if len(row.cells) > 1]
    if not headers or mark == SPACES:
        return bool(headers) and usual_width(head) > 1
    header = next((line.cells[0] for line in lines if line.number == headers[-1].number), "")
    below = [line.cells[0] for line in lines if line.number > headers[-1].number]
    # "Time, h" above 12,5 is one column.
    if mark == "," and ", " in header and all(map(is_number, below)) and _has_decimal_commas(lines, options):
        return False
    return not head[-1].pattern or any(mark in line for line in below) or usual_width(head) > 1


def _splits_well(head: list[Row], mark: str) -> bool:
    """Spaces also occur within cells, so they separate only if most of the pieces are numbers."""
    cells = [cell.strip(",;") for row in head if row.pattern for cell in row.cells]
    return mark != SPACES or sum(map(is_number, cells)) >= len(cells) / 2


def _numbers(head: list[Row]) -> int:
    return sum(is_number(cell) for row in head for cell in row.cells)


def _has_decimal_commas(lines: list[Row], options: Options) -> bool:
    """Whether lines such as 12,5 are one number each, rather than two."""
    values = [row for row in lines if row.pattern]
    numbers = [row.cells[0] for row in values if is_number(row.cells[0])]
    if len(numbers) <= len(values) / 2 or any(name.isdigit() for name in options.expected):
        return False
    if options.decimal is not None:
        return True
    endings = {number.partition(",")[2] for number in numbers}
    titled = len(values) < len(lines)
    if (titled and not endings <= {"0", "1", "2"}) or (len(numbers) > 1 and "" in endings):
        return True
    if len(numbers) == 1 and numbers[0].count(",") + numbers[0].count(".") > 1:
        return False
    raise ValueError(
        f"{shown(values[0].cells[0])} in row {values[0].number} could be one number or two. For one, give "
        "decimal=','. For two columns, name them by number, as in time=1. For a list, give pasted=True."
    )


def _is_pasted(head: list[Row], separator: str, options: Options) -> bool:
    """Whether the text has several numbers to a line and nothing that makes them columns."""
    if options.expected or options.separator or options.header_row is not None or separator == _ONE_COLUMN:
        return False
    width = usual_width(head)
    for row in header_candidates(head):
        # A line of prose can have as many words as there are numbers below it.
        if separator != SPACES or len(row.cells) == width:
            return False
    return _with_row_names(TableLayout(head[0].cells, 0), head[1:], separator).titles == head[0].cells


def _with_row_names(layout: TableLayout, body: list[Row], separator: str) -> TableLayout:
    """R's write.table numbers the rows in a first column, which has no title."""
    if not layout.titles or separator == "," or any(map(is_number, layout.titles)) or len(body) < 2:
        return layout
    numbered = all(
        row.cells[0] == str(count) and len(row.cells) == len(layout.titles) + 1
        for count, row in enumerate(body, 1)
    )
    return layout._replace(titles=["", *layout.titles]) if numbered else layout


def _without_gaps(records: Records, first_row: int, width: int) -> Records:
    for number, cells in records:
        if number >= first_row and 0 < len(cells) < width:
            raise ValueError(
                f"Only {len(cells)} of {width} cells are filled in row {number}, and spaces do not show which. "
                "Write NA in the gap or, if the text is one list of times, give pasted=True. "
                "To pass over text above the table, give skip_rows=NUMBER."
            )
        yield number, cells
