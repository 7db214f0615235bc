"""Numbers as people write them: with a decimal point or comma, and perhaps with grouped thousands."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jaxsurv.data.files.options import DecimalRule
from jaxsurv.data.refusal import shown
from jaxsurv.numerics.types import Ints

_MISSING = ("", "na", "n/a", "nan", "null", "#n/a", "<na>")
_BLANK_GROUPING = " '\u2019\u00a0\u2009\u202f"
_MINUS = "\u2212"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    """Valid both for Python and for Arrow. A plus after the number marks a survivor."""
    marks = f"[{_OTHER_MARK[decimal]}{_BLANK_GROUPING}]"
    whole = f"(?:[0-9]+|[1-9][0-9]?[0-9]?(?:{marks}[0-9]{{3}})+)"
    digits = f"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"^[-+{_MINUS}]?(?:{digits}(?:[eE][-+{_MINUS}]?[0-9]+)?\\+?|(?i:inf|infinity)|\u221e)$"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}
_NUMBER = re.compile("|".join(_PATTERNS.values()), re.ASCII)
# As `without_mark` writes a number.
_MARKLESS = "^-?[0-9]+e[-+]0[0-9]{3}$"
_BLOCK_CELLS = 2**16

# A cell's kind is a sum of these bits.
_BLANK, _WITH_POINT, _WITH_COMMA, _HAS_POINT, _HAS_COMMA, _UNUSUAL, _PLUS, _WHOLE = (2**k for k in range(8))
_VALID = {".": _WITH_POINT, ",": _WITH_COMMA}
_HAS = {".": _HAS_POINT, ",": _HAS_COMMA}
_NUMERIC, _MARKED = _WITH_POINT | _WITH_COMMA, _HAS_POINT | _HAS_COMMA
_TESTS = {
    _WITH_POINT: _PATTERNS["."],
    _WITH_COMMA: _PATTERNS[","],
    _HAS_POINT: "[.]",
    _HAS_COMMA: ",",
    _UNUSUAL: "[^0-9.,eE+-]",
    _PLUS: r"\+$",
    _WHOLE: "^-?[0-9]{1,15}$",
}


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_NUMBER.match(cell))


def is_missing_word(cell: str) -> bool:
    return cell.lower() in _MISSING


def without_mark(number: float) -> str:
    """12.5 as 125e-0001, so that a workbook's numbers have no say in the decimal mark of its text cells."""
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent:+05}"


def with_mark(cell: str) -> str:
    """Undoes `without_mark`."""
    return repr(float(cell)) if re.match(_MARKLESS, cell) else cell


class Numerals:
    """A column of text, and the decimal marks with which each cell is a number."""

    def __init__(self, cells: Any, kinds: NDArray[Any]) -> None:
        self._cells, self._kinds = cells, kinds
        self._present: list[int] = np.unique(kinds).tolist()
        # The decimal marks that some cell cannot do without.
        self.evident_marks = {
            mark for mark, bit in _VALID.items() if any(kind & _NUMERIC == bit for kind in self._present)
        }

    @property
    def is_numeric(self) -> bool:
        return all(kind & (_NUMERIC | _BLANK) for kind in self._present)

    @property
    def is_ambiguous(self) -> bool:
        """Whether it has cells such as 1,234, and none that shows what the mark means."""
        return not self.evident_marks and any(map(self._uses, ".,"))

    def mark(self, rule: DecimalRule) -> str | None:
        """The decimal mark as far as this column alone tells it."""
        if rule.stated or len(self.evident_marks) == 1:
            return rule.stated or min(self.evident_marks)
        return None if self._uses(_OTHER_MARK[rule.usual]) else rule.usual

    def doubt(self, title: str, rows: Ints, decimal: str | None) -> str | None:
        """Why the numbers cannot be read with this mark, or without knowing the mark."""

        def needing(mark: str) -> str:
            return self._example(self._kinds & _NUMERIC == _VALID[mark], rows)

        if len(self.evident_marks) == 2:
            return (
                f"The column {shown(title)} mixes decimal marks: it has {needing('.')} and "
                f"{needing(',')}. Write them all alike."
            )
        if decimal is not None and self.evident_marks - {decimal}:
            other = _OTHER_MARK[decimal]
            return f"The column {shown(title)} has {needing(other)}, which needs decimal={other!r}."
        if decimal is None and self.is_ambiguous:
            return (
                f"The column {shown(title)} has {self.marked_example(rows)}, where the mark could stand before "
                "decimals or between thousands. Give the decimal mark, as decimal='.' or decimal=','."
            )
        return None

    def marked_example(self, rows: Ints) -> str:
        return self._example((self._kinds & _NUMERIC > 0) & (self._kinds & _MARKED > 0), rows)

    def find(self, word: str) -> int | None:
        place = -1 if self.is_numeric else self._cells.index(word).as_py()
        return None if place < 0 else place

    def text(self) -> NDArray[Any]:
        """Each cell as it was written, or None if it is missing."""
        return _with_marks(self._cells)

    def values(self, decimal: str | None) -> NDArray[Any]:
        """Numbers if every cell is one or is missing. Otherwise text, with any numbers in standard form."""
        needed, barred = (_VALID[decimal], 0) if decimal else (_WITH_POINT, _MARKED)
        valid = [kind for kind in self._present if kind & needed and not kind & barred]
        cells, odd = self._cells, _UNUSUAL | _HAS_COMMA | (0 if decimal == "." else _HAS_POINT)
        if any(kind & odd for kind in valid):
            cells = pc.if_else(pa.array(np.isin(self._kinds, valid)), _standard(cells, decimal or "."), cells)
        if any(kind & _PLUS or (kind not in valid and kind != _BLANK) for kind in self._present):
            return _with_marks(cells) if valid else cells.to_numpy(zero_copy_only=False)
        whole = all(kind & _WHOLE for kind in self._present)
        return cells.cast(pa.int64() if whole else pa.float64()).to_numpy(zero_copy_only=False)

    def _uses(self, mark: str) -> bool:
        return any(kind & _VALID[mark] and kind & _HAS[mark] for kind in self._present)

    def _example(self, chosen: NDArray[Any], rows: Ints) -> str:
        first = int(np.argmax(chosen))
        return f"{shown(self._cells[first].as_py())} in row {rows[first]}"


def numerals_of(texts: Sequence[Any]) -> Iterator[Numerals]:
    """From columns of one length. Short ones are classified together, since each pattern takes time to compile."""
    length = len(texts[0]) if texts else 1
    together = max(1, _BLOCK_CELLS // length)
    for first in range(0, len(texts), together):
        chunks = [chunk for text in texts[first : first + together] for chunk in text.chunks]
        block = pa.chunked_array([pa.concat_arrays(chunks)] if together > 1 else chunks, pa.string())
        cells, kinds = _classified(pc.utf8_trim_whitespace(block))
        for start in range(0, len(cells), length):
            yield Numerals(cells.slice(start, length), kinds[start : start + length])


def _classified(cells: Any) -> tuple[Any, NDArray[Any]]:
    """The cells with null for what is missing, and the kind of each."""
    # A long column has few shapes, so each pattern is tried on those and not on every cell.
    shapes = pa.chunked_array(map(_shapes, cells.chunks), pa.string()).dictionary_encode().combine_chunks()
    kinds = np.zeros(len(shapes.dictionary), np.uint8)
    for bit, pattern in _TESTS.items():
        kinds[pc.match_substring_regex(shapes.dictionary, pattern).to_numpy(zero_copy_only=False)] += bit
    missing = pc.is_in(pc.utf8_lower(shapes.dictionary), pa.array(_MISSING))
    if missing.true_count:
        kinds[missing.to_numpy(zero_copy_only=False)] = _BLANK
        cells = pc.if_else(missing.take(shapes.indices), None, cells)
    return cells, kinds[shapes.indices.to_numpy()]


def _with_marks(cells: Any) -> NDArray[Any]:
    """The cells as objects, with `without_mark` undone."""
    text = cells.to_numpy(zero_copy_only=False)
    markless = pc.fill_null(pc.match_substring_regex(cells, _MARKLESS), False).to_numpy(zero_copy_only=False)
    text[markless] = [with_mark(cell) for cell in text[markless]]
    return text


def _shapes(cells: Any) -> Any:
    """The cells with 0 for each digit that follows a digit. No pattern here tells those digits apart."""
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int32)[cells.offset :][: len(cells)]
    codes = np.frombuffer(data or b"", np.uint8)
    values = codes - np.uint8(ord("0"))
    digits = values < 10
    later = digits & np.roll(digits, 1)
    later[starts[starts < len(later)]] = False
    return pa.StringArray.from_buffers(
        len(cells), offsets, pa.py_buffer(codes - values * later), offset=cells.offset
    )


def _standard(cells: Any, decimal: str) -> Any:
    cells = pc.replace_substring_regex(cells, f"[{_OTHER_MARK[decimal]}{_BLANK_GROUPING}]", "")
    for old, new in ((",", "."), (_MINUS, "-"), ("\u221e", "inf")):
        cells = pc.replace_substring(cells, old, new)
    return cells
