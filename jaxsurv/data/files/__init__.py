"""Any supported file as a DataFrame. The format is told from the content, never from the name."""

import io
import re
import sys
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from jaxsurv._lazy import pd
from jaxsurv.data.files import limits
from jaxsurv.data.files.options import Options
from jaxsurv.data.refusal import shown

_UNSUPPORTED = {
    (b"\xd0\xcf\x11\xe0",): "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): "compressed. Unpack it first",
    (b"$FL2", b"$FL3"): "an SPSS file. Save it as CSV, or in the format of Stata or SAS",
    (b"%PDF-",): "a PDF. Copy the numbers into a text file",
    (b"{\\rtf",): "rich text. Save it as plain text",
}
# Before version 13 a Stata file starts with its format's number, its byte order and a 1.
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
_SAS = re.compile(rb"\x00{12}\xc2\xea\x81\x60|(HEADER RECORD\*{7}LIB)")


def load_frame(source: Any, *, expected: Iterable[object] = (), **options: Any) -> "pd.DataFrame":
    """The table in `source`, with numbers parsed. A file's index, named "row", holds its own row numbers.

    `expected` are titles that the caller will ask for, which help to find the header and the encoding.
    The other options are those of `read`.
    """
    names = tuple(
        str(name) for name in expected if isinstance(name, str | int) and not isinstance(name, bool)
    )
    checked = Options(expected=names, **options)
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        checked.allow_only("a data frame")
        return _as_pandas(source)
    with _opened(source) as file:
        return _parse(file, checked)


def _parse(file: BinaryIO, options: Options) -> "pd.DataFrame":
    start = file.read(32)
    file.seek(0)
    if start.startswith(b"PAR1"):
        from jaxsurv.data.files.parquet import read_parquet

        options.allow_only("a Parquet file")
        return read_parquet(file)
    if start.startswith(b"PK\x03\x04"):
        from jaxsurv.data.files.excel import read_excel

        options.allow_only("a workbook", "sheet", "decimal", "header_row", "skip_rows")
        return read_excel(file, options)
    if _STATA.match(start):
        from jaxsurv.data.files.stata_and_sas import read_stata

        options.allow_only("a Stata file", "encoding")
        return read_stata(file, options, is_unicode=start.startswith(b"<") and b"117" not in start)
    if sas := _SAS.match(start):
        from jaxsurv.data.files.stata_and_sas import read_sas, read_sas_transport

        options.allow_only("a SAS file", "encoding")
        return read_sas_transport(file, options) if sas[1] else read_sas(file, options)
    for signatures, kind in _UNSUPPORTED.items():
        if start.startswith(signatures):
            raise ValueError(f"The file is {kind}.")
    from jaxsurv.data.files.delimited import read_text

    options.allow_only("a text file", "encoding", "separator", "decimal", "header_row", "skip_rows", "pasted")
    return read_text(file, options)


def _opened(source: Any) -> BinaryIO:
    if isinstance(source, str) and source == "-":
        if sys.stdin is None:
            raise ValueError("There is no standard input to read.")
        return _in_memory(getattr(sys.stdin, "buffer", sys.stdin))
    if hasattr(source, "read"):
        return _in_memory(source)
    if not isinstance(source, str | PathLike):
        raise TypeError(f"source must be a path, an open file or a data frame, got {shown(source)}.")
    if "\n" in str(source):
        raise ValueError("source must be a path. To read text that you hold, wrap it in io.StringIO.")
    path = Path(source).expanduser()
    if path.is_file():
        limits.check("bytes", path.stat().st_size, limits.FILE_BYTES)
        return path.open("rb")
    with path.open("rb") as stream:
        return _in_memory(stream)


def _in_memory(stream: Any) -> BinaryIO:
    """The readers go over a file more than once, which a pipe does not allow."""
    copy = io.BytesIO()
    while piece := stream.read(2**20):
        copy.write(piece.encode() if isinstance(piece, str) else piece)
        limits.check("bytes", copy.tell(), limits.FILE_BYTES)
    copy.seek(0)
    return copy


def _as_pandas(table: Any) -> "pd.DataFrame":
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping):
        return pd.DataFrame(dict(table))
    from jaxsurv.data.files.arrow import with_plain_levels

    return with_plain_levels(table.to_pandas())
