from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from views import by_bird, days, logged, may

from stopover_core.cleaning.pipeline import read_data
from stopover_core.errors import StopoverError
from stopover_core.study.seasons import season_digest
from stopover_core.synthesis.season_summary import summarise


def test_days_without_records_are_unsampled_occasions(read):
    cleaned = read(may("A 1", "A 2", "B 2", "A 5", "C 5"))
    (season,) = cleaned.seasons
    assert by_bird(season) == {"A": "11001", "B": "01000", "C": "00001"}
    assert season.types.tolist() == ["detect", "detect", "none", "none", "detect"]
    assert "sampled: 2021-05-01, 2021-05-02, 2021-05-05" in cleaned.describe()
    assert "2 days counted as unsampled" in season.notes[0]


def test_the_occasions_table_decides_which_days_were_sampled(read):
    occasions = days("type", "09,none", "10,", "11,", "12,none", "14,")
    cleaned = read(may("A 10", "A 12", "B 13"), occasions=occasions)
    (season,) = cleaned.seasons
    assert by_bird(season) == {"A": "10000"}
    assert season.sampled.tolist() == [True, True, False, False, True]
    assert "left out: 2021-05-12, 2021-05-13" in season.notes[0]
    assert cleaned.log.query("file == 'encounters.csv'")["row"].tolist() == [3, 4]


def test_a_season_that_the_occasions_omit_is_refused(refusal):
    message = refusal(may("A 10") + "A,2022-05-10\n", occasions=days("effort", "10,1"))
    assert "no fieldwork in season 2022" in message


@pytest.mark.parametrize(
    ("end", "lengths"), [("05-21", [7, 7, 7]), ("05-24", [7, 7, 10]), ("05-25", [7, 7, 7, 4])]
)
def test_a_last_occasion_under_half_a_step_joins_the_one_before(one, end, lengths):
    season = one(may("A 1", f"A {end[-2:]}"), start="05-01", end=end, step=7)
    assert season.lengths.tolist() == lengths


def test_days_are_pooled_from_the_start_before_any_are_trimmed(one):
    season = one(may("A 10", "A 14", "B 15"), start="05-01", end="05-31", step=7)
    assert season.first_date == date(2021, 5, 8)
    assert by_bird(season) == {"A": "10", "B": "01"}


def test_a_window_may_span_new_year(read):
    dates = ["2020-12-30", "2021-01-02", "2021-06-01", "2022-01-01"]
    cleaned = read("bird,date\n" + "".join(f"A,{d}\n" for d in dates), start="12-01", end="02-29")
    assert [(s.label, by_bird(s), s.first_day_of_year) for s in cleaned.seasons] == [
        ("2020", {"A": "1001"}, 365),
        ("2021", {"A": "1"}, 366),
    ]
    assert logged(cleaned, "dropped") == [4]


def test_a_winter_cut_in_two_is_pointed_out(read):
    assert "cut at New Year" in read("bird,date\nA,2020-12-30\nA,2021-01-02\n").describe()


def test_identifiers_are_text(one):
    season = one(may("NA 1", "1E3 1", "1000 1", "01000 1", "SUM 1", "#12 1", "sum 2"))
    assert season.birds.tolist() == ["#12", "01000", "1000", "1E3", "NA", "SUM"]


def test_case_and_spaces_make_no_new_bird(read):
    cleaned = read("bird,date\nYL 7,2021-05-01\nYL 7,2021-05-02\n yl7 ,2021-05-03\n")
    assert by_bird(cleaned.seasons[0]) == {"YL 7": "111"}
    assert logged(cleaned, "changed") == [4]


def test_a_removed_bird_cannot_come_back(one, refusal):
    records = ["A 1 no", "A 2 yes", "B 1", "B 3"]
    assert one(may(*records, columns="removed")).removed.tolist() == [True, False]
    message = refusal(may(*records, "A 3", columns="removed"))
    assert "row 6: 'A' is recorded on 2021-05-03, after it was removed on 2021-05-02" in message


def test_rows_are_kept_and_split(read):
    records = [
        "A 1 north M",
        "A 3 North",
        "B 2 north f",
        "C 1 north F",
        "C 3 north F",
        "D 4 east M",
    ]
    cleaned = read(
        may(*records, "E 1 north", columns="site sex"), keep={"site": "north"}, split_by="sex"
    )
    assert {season.group: by_bird(season) for season in cleaned.seasons} == {
        "F": {"B": "010", "C": "101"},
        "M": {"A": "101"},
    }
    assert cleaned.seasons[1].sampled.all()  # the females show that 2 May was sampled
    assert (logged(cleaned, "changed"), logged(cleaned, "dropped")) == ([3], [7, 8])


def test_scans_without_replacement_are_merged_by_day(read):
    scans = days(
        "marked,unmarked,replacement",
        "01,1,9,no",
        "01,2,18,no",
        "01,3,27,yes",
        "01,4,36,",
        "02,5,5,no",
    )
    cleaned = read(may("A 1", "A 2"), scans=scans + "2021-05-02,NA,1,\n2021-05-09,1,1,\n")
    assert cleaned.seasons[0].scans.tolist() == [[0, 3, 30], [0, 3, 30], [0, 4, 40], [1, 5, 10]]
    assert (logged(cleaned, "merged"), logged(cleaned, "dropped")) == ([3], [7, 8])


def test_pooling_sums_scans_and_keeps_those_in_the_window(one):
    scans = days("marked,scanned", "01,1,10", "04,2,20", "06,3,30", "07,4,40")
    season = one(may("A 4", "A 8"), scans=scans, start="05-01", step=3)
    assert season.scans.tolist() == [[0, 6, 60], [1, 4, 40]]


def test_scans_go_to_their_own_group(read):
    scans = days("marked,scanned,species", "01,1,10,knot", "01,2,20,Dunlin")
    cleaned = read(
        may("A 1 dunlin", "B 1 knot", columns="species"), scans=scans, split_by="species"
    )
    assert [season.scans.tolist() for season in cleaned.seasons] == [[[0, 2, 20]], [[0, 1, 10]]]


def test_the_summary_counts_both_ends_of_a_stay(one):
    row = summarise(one(may("A 1", "A 2", "A 5", "B 2")))
    assert (row["occasions"], row["birds_seen"], row["detections"]) == (5, 2, 4)
    assert (row["minimum_stay"], row["mean_first_day"]) == (3, 121.5)


def test_a_notebook_gives_the_settings_as_keywords(tmp_path):
    (tmp_path / "birds.csv").write_text(may("A 1 20", "A 4 22", columns="mass"))
    (tmp_path / "days.csv").write_text(days("effort,Observer", "01,2,Bo", "04,3,Li"))
    (season,) = read_data(
        tmp_path / "birds.csv", occasions=tmp_path / "days.csv", step=2, measurements=["mass"]
    ).seasons
    assert season.measurements["mass"].tolist() == [[20, 22]]
    assert {k: v.tolist() for k, v in season.covariates.items()} == {
        "effort": [2, 3],
        "Observer": ["Bo", "Li"],
    }
    with pytest.raises(StopoverError, match="Did you mean 'step'"):
        read_data(tmp_path / "birds.csv", steps=2)


RECORDS = st.lists(
    st.tuples(st.sampled_from("ABCDab"), st.integers(1, 31), st.floats(20, 30)),
    min_size=1,
    max_size=25,
).filter(lambda records: any(3 <= day <= 26 for _, day, _ in records))


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(RECORDS, st.sampled_from([1, 2, 3, 4]), st.randoms())
@pytest.mark.slow
def test_each_row_is_a_detection_or_in_the_log_whatever_the_order(read, records, step, random):
    def cleaned(extra=""):
        content = may(*(f"{bird} {day} {mass:.5f}" for bird, day, mass in records), columns="mass")
        model = {"condition": {"value": "mass"}}
        return read(content + extra, start="05-03", end="05-26", step=step, model=model)

    result = cleaned()
    (season,) = result.seasons
    expected = {
        (bird.upper(), date(2021, 5, 3) + timedelta((day - 3) // step * step))
        for bird, day, _ in records
        if 3 <= day <= 26
    }
    found = {(season.birds[i].upper(), season.dates[t]) for i, t in np.argwhere(season.histories)}
    assert found == expected
    assert len(found) + len(logged(result, "dropped") + logged(result, "merged")) == len(records)
    random.shuffle(records)
    again = cleaned(extra="b,2022-05-10,99\n" * 30).seasons[0]
    assert season_digest(again) == season_digest(season)
