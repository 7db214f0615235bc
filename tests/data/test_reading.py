import codecs
import csv
import io
import random
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsurv as js
from jaxsurv.data.files import delimited, load_frame, numerals, plain

TIMES = [12.5, 1300.25, 0.75, 48.0]
FAILED = [True, False, True, False]
CLEAN = "hours,failed\n12.5,1\n1300.25,0\n0.75,1\n48,0\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    return js.read(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def assert_is_the_clean_sample(sample):
    assert sample.lower.tolist() == TIMES
    assert np.isfinite(sample.upper).tolist() == FAILED


SAME_TABLE = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252 title": ("Prüfstand Süd\n" + CLEAN).encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": 'hours,failed\n"12,5",1\n"1300,25",0\n"0,75",1\n48,0\n',
    "grouped": CLEAN.replace("1300.25", '"1,300.25"'),
    "grouped by points": EUROPEAN.replace("1300", "1.300"),
    "grouped by spaces": EUROPEAN.replace("1300", "1\u202f300"),
    "exponent": CLEAN.replace("1300.25", "1.30025E+03"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "upper case": CLEAN.upper(),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n,\n \n"),
    "title": "Pump test 2024\n\n" + CLEAN,
    "title as wide as the table": "Pumps, north site\n" + CLEAN,
    "padded title and notes": "Pump test,\nUnits,4\n,\n" + CLEAN,
    "comments": "# exported\n# by, the logger\n" + CLEAN,
    "unit row": CLEAN.replace("failed\n", "failed\n[h],[-]\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "blank first column": "," + CLEAN.strip().replace("\n", "\n,"),
    "markdown": "| hours | failed |\n|--|--:|\n| 12.5 | 1 |\n| 1300.25 | 0 |\n| 0.75 | 1 |\n| 48 | 0 |\n",
    "words": CLEAN.replace(",1\n", ",Failed\n").replace(",0\n", ",suspended\n"),
    "booleans": CLEAN.replace(",1\n", ",TRUE\n").replace(",0\n", ",FALSE\n"),
    "notes": 'hours,failed,note\n12.5,1,"a; b,\nc"\n1300.25,0\n0.75,1,5" pipe\n48,0,\n',
    "write.table": '"hours" "failed"\n"1" 12.5 1\n"2" 1300.25 0\n"3" 0.75 1\n"4" 48 0\n',
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_an_untidy_file_gives_the_clean_sample(form):
    assert_is_the_clean_sample(read(SAME_TABLE[form], time="hours", event="failed"))


@pytest.mark.parametrize(("title", "encoding"), [("Durée", "cp1252"), ("Часы", "cp1251"), ("時間", "cp932")])
def test_a_title_in_a_legacy_code_page_is_found(title, encoding):
    content = CLEAN.replace("hours", title).encode(encoding)
    assert_is_the_clean_sample(read(content, time=title, event="failed"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, {"event": "failed"}),
        (CLEAN, {}),
        ("t,State\n12.5,Failed\n1300.25,Running\n0.75,Failed\n48,Running", {}),
        (CLEAN.replace("hours,failed", "Time,Event"), {}),
        (CLEAN.partition("\n")[2], {"time": 1, "event": 2}),
        ("Pumps\n" + CLEAN.partition("\n")[2], {"time": "1", "event": "2"}),
        ("t,censored\n12.5,0\n1300.25,1\n0.75,0\n48,1", {"censored": "censored"}),
        ("t,censored\n12.5,no\n1300.25,yes\n0.75,no\n48,yes", {"censored": "censored"}),
        ("t,censoring\n12.5,F\n1300.25,S\n0.75,F\n48,S", {"event": "censoring"}),
        (CLEAN.replace("failed", "cens"), {"event": "cens", "failure": 1}),
        ("t,status\n12.5,2\n1300.25,1\n0.75,2\n48,1", {"event": "status", "failure": "2"}),
        ("12.5, 1300.25+, 0.75, 48+", {}),
        ("time\n12,5\n1300,25+\n0,75\n48+", {}),
    ],
)
def test_ways_to_give_the_status(content, options):
    assert_is_the_clean_sample(read(content, **options))


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n20\n0.25\n4\n7",
        "hours\n1.5\n20\n\n0.25\n4\n7\n",
        "failure time\n1.5\n20\n0.25\n4\n7",
        "Failure times\nhours\n1.5\n20\n0.25\n4\n7",
        "Pump test 2024\nx\n1.5\n20\n0.25\n4\n7",
        "Zeit\n1,5\n20\n0,25\n4\n7",
        "1,5\n20\n0,25\n4\n7",
        "1.5 20 0.25 4 7",
        "time,\n1.5,\n20,\n0.25,\n4,\n7,",
        "```\n\uff11\uff0e\uff15\n20\n0.25\n4\n7\n```",
        "Time, h\n1,5\n20\n0,25\n4\n7",
        "Pumps, north site\n1.5\n20\n0.25\n4\n7",
        "time,note\n1.5,\n20,\n0.25,\n4,cracked\n7,",
        "id,time\nA 1 2,1.5\nB,20\nC,0.25\nD,4\nE,7",
        "1.5,20,0.25,4,7",
        "1.5, 20, 0.25, 4,\n7.",
        "1.5, 20,0.25, 4 and 7.",
        "1,5; 20; 0,25; 4; 7",
        "1,5 20 0,25 4\n7",
        "Table 2: Failure times of 5 pumps\n1.5\t20\t0.25\t4\n7",
        "x <- c(1.5, 20, 0.25, 4, 7)",
        "[1.5, 20, 0.25, 4, 7]",
        "1.5 & 20 & 0.25 & 4 \\\\\n7 \\\\",
    ],
)
@pytest.mark.filterwarnings("ignore:The column 'note' is not used")
def test_lists_of_times(content):
    assert np.asarray(read(content)).tolist() == [1.5, 20, 0.25, 4, 7]


def test_a_full_grid_is_a_list_with_a_warning_unless_confirmed():
    grid = "3.1 4.2 5.3 9.4\n2.5 6.6 5.7 3.8\n"
    with pytest.warns(UserWarning, match="pasted=True"):
        assert len(read(grid)) == 8
    with warnings.catch_warnings(action="error"):
        assert len(read(grid, pasted=True)) == 8


@pytest.mark.parametrize(
    ("content", "message", "options", "times"),
    [
        ('time\n"1,234"\n"2,500"', "decimal=','", {"decimal": "."}, [1234, 2500]),
        ("time;event\n1.234;1\n2.500;1", "decimal=','", {"decimal": ","}, [1234, 2500]),
        ("12,5\n13,7", "decimal=','", {"decimal": ","}, [12.5, 13.7]),
        ("Pumps\n12,1\n13,0", "time=1", {"time": 1, "event": 2}, [12, 13]),
        ("10,20, 30, 40", "one number or two", {"decimal": ","}, [10.2, 30, 40]),
        ("1.5 2.5\n3.5 4.5", "pasted=True", {"pasted": True}, [1.5, 2.5, 3.5, 4.5]),
        ("5 1 61 7\n8 0 47 9\n3 1 50 6", "time=1", {"time": 1, "event": 2}, [5, 8, 3]),
        ("id,hours\n7,3\n9,4", "time=COLUMN", {"time": "hours"}, [3, 4]),
        ("time,sex\n7,0\n9,1", "event=True", {"event": True}, [7, 9]),
        ("time,status\n7,1\n9,2", "event='status'", {"event": "status", "failure": 2}, [7, 9]),
        ("time,Censored\n7,1\n9,1", "censored='Censored'", {"censored": "censored"}, [7, 9]),
        ("time,how\n7,worn\n9,suspended", "event='how'", {"event": "how", "failure": "worn"}, [7, 9]),
        ("pumps\nx\n1\n2", "header_row=NUMBER", {"header_row": 2}, [1, 2]),
        ("time\n1:30:00\n2 days 00:00:00", "unit='hours'", {"unit": "hours"}, [1.5, 48]),
        ("lower,upper\n1,2\n3,", "open_ends=True", {"open_ends": True}, [1, 3]),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(content, message, options, times):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options).lower.tolist() == times


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Title\n\ntime,event\n1,1\n\n,0\n", {}, "'time' must not be missing.* row 6. Fill in"),
        ("time,event\n1,1\n2,\n", {}, "'event' must not be missing.* row 3"),
        ("time,event\nNA,failed\n2,failed\n", {}, "missing.* row 2"),
        ('time\n1\n""\n2', {}, "missing.* row 3"),
        ("NA\n1\n2", {}, "missing.* row 1"),
        ("1.2x\n1\n2", {}, "must be a number, got '1.2x' in row 1"),
        ("time\n5 h\n6 h", {}, "must be a number, got '5 h' in row 2"),
        ("hours\nabc\n1\n2", {}, "got 'abc' in row 2"),
        ("time;event\n1,5;1\n2,5;1\n3,x;1", {}, "got '3,x' in row 4"),
        ("time;event\n1,5;1\n2.5;1", {}, "mixes decimal marks.*row 3.*row 2"),
        ("time\n1.5\n2", {"decimal": ","}, r"row 2, which needs decimal='\.'"),
        ("time\n1\n0", {}, "positive.* row 3.*interval"),
        ("time\n1\n\u22122", {}, "negative, got -2 in row 3"),
        ("time\n2024-01-05\n2024-02-01", {}, "row 2.*date"),
        ("time\n1\n<5", {}, "row 3.*censored"),
        ("time,event\n1,1\n2,2", {}, "row 3.*failure=VALUE"),
        ("time,event\n1,failed\n2,left", {"failure": "failed"}, "row 3.*intervals"),
        ("time,censored\n1,1\n2,0", {"event": "censored"}, "censored='censored'"),
        ("time,failed\n1,1\n2,0", {"censored": "failed"}, "event='failed'"),
        ("time,event\n1,1\n2,5,1\n3,1", {}, "row 3 has more"),
        ("time event\n1 1\n0\n3 1", {}, "row 3"),
        ('time,note\n1,"open\n2,b\n3,c', {}, "row 2.*quotes"),
        ("unit,time\nA,1\nB,2\nTotal,3", {}, "row 4, looks like a summary"),
        ("1,1\n2,0\ntime,event\n3,1", {"time": "time"}, "header_row=3"),
        ("time,time\n1,2", {"time": "time"}, "2 columns are called"),
        (CLEAN, {"time": "hour"}, "Did you mean 'hours'"),
        (CLEAN, {"time": "hours", "event": "hours"}, "both"),
        (CLEAN, {"lower": "hours"}, "both lower"),
        (CLEAN, {"sheet": "A"}, "does not apply"),
        (CLEAN, {"encoding": "klingon"}, "Unknown encoding"),
        (b"time\n\xe91", {"encoding": "utf-8"}, "not valid utf-8"),
        ("lower,upper\n1,2\nNA,NA", {"open_ends": True}, "both be missing.* row 3"),
        ("1, 2, NA, 4", {}, "missing.* row 1"),
        ("1,2,,4", {}, "missing.* row 1"),
        ("1, 2, , 4", {}, "missing.* row 1"),
        ("Data: 1.5, 2.5, 3.5, 4.5\n5.5", {}, "got 'Data:' in row 1"),
        ("", {}, "empty"),
        ("time,event\n", {}, "empty"),
        (b"\x1f\x8b\x08", {}, "compressed"),
        (b"\xd0\xcf\x11\xe0", {}, r"\.xls"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not text"),
    ],
)
def test_a_fault_gives_the_files_row_and_a_remedy(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_intervals_truncation_and_counts():
    sample = read(
        "from,to,seen,until,units\n,10,0,,5\n10,20,2,90,3\n20,Inf,,,1\n7,7,1,,2\n",
        lower="from",
        upper="to",
        entry="seen",
        right_truncation="until",
        weight="units",
        open_ends=True,
    )
    assert sample.lower.tolist() == [0, 10, 20, 7]
    assert sample.upper.tolist() == [10, 20, np.inf, 7]
    assert sample.entry.tolist() == [0, 2, 0, 1]
    assert sample.right_truncation.tolist() == [np.inf, 90, np.inf, np.inf]
    assert sample.n == 11


def test_an_unused_column_of_counts_is_pointed_out():
    with pytest.warns(UserWarning, match="weight='Qty'"):
        assert read("time,Qty\n5,30\n6,40").n == 2


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("x", ["1"] * 3000 + ["0"]),
        ("x", ["*", "", ""]),
        ("x", [*"abcdefghijklm", "suspended"]),
        ("Status code", [str(code) for code in range(100, 120)]),
        ("Failure date", ["2024-01-05", ""]),
        ("isCensored", ["3", "3"]),
        ("failed", ["0", "3"]),
        ("failed,suspended", ["1,0", "0,1"]),
        ("status", ["0", "1"]),
        ("season", ["F", "S"]),
    ],
)
def test_a_status_in_any_guise_is_noticed(title, cells):
    with pytest.raises(ValueError, match="looks like a status"):
        read(f"time,{title}\n" + "".join(f"5,{cell}\n" for cell in cells))


def test_paths_standard_input_and_frames(tmp_path, monkeypatch):
    path = tmp_path / "field.csv"
    path.write_text(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    columns = {"hours": TIMES, "failed": FAILED}
    for source in (
        path,
        str(path),
        "-",
        io.StringIO(CLEAN),
        columns,
        pd.DataFrame(columns),
        pl.DataFrame(columns),
    ):
        assert_is_the_clean_sample(js.read(source, time="Hours", event="failed"))


def test_a_fault_in_a_frame_gives_the_label():
    with pytest.raises(ValueError, match="row labelled 'b'"):
        js.read(pd.DataFrame({"time": [1, -1]}, index=["a", "b"]))


def test_the_frame_keeps_words_whole_numbers_and_row_numbers():
    frame = load_frame(io.StringIO("Title\nt;site;batch\n1,5;north;7\n\n2;south, far;8\n"))
    assert frame.to_dict("list") == {"t": [1.5, 2], "site": ["north", "south, far"], "batch": [7, 8]}
    assert frame.index.tolist() == [3, 5]
    assert frame["batch"].dtype == np.int64


@given(
    st.lists(st.floats(1e-300, 1e300), min_size=2, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
)
def test_every_digit_survives(times, marks):
    separator, decimal = marks
    rows = [f"{time!r}".replace(".", decimal) + separator + "1" for time in [0.5, *times]]
    assert read("\n".join([f"time{separator}event", *rows])).lower[1:].tolist() == times


def random_table(pick):
    """A table as some program might write it, the options that name its columns, and its true bounds."""
    separator = pick.choice(",;\t ")
    decimal, places, size = pick.choice(".,"), pick.choice([0, 1, 2, 4]), pick.choice([2, 3, 5, 12])
    times = [round(pick.uniform(3, 2000), places) for _ in range(size)]
    columns = {"time": [f"{time:.{places}f}".replace(".", decimal) for time in times]}
    failed = [True] * size
    if pick.random() < 0.7:
        failed = [pick.random() < 0.6 for _ in times]
        codes = pick.choice([(0, 1), ("censored", "failed"), ("FALSE", "TRUE")])
        columns["event"] = [codes[flag] for flag in failed]
    named = {title: title for title in columns} if pick.random() < 0.5 else {}
    extras = {
        "serial": lambda: pick.randrange(100, 999),
        "unit name": lambda: f"pump {pick.randrange(9)} of 9",
        "note": lambda: pick.choice(["", "", "", "worn, noisy", "a;b", 'the "old" rig']),
        "load": lambda: f"{pick.uniform(3, 90):.2f}".replace(".", decimal),
    }
    columns |= {title: [make() for _ in times] for title, make in extras.items() if pick.random() < 0.3}
    titles = pick.sample(list(columns), len(columns))
    file = io.StringIO()
    quoting = csv.QUOTE_ALL if separator == " " else pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
    writer = csv.writer(file, delimiter=separator, quoting=quoting)
    above = pick.choice([[], [], [["Life test"]], [["Life test 7, rig 2"], []], [["Date", "2024-01-05"], []]])
    writer.writerows([*above, titles, *zip(*(columns[title] for title in titles), strict=True)])
    return file.getvalue(), named, [times, np.where(failed, times, np.inf).tolist()]


@pytest.mark.filterwarnings("ignore:The column .* is not used")
def test_a_table_in_any_dialect_is_read_exactly():
    for seed in range(400):
        content, named, bounds = random_table(random.Random(seed))
        sample = read(content, **named)
        assert [sample.lower.tolist(), sample.upper.tolist()] == bounds, content


_PIECES = [
    *'0123,,.;\t\n\n\r "+-e#([',
    "time",
    "event",
    "lower",
    "upper",
    "NA",
    "inf",
    "failed",
    "sep=",
    "²",
    "\u0661",
]
_TEXT = st.lists(st.sampled_from(_PIECES), max_size=30).map(lambda pieces: "".join(pieces).encode())
_STARTS = st.sampled_from([b"", b"", b"time\n", b"time,event\n", b"PAR1", b"PK\x03\x04", codecs.BOM_UTF16_LE])
_OPTIONS = st.sampled_from([{}, {}, {"time": "time"}, {"time": 1}, {"pasted": True}, {"header_row": 0}])


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=600)
@given(_STARTS, _TEXT | st.binary(max_size=60), _OPTIONS)
def test_any_bytes_give_a_sample_or_a_clear_error(start, content, options):
    try:
        outcome = read(start + content, **options)
    except ValueError as error:
        outcome = error
    if isinstance(outcome, js.Sample):
        assert len(outcome) > 0
        assert ((outcome.lower >= 0) & (outcome.lower <= outcome.upper)).all()
    else:
        assert type(outcome) is ValueError
        assert str(outcome).endswith(".")
        assert "\n" not in str(outcome)


def frame_or_error(content, **options):
    try:
        frame = load_frame(io.BytesIO(content.encode()), **options)
    except ValueError as error:
        return str(error)
    return frame.to_csv(), list(frame.dtypes), frame.attrs


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_splitting_in_bulk_changes_nothing(monkeypatch):
    pick = random.Random(0)
    flaws = [*[""] * 6, *'\n\r"\t ,;\0\x1aé', "\n\n", "\n,\n", '""', "\n```", "\ufeff", "\nsep=;"]
    cases = []
    for _ in range(120):
        content = random_table(pick)[0].replace("\r\n", pick.choice(["\n", "\r\n"]))
        place = pick.choice([pick.randrange(len(content)), len(content)])
        cases.append(
            (content[:place] + pick.choice(flaws) + content[place:], pick.choice([None, None, 0, 1]))
        )
    monkeypatch.setattr(plain, "_BLOCK", 128)
    monkeypatch.setattr(delimited, "_BULK_LINES", 0)
    in_bulk = [frame_or_error(content, header_row=row) for content, row in cases]
    monkeypatch.setattr(delimited, "plain_columns", lambda *_: None)
    assert [frame_or_error(content, header_row=row) for content, row in cases] == in_bulk


@pytest.mark.parametrize(
    ("header", "line"),
    [("time\n", "12.5\n"), ("Title\r\ntime;event\r\n", "12,5;1\r\n"), ('"","time"\n', '"a",12.5\n')],
)
def test_a_long_clean_table_is_not_read_line_by_line(header, line, monkeypatch):
    monkeypatch.delattr(delimited, "grid_frame")
    times = load_frame(io.StringIO(header + line * 1000 + "\n"))["time"]
    assert times.tolist() == [12.5] * 1000
    assert times.index[-1] == header.count("\n") + 1000


def test_a_leading_zero_rules_out_grouping_whatever_the_cell_above():
    assert read('time\n7\n"0,125"\n"1,250"').lower.tolist() == [7, 0.125, 1.25]
    with pytest.raises(ValueError, match="between thousands"):
        read('time\n7\n"1,125"')


def test_only_the_columns_in_use_decide_the_decimal_mark():
    with warnings.catch_warnings(action="error"):
        assert read("time;entry;firmware\n1.250;0,5;2.1", entry="entry").lower.tolist() == [1250]
        assert read("time,firmware\n1.250,2.1").lower.tolist() == [1.25]
    for content, time in (
        ('time,x\n1.250,"2,5"', 1.25),
        ("time;x\n1.250;2,5", 1250),
        ("time;x\n1.250;2.1", 1.25),
    ):
        with pytest.warns(UserWarning, match=r"'1.250' in row 2.*decimal="):
            assert read(content).lower.tolist() == [time]


PROSE = 'Life test of "relays\nNumber of rows = 4\n  1. Response = hours\n  2. Tag (1 = failed)\n\n'
ALIGNED = "  12.5   1\n1300.25   0\n  0.75   1\n    48   0\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PROSE + "Hours run   Has failed\n------\n" + ALIGNED, {"time": "hours run", "event": "has failed"}),
        (PROSE + "Hours run   Has failed\n" + ALIGNED, {"time": 1, "event": 2}),
        (PROSE + "Hours run and a flag\n===== ===\n" + ALIGNED, {"time": 1, "event": 2}),
        (
            "Hours run  Has failed\n" + ALIGNED.replace(" 1\n", " failed\n").replace(" 0\n", " not failed\n"),
            {"time": "hours run"},
        ),
        ("3 4\n5 6\n" + ALIGNED, {"time": 1, "event": 2, "skip_rows": 2}),
        ('"\n' + "1,1\n" * 300 + CLEAN, {"skip_rows": 301}),
        ("1,1\n" + CLEAN, {"skip_rows": 1, "header_row": 2}),
    ],
)
def test_a_table_under_a_preamble(content, options):
    assert_is_the_clean_sample(read(content, **options))


def test_skipped_rows_keep_their_numbers():
    with pytest.raises(ValueError, match="row 1004"):
        read("1,1\n1,1\ntime\n" + "5\n" * 1000 + "-1\n", skip_rows=2)


def test_a_wide_table_compiles_its_patterns_once(monkeypatch):
    calls, classified = [], numerals._classified
    monkeypatch.setattr(numerals, "_classified", lambda cells: calls.append(1) or classified(cells))
    rows = [
        ["time", *(f"x{k}" for k in range(500))],
        *([f"{k}.5" for k in range(i, i + 501)] for i in range(3)),
    ]
    frame = load_frame(io.StringIO("\n".join(map(",".join, rows))))
    assert (frame["x499"].tolist(), len(calls)) == ([500.5, 501.5, 502.5], 1)
