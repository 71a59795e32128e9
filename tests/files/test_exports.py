"""Files as databases, loggers and other programs write them."""

import bz2
import gzip
import io
import lzma
import uuid
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from views import advice, by_bird, flock, logged, table, tally, totals
from workbooks import workbook

from stopover_core.files.formats import packing

ROWS = flock()
CSV = table("ring,date", ROWS).encode()
EXPECTED = {
    ring: "".join(str(int((ring, f"2021-05-{day}") in ROWS)) for day in range(10, 16))
    for ring, _ in ROWS
}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def ods(rows):
    cells = "".join(
        f'<table:table-row><table:table-cell office:value-type="string"><text:p>{ring}</text:p>'
        "</table:table-cell><table:table-cell "
        + (
            f'office:value-type="date" office:date-value="{day}"/>'
            if day[0] == "2"
            else f'office:value-type="string"><text:p>{day}</text:p></table:table-cell>'
        )
        + "</table:table-row>"
        for ring, day in rows
    )
    content = (
        "<office:document-content><office:body><office:spreadsheet>"
        f'<table:table table:name="birds">{cells}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def strict(content):
    names = {
        b"schemas.openxmlformats.org/spreadsheetml/2006": b"purl.oclc.org/ooxml/spreadsheetml",
        b"schemas.openxmlformats.org/officeDocument/2006": b"purl.oclc.org/ooxml/officeDocument",
    }
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for usual, other in names.items():
        parts = {name: part.replace(usual, other) for name, part in parts.items()}
    return zipped(parts)


def iso_dated():
    book, stream = openpyxl.Workbook(iso_dates=True), io.BytesIO()
    for row in [("ring", "date"), *((ring, datetime.fromisoformat(day)) for ring, day in ROWS)]:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def excel(rows):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return stream.getvalue()


def parquet(**columns):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream)
    return stream.getvalue()


def seconds(day, hour=12):
    return int(datetime.fromisoformat(day).replace(hour=hour, tzinfo=UTC).timestamp())


def aligned(header, rows, form):
    return "".join(form.format(*row).rstrip() + "\n" for row in [header.split(","), *rows])


SPARE = [(ring, ["Sedge Warbler", "", "Knot"][i % 3], day) for i, (ring, day) in enumerate(ROWS)]
FORMS = {
    "gzip": gzip.compress(CSV),
    "bzip2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zstd": pa.compress(CSV, "zstd", asbytes=True),
    "zip from a Mac": zipped({"data/a.csv": CSV, "__MACOSX/data/._a.csv": "x"}),
    "zipped workbook": zipped({"a.xlsx": workbook(data=[["ring", "date"], *ROWS])}),
    "ods": ods([("ring", "date"), *ROWS]),
    "strict xlsx": strict(workbook(data=[["ring", "date"], *ROWS])),
    "strict xlsx with ISO dates": strict(iso_dated()),
    "xlsx escapes": excel(
        [["ring", "date\r"], *((r + "\r\x0b"[i % 2] * (i % 3), d) for i, (r, d) in enumerate(ROWS))]
    ),
    "escapes left in text": CSV.replace(b",2021-05-11", b"_x000D_,2021-05-11"),
    "seconds": table("ring,timestamp", [(r, seconds(d)) for r, d in ROWS]),
    "milliseconds": table("ring,timestamp", [(r, seconds(d) * 1000) for r, d in ROWS]),
    "compact times": table("ring,date", [(r, d.replace("-", "") + "0615") for r, d in ROWS]),
    "aligned": aligned("Ring no,Species,Visit date", SPARE, "{:10}{:16}{}"),
    "aligned right": aligned("ring,species,date", SPARE, "{:>9} {:>14} {:>11}"),
    "aligned and ruled": "Report\n\n"
    + aligned("ring,species,date", [("-" * 9, "-" * 15, "-" * 10), *SPARE], "{:10}{:16}{}")
    + "\n(24 rows affected)\n",
    "aligned with times": aligned("Tag code,Date", [(r, d + " 06:15") for r, d in ROWS], "{:10}{}"),
    "DemOn": table(
        "record_type,ring_no,visit_date", [("NS"[i % 2], *r) for i, r in enumerate(ROWS)]
    ),
    "Darwin Core": table(
        "id,type,organismID,eventDate,occurrenceStatus",
        [(i, "Event", *r, "present") for i, r in enumerate(ROWS)]
        + [(99, "Event", ROWS[0][0], "2021-05-15", "absent")],
    ),
    "Movebank": table(
        "event-id,visible,timestamp,tag-local-identifier,individual-local-identifier",
        [(i, "true", d + " 06:00:00.000", r[-1], r) for i, (r, d) in enumerate(ROWS)]
        + [(99, "false", "2021-05-15 06:00:00.000", 0, ROWS[0][0])],
    ),
    "Motus": table(
        "hitID,ts,motusTagID,motusFilter,tagDeployStart",
        [(i, seconds(d) + 0.25, r, 1, seconds("2021-05-01")) for i, (r, d) in enumerate(ROWS)]
        + [(99, seconds("2021-05-15"), ROWS[0][0], 0, "")],
    ),
    "banding lab": table(
        "BAND,ORIGINAL_BAND,EVENT_TYPE,EVENT_DATE",
        [(r if i != 1 else "K9", r, "BR"[i % 2], d) for i, (r, d) in enumerate(ROWS)],
    ),
    "odd Parquet": parquet(
        ring=[r for r, _ in ROWS],
        date=[date.fromisoformat(d) for _, d in ROWS],
        nothing=pa.nulls(24),
        half=np.ones(24, dtype=np.float16),
        lasted=pa.array([1] * 24, pa.duration("ns")),
        clock=pa.array([1] * 24, pa.time64("ns")),
        never=pa.array([-(10**6)] * 24, pa.date32()),
        money=[Decimal("1.5")] * 24,
        token=pa.array([uuid.UUID(int=7).bytes] * 24, pa.uuid()),
        track=[[1.0, 2.0]] * 24,
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_each_form_gives_the_plain_files_birds(one, form):
    assert by_bird(one(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    "header", ["Ringed_date", "Event Date Time Value", "Date and Time (UTC)", "Fangdatum"]
)
def test_headers_of_dates(one, header):
    rows = [(*row, "") for row in ROWS]
    assert by_bird(one(table(f"ring,{header},DateDeath", rows))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV)[:-9], "cannot be read as gzip"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "zip archive of 'a.csv', 'b.csv'"),
        (b"SQLite format 3\0", "SQLite database"),
        (table("ring,date", [("A", 123456789)]), "is not a date"),
    ],
    ids=["cut short", "two tables", "database", "no time"],
)
def test_what_cannot_be_read_is_named(refusal, content, message):
    assert message in refusal(content)


def test_the_limit_holds_for_what_is_unpacked(refusal, monkeypatch):
    monkeypatch.setattr(packing, "MAX_FILE_BYTES", 300)
    assert "more than 300 bytes once unpacked" in refusal(FORMS["gzip"])


@pytest.mark.parametrize(
    "content",
    [
        table("ring,ts", [("A", seconds("2021-05-11", 2))]),
        "ring,date\nA,2021-05-11T02:00:00Z\n",
        "ring,date\nA,2021-05-11 04:00+02:00\n",
        "ring,Date (UTC)\nA,2021-05-11 02:00\n",
        parquet(ring=["A"], date=[datetime(2021, 5, 11, 2, tzinfo=UTC)]),
    ],
    ids=range(5),
)
def test_an_instant_is_dated_in_the_sites_zone(one, content):
    assert one(content).first_date == date(2021, 5, 11)
    assert one(content, time_zone="America/New_York").first_date == date(2021, 5, 10)


def test_a_time_without_a_zone_is_local_already(one):
    season = one("ring,date\nA,2021-05-11 02:00\n", time_zone="America/New_York")
    assert season.first_date == date(2021, 5, 11)


def euring(ring, day, between, scheme="NLA", condition="8", accuracy="0"):
    fields = f"{scheme} A0 {ring[0]}{ring[1:]:.>9} 0 1 ZZ 12430 12430 N 0 M N U U 3 3 U -- -- - "
    fields += f"{date.fromisoformat(day):%d%m%Y} {accuracy} ---- NL02 +520000+0050000 0 "
    fields += f"{condition} 20 0 4 00000 --- 00000"
    return (
        between.join(fields.split())
        + between.join(["", "66", "", "", "11.5"]) * bool(between)
        + "\n"
    )


@pytest.mark.parametrize("between", ["", "|", ";"])
def test_euring_records(read, between):
    lines = [euring(*row, between) for row in ROWS]
    lines += [
        euring(ROWS[0][0], "2021-05-14", between, condition="2"),
        euring(ROWS[0][0], "2021-05-15", between, accuracy="4"),
        euring(ROWS[0][0], "2021-05-15", between, scheme="GBT", condition="6"),
    ]
    model = {"condition": {"value": "mass"}} if between else {}
    cleaned = read("".join(lines), keep={"species": 12430}, model=model)
    (season,) = cleaned.seasons
    foreign = {"GBT K7000000": "000001"}
    assert by_bird(season) == {f"NLA {ring}": ch for ring, ch in EXPECTED.items()} | foreign
    assert (logged(cleaned, "dropped"), season.removed.sum()) == ([25, 26], 1)
    assert all(np.nanmean(mass) == 11.5 for mass in season.measurements.values())


def test_a_euring_record_that_is_cut_short(refusal):
    assert "row 2: this is not a whole EURING" in refusal(euring(*ROWS[0], "") + "NLAA0K..70\n")
    damaged = euring(*ROWS[0], "|", scheme="NLA.") + euring(*ROWS[1], "|")
    assert "row 1: this is not a whole EURING" in refusal(damaged)


@pytest.mark.parametrize("title", ["", "READER07\n", "# log\n\n"])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.slow
def test_no_record_is_taken_for_a_header(one, refusal, title, delimiter):
    content = title + "".join(delimiter.join([*row, "06:15:00"]) + "\n" for row in ROWS)
    message = refusal(content)
    assert "has no header" in message
    assert by_bird(one(content, **advice(message)[0])) == EXPECTED
    assert (
        by_bird(one(content, columns=dict(zip(["bird", "date"], ROWS[0], strict=True)))) == EXPECTED
    )


@pytest.mark.parametrize("when", [seconds, lambda day: day[-1:] + "1"], ids=["stamps", "occasions"])
def test_nor_is_a_record_without_a_written_date(one, refusal, when):
    content = "".join(f"{ring},{when(day)}\n" for ring, day in ROWS)
    assert totals(one(content, **advice(refusal(content))[0])) == (12, 24)


@pytest.mark.parametrize("form", ["{},1,0,1", "{},0101"])
def test_histories_without_a_header_lose_no_bird(one, refusal, form):
    content = "".join(form.format(ring) + "\n" for ring in EXPECTED)
    columns = advice(refusal(histories=content))[0]["columns"]
    assert one(histories=content, columns=columns).birds_seen == 12


@pytest.mark.parametrize(
    "content",
    [
        "1 1 0 3;\n0 0 1 1;\n",
        "1 1 0 3\n0 0 1 1\n",
        "110,3\n001,1\n",
        "ch\n110 3\n001 1\n",
        "ch,sex\n110 3;,f\n001 1;,f\n",
        "ch freq\n1 1 0 3\n0 0 1 1\n",
        "ch,freq\n1 1 0,3\n0 0 1,1\n",
        gzip.compress(b"110 3;\n001 1;\n"),
    ],
    ids=range(8),
)
def test_histories_with_spaces_or_a_trailing_frequency(one, content):
    assert tally(one(histories=content)) == [("001", 1), ("110", 3)]


@pytest.mark.parametrize(
    "retraps", [["ring", "date seen"], ["Metal", "When"], ["Nummer", "Wann"]], ids=str
)
def test_a_second_sheet_of_records_is_asked_about(read, one, refusal, retraps):
    content = workbook(Ringed=[["ring", "date"], *ROWS[::2]], Retraps=[retraps, *ROWS[1::2]])
    sheets = advice(refusal(content))[0]["encounters"]
    columns = dict(zip(["bird", "date"], retraps, strict=True))
    assert by_bird(one(sheets, columns=columns)) == EXPECTED
    assert "sheet 'Retraps' is not read" in read(sheets[0]).remarks[0]


def test_other_sheets_do_not_stop_a_study(read):
    days = [["date", "wind"], *([f"2021-05-{day}", "3"] for day in range(10, 16))]
    birds = [["ring", "sex", "week"], *([ring, "F", "3"] for ring in EXPECTED)]
    content = workbook(data=[["ring", "date"], *ROWS], days=days, birds=birds)
    cleaned = read(content, occasions={"path": "encounters.csv", "sheet": "days"})
    assert [remark.partition(" is ")[0] for remark in cleaned.remarks] == [
        "encounters.csv: sheet 'birds'"
    ]


def test_where_no_sheet_fits_all_are_named(refusal):
    assert "also has the sheets 'b'" in refusal(workbook(a=[["x", "y"]], b=[["z"]]))


def test_long_numbers_are_refused_only_if_rounded(one, refusal):
    def tags(*numbers):
        return [["tag", "date"], *([number, "2021-05-10"] for number in numbers)]

    cut = [9_000_000_000_001_230 + 10 * i for i in range(4)]
    assert "has rounded" in refusal(excel(tags(cut[0], "9000000000001231")))
    assert "has rounded" in refusal(excel(tags(123456789012345678)))
    assert "has rounded" in refusal(table("tag,date", tags(*cut)[1:]))
    assert "has rounded" in refusal(parquet(tag=[1.2345678901234567e17], date=["2021-05-10"]))
    assert "has rounded" in refusal(histories=excel([["ch"], [101010101010101000]]))
    assert totals(one(excel(tags(*map(str, cut))))) == (4, 4)
    assert totals(one(excel(tags(cut[0], cut[0] + 1, 985_121_000_000_010)))) == (3, 3)
    assert totals(one(parquet(tag=cut, date=["2021-05-10"] * 4))) == (4, 4)


def test_a_number_cell_matches_keep_as_the_sheet_shows_it(one):
    rows = [["ring", "date", "plot"], ["A", "2021-05-10", "1.5"], ["B", "2021-05-10", "2"]]
    assert one(workbook(data=rows), keep={"plot": "1.50"}).birds.tolist() == ["A"]
    text = "ring,date,plot\nA,2021-05-10,1.1\nB,2021-05-10,1.10\n"
    assert one(text, keep={"plot": "1.10"}).birds.tolist() == ["B"]
