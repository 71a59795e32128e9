from datetime import date

import pytest
from views import by_bird, logged, tally

from stopover_core.study.seasons import season_digest

MARK = """/* Two colonies; 4 occasions,
   and a weight */
/* a/1 */ 1100  2  0  1.5;
0110 0 -1 2.5;  /* after the end */
0001  1
      0  3.5; 0000 1 0 1.0;
"""


def test_a_mark_file_with_comments_groups_and_covariates(read):
    pooled = read(histories=MARK)
    assert tally(pooled.seasons[0]) == [("0001", 1), ("0110", -1), ("1100", 2)]
    assert logged(pooled, "dropped") == [6]
    split = read(histories=MARK, groups=["west", "east"], split_by="group").seasons
    assert {s.group: tally(s) for s in split} == {
        "east": [("0110", -1)],
        "west": [("0001", 1), ("1100", 2)],
    }


@pytest.mark.parametrize(
    "content",
    [
        "110 3;\n001 1;\n",
        "110 1;\n001 1;\n110 1;\n110 1;\n",
        "110\n110\n001\n110\n",
        "ch,freq\n001,1\n110,2\n110,1\n",
        '"ch" "freq"\n"1" "110" 1\n"2" "110" 2\n"3" "001" 1\n',
        "H: S: $COV:sex\n110 3 male\n001 1 female\n",
        "occ3,occ1,occ2,freq\n0,1,1,3\n1,0,0,1\n",
        "1,2,3,freq\nTRUE,TRUE,FALSE,3\n0.0,0.0,1.0,1\n",
        "1 1 0\n1 1 0\n0 0 1\n1 1 0\n",
    ],
)
def test_every_layout_and_frequency_gives_the_same_season(one, content):
    season = one(histories=content)
    assert tally(season) == [("001", 1), ("110", 3)]
    assert season_digest(season) == season_digest(one(histories="ch,freq\n110,3\n001,1\n"))


@pytest.mark.parametrize(
    ("content", "codes"),
    [
        ("110 1;\n110 -1;\n", {}),
        ("a1,a2,a3\n1,1,0\n1,-1,0\n", {}),
        ("ch,removed\n110,no\n110,yes\n", {}),
        ("110 1;\n120 1;\n", {2: "removed"}),
    ],
)
def test_a_loss_on_capture_does_not_cancel_a_release(one, content, codes):
    assert tally(one(histories=content, codes=codes)) == [("110", -1), ("110", 1)]


def test_zeros_were_sampled_and_dots_were_not(one):
    season = one(histories=".10.1. 1;\n.10.0. 1;\n", intervals=[1, 2, 3, 4, 5])
    assert season.types.tolist() == ["detect", "detect", "none", "detect"]
    assert season.lengths.tolist() == [2, 3, 4, 5]
    assert "are 2 to 5 in the file" in season.notes[0]


def test_the_last_occasion_lasts_as_long_as_the_one_before(one):
    assert one(histories="101 1;\n011 1;\n", intervals=[1, 3]).lengths.tolist() == [1, 3, 3]
    assert one(histories="101 1;\n011 1;\n", step=7).lengths.tolist() == [7, 7, 7]


def test_dates_as_headers_give_the_intervals(one):
    scans = "date,marked,scanned\n2021-05-05,1,9\n"
    season = one(histories="id,2021-05-05,2021-05-01,2021-05-02\nA,0,1,1\n", scans=scans)
    assert (by_bird(season), season.days.tolist()) == ({"A": "110"}, [0, 1, 4])
    assert season.scans.tolist() == [[2, 1, 9]]


def test_seasons_may_differ_in_length(read):
    content = "season,d1,d2,d3\nwet,1,1,\nwet,0,1,NA\ndry,1,0,1\n"
    scans = "season,occasion,marked,scanned\nwet,2,1,9\n"
    dry, wet = read(histories=content, scans=scans, intervals={"dry": [2, 5]}).seasons
    assert (dry.lengths.tolist(), wet.lengths.tolist()) == ([2, 5, 5], [1, 1])
    assert (len(dry.scans), wet.scans.tolist()) == (0, [[1, 1, 9]])


def test_several_files_are_seasons_by_the_year_in_their_names(read, refusal, tmp_path):
    for name in ("knots2020.inp", "knots2021.inp", "males.inp"):
        (tmp_path / name).write_text("101 1;\n")
    scans = "date,marked,scanned\n2021-05-17,1,9\n"
    seasons = read(histories="knots*.inp", scans=scans, start="05-10", step=7).seasons
    assert [season.first_date for season in seasons] == [date(2020, 5, 10), date(2021, 5, 10)]
    assert seasons[1].scans.tolist() == [[1, 1, 9]]
    assert "males.inp: which season is this?" in refusal(histories="*.inp")


def test_a_window_without_effect_is_pointed_out(read):
    cleaned = read(histories=MARK, start="05-10")
    assert cleaned.seasons[0].first_date is None
    assert "season.start and season.end have no effect" in cleaned.describe()


def test_a_year_formatted_as_a_number_is_the_same_season(one):
    assert one(histories='ch,year\n101,2021\n011,2021.0\n110,"2,021"\n').label == "2021"


def test_indicators_beside_the_occasions_are_not_occasions(one):
    content = "ID,wk1,wk2,wk3,yr1,yr2,north\nA,0,1,1,1,0,1\n"
    assert by_bird(one(histories=content)) == {"A": "011"}


KNOWN_FATE = "10101010 10101011 10101100 10110000 11000000 00101010 00101011".replace(" ", " 1;\n")


@pytest.mark.parametrize(
    ("content", "message", "answer"),
    [
        ("101 1 1;\n011 1 0;\n", "groups or covariates", {"groups": ["all"]}),
        ("101 1 25;\n011 0 31;\n", "groups or covariates", {"groups": ["a", "b"]}),
        (KNOWN_FATE + " 1;\n", "known-fate", {"codes": {1: "capture"}}),
        ("/* occasions=2 */\n1011 1;\n", "known-fate", {"codes": {1: "capture"}}),
        ("1A0 1;\n0AB 1;\n/**/", "Multistate", {"codes": {"A": "capture", "B": "capture"}}),
        ("120 1;\n212 1;\n", "multistate", {"codes": {2: "capture"}}),
        ("120 1;\n112 1;\n", "resighting or a loss", {"codes": {2: "resight"}}),
        ("1.1 1;\n011 1;\n", "row 1: occasion 2 is '.'", {"codes": {".": "absent"}}),
        ("a1,a2\n1,\n,1\n", "is 'blank'", {"codes": {"blank": "absent"}}),
        ("ch,n\n101,4\n", "number of birds with each", {"columns": {"freq": "n"}}),
        ("id,ch\nA,101\na,011\n", "a second history", {"columns": {"bird": None}}),
        ("d1,d2,d5\n1,0,1\n", "intervals: [1, 3]", {"intervals": [1, 3]}),
        ("May 30,May 31,June 1\n1,0,1\n", "first and last", {"columns": {"ch": "May 30..June 1"}}),
        ("wk1,wk2,week3\n1,0,1\n", "'week3' may or may not", {"columns": {"ch": "wk1..week3"}}),
        ("a,b,c\n1,0,1\n", "no column for 'ch'", {"columns": {"ch": "a..c"}}),
    ],
)
def test_doubt_gets_a_question_that_a_setting_answers(
    one, refusal, tmp_path, content, message, answer
):
    name = "birds.inp" if ";" in content else "birds.csv"
    (tmp_path / name).write_text(content)
    assert message in refusal(histories=name)
    assert one(histories=name, **answer).birds_seen > 0


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("Nest Survival Group=1;\n1 35 35 0 1;\n", {}, "nest-survival"),
        ("101 1;\n011 1\n110 1;\n100 1;\n", {}, "row 2: 4 fields"),
        ("/* 1 101 1;\n/* 2 */ 011 1;\n", {}, "row 1: a comment opens"),
        ("ch\n1010\n110\n1\n", {}, "dropped its leading zeros"),
        ("ch\n1.01E+17\n", {}, "turned into a number"),
        ("101 1.5;\n011 1;\n", {}, "not a whole number"),
        ("a1,a2,a3\n-1,0,1\n", {}, "after it was removed"),
        ("1 0 1\n0 1 1\n", {}, "an occasion or a frequency"),
        (MARK, {"groups": ["west"]}, "Name every group"),
        (MARK, {"groups": ["a", "b", "c"]}, "names 3 groups"),
        (MARK, {"intervals": [1, 2]}, "has 4 occasions and needs 3"),
        (MARK, {"scans": "occasion,marked,scanned\n5,1,9\n"}, "after the histories' last"),
        (MARK, {"scans": "date,marked,scanned\n2021-05-10,1,9\n"}, "Add an 'occasion' column"),
        (MARK, {"occasions": "occasion\n1\n2\n3\n"}, "recorded on occasion 4"),
        (MARK, {"model": {"condition": {"value": "mass"}}}, "needs data.encounters"),
    ],
)
def test_histories_that_cannot_be_right(refusal, content, settings, message):
    assert message in refusal(histories=content, **settings)
