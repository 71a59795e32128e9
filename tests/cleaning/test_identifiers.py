"""Which rows are of one bird, and which of none."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from views import advice, by_bird, flock, logged, may, table, totals

from stopover_core.config.data import DataSettings
from stopover_core.files.sources import find_files

ROWS = flock()
DAYS = [f"2021-05-{day}" for day in range(10, 16)]
RINGS = [ring for ring, _ in ROWS[::2]]
NO_BIRDS = [
    *("0", "0000000", "9999999", "-999", "none", "No band", "no_ring", "UNK", "NULL", "nan", "XXX"),
    *("not read", "unberingt", "ohne Ring", "non bagué", "sin anilla", "geen ring", "tag lost"),
    *("#NV", "#N/B", "#DIV/0!", "#WERT!", "#¡VALOR!", "#¿NOMBRE?", "#Н/Д", "#SAKNAS!", "Err:502"),
]


def test_placeholders_and_errors_are_dropped_and_named(read):
    cleaned = read(table("ring,date", ROWS + [(word, DAYS[0]) for word in NO_BIRDS]))
    assert totals(cleaned.seasons[0]) == (12, 24)
    assert len(logged(cleaned, "dropped")) == len(NO_BIRDS)
    assert "no bird is named by" in cleaned.remarks[0]


@pytest.mark.parametrize("birds", ["0 1 2", "UNK ACE NAN XXX", "998 999", "#12 #AB NORA"])
def test_such_codes_are_birds_among_their_like(one, birds):
    assert one(may(*(f"{bird} 1" for bird in birds.split()))).birds_seen == len(birds.split())


def test_an_unknown_word_on_every_day_is_a_question(one, refusal):
    content = table("ring,date", ROWS + [("gyűrűtlen", day) for day in DAYS])
    message = refusal(content)
    assert totals(one(content, **advice(message)[0])) == (12, 24)
    assert totals(one(content, not_birds=[])) == (13, 30)


def test_a_test_tag_is_pointed_out_but_a_long_stay_is_not(read):
    assert (
        "nearly every day" in read(table("ring,date", ROWS + [("T1", d) for d in DAYS])).remarks[0]
    )
    assert read(table("ring,date", ROWS + [("K1234567", day) for day in DAYS])).remarks == []


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("ID,Combo,date", [(i, *row) for i, row in enumerate(ROWS, 1)]),
        ("ID,individual_id,date", [(i, *row) for i, row in enumerate(ROWS, 1)]),
        ("Bird,Metal,date", [("Knot", *row) for row in ROWS]),
        ("Tag,Ring,date,Flag", [(i % 2, *row, i % 2) for i, row in enumerate(ROWS)]),
        ("No,Marque,date,Wing", [(i, *row, 70 + i % 7) for i, row in enumerate(ROWS)]),
        ("ring,When,DateDeath", [(*row, "2022-01-01") for row in ROWS]),
        ("ring,date,Dead", [(*row, 1 - i % 2) for i, row in enumerate(ROWS)]),
    ],
    ids=range(7),
)
def test_the_column_that_a_refusal_names_is_the_right_one(one, refusal, header, rows):
    content = table(header, rows)
    message = refusal(content)
    columns = advice(message)[0]["columns"]
    assert totals(one(content, columns=columns)) == (12, 24)


def test_a_date_of_death_is_not_suggested(refusal):
    assert "{date: HEADER}" in refusal(table("ring,DateDeath", ROWS))


def test_birds_marked_once_are_too_sparse_but_no_error(read):
    cleaned = read(table("id,date,site", [(*row, "north") for row in ROWS[::2]]))
    assert "too sparse to fit alone: 0 of 12 birds" in cleaned.describe()
    assert cleaned.too_sparse == cleaned.seasons


def test_two_occasions_are_enough_only_for_a_closed_model(read):
    content = may("A 1", "A 2", "B 1", "B 2")
    assert "except with a closed model" in read(content).describe()
    assert "sparse" not in read(content, model={"closed": True}).describe()
    assert "sparse" not in read(table("ring,date", ROWS)).describe()


def test_a_second_column_of_dates_is_asked_about(one, refusal):
    rows = [(*ROWS[i], ROWS[i + 1][1] * (i < 8)) for i in range(0, 24, 2)]
    twice = advice(refusal(table("ring,date,controlled", rows)))[0]
    assert totals(one(**twice)) == (12, 16)


def test_the_date_of_ringing_beside_a_recapture_stops_nothing(read):
    rows = [(*ROWS[i + 1], ROWS[i][1]) for i in range(0, 24, 2)]
    assert "12 other days" in read(table("ring,date,date ringed", rows)).remarks[0]


@pytest.mark.parametrize("header", ["original_band", "Old ring no.", "alte Ringnummer", "replaces"])
def test_a_replaced_band_is_the_same_bird(read, one, header):
    rows = [(*row, "") for row in ROWS]
    rows += [("N111", DAYS[3], RINGS[0]), ("N111", DAYS[4], ""), ("N222", DAYS[5], "N111")]
    content = table(f"band,date,{header}", rows)
    cleaned = read(content)
    assert by_bird(cleaned.seasons[0])[RINGS[0]] == "110111"
    assert logged(cleaned, "changed") == [26, 27, 28]
    assert one(content, **advice(cleaned.remarks[0])[0]).birds_seen == 14


def test_a_new_ring_may_be_given_beside_the_old(one):
    content = "ring,date,new ring\nA100,2021-05-10,B200\nB200,2021-05-11,\n"
    assert by_bird(one(content)) == {"A100": "11"}


@pytest.mark.parametrize("value", ["yes", "Y", "lost", "0", "NA", "9999999"])
def test_a_code_in_such_a_column_joins_no_birds(one, value):
    rows = [(*row, value * (i in (0, 4))) for i, row in enumerate(ROWS)]
    assert one(table("ring,date,old ring", rows)).birds_seen == 12


def test_a_column_that_follows_birds_through_their_marks_is_a_question(one, refusal):
    rows = [(ring if i != 1 else "N111", day, ring) for i, (ring, day) in enumerate(ROWS)]
    content = table("ring,date,alkuperäinen", rows)
    assert totals(one(content, **advice(refusal(content))[0])) == (12, 24)


def test_a_ring_that_ends_where_another_starts_is_a_question(one, refusal):
    rows = [(*row, "") for row in ROWS] + [(f"N11{i}", DAYS[5], RINGS[i]) for i in range(2)]
    content = table("ring,date,ring 2", rows)
    assert totals(one(content, **advice(refusal(content))[0])) == (12, 26)


def test_a_mates_ring_joins_no_birds(read):
    rows = [(*row, RINGS[i // 2 ^ 1]) for i, row in enumerate(ROWS)]
    cleaned = read(table("ring,date,mate ring", rows))
    assert (totals(cleaned.seasons[0]), cleaned.remarks) == ((12, 24), [])


def test_an_identifier_in_two_columns(one, tmp_path):
    parts = {"bird": ["prefix", "suffix"]}
    content = "prefix,suffix,date\n1,23,2021-05-10\n12,3,2021-05-10\n1,23,2021-05-11\n"
    assert by_bird(one(content, columns=parts)) == {"1-23": "11", "12-3": "10"}
    (tmp_path / "a.txt").write_text("prefix,suffix,date\n2491,01402,2021-05-10\n")
    (tmp_path / "b.txt").write_text("band,date\n249101402,2021-05-11\n")
    assert by_bird(one("*.txt", columns=parts)) == {"249101402": "11"}


def test_one_mark_in_two_spellings(read):
    cleaned = read(may("AB-12 1", "AB–12 2", "AB12 3"))
    assert cleaned.seasons[0].birds_seen == 2
    assert "only by punctuation" in cleaned.remarks[0]


MARKS = "ring,date ringed,sex\nA,2020-06-01,F\nB,2021-05-11,M\nC,,M\nD,2021-05-01,F\n"
SIGHTINGS = may("A 10", "A 13", "B 10", "B 11", "C 10", "X 12")


def test_marks_that_were_not_issued_are_dropped(read):
    cleaned = read(SIGHTINGS, marks=MARKS)
    assert by_bird(cleaned.seasons[0]) == {"A": "1001", "B": "0100", "C": "1000"}
    assert cleaned.seasons[0].sampled.all()  # someone misread X on 12 May
    assert cleaned.log[["row", "reason"]].to_numpy().tolist() == [
        [4, "the mark was not yet issued"],
        [7, "the mark was never issued"],
    ]


def test_the_marks_give_columns_to_keep_and_split_by(read, tmp_path):
    split = read(SIGHTINGS, marks=MARKS, split_by="sex").seasons
    assert {s.group: s.birds.tolist() for s in split} == {"F": ["A"], "M": ["B", "C"]}
    kept = read(SIGHTINGS, marks=MARKS, keep={"sex": "F"})
    assert kept.seasons[0].birds.tolist() == ["A"]
    assert kept.log["reason"].tolist()[-1] == "the mark was never issued"
    files, _ = find_files(DataSettings(encounters="encounters.csv", marks="marks.csv"), tmp_path)
    assert [file.path.name for file in files] == ["encounters.csv", "marks.csv"]


def test_the_marks_may_pair_a_birds_rings(one):
    marks = "ring,old ring\nB200,A100\n"
    assert by_bird(one(may("A100 1", "B200 2"), marks=marks)) == {"A100": "11"}


def test_the_marks_apply_to_named_histories(one, refusal):
    assert by_bird(one(histories="id,ch\nA,101\nX,010\n", marks="bird\nA\n")) == {"A": "101"}
    assert "names no birds" in refusal(histories="ch\n101\n", marks="bird\nA\n")


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ("bird,sex\n1,F\n1,M\n", "marks.csv, row 3: '1' has the sex 'M'"),
        ("bird,date,sex\n1,spring,F\n", "marks.csv, row 2: 'spring'"),
        ("bird,sex\n01,F\n02,F\n03,M\n", "'1' is '01' in data.marks"),
    ],
)
def test_marks_that_cannot_be_right(refusal, marks, message):
    assert message in refusal(may("1 1", "2 1", "3 1"), marks=marks, split_by="sex")


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sets(st.tuples(st.sampled_from("ABCDE"), st.integers(1, 9))),
    st.dictionaries(st.sampled_from("BCD"), st.integers(1, 9)),
)
def test_a_record_counts_if_and_only_if_its_mark_was_out(read, records, issued):
    records, issued = sorted(records | {("A", 1)}), issued | {"A": 1}
    cleaned = read(
        may(*(f"{bird} {day}" for bird, day in records)),
        marks=may(*(f"{bird} {day}" for bird, day in issued.items())),
    )
    wrong = [row for row, (bird, day) in enumerate(records, 2) if day < issued.get(bird, 99)]
    assert logged(cleaned, "dropped") == wrong
    assert cleaned.seasons[0].detections == len(records) - len(wrong)
