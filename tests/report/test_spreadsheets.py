import csv
import math

import openpyxl
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from stopover_core.report import spreadsheets
from stopover_core.report.spreadsheets import write_tables

AWKWARD = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "'=1", "-1", "NA", "01000", "1E3"]
AWKWARD += ["<r><t>x</t></r>", "<r>&</r>", "http://example.org", 'a,"b"', "é鳥"]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"season": AWKWARD, "estimate": -0.5, "upper": math.inf, "se": math.nan})
    write_tables({"estimates": table}, tmp_path)

    with (tmp_path / "estimates.csv").open(newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    assert [row[0] for row in rows] == [f"'{text}" for text in AWKWARD[:7]] + AWKWARD[7:]
    assert rows[0][1:] == ["-0.5", "inf", ""]

    _, *cells = openpyxl.load_workbook(tmp_path / "tables.xlsx")["estimates"].rows
    assert [(row[0].value, row[0].data_type) for row in cells] == [(text, "s") for text in AWKWARD]
    assert [cell.value for cell in cells[0][1:]] == [-0.5, "inf", None]


@given(st.lists(st.text("'=+-@ \t\r\n,\"1.aN"), min_size=1))
@example(AWKWARD)
def test_no_csv_cell_is_a_formula_and_no_label_is_lost(tmp_path_factory, labels):
    folder = tmp_path_factory.mktemp("tables")
    write_tables({"t": pd.DataFrame({"season": labels, "estimate": -1.25})}, folder)
    cells = pd.read_csv(folder / "t.csv", dtype=str, keep_default_na=False)["season"]
    for cell, label in zip(cells, labels, strict=True):
        assert cell in (label, f"'{label}")
        assert not cell.lstrip().startswith(tuple("=+-@")) or float(cell) < 0
    assert cells.nunique() == len(set(labels))


def test_a_table_too_long_for_the_workbook_is_whole_in_its_csv(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MAX_SHEET_ROWS", 2)
    write_tables({"birds": pd.DataFrame({"bird": ["a", "b", "c"]})}, tmp_path)
    assert len(pd.read_csv(tmp_path / "birds.csv")) == 3
    assert "see birds.csv" in openpyxl.load_workbook(tmp_path / "tables.xlsx")["birds"]["A1"].value
