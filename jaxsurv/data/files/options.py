"""What the user says about a file's form. None leaves it to be detected."""

import io
from dataclasses import dataclass, fields
from typing import NamedTuple

from jaxsurv._checks import check_count

# Any run of blanks.
SPACES = " "
_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}


class DecimalRule(NamedTuple):
    stated: str | None  # By the user.
    usual: str = "."  # In this kind of file.
    # Whether the separator bears the usual mark out, as a comma or a semicolon does and a tab does not.
    implied: bool = False


@dataclass
class Options:
    expected: tuple[str, ...] = ()
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_rows: int | None = None
    pasted: bool = False

    def __post_init__(self) -> None:
        if self.separator is not None:
            self.separator = _NAMED_SEPARATORS.get(self.separator, self.separator)
            if not isinstance(self.separator, str) or len(self.separator) != 1 or self.separator in '"\r\n':
                raise ValueError(
                    f"separator must be one character, 'tab' or 'space', got {self.separator!r}."
                )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', got {self.decimal!r}.")
        if self.header_row is not None:
            self.header_row = check_count("header_row", self.header_row, minimum=0)
        if self.skip_rows is not None:
            self.skip_rows = check_count("skip_rows", self.skip_rows, minimum=0) or None
        if self.header_row and self.skip_rows and self.header_row <= self.skip_rows:
            raise ValueError(
                f"header_row counts from the top of the file, so it must exceed skip_rows={self.skip_rows}, "
                f"got {self.header_row}. Give header_row={self.skip_rows + self.header_row}, or leave it out."
            )
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, TypeError):
                raise ValueError(f"Unknown encoding {self.encoding!r}. Try 'utf-8' or 'cp1252'.") from None

    def allow_only(self, kind: str, *allowed: str) -> None:
        for field in fields(self):
            if field.name not in ("expected", *allowed) and getattr(self, field.name) is not field.default:
                raise ValueError(f"{field.name}={getattr(self, field.name)!r} does not apply to {kind}.")


FORM_OPTIONS = tuple(field.name for field in fields(Options) if field.name != "expected")
