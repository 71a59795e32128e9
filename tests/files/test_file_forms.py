"""The same study, saved in the ways that people and programs save it."""

import csv
import io
import re
from datetime import date

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from views import by_bird, logged, may
from workbooks import typed, workbook

from stopover_core.errors import StopoverError
from stopover_core.files import reading, sources, text
from stopover_core.study.seasons import season_digest

STUDY = {
    "encounters": [
        ["bird", "date", "mass"],
        ["Ö1", "2021-05-12", "28.5"],
        ["0012", "2021-05-12", "31.25"],
        ["Ö1", "2021-05-14", "30"],
        ["NA", "2021-05-13", "27.5"],
    ],
    "scans": [["date", "marked", "scanned"], ["2021-05-12", "3", "1250"], ["2021-05-14", "0", "9"]],
    "occasions": [
        ["date", "effort", "place"],
        ["2021-05-12", "2.5", "Nörd"],
        ["2021-05-13", "-0.25", "Süd"],
        ["2021-05-14", "4", "Nörd"],
    ],
}
MODEL = {"condition": {"value": "mass"}, "detection": "~effort + place"}


def saved(rows, encoding="utf-8", end="\n", delimiter=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return stream.getvalue().encode(encoding)


def edited(rows, pattern, replacement):
    return [[re.sub(pattern, replacement, cell) for cell in row] for row in rows]


ISO = r"(\d{4})-(\d\d)-(\d\d)"
FORMS = {
    "bom": lambda rows: saved(rows, "utf-8-sig", "\r\n"),
    "utf-16 with tabs": lambda rows: saved(rows, "utf-16", "\r\n", "\t"),
    "utf-16 without a mark": lambda rows: saved(rows, "utf-16-be"),
    "cp1252": lambda rows: saved(rows, "cp1252", "\r"),
    "two encodings": lambda rows: saved(rows[:2]) + saved(rows[2:], "cp1252"),
    "decomposed accents": lambda rows: saved(edited(rows, "ö", "o\u0308")),
    "spaces": lambda rows: saved(rows, delimiter=" ").replace(b" ", b"   "),
    "quoted": lambda rows: saved(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: saved(edited(rows, "^(.+)$", " \\1\u00a0")),
    "german": lambda rows: saved(
        edited(edited(edited(rows, r"\.", ","), ISO, r"\3.\2.\1"), "^date$", "Datum"), delimiter=";"
    ),
    "american": lambda rows: saved(edited(rows, r"20(\d\d)-0(\d)-(\d\d)", r"\2/\3/\1 7:05 PM")),
    "headers": lambda rows: saved([[f" {c.upper()} " for c in rows[0]], *rows[1:]]),
    "reversed": lambda rows: saved([row[::-1] for row in [rows[0], *rows[:0:-1]]]),
    "furnished": lambda rows: saved(
        [["Bird counts by date"], ["Date", "2024-01-31"], []]
        + [[*row, "", ""] for row in [*rows[:2], ["", "", ""], rows[0], *rows[2:]]]
        + [["Total", "", "12"], ["# checked in June"]]
    ),
    "xlsx": lambda rows: workbook(notes=[["Read me"]], data=[["A title"], [], *rows]),
    "parquet": lambda rows: pd.DataFrame(
        [[typed(cell) for cell in row] for row in rows[1:]], columns=rows[0]
    ).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_every_form_of_every_table_gives_the_same_season(one, form):
    season = one(model=MODEL, **{kind: FORMS[form](rows) for kind, rows in STUDY.items()})
    assert by_bird(season) == {"0012": "100", "NA": "010", "Ö1": "101"}
    assert season.first_date == date(2021, 5, 12)
    assert season.measurements["mass"][season.histories].tolist() == [31.25, 27.5, 28.5, 30]
    assert season.scans.tolist() == [[0, 3, 1250], [2, 0, 9]]
    assert season.covariates["effort"].tolist() == [2.5, -0.25, 4]
    assert season.covariates["place"].tolist() == ["Nörd", "Süd", "Nörd"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_histories(one, form):
    rows = [["ring", "wk1", "wk2", "wk3"], ["Ö1", "1", "0", "1"], ["0012", "0", "1", "0"]]
    assert by_bird(one(histories=FORMS[form](rows))) == {"0012": "010", "Ö1": "101"}


def test_rows_are_numbered_as_in_a_spreadsheet(read):
    cleaned = read(
        'Title\n\nbird,date,note\nA,2021-05-10,"wet, cold,\nand 2 lines"\n\n,2021-05-10,\n'
    )
    assert logged(cleaned, "dropped") == [1, 6]


def test_files_with_different_headers_are_read_together(one, tmp_path):
    (tmp_path / "a.csv").write_text("Band Number,Banding Date,Wing Chord\nA,2021-05-10,70\n")
    (tmp_path / "b.csv").write_text("Date;Wing;Ring\n11 May 2021;71;a\n")
    (tmp_path / "~$b.csv").write_text("Excel's lock")
    season = one("*.csv", columns={"wing": "Wing Chord"}, model={"condition": {"value": "wing"}})
    assert season.measurements["wing"].tolist() == [[70, 71]]


def test_a_cell_keeps_the_zeros_that_its_format_shows(one):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["ring", "date"], [1000, date(2021, 5, 10)], [1000, date(2021, 5, 10)]):
        book.active.append(row)
    book.active["A3"].number_format = "00000"
    book.save(stream)
    assert one(stream.getvalue()).birds.tolist() == ["01000", "1000"]


def test_a_choice_of_sheets_is_a_question(one, refusal):
    rows = STUDY["encounters"]
    assert "sheet:" in refusal(workbook(spring=rows, autumn=rows[:2]))
    assert one({"path": "encounters.csv", "sheet": "Autumn"}).birds_seen == 1
    assert "Did you mean 'spring'" in refusal({"path": "encounters.csv", "sheet": "sprng"})


def test_another_code_page_is_asked_for_only_where_it_matters(one, refusal):
    content = may("A 10 Москва", columns="site").encode("cp1251")
    assert one(content).birds_seen == 1
    assert "data.encoding" in refusal(content, split_by="site")
    assert one(content, split_by="site", encoding="cp1251").group == "Москва"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"bird,date\n", "no record of a bird"),
        (b"PK\x03\x04 cut short", "cannot be read as xlsx"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", "not a table"),
        (b"<html><table>\n", "not a table"),
        (b"code,date\nA,2021-05-10\n", "no column for 'bird'. Its columns are: 'code', 'date'"),
        (b"id,ring,date\n1,A,2021-05-10\n2,A,2021-05-11\n", "'id' and 'ring' could each be 'bird'"),
        (b"bird,date,mass\nA,2021-05-10,28,5\n", "row 2: 4 cells under a header of 3"),
        (b"bird date site\nA 2021-05-10 x\nB 2021-05-10\n", "row 3: 2 cells"),
        (b'bird,date,note\nA,2021-05-10,"\nB,2021-05-11,"\nC,2021-05-12,\n', "row 2: a quote"),
        (b'bird,date,note\nA,2021-05-10,"open\nB,2021-05-11,\n', "row 2: a quote"),
        (b"bird,date\n9.85121E+14,2021-05-10\n", "spreadsheet has rounded"),
    ],
)
def test_broken_files_are_refused_with_the_cause(refusal, content, message):
    assert message in refusal(content)


def test_slips_in_the_settings_are_named(refusal):
    content = may("A 10 north", columns="site")
    assert "Did you mean 'bird'" in refusal(content, columns={"brid": "site"})
    assert "Did you mean 'site'" in refusal(content, columns={"bird": "sight"})
    assert "Did you mean 'site'" in refusal(content, split_by="sites")
    assert "Did you mean 'north'" in refusal(content, keep={"site": "nort"})
    assert "Did you mean 'encounters.csv'" in refusal("encounter.csv")
    assert "named twice" in refusal(["encounters.csv", "*.csv"])


def test_all_problems_are_told_at_once(refusal):
    message = refusal(
        may("A 10", "A 41", "B 11"),
        scans="date,marked,scanned\n2021-05-10,9,3\n",
        occasions="date,effort\n2021-05-10,1\n2021-05-11,\n",
        model={"detection": "~effort", "entry": "~efort"},
    )
    assert [line.partition(":")[0] for line in message.splitlines()] == [
        "encounters.csv, row 3",
        "scans.csv, row 2",
        "models.mine.entry",
        "occasions.csv, row 3",
    ]


@pytest.mark.parametrize(
    ("module", "limit"),
    [(sources, "MAX_FILE_BYTES"), (text, "MAX_ROWS"), (reading, "MAX_CELLS")],
)
def test_files_beyond_a_limit_are_refused(refusal, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 3)
    assert "more than 3 " in refusal(may("A 10", "B 10", "C 10", "D 10"))


def test_histories_beyond_a_limit_are_refused(refusal):
    assert "more than 1,000 occasions" in refusal(histories=f"ch\n{'1' * 1001}\n")
    assert "more than 1,000,000 birds" in refusal(histories="ch,freq\n101,2000000\n")


JUNK = st.sampled_from(["", '"', ",", ";", "\n", " ", ".", "-1", "2", "9e9", "NA", "é", "/*", "x"])
SAMPLES = {kind: saved(rows).decode() for kind, rows in STUDY.items()}


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([*SAMPLES]), st.integers(0, 90), st.integers(0, 12), JUNK)
@pytest.mark.slow
def test_a_damaged_file_gives_a_season_or_a_message(read, kind, start, length, junk):
    damaged = SAMPLES[kind][:start] + junk + SAMPLES[kind][start + length :] + "\n"
    try:
        seasons = read(model=MODEL, **SAMPLES | {kind: damaged}).seasons
    except StopoverError as error:
        assert ".csv" in str(error)
    else:
        assert all(
            season.histories.any(axis=1).all() and season_digest(season) for season in seasons
        )
