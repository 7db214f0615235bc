"""Excel workbooks (.xlsx and .xlsm)."""

import datetime
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import openpyxl
import pandas as pd

from jaxsurv.data.files import limits
from jaxsurv.data.files.damage import damage_reported
from jaxsurv.data.files.decoding import plain_characters
from jaxsurv.data.files.grid import grid_frame
from jaxsurv.data.files.layout import Row, find_layout, head_of, named_rows
from jaxsurv.data.files.numerals import with_mark, without_mark
from jaxsurv.data.files.options import DecimalRule, Options
from jaxsurv.data.files.written import UNSAVED
from jaxsurv.data.titles import find_title, listed

_KIND = "an .xlsx workbook"
# The end of a formula's element, and then an empty value or the end of the cell.
_BARE_FORMULA = re.compile(rb"f(?:>| [^<>]{0,200}/>)\s*<(?:(?:\w+:)?v(?: ?/>|></)|/(?:\w+:)?c>)")
_BLOCK, _OVERLAP = 2**20, 2**10


class _Sheet(NamedTuple):
    values: Any
    formulas: Any  # The same sheet with formulas in place of their values. None if the workbook has none.
    skipped: int


def read_excel(file: BinaryIO, options: Options) -> pd.DataFrame:
    with damage_reported(_KIND), zipfile.ZipFile(file) as archive:
        # zipfile never unpacks more than a member declares.
        unpacked = sum(member.file_size for member in archive.infolist())
        is_workbook = "[Content_Types].xml" in archive.namelist()
    if not is_workbook:
        raise ValueError("The file is a zip archive but no .xlsx workbook. Unpack it, or save it as .xlsx.")
    limits.check("bytes in an unpacked workbook", unpacked, limits.WORKBOOK_UNPACKED_BYTES)
    with warnings.catch_warnings():
        # They are about styles and extensions, which play no part here.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheet, head = _chosen_sheet(_sheets(file, options.skip_rows or 0), options)
        layout = find_layout(head, options)
        layout = layout._replace(titles=layout.titles and list(map(with_mark, layout.titles)))
        width = max((len(row.cells) for row in head if row.number >= layout.first_row), default=1)
        width = max(width, len(layout.titles or []))
        return grid_frame(_records(sheet), layout, width, DecimalRule(options.decimal))


def _sheets(file: BinaryIO, skipped: int) -> dict[str, _Sheet]:
    load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
    with damage_reported(_KIND):
        book, formulas = load(data_only=True), load(data_only=False) if _may_lack_values(file) else None
        return {
            sheet.title: _Sheet(sheet, formulas and formulas[sheet.title], skipped)
            for sheet in book.worksheets
        }


def _may_lack_values(file: BinaryIO) -> bool:
    """A quick look for a formula with no value after it, since to find its cell doubles the time of reading."""
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                tail = b""
                while block := member.read(_BLOCK):
                    if _BARE_FORMULA.search(tail + block):
                        return True
                    tail = block[-_OVERLAP:]
    return False


def _chosen_sheet(sheets: dict[str, _Sheet], options: Options) -> tuple[_Sheet, list[Row]]:
    """The one that the user names, or else the only one with numbers, or with the expected titles."""
    if options.sheet is not None:
        names = [find_title("sheet", options.sheet, list(sheets))]
    else:
        names = [name for name, sheet in sheets.items() if sheet.values.sheet_state == "visible"]
    heads = {name: head_of(_records(sheets[name])) for name in names}
    filled = [name for name, head in heads.items() if any(row.pattern for row in head)]
    titled = [name for name in filled if named_rows(heads[name], options.expected)]
    # A sheet of nothing but uncalculated formulas is no rival to one that holds numbers.
    choices = titled or filled
    choices = [name for name in choices if _has_saved_values(heads[name])] or choices
    if not choices:
        raise ValueError("The sheet has no numbers, so the sample is empty.")
    if len(choices) > 1:
        raise ValueError(f"Several sheets hold data: {listed(choices)}. Choose one with sheet=NAME.")
    return sheets[choices[0]], heads[choices[0]]


def _has_saved_values(head: list[Row]) -> bool:
    return any(row.cells[place] != UNSAVED for row in head for place in row.pattern)


def _records(sheet: _Sheet) -> Iterator[tuple[int, list[str]]]:
    cells = characters = 0
    for number, values in enumerate(_marked_values(sheet) if sheet.formulas else _values(sheet.values), 1):
        cells += len(values)
        limits.check("rows in a sheet", number, limits.WORKBOOK_ROWS)
        limits.check("cells in a sheet", cells, limits.WORKBOOK_CELLS)
        if number > sheet.skipped and values.count(None) < len(values):
            # A workbook stores a text once, however many cells show it.
            characters += sum(len(value) for value in values if isinstance(value, str))
            limits.check("characters in a sheet", characters, limits.WORKBOOK_UNPACKED_BYTES)
            yield number, [_text(value) for value in values]


def _marked_values(sheet: _Sheet) -> Iterator[tuple[Any, ...]]:
    """openpyxl gives None for a formula with no saved value, as for a blank. Saved empty text has another type."""
    with damage_reported(_KIND):
        sheet.values.reset_dimensions()
        for cells, formulas in zip(sheet.values.iter_rows(), _values(sheet.formulas), strict=True):
            yield tuple(
                UNSAVED if cell.value is None and formula and cell.data_type == "n" else cell.value
                for cell, formula in zip(cells, formulas, strict=True)
            )


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    with damage_reported(_KIND):
        # The size that a sheet declares can be wrong, and rows beyond it would be lost.
        sheet.reset_dimensions()
        yield from sheet.iter_rows(values_only=True)


def _text(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return without_mark(value)
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else plain_characters(str(value))
