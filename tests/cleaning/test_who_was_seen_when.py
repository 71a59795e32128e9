"""Columns and headers that change the counts, though the table would read without them."""

from datetime import date, timedelta
from itertools import cycle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from views import advice, by_bird, days, flock, logged, may, table, tally, totals

from stopover_core.files.date_headers import dated_headers, possible_gaps
from stopover_core.files.date_text import readings

ROWS = flock()
RINGS = [ring for ring, _ in ROWS[::2]]


def roll_call(header, yes, no):
    grid = [(ring, f"2021-05-{day}") for ring in RINGS for day in range(10, 17)]
    return table(f"ring,date,{header}", [(*row, yes if row in ROWS else no) for row in grid])


@pytest.mark.parametrize(
    "column",
    [
        ("status", "present", "absent"),
        ("Result", "feeding", "Not found"),
        ("detected", "1", "0"),
        ("Seen?", "Y", "N"),
        ("presence", "P", "A"),
        ("gesehen", "WAHR", "FALSCH"),
        ("Ergebnis", "gefunden", "nicht gefunden"),
        ("individualCount", "1", "0"),
        ("missing", "", "x"),
        ("status,individualCount", "present,1", "absent,1"),
        ("type", "resight", "not seen"),
    ],
    ids=str,
)
def test_a_bird_that_was_not_found_is_no_sighting(read, column):
    cleaned = read(roll_call(*column))
    (season,) = cleaned.seasons
    assert (totals(season), len(logged(cleaned, "dropped"))) == ((12, 24), 60)
    assert season.sampled.tolist() == [True] * 7  # on the last day, none was found


@pytest.mark.parametrize(
    "column",
    [("havaittu", "1", "0"), ("seen", "x", ""), ("notes", "", "no signal"), ("count", "2", "0")],
    ids=str,
)
def test_an_unclear_column_of_that_kind_is_a_question(one, refusal, column):
    content = roll_call(*column)
    message = refusal(content)
    assert totals(one(content, **advice(message)[0])) == (12, 24)
    assert totals(one(content, **advice(message)[1])) == (12, 84)


def test_codes_explain_a_column_of_sightings(one, refusal):
    content, columns = roll_call("etat", "K", "E"), {"seen": "etat"}
    assert "neither seen nor absent" in refusal(content, columns=columns)
    assert totals(one(content, columns=columns, codes={"E": "absent", "K": "capture"})) == (12, 24)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("brood patch", ["present", "absent"]),
        ("nest", ["found", "not found"]),
        ("recap", ["0", "1"]),
        ("resighted", ["0", "1"]),
        ("status", ["0", "1"]),
        ("captured", ["1", "1"]),
        ("seen,caught", ["0,1", "1,0"]),
    ],
)
def test_other_columns_leave_the_sightings_alone(read, header, values):
    cleaned = read(table(f"ring,date,{header}", [(*r, values[i % 2]) for i, r in enumerate(ROWS)]))
    assert (totals(cleaned.seasons[0]), cleaned.remarks) == ((12, 24), [])


@pytest.mark.parametrize(
    ("header", "values"), [("seen", "yes yes no"), ("fate", "ok ok missing missing")]
)
def test_rows_that_may_be_records_after_all_are_not_dropped_unasked(refusal, header, values):
    rows = [(*row, value) for row, value in zip(ROWS, cycle(values.split()))]
    assert "{seen: null}" in refusal(table(f"ring,date,{header}", rows))


def test_a_row_without_bird_or_effort_shows_no_fieldwork(one):
    content = "ring,date,net hours\nA,2021-05-10,4\n,2021-05-11,0\n,2021-05-12,3\n"
    assert one(content).sampled.tolist() == [True, False, True]


def test_two_observers_under_such_a_header_stop_nothing(one):
    rows = [(*row, who) for row, who in zip(ROWS, cycle(["MK", "JB"]))]
    assert totals(one(table("ring,date,observed", rows))) == (12, 24)


def test_a_table_under_the_wrong_key_is_named(refusal):
    assert "give it as data.encounters" in refusal(histories=table("ring,date", ROWS))
    assert "give it as data.histories" in refusal("ring,wk1,wk2,wk3\nA,0,1,1\n")


def test_birds_found_dead_are_pointed_out(read):
    assert "counts as alive" in read(may("A 1 ok", "A 2 dead", columns="fate")).remarks[0]


@pytest.mark.parametrize(
    ("header", "some", "none"),
    [
        ("effort", 4, "0E+00"),
        ("Net hours", 2.5, "0.0"),
        ("duration", "2:30", "0:00"),
        ("surveyed", "y", "n"),
    ],
)
def test_a_day_without_effort_is_unsampled(one, header, some, none):
    occasions = days(header, f"10,{some}", f"11,{none}", f"12,{some}", f"13,{some}")
    season = one(may("A 10", "A 13"), occasions=occasions)
    assert season.sampled.tolist() == [True, False, True, True]
    assert "counted as unsampled, as with type none: 2021-05-11" in season.notes[0]


def test_no_logarithm_is_taken_of_such_a_day(one):
    occasions = "occasion,effort\n1,2\n2,0\n3,4\n"
    season = one(histories="ch\n101\n", occasions=occasions, model={"detection": "~log(effort)"})
    assert season.sampled.tolist() == [True, False, True]


@pytest.mark.parametrize(
    "occasions",
    [
        days("effort", "10,-1", "11,0", "12,1"),
        days("effort", "10,0", "11,0", "12,0"),
        days("effort", "10,1", "11,0", "11,2", "12,1"),
        days("nets,observers", "10,1,1", "11,0,2", "12,1,1"),
        days("effort,type", "10,5,capture", "11,0,resight", "12,5,capture"),
        days("rain hours", "10,1", "11,0", "12,1"),
    ],
)
def test_a_zero_that_is_no_day_off(one, occasions):
    assert one(may("A 10", "A 12"), occasions=occasions).sampled.all()


TALLY = [("0011", 6, 5), ("0110", 1, 0), ("1100", 2, 1), ("1000", 0, 9)]


@pytest.mark.parametrize("header", ["ch,males,females", "ch,koiraat,naaraat", "ch,site1,site2"])
def test_columns_of_frequencies_are_asked_about(one, refusal, header):
    content = table(header, TALLY)
    assert one(histories=content, **advice(refusal(histories=content))[0]).birds_seen == 24
    assert one(histories=content, columns={"freq": None}).birds_seen == 4


@pytest.mark.parametrize("header", ["Anzahl", "n_birds", "lkm"])
def test_one_column_of_frequencies_is_asked_about(one, refusal, header):
    content = table(f"ch,{header}", [row[:2] for row in TALLY])
    columns = advice(refusal(histories=content))[0]["columns"]
    assert one(histories=content, columns=columns).birds_seen == 9


@pytest.mark.parametrize(
    ("header", "values"),
    [("age", "1 7 2 3"), ("x", "71 75 80 69"), ("male", "0 1 1 0"), ("row", "1 2 3 4")],
)
def test_a_birds_covariate_is_no_frequency(one, header, values):
    rows = zip((row[0] for row in TALLY), values.split(), strict=True)
    assert one(histories=table(f"ch,{header}", rows)).birds_seen == 4


VISITS = [date(2021, 5, 27), date(2021, 5, 28), date(2021, 5, 31), date(2021, 6, 5)]


def wide(form):
    headers = [day.strftime(form) for day in VISITS]
    return table("id," + ",".join(headers), [("A", 1, 0, 1, 1)]), f"{headers[0]}..{headers[-1]}"


@pytest.mark.parametrize(
    "form",
    [
        "X%Y.%m.%d",
        "X%m.%d.%Y",
        "d%Y%m%d",
        "x%Y_%m_%d",
        "%d/%m/%Y seen",
        "obs_%b_%d_%Y",
        "%Y年%m月%d日",
    ],
)
def test_dates_within_headers_give_the_intervals(one, form):
    content, span = wide(form)
    assert one(histories=content).days.tolist() == [0, 1, 4, 9]
    assert one(histories=content, columns={"ch": span}).days.tolist() == [0, 1, 4, 9]


@pytest.mark.parametrize(
    "form",
    ["%b%d", "%d-%b", "X%d.%b", "%d/%m", "X%m.%d", "d%m%d", "doy%j", "day %j am"],
)
def test_headers_without_a_year_lead_to_the_right_intervals(one, refusal, form):
    content, span = wide(form)
    intervals = advice(refusal(histories=content, columns={"ch": span}))[0]["intervals"]
    season = one(histories=content, columns={"ch": span}, intervals=intervals)
    assert season.days.tolist() == [0, 1, 4, 9]


def test_headers_that_agree_with_the_step_need_no_more(one):
    for headers in (["May10", "May17", "May24"], ["X01.05.2021", "X08.05.2021", "X15.05.2021"]):
        columns = {"ch": f"{headers[0]}..{headers[-1]}"}
        season = one(histories=table(",".join(headers), [(1, 0, 1)]), columns=columns, step=7)
        assert season.days.tolist() == [0, 7, 14]


@given(
    st.dates(date(1990, 3, 1), date(2030, 1, 1)),
    st.lists(st.integers(1, 12), min_size=2, max_size=6),
)
def test_the_true_gaps_are_found_in_headers(first, gaps):
    visits = [first + timedelta(sum(gaps[:i])) for i in range(len(gaps) + 1)]
    within = dated_headers([f"X{day:%Y.%m.%d}" for day in visits])
    assert [readings(text)["any"] for text in within.values()] == visits
    if not visits[0] <= date(visits[-1].year, 3, 1) <= visits[-1]:  # no year, so no leap day
        assert gaps in possible_gaps([f"{day:%d.%b}" for day in visits])


NUMBERED = [("A", 1), ("A", 4), ("B", 2), ("b", 2)]


@pytest.mark.parametrize(
    "content",
    [
        table("id,occasion", NUMBERED),
        "# Stoats\n# Session ID Occasion Detector\n"
        + "".join(f"wet {bird} {occasion} T7\n" for bird, occasion in NUMBERED),
    ],
)
def test_records_with_the_number_of_their_occasion(read, content):
    cleaned = read(content, intervals=[1, 2, 3], scans="occasion,marked,scanned\n2,1,9\n")
    (season,) = cleaned.seasons
    assert by_bird(season) == {"A": "1001", "B": "0100"}
    assert (season.days.tolist(), season.sampled.tolist()) == ([0, 1, 3, 6], [1, 1, 0, 1])
    assert (len(logged(cleaned, "merged")), season.scans.tolist()) == (1, [[1, 1, 9]])


@pytest.mark.parametrize("header", ["visit", "day"])
def test_advice_leads_to_numbered_occasions(one, refusal, header):
    content = table(f"id,{header}", NUMBERED)
    assert totals(one(content, **advice(refusal(content))[0])) == (2, 3)


def test_numbered_records_have_seasons_groups_and_losses(read):
    rows = [
        ("A", 1, 2020, "F", 0),
        ("A", 2, 2020, "", 1),
        ("B", 2, 2020, "M", 0),
        ("B", 1, 2021, "M", 0),
        ("B", 3, 2021, "M", 0),
    ]
    seasons = read(table("id,occasion,year,sex,removed", rows), split_by="sex").seasons
    assert [(s.group, s.label, tally(s)) for s in seasons] == [
        ("F", "2020", [("11", -1)]),
        ("M", "2020", [("01", 1)]),
        ("M", "2021", [("101", 1)]),
    ]


def test_numbered_fieldwork_may_go_on_after_the_last_record(one):
    season = one(table("id,occasion", NUMBERED), occasions="occasion\n1\n2\n4\n5\n")
    assert season.sampled.tolist() == [True, True, False, True, True]
    assert one("id,occasion\nA,1\n").occasions == 1


def test_weeks_are_not_taken_for_days(one, refusal):
    assert "season.step: 7" in refusal(table("id,week", NUMBERED))
    assert one(table("id,week", NUMBERED), step=7).days.tolist() == [0, 7, 14, 21]
    assert "is column 'when' the date" in refusal("id,week,when\nA,1,2021-05-10\n", step=7)
