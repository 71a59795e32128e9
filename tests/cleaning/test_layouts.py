"""Tables as people lay them out, and the settings that choose days and years."""

import io
from datetime import date, datetime

import openpyxl
import pytest
from field_records import counts, passage
from views import by_bird, logged, may, table, tally, totals
from workbooks import workbook

ROWS = passage(size=30)
DAYS = sorted({day for _, day in ROWS})


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def test_a_merged_cell_holds_its_value_for_all_its_rows(one):
    book, rows = openpyxl.Workbook(), sorted(ROWS)
    for row in [("Birds",), ("ring", "date"), *rows]:
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    for ring in {ring for ring, _ in rows}:
        own = [number for number, row in enumerate(rows, 3) if row[0] == ring]
        book.active.merge_cells(f"A{own[0]}:A{own[-1]}")
    assert by_bird(one(saved(book))) == by_bird(one(table("ring,date", ROWS)))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "site 3 %d.%m.%Y", "visit_%Y%m%d", "%d %b %Y"])
def test_the_date_may_be_in_the_files_name(one, tmp_path, form):
    for day in DAYS:
        name = date.fromisoformat(day).strftime(form)
        (tmp_path / f"{name}.txt").write_text(
            table("ring,mass", [(r, 5) for r, d in ROWS if d == day])
        )
    assert by_bird(one("*.txt", date_order="dmy")) == by_bird(one(table("ring,date", ROWS)))


def test_or_above_the_header(one, tmp_path):
    sheets = {
        f"Visit {n}": [["Date:", day], [], ["tag"], *([r] for r, d in ROWS if d == day)]
        for n, day in enumerate(DAYS)
    }
    (tmp_path / "a.xlsx").write_bytes(workbook(**sheets))
    assert totals(one({"path": "a.xlsx", "sheet": "Visit *"})) == counts(ROWS)


def test_one_files_name_is_not_taken_for_its_date(one, refusal, tmp_path):
    (tmp_path / "export 2021-06-01.csv").write_text("ring,mass\nA,5\n")
    assert "no column for 'date'" in refusal("export 2021-06-01.csv")
    assert one({"path": "export 2021-06-01.csv", "date": "2021-05-03"}).first_date == date(
        2021, 5, 3
    )


def test_a_date_may_head_its_rows(one):
    lines = [[day, *(f"{ring},5" for ring, d in ROWS if d == day)] for day in DAYS]
    content = "ring,mass\n" + "".join(f"{line}\n" for block in lines for line in block)
    assert by_bird(one(content)) == by_bird(one(table("ring,date", ROWS)))


def test_an_empty_place_on_a_leg_is_part_of_the_mark(one):
    rows = ["R,,G,B", "R,-,G,B", ",R,G,B", "R,G,,B", "R,?,G,B", ",,,"]
    content = "a,b,c,d,date\n" + "".join(f"{row},2021-05-0{n}\n" for n, row in enumerate(rows, 1))
    season = one(content, columns={"bird": [*"abcd"]})
    assert by_bird(season) == {"-R-G-B": "001000", "R--G-B": "110000", "R-G--B": "000100"}


@pytest.mark.parametrize(
    "content",
    [
        "ring,date\nA,2021-05-10 23:00\nA,2021-05-11 02:00\nA,2021-05-11 21:00\n",
        "ring,date\nA,10 May 2021 11:00 pm\nA,11 May 2021 12:30 AM\nA,11 May 2021 9:00 pm\n",
        "ring,date,time\nA,2021-05-10,2300\nA,2021-05-11,200\nA,2021-05-11,2100\n",
        "ring,year,month,day,klo\nA,2021,5,10,23:00\nA,2021,5,11,2:00\nA,2021,5,11,21:00\n",
        "ring,ts\nA,1620687600\nA,1620698400\nA,1620766800\n",
        "ring,date\nA,202105102300\nA,202105110200\nA,202105112100\n",
    ],
    ids=range(6),
)
def test_a_night_is_one_day_of_fieldwork(read, content):
    cleaned = read(content, day_starts="12:00")
    assert (cleaned.seasons[0].first_date, logged(cleaned, "merged")) == (date(2021, 5, 10), [3])


def test_midnight_in_a_workbook_is_a_time_like_any_other(one):
    book = openpyxl.Workbook()
    for row in [
        ("ring", "Date (UTC)"),
        ("A", datetime(2021, 5, 11)),
        ("B", datetime(2021, 5, 11, 15)),
    ]:
        book.active.append(row)
    assert by_bird(one(saved(book), time_zone="America/New_York")) == {"A": "10", "B": "01"}


@pytest.mark.parametrize(
    ("years", "labels"), [([2019, 2021], ["2019", "2021"]), ("2020..2021", ["2020", "2021"])]
)
def test_a_choice_of_years(read, years, labels):
    for kind, header, row in (
        ("encounters", "bird,date", "A,{}-05-01"),
        ("encounters", "bird,occasion,year", "A,1,{}"),
        ("histories", "ch,year", "101,{}"),
    ):
        content = f"{header}\n" + "".join(row.format(year) + "\n" for year in range(2019, 2023))
        scans = "marked,scanned,occasion,year\n" + "".join(
            f"1,9,1,{y}\n" for y in range(2019, 2023)
        )
        cleaned = read(**{kind: content}, years=years, scans=scans, start="05-01", step=1)
        assert [(season.label, len(season.scans)) for season in cleaned.seasons] == [
            (y, 1) for y in labels
        ]
        assert (len(logged(cleaned, "dropped")), cleaned.remarks) == (4, [])


def test_a_window_on_histories_gives_what_it_gives_on_their_records(read, one):
    grid = [(r, *(int((r, d) in ROWS) for d in DAYS)) for r in sorted({ring for ring, _ in ROWS})]
    window = {"start": "05-04", "end": "05-09"}
    cleaned = read(histories=table(",".join(["ring", *DAYS]), grid), **window)
    expected = one(table("ring,date", ROWS), **window)
    assert (by_bird(cleaned.seasons[0]), cleaned.seasons[0].first_date) == (
        by_bird(expected),
        date(2021, 5, 4),
    )
    assert len(logged(cleaned, "dropped")) == len(grid) - expected.birds_seen


def test_a_window_divides_histories_of_several_years(read):
    content = "2020-05-01,2020-05-03,2021-05-02,2021-05-03,freq\n1,1,0,1,-2\n"
    scans = "date,marked,scanned\n2021-05-03,1,9\n"
    seasons = read(histories=content, start="05-01", scans=scans).seasons
    assert [(s.label, tally(s), s.lengths.tolist(), s.scans.tolist()) for s in seasons] == [
        ("2020", [("11", 2)], [2, 2], []),
        ("2021", [("01", -2)], [1, 1], [[1, 1, 9]]),
    ]


def test_the_end_of_a_window_cuts_histories_that_its_start_dates(one):
    assert tally(one(histories="ch,season\n1011,2021\n", start="05-10", end="05-12")) == [
        ("101", 1)
    ]


def test_a_range_of_columns_beside_the_path(one, tmp_path):
    (tmp_path / "a.csv").write_text("ring,a,b,c\nA,1,0,1\n")
    assert by_bird(one(histories={"path": "a.csv", "columns": {"ch": "a..c"}})) == {"A": "101"}


def test_the_three_forms_of_records_give_the_same_birds(one):
    numbered = table(
        "ring,occasion", [(ring, int(day[-2:]) - int(DAYS[0][-2:]) + 1) for ring, day in ROWS]
    )
    dated = by_bird(one(table("ring,date", ROWS)))
    assert (
        by_bird(one(numbered)) == by_bird(one(histories=table("ring,ch", dated.items()))) == dated
    )


def test_numbered_records_may_have_measurements(one):
    season = one("ring,occasion,mass\nA,1,20\nA,2,22\n", model={"condition": {"value": "mass"}})
    assert season.measurements["mass"].tolist() == [[20, 22]]


def test_a_code_for_missing_is_no_measurement(read):
    cleaned = read(
        may("A 1 20", "A 2 -999", "B 1 22", columns="mass"), model={"condition": {"value": "mass"}}
    )
    assert logged(cleaned, "changed") == [3]
