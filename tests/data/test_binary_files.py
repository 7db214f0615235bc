"""Workbooks, Parquet files, and the limits on every format."""

import datetime
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsurv as js
from jaxsurv.data.files import excel, limits

TABLE = [["Hours", "Failed"], [12.5, True], [1.234, False], [48, True]]


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def with_sheet_changed(content, old, new):
    def write(file):
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w", 8) as target:
            assert old in source.read("xl/worksheets/sheet1.xml")
            for name in source.namelist():
                member = source.read(name)
                target.writestr(name, member.replace(old, new) if "sheet1" in name else member)

    return saved(write)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file, compression="zstd"))


def read(content, **options):
    return js.read(io.BytesIO(content), **options)


FRAME = pd.DataFrame(TABLE[1:], columns=TABLE[0], index=[7, 3, 5])
SAME_TABLE = {
    "workbook": workbook(Data=TABLE),
    "offset": workbook(Data=[["Pump test"], [], *([None, *row] for row in TABLE), [None, None]]),
    "beside notes": workbook(Notes=[["Run by", "night shift"], ["Rig", 4]], Data=TABLE),
    "numbers as text": workbook(Data=[[str(cell) for cell in row] for row in TABLE]),
    "a decimal comma as text": workbook(Data=[TABLE[0], ["12,5", 1], *TABLE[2:]]),
    "wrong dimension": with_sheet_changed(workbook(Data=TABLE), b'ref="A1:B4"', b'ref="A1:B2"'),
    "pandas parquet": saved(FRAME.to_parquet),
    "polars parquet": saved(pl.from_pandas(FRAME).with_columns(nested=pl.lit([1, 2])).write_parquet),
    "parquet words": parquet(hours=[12.5, 1.234, 48], failed=["dead", "alive", "dead"]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_each_form_gives_the_same_sample(form):
    sample = read(SAME_TABLE[form], time="hours", event="failed")
    assert sample.lower.tolist() == [12.5, 1.234, 48]
    assert sample.upper.tolist() == [12.5, np.inf, 48]


def test_several_sheets_of_data_need_a_choice():
    content = workbook(North=[["time"], [1]], South=[["time"], [2]])
    with pytest.raises(ValueError, match=r"North, South.*sheet=NAME"):
        read(content)
    assert read(content, sheet="south").lower.tolist() == [2]


def test_durations_in_either_format():
    spans = [datetime.timedelta(hours=36), datetime.timedelta(minutes=30)]
    for content in (workbook(A=[["time"], *zip(spans)]), parquet(time=spans)):
        assert read(content, unit="hours").lower.tolist() == [36, 0.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(A=[["Title"], ["time", "event"], [1, 1], [None, 0]]), "missing.* row 4"),
        (workbook(A=[["time"], [1], ["#DIV/0!"]]), "'#DIV/0!' in row 3"),
        (workbook(A=[["time"], [datetime.date(2024, 1, 5)]]), "date"),
        (workbook(A=[["time"], [1.5], ["1,234"]]), "'1,234' in row 3.*decimal="),
        (workbook(A=[]), "empty"),
        (parquet(time=[1.0, None]), "missing.* row 2"),
        (parquet(time=[datetime.datetime(2024, 1, 5)]), "dates"),
        (parquet(time=[1.0])[:-9], "damaged"),
        (workbook(A=TABLE)[:-30], "damaged"),
    ],
    ids=range(9),
)
def test_faults(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_the_limits_are_above_ten_million_rows():
    limits.check_shape(10_000_001, 20)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit is 2,147,483,648 bytes"):
        js.read(path)


def test_a_small_workbook_with_a_far_row_is_refused():
    content = with_sheet_changed(workbook(A=TABLE), b'<row r="4"', b'<row r="4000000000"')
    with pytest.raises(ValueError, match="1,048,576 rows"):
        read(content)


def test_text_counts_once_for_each_cell_that_shows_it(monkeypatch):
    content = workbook(A=[["time", "note"], [1, "x"]])
    monkeypatch.setattr(excel, "_values", lambda sheet: [(1, "x" * 60_000)] * 2)
    monkeypatch.setattr(limits, "WORKBOOK_UNPACKED_BYTES", 100_000)
    with pytest.raises(ValueError, match="100,000 characters"):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", b"1\n" * 600),
        ("ROWS", b"1\n" * 1001),
        ("ROWS", b"1 " * 1001),
        ("CELLS", b"time,a,b\n" + b"1,5,5\n" * 400),
        ("COLUMNS", b"time" + b",a" * 1000 + b"\n1" + b",5" * 1000),
        ("LINE_CHARACTERS", b"1" * 1001),
        ("ROWS", parquet(time=np.ones(1001))),
        ("PARQUET_UNPACKED_BYTES", parquet(time=[1.0], note=["x" * 5000])),
        ("PARQUET_UNPACKED_BYTES", parquet(code=pa.array([b"x" * 50] * 50, pa.binary(50)))),
        ("WORKBOOK_UNPACKED_BYTES", workbook(A=TABLE)),
        ("WORKBOOK_CELLS", workbook(A=[["time"], [1, *[None] * 1000, 1]])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_enforced(limit, content, monkeypatch):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(ValueError, match="too large: the limit is 1,000"):
        read(content)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=100)
@given(
    st.sampled_from(["workbook", "parquet words"]), st.integers(4, 10**6), st.binary(min_size=1, max_size=3)
)
def test_a_damaged_file_gives_a_sample_or_a_clear_error(form, place, noise):
    content = bytearray(SAME_TABLE[form])
    place %= len(content)
    content[place : place + len(noise)] = noise
    try:
        outcome = read(bytes(content), time="hours", event="failed")
    except ValueError as error:
        outcome = error
    assert type(outcome) in (js.Sample, ValueError)


def test_a_formula_with_no_saved_value_is_refused_only_in_a_column_in_use():
    with pytest.raises(ValueError, match="no saved value in row 2"):
        read(workbook(A=[["time"], ["=A3*2"], [30]]))
    content = workbook(A=[["time", "event", "mode"], [10, 1, '=""'], [30, 0, "wear"]])
    assert read(content).upper.tolist() == [10, np.inf]
    with pytest.raises(ValueError, match="'mode' has a formula with no saved value in row 2"):
        read(content, event="mode", failure="wear")
    saved_as_blank = with_sheet_changed(content, b'<c r="C2"', b'<c r="C2" t="str"')
    assert read(saved_as_blank, event="mode", failure="wear").upper.tolist() == [np.inf, 30]


def test_dates_under_a_preamble_in_a_workbook():
    day = datetime.date(2021, 3, 4)
    content = workbook(A=[[1, 2], ["on", "off"], [day, datetime.datetime(2021, 3, 5, 12)], [day, None]])
    sample = read(
        content, skip_rows=1, started="on", ended="off", as_of=datetime.date(2021, 3, 9), unit="days"
    )
    assert sample.lower.tolist() == [1.5, 5]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata(version):
    frame = pd.DataFrame({"durée": np.float32([12.1, 8]), "died": [1, 0]})
    frame = frame if version == 118 else frame.rename(columns={"durée": "t"})
    labels = {"died": {0: "no", 1: "yes"}}
    content = saved(
        lambda file: frame.to_stata(file, version=version, write_index=False, value_labels=labels)
    )
    assert read(content).upper.tolist() == [12.1, np.inf]
    with pytest.raises(ValueError, match="Stata file but cannot be read"):
        read(content[:200])


def transport(rows):
    """A SAS transport file of a whole number below 256, a flag and 16 bytes of text, by SAS's note TS-140."""

    def card(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  ".encode()

    def padded(data):
        return data + b" " * (-len(data) % 80)

    def number(value):
        return bytes([0x42, value] if value > 15 else [0x41 * bool(value), 16 * value]).ljust(8, b"\0")

    stamp, fields = "01JAN21:00:00:00", [(1, 8, b"time", 0), (1, 8, b"event", 8), (2, 16, b"note", 16)]
    names = b"".join(
        struct.pack(">hhhh8s68xl52x", kind, 0, size, place + 1, name.ljust(8), offset)
        for place, (kind, size, name, offset) in enumerate(fields)
    )
    return b"".join(
        [
            card("LIBRARY") + f"{'SAS     SAS     SASLIB':64}{stamp}{stamp:80}".encode(),
            card("MEMBER", "000000000000000001600000000140") + card("DSCRPTR"),
            f"{'SAS     LIFE    SASDATA':64}{stamp}{stamp:80}".encode(),
            card("NAMESTR", "0000000003" + "0" * 20) + padded(names) + card("OBS"),
            padded(b"".join(number(time) + number(event) + b" " * 16 for time, event in rows)),
        ]
    )


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_a_sas_transport_file_keeps_its_zeros_and_its_last_rows(count):
    rows = [(20 + k, k % 2) for k in range(count)]
    assert read(transport(rows)).upper.tolist() == [time if event else np.inf for time, event in rows]
