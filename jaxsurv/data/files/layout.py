"""Finds the header and the start of the data among the first rows of a table."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from jaxsurv.data.files.numerals import is_missing_word, is_number
from jaxsurv.data.files.options import Options
from jaxsurv.data.files.written import UNSAVED
from jaxsurv.data.refusal import shown
from jaxsurv.data.titles import names_time, plain_title

HEAD_ROWS = 200
_HEAD_CELLS = 2**18
# What is no title: a number, a mistyped one, a duration, or words that lead into a list of numbers.
_VALUE = re.compile(r"[-+<>=≤≥~$€£(]* ?[.,]?\d|.{0,80}\d,? [\d.]+,? \d")
_UNIT = re.compile(r"[(\[][^\d]*[)\]]|[-=:_ ]*")


@dataclass
class Row:
    number: int  # As a spreadsheet counts it, from 1.
    cells: list[str]  # Trimmed, and without blank cells at the end.

    @cached_property
    def pattern(self) -> tuple[int, ...]:
        """Where it has values."""
        return tuple(place for place, cell in enumerate(self.cells) if is_value(cell))


class TableLayout(NamedTuple):
    titles: list[str] | None
    first_row: int  # Of the data.


def head_of(records: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    """The first rows that are not blank."""
    head, size = [], 0
    for number, record in records:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            head.append(Row(number, cells))
        size += len(cells)
        if len(head) == HEAD_ROWS or size > _HEAD_CELLS:
            break
    return head


def is_value(cell: str) -> bool:
    return bool(_VALUE.match(cell)) or is_number(cell) or cell == UNSAVED


def usual_width(head: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in head if row.pattern)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def named_rows(head: list[Row], expected: tuple[str, ...]) -> list[Row]:
    """The rows that hold every title that the user gave."""
    wanted = {plain_title(name) for name in expected if not name.isdigit()}
    return [row for row in head if wanted and wanted <= set(map(plain_title, row.cells))]


def find_layout(head: list[Row], options: Options) -> TableLayout:
    """Only rows above the header are passed over, and never one that looks like the data."""
    if options.header_row is not None:
        return _stated_layout(head, options.header_row)
    header = _header(head, options.expected)
    if header is None:
        width = usual_width(head)
        data = (row for row in head if row.pattern or len(row.cells) >= width or _has_gap(row))
        return TableLayout(None, next((row.number for row in data if not _is_comment(row)), 1))
    below = head[head.index(header) + 1 :]
    units = bool(below) and all(map(_UNIT.fullmatch, below[0].cells)) and below[0].cells != ["-"]
    return TableLayout(header.cells, (below[0] if units else header).number + 1)


def header_candidates(head: list[Row]) -> list[Row]:
    """The rows of words above the data that are wide enough to title them."""
    width = usual_width(head)
    words = [row for row in _above_data(head) if _is_words(row)]
    return [row for row in words if len(row.cells) >= width]


def _stated_layout(head: list[Row], header_row: int) -> TableLayout:
    header = next((row.cells for row in head if row.number == header_row), None)
    if header is None and header_row:
        raise ValueError(f"header_row={header_row} is a blank row, or is past the first {HEAD_ROWS} rows.")
    return TableLayout(header, header_row + 1)


def _header(head: list[Row], expected: tuple[str, ...]) -> Row | None:
    above, candidates = _above_data(head), header_candidates(head)
    if named := named_rows(head, expected):
        if named[0] in above or named[0] == head[0]:
            return named[0]
        raise ValueError(
            f"The titles are in row {named[0].number}, below rows that look like data. "
            f"If those are no data, give header_row={named[0].number} or skip_rows={named[0].number - 1}."
        )
    if len(candidates) <= 1:
        return candidates[0] if candidates else None
    # A title such as "Failure times" may stand above the header, so the last such row is taken.
    if timed := [row for row in candidates if any(map(names_time, row.cells))]:
        return timed[-1]
    *others, last = [row for row in candidates if not all(map(_UNIT.fullmatch, row.cells))] or candidates
    if all(_is_heading(row, last) for row in others):
        return last
    raise ValueError(
        f"Either row {others[-1].number} ({shown(others[-1].cells[0])}) or row {last.number} "
        f"({shown(last.cells[0])}) could be the header. Say which with header_row=NUMBER."
    )


def _above_data(head: list[Row]) -> list[Row]:
    patterns = [row.pattern for row in head]
    usual = Counter(filter(None, reversed(patterns))).most_common(1)
    if not usual:
        return head[:1]
    like_data = (
        place
        for place, (row, pattern) in enumerate(zip(head, patterns, strict=True))
        if pattern == usual[0][0] and any(map(is_number, row.cells))
    )
    return head[: next(like_data, patterns.index(usual[0][0]))]


def _is_heading(row: Row, header: Row) -> bool:
    """Whether it reads as a heading, rather than as the header of a table whose first row is faulty."""
    return (
        _is_comment(row)
        or row.number < header.number - 1
        or len(" ".join(row.cells).split()) > len(row.cells)
    )


def _is_words(row: Row) -> bool:
    return not row.pattern and not _has_gap(row)


def _has_gap(row: Row) -> bool:
    return any(cell and is_missing_word(cell) for cell in row.cells)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not _has_gap(row)
