"""Stata (.dta) and SAS (.sas7bdat and .xpt) files, through pandas."""

import io
import re
import warnings
from typing import BinaryIO

import numpy as np
import pandas as pd

from jaxsurv.data.files import limits
from jaxsurv.data.files.damage import damage_reported
from jaxsurv.data.files.decoding import Encoding, detect_encoding
from jaxsurv.data.files.options import Options
from jaxsurv.data.files.written import WRITTEN, Written

# It maps each byte to one character, so text can be read first and its true encoding found later.
_BYTES = "latin-1"
# pandas reads a transport file's 0 as the least number of IBM's format.
_IBM_ZERO = 16.0**-65
_SAS_EPOCH = "1960-01-01"
_SAS_DATES = re.compile(r"(DATETIME|[EB]8601DT)|DATE|DDMMYY.?|MMDDYY.?|YYMMDD.?|[EB]8601DA|IS8601DA")
_CARD = 80


def read_stata(file: BinaryIO, options: Options, *, is_unicode: bool) -> pd.DataFrame:
    """A variable whose values all have labels is a factor, in the order of its codes."""
    content = file.read()
    with damage_reported("a Stata file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame = pd.read_stata(io.BytesIO(content))
    for title, column in frame.items():
        if column.dtype == np.float32:
            # Stata's default type. 12.1 should not become 12.100000381.
            frame[title] = column.to_numpy().astype(str).astype(float)
        elif column.dtype == "category" and not all(isinstance(c, str) for c in column.cat.categories):
            frame[title] = column.astype(object).infer_objects()
    return _finished(frame, options, decoded=is_unicode)


def read_sas(file: BinaryIO, options: Options) -> pd.DataFrame:
    with damage_reported("a SAS file"):
        reader = pd.read_sas(file, format="sas7bdat", encoding=_BYTES, iterator=True)
    limits.check_shape(reader.row_count, len(reader.column_names))
    with damage_reported("a SAS file"):
        frame = reader.read()
    return _finished(frame, options, decoded=False)


def read_sas_transport(file: BinaryIO, options: Options) -> pd.DataFrame:
    content = file.read()
    if b"LIBV8" in content[:_CARD] or content.count(b"HEADER RECORD*******MEMBER") > 1:
        raise ValueError(
            "A SAS transport file must be of version 5 and hold one data set. Save it so, or as .sas7bdat or CSV."
        )
    with damage_reported("a SAS transport file"):
        reader = pd.read_sas(io.BytesIO(content), format="xport", encoding=_BYTES, iterator=True)
        reader.nobs = _count_records(content[reader.record_start :], reader.record_length)
        frame = reader.read() if reader.nobs else pd.DataFrame()
        for title, field in zip(frame.columns, reader.fields, strict=False):
            if field["ntype"] == "numeric":
                frame[title] = frame[title].mask(frame[title].abs() == _IBM_ZERO, 0.0)
                if date := _SAS_DATES.fullmatch(field["nform"].decode(_BYTES).upper()):
                    frame[title] = pd.to_datetime(
                        frame[title], unit="s" if date[1] else "D", origin=_SAS_EPOCH
                    )
    return _finished(frame, options, decoded=False)


def _count_records(data: bytes, length: int) -> int:
    """Blanks pad the last card. pandas takes a short record's blank text for padding too, and loses rows."""
    return -(-max(len(data.rstrip(b" ")), len(data) - _CARD + 1) // length) if data else 0


def _finished(frame: pd.DataFrame, options: Options, *, decoded: bool) -> pd.DataFrame:
    """With rows counted from 1, text in its true encoding, and empty text as missing."""
    limits.check_shape(*frame.shape)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    texts = {title: column for title, column in frame.items() if column.dtype.kind == "O"}
    words = dict.fromkeys(c for column in texts.values() for c in column.unique() if isinstance(c, str))
    changed: dict[str, str | None] = {"": None}
    if not decoded:
        raw = {word: word.encode(_BYTES) for word in (*frame.columns, *words) if not word.isascii()}
        evidence = io.BytesIO(b"\n".join(raw.values()))
        encoding = Encoding(options.encoding) if options.encoding else detect_encoding(evidence)
        try:
            changed |= {word: encoding.decode(text) for word, text in raw.items()}
        except UnicodeError:
            raise ValueError(
                f"The file's text is not valid {encoding.name}. Give its encoding=NAME."
            ) from None
        frame.attrs[WRITTEN] = Written(encoding=encoding)
    for title, column in texts.items():
        if column.dtype == "category":
            frame[title] = column.cat.rename_categories(lambda word: changed.get(word) or word)
        else:
            frame[title] = column.map(lambda cell: changed.get(cell, cell))
    frame.columns = [changed.get(title, title) for title in frame.columns]
    return frame
