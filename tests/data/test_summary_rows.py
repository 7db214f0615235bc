import pandas as pd
import pytest

import jaxsurv as js

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNITS = "unit,time / A,100 / B,200 / C,600"


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (UNITS + " / Mean,300 / Std dev,264.6", 5),
        (UNITS + " / MTBF,300", 5),
        (UNITS + " / Σ,900", 5),
        (UNITS + " / Mediana,200", 5),
        (UNITS + " / Min,100 / Max,600 / Écart type,264.6", 5),
        (UNITS + " / 合計,900", 5),
        (UNITS + " / ,900", 5),
        (UNITS + " / Median,200 / D,50", 5),
        ("unit,time / Gesamt,900 / 1,100 / 2,200 / 3,600", 2),
        ("time,unit / 100,pump 1 / 250,pump 2 / 350,Summe / 70,pump 3", 4),
        ("unit,time / 1,100 / 2,250 / Итого,350 / 3,70 / 4,20 / Итого,90", 4),
        ("site,time / north,10 / north,25 / Σύνολο,35 / south,7 / south,2 / Σύνολο,9", 4),
        ("site,time / north,10 / north,25 / north total,35 / south,7 / south,2", 4),
        ("name,time / Anna,12 / Bert,31 / Carl,7 / Dora,90 / Somme,140", 6),
        ("unit,time,event / P1,100,1 / P2,250,0 / P3,70,1 / MTTF,210,1", 5),
    ],
)
def test_a_summary_anywhere_is_refused_by_row(table, text, row):
    with pytest.raises(ValueError, match=rf"[Rr]ow {row}, ?.*looks like a summary|Row {row} looks like"):
        table(text, event="event" if "event" in text else True)


def test_a_frames_total_is_refused_too():
    frame = pd.DataFrame({"id": [1, 2, 3, None], "time": [5, 8, 21, 34]})
    with pytest.raises(ValueError, match="row labelled 3 looks like a summary"):
        js.read(frame)


def test_a_total_with_no_label_is_doubted(table):
    with pytest.warns(UserWarning, match="row 7 is the sum"):
        table("time / 12 / 31 / 7 / 90 / 15 / 155")


@pytest.mark.parametrize(
    "text",
    [
        "unit,time / A,100 / B,200 / C,300 / D,600",
        "unit,time / P1,100 / P2,300 / P3,200 / spare,170",
        "site,time / north,100 / north,200 / south,300",
        "maker,time / Total,12 / Shell,31 / Total,7 / Shell,90",
        "time,note / 100, / 200, / 300,cracked",
        "unit,time / 1,500 / 2,500 / 3,500 / spare,500",
    ],
)
def test_a_unit_is_not_taken_for_a_summary(table, text):
    assert len(table(text, event=True)) == text.count("/")
