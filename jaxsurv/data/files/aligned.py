"""Tables laid out for the eye: columns of numbers between blanks, under titles of several words or a rule."""

import re

from jaxsurv.data.files.layout import TableLayout, is_value
from jaxsurv.data.files.numerals import is_missing_word, is_number
from jaxsurv.data.files.options import SPACES, Options
from jaxsurv.data.titles import plain_title

# As a separator: two spaces or more.
GAPS = "  "
_RULE = re.compile(r"[-=_+ \t]*[-=_]{3}[-=_+ \t]*")
_WIDE_GAP = re.compile(r" {2,}")
_OTHER_SEPARATOR = re.compile(r"[\t;|\"]|,\D|\D,")


def aligned_layout(lines: list[str], options: Options) -> tuple[TableLayout, str] | None:
    """With the separator, from a file's first lines.

    None if they are not of this kind, or if some line above the titles could be data.
    """
    if options.pasted or options.separator not in (None, SPACES):
        return None
    filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    first = next((place for place, (_, line) in enumerate(filled) if _is_data(line)), 0)
    body, above = [line for _, line in filled[first:]], filled[:first]
    if not above or any(map(_OTHER_SEPARATOR.search, body)):
        return None
    rule = above.pop()[0] if _RULE.fullmatch(above[-1][1]) else None
    number, header = above.pop() if above else (0, "")
    titles, first_row = split_at_gaps(header), filled[first][0]
    # Cells may hold single spaces too, if wider gaps part them all.
    gapped = len(titles) > 1 and all(len(split_at_gaps(line)) == len(titles) for line in body)
    separator = GAPS if gapped and any(len(line.split()) > len(titles) for line in body) else SPACES
    width = len(titles) if gapped else len(body[0].split())
    if not gapped and sum(len(line.split()) == width for line in body) <= len(body) / 2:
        return None
    if options.header_row not in (None, number, rule) or any(map(is_missing_word, titles)):
        return None
    wanted = {plain_title(name) for name in options.expected if not name.isdigit()}
    if not wanted <= set(map(plain_title, [*titles, *header.split()])):
        return None
    if any(_could_be_row(line, width) for _, line in [*above, (number, header)]):
        return None
    if len(titles) == width and (width > 1 or (rule and options.expected)):
        is_plain = not rule and titles == header.split() and separator == SPACES
        return None if is_plain else (TableLayout(titles, first_row), separator)
    if rule and width > 1 and len(header.split()) == width:
        return TableLayout(header.split(), first_row), SPACES
    by_number = options.expected and all(name.isdigit() for name in options.expected)
    return (TableLayout(None, first_row), SPACES) if rule and by_number else None


def split_at_gaps(line: str) -> list[str]:
    return [cell for cell in _WIDE_GAP.split(line.strip()) if cell]


def _is_data(line: str) -> bool:
    """Numbers, perhaps with words such as a status. A line of prose has few numbers, and none set apart."""
    words, cells = line.split(), split_at_gaps(line)
    if sum(map(is_number, words)) >= len(words) / 2:
        return True
    is_prose = "=" in line or ":" in line or cells[0].endswith(".")
    return not is_prose and any(map(is_number, cells))


def _could_be_row(line: str, width: int) -> bool:
    words = line.split()
    return len(words) <= width and any(map(is_value, words))
