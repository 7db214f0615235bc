"""The lines of a text file in any encoding."""

import codecs
import io
from collections.abc import Generator
from functools import partial
from typing import BinaryIO, NamedTuple

from jaxsurv.data.files import limits
from jaxsurv.data.files.code_pages import oddities, ranked_code_pages
from jaxsurv.data.titles import plain_title

_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
# The code pages in which Windows and old Macs save text.
_LEGACY = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
)
_BLOCK = 2**20
_EVIDENCE = 2**15
# A byte-order mark, zero-width and direction marks, and the end-of-file mark of DOS.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_FULL_WIDTH = {ord(character) + 0xFEE0: character for character in "0123456789.-+"}
_PLAIN = _INVISIBLE | _FULL_WIDTH
# Python keeps a byte that is not UTF-8 as a surrogate.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def plain_characters(text: str) -> str:
    return text.translate(_PLAIN)


class Encoding(NamedTuple):
    name: str
    # If it is a guess, the other code pages in which the text looks as sound.
    rivals: tuple[str, ...] = ()
    # Whether it is UTF-8 with some lines in a legacy code page, as when one program appends to another's file.
    mixed: bool = False

    def decode(self, text: bytes) -> str:
        if self.mixed:
            return text.decode(self.name, "surrogateescape").translate(_STRAY_BYTES)
        return text.decode(self.name)

    def rival_reading(self, word: str) -> tuple[str, str] | None:
        """A code page that would make something else of this word, and what."""
        readings = (
            (rival, word.encode(self.name, "replace").decode(rival, "replace")) for rival in self.rivals
        )
        return next(((rival, reading) for rival, reading in readings if reading != word), None)


def detect_encoding(file: BinaryIO, expected: tuple[str, ...] = ()) -> Encoding:
    """A wrong guess among the legacy code pages garbles only words, since all of them share the digits."""
    file.seek(0)
    start = file.read(_EVIDENCE)
    for marks, encoding in _MARKS.items():
        if start.startswith(marks):
            return Encoding(encoding)
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return Encoding(encoding)
    if _decodes(file, "utf-8"):
        return Encoding("utf-8")
    possible = [encoding for encoding in _LEGACY if _decodes(file, encoding)]
    text, mixed = _lines_beyond_ascii(file), Encoding("utf-8", mixed=True)
    least = min(oddities(text.decode(encoding, "replace")) for encoding in possible)
    if not text.decode("utf-8", "ignore").isascii() and oddities(mixed.decode(text)) < max(least, 1):
        return mixed
    names = [plain_title(name) for name in expected if not name.isascii()]
    titled = [
        e for e in possible if names and all(n in plain_title(start.decode(e, "ignore")) for n in names)
    ]
    best, *rivals = ranked_code_pages(text, titled or possible)
    return Encoding(best, tuple(rivals))


def count_lines(file: BinaryIO) -> int:
    """Roughly, and at the speed of the disk."""
    file.seek(0)
    return sum(block.count(b"\n") or block.count(b"\r") for block in iter(partial(file.read, _BLOCK), b""))


def text_lines(file: BinaryIO, encoding: Encoding, skipped: int = 0) -> Generator[str, None, None]:
    """From the start of the file. A skipped line, one of nothing but blanks, or a Markdown fence comes out empty."""
    file.seek(0)
    text = io.TextIOWrapper(file, encoding.name, "surrogateescape" if encoding.mixed else "strict")
    try:
        for number, line in enumerate(iter(partial(text.readline, limits.LINE_CHARACTERS + 1), ""), 1):
            if len(line) > limits.LINE_CHARACTERS:
                limits.check("characters in a line", len(line), limits.LINE_CHARACTERS)
            if not line.isascii() or "\x1a" in line:
                line = plain_characters(line.translate(_STRAY_BYTES) if encoding.mixed else line)
            if "\0" in line:
                raise ValueError(
                    f"The file is not text, .xlsx, Parquet, Stata or SAS: line {number} has a zero byte. "
                    "If it is text, remove that or give encoding=NAME."
                )
            yield "\n" if number <= skipped or line.isspace() or line.startswith("```") else line
    except UnicodeError:
        raise ValueError(f"The file is not valid {encoding.name} text. Give its encoding=NAME.") from None
    finally:
        if not file.closed:
            text.detach()


def _decodes(file: BinaryIO, encoding: str) -> bool:
    file.seek(0)
    try:
        for _ in codecs.iterdecode(iter(partial(file.read, _BLOCK), b""), encoding):
            pass
    except UnicodeError:
        return False
    return True


def _lines_beyond_ascii(file: BinaryIO) -> bytes:
    """The first of them, wherever in the file they are."""
    file.seek(0)
    found = b""
    while len(found) < _EVIDENCE and (block := file.read(_BLOCK) + file.readline(_BLOCK)):
        if not block.isascii():
            found += b"".join(line + b"\n" for line in block.splitlines() if not line.isascii())
    return found[: found.rfind(b"\n", 0, _EVIDENCE) + 1 or _EVIDENCE]
