import json

import numpy as np
import pandas as pd
import pytest

from jaxsurv.text.export import Exportable


class Result(Exportable):
    def summary(self, *, rows=100):
        return pd.DataFrame({"estimate": np.arange(rows) + 1 / 3})

    def _json_fields(self):
        return {"se": np.nan}

    def _notes(self):
        return ["flat: café"]


def test_json_has_a_version_the_fields_and_the_summary():
    assert json.loads(Result().to_json(rows=1)) == {
        "format": "jaxsurv.Result",
        "format_version": 1,
        "se": None,
        "summary": [{"estimate": 1 / 3}],
    }


@pytest.mark.parametrize("export", ["to_json", "to_csv", "to_markdown", "to_latex"])
def test_a_path_receives_the_same_text(export, tmp_path):
    write = getattr(Result(), export)
    assert write(tmp_path / "out") is None
    assert (tmp_path / "out").read_text(encoding="utf-8") == write()


def test_documents_round_and_carry_the_notes():
    for text in (Result().to_markdown(digits=2, rows=1), Result().to_latex(digits=2, rows=1)):
        assert "0.33" in text
        assert "0.333" not in text
        assert text.endswith("flat: café\n")


def test_a_notebook_says_when_it_shows_only_some_rows():
    page = Result()._repr_html_()
    assert page.count("<td") == 60
    assert "first 60 of 100 rows" in page
