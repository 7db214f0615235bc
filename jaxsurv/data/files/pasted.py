"""A list of times copied from a paper: several to a line, between spaces, commas or semicolons."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from jaxsurv._warnings import warn
from jaxsurv.data.events import looks_like_status
from jaxsurv.data.files import limits
from jaxsurv.data.files.grid import typed_frame
from jaxsurv.data.files.layout import HEAD_ROWS, is_value
from jaxsurv.data.files.numerals import is_missing_word, is_number
from jaxsurv.data.files.options import DecimalRule, Options
from jaxsurv.data.refusal import shown

_BRACKETS = re.compile(r"^\s*(?:\w+\s*(?:=|<-)\s*)?c?[(\[{]|(?:[)\]}][.;]?|\\\\|(?<=\d)\.)\s*$")
_CAPTION = re.compile(r"^\W*(?:table|data ?set|example) \d+", re.IGNORECASE)
_BETWEEN = re.compile(r",?[ \t\n;&|]+(?:and +|, *)?")
_GAP = re.compile(r"([,;] ?) *(?=[,;])")
_FEWEST_COLUMNS = 4


def read_pasted(lines: Iterable[str], options: Options) -> pd.DataFrame:
    rows: list[int] = []
    cells: list[str] = []
    head: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        if number <= (options.header_row or 0) or (not cells and _is_heading(line)):
            continue
        found = _cells(number, _BRACKETS.sub("", line).strip(), options.decimal)
        cells += found
        rows += [number] * len(found)
        limits.check("rows", len(cells), limits.ROWS)
        if found and len(head) < HEAD_ROWS and not options.pasted:
            head.append(found)
            if len(head) == HEAD_ROWS:
                _check_is_list(head)
    if not cells:
        raise ValueError("The file has no numbers, so the sample is empty.")
    if 1 < len(head) < HEAD_ROWS:
        _check_is_list(head)
    times = pa.chunked_array([cells], pa.string())
    return typed_frame(["time"], [times], np.array(rows), DecimalRule(options.decimal))


def _check_is_list(lines: list[list[str]]) -> None:
    """Refuse lines of numbers that could as well be a table without a header."""
    width = max(map(len, lines))
    columns = ([line[place] for line in lines if place < len(line)] for place in range(width))
    if width < _FEWEST_COLUMNS or any(map(_is_no_time, islice(columns, limits.COLUMNS))):
        raise ValueError(
            f"The file seems to have {width} columns and no header. Name them by number, as in time=1 and "
            "event=2, or give header_row=NUMBER. If it is one list of times, give pasted=True."
        )
    if all(len(line) == width for line in lines):
        warn(
            f"The lines of {width} numbers are read as one list of times; pasted=True confirms it. "
            "If they are a table, name its columns by number, as in time=1.",
            UserWarning,
        )


def _is_no_time(column: list[str]) -> bool:
    """Whether it holds a status or words, or numbers the rows."""
    if len(column) > 1 and (
        looks_like_status(np.array(column, dtype=object)) or not any(map(is_value, column))
    ):
        return True
    counting = all(cell.isdecimal() and len(cell) < 10 for cell in column) and len(column) > 2
    return counting and all(int(second) == int(first) + 1 for first, second in pairwise(column))


def _is_heading(line: str) -> bool:
    """Prose that does not lead into numbers."""
    words = [word for word in re.split(r"[\s,;]+", _CAPTION.sub("", line)) if word]
    if line.lstrip().startswith("# ") or not words:
        return True
    values = [is_value(word) or is_missing_word(word) for word in words]
    return not values[0] and not values[-1] and sum(values) < len(words) / 2 and not _BRACKETS.match(line)


def _cells(number: int, line: str, decimal: str | None) -> list[str]:
    words = [word for word in _BETWEEN.split(_GAP.sub(r"\1NA", line.rstrip(",; "))) if word]
    if len(words) == 1 and decimal != "," and (line.count(",") > 1 or "." in line):
        return words[0].split(",")
    cells: list[str] = []
    for word in words:
        if "," in word and is_number(word) and decimal is None and ", " in line:
            raise ValueError(
                f"{shown(word)} in row {number} could be one number or two. For one, give the decimal mark, "
                "as decimal=',' or decimal='.'. For two, put a space after the comma."
            )
        if re.fullmatch(r"0\d\d([.,]\d*)?", word):
            raise ValueError(f"{shown(word)} in row {number} looks like part of a number. Remove the space.")
        cells += [word] if is_number(word) else word.split(",")
    return cells
