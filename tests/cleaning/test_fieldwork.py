"""Capture and resighting days, counts, day covariates and measurements."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from views import by_bird, days, logged, may, tally

from stopover_core.config.models import Model
from stopover_core.errors import StopoverError
from stopover_core.model.needs import check_season

NAN = np.nan
TYPED = ("A 10 capture", "A 12 resight", "B 13 Recapture", "B 14 resighted")
DAYS = ("10,capture,", "11,none,", "12,resight,40", "13,capture,", "14,resight,0")
TYPES = ["capture", "none", "resight", "capture", "resight"]


def typed(*extra):
    return may(*TYPED, *extra, columns="type")


def test_types_come_from_the_records_or_from_the_days(one):
    assert one(typed()).types.tolist() == TYPES
    season = one(may(*TYPED), occasions=days("type,count", *DAYS))
    assert season.types.tolist() == TYPES
    assert_array_equal(season.counts, [NAN, NAN, 40, NAN, 0])


def test_histories_of_0_1_and_2(one):
    occasions = "occasion,count\n1,\n3,40\n4,\n5,7\n6,9\n"
    season = one(histories="1.2000 1;\n0.0120 2;\n", occasions=occasions)
    assert season.types.tolist() == [*TYPES, "resight"]
    assert tally(season) == [("000110", 2), ("101000", 1)]
    assert_array_equal(season.counts, [NAN, NAN, 40, NAN, 7, 9])


def test_a_day_of_unknown_type_is_a_question(refusal):
    assert "occasion 3 was capture or resighting" in refusal(histories="120 1;\n100 1;\n")


def test_a_resighting_before_any_capture(one, refusal):
    assert "row 6: 'C' is resighted on 2021-05-12, before any capture" in refusal(
        typed("C 12 resight", "C 13 capture")
    )
    assert "row 2: the bird is resighted on occasion 2" in refusal(histories="120 1;\n021 1;\n")
    plain = one(typed("C 12 resight"), codes={"resight": "capture"})
    assert set(plain.types) == {"detect", "none"}


def test_resightings_alone_are_of_birds_marked_elsewhere(one, refusal):
    records = may("A 10 resight", "B 11 resight", columns="type")
    assert one(records).types.tolist() == ["detect", "detect"]
    assert "marked elsewhere" in refusal(records, occasions=days("count", "10,5", "11,6"))


def test_counts_belong_on_resighting_days(one, refusal):
    message = refusal(typed(), occasions=days("type,count", "10,capture,8", *DAYS[1:]))
    assert "row 2: a count of unmarked birds on 2021-05-10, which is a capture day" in message
    placeholder = one(typed(), occasions=days("type,count", "10,capture,0", *DAYS[1:]))
    assert np.isnan(placeholder.counts[0])
    assert "different count" in refusal(typed(), occasions=days("type,count", *DAYS, "12,,41"))


def test_types_that_share_a_day_become_plain_detections(one, refusal):
    mixed = typed("C 12 capture")
    season = one(mixed)
    assert set(season.types) == {"detect", "none"}
    assert "share days (2021-05-12" in season.notes[0]
    assert "resighting formula" in refusal(mixed, model={"resighting": "~1"})
    assert "counts of unmarked birds" in refusal(mixed, occasions=days("type,count", *DAYS))


def test_typed_days_and_counts_are_not_pooled(refusal):
    assert "cannot be pooled" in refusal(typed(), step=2)
    assert "cannot be pooled" in refusal(
        may("A 10"), occasions=days("count", "10,5", "11,6"), step=2
    )


def test_unknown_types_are_a_question(one, refusal):
    records = may("A 10 N", "A 11 R", columns="type")
    assert 'data.codes: {"N": capture, "R": capture}' in refusal(records)
    assert one(records, codes={"N": "capture", "r": "resight"}).types.tolist() == TYPES[3:]
    assert by_bird(one(records, columns={"type": None})) == {"A": "11"}


@pytest.mark.parametrize(
    ("part", "needed"),
    [
        ("entry", [10, 11, 12, 13, 14]),
        ("retention", [10, 11, 12, 13]),
        ("detection", [10, 13]),
        ("resighting", [12, 14]),
    ],
)
def test_a_covariate_may_be_blank_only_where_its_part_does_not_apply(one, refusal, part, needed):
    def study(blank):
        rows = [f"{row},{'' if int(row[:2]) in blank else 1.5}" for row in DAYS]
        return {"occasions": days("type,count,wind", *rows), "model": {part: "~wind"}}

    season = one(typed(), **study({*range(10, 15)} - {*needed}))
    assert (np.flatnonzero(season.covariates["wind"] == 1.5) + 10).tolist() == needed
    lines = refusal(typed(), **study(range(10, 15))).splitlines()
    assert [line.partition(", where")[0] for line in lines] == [
        f"occasions.csv, row {day - 8}: column 'wind' is blank on 2021-05-{day}" for day in needed
    ]


@pytest.mark.parametrize(
    ("rows", "model", "message"),
    [
        (["10,a", "11,", "12,b"], {"detection": "~x"}, "row 3: column 'x' is blank on 2021-05-11"),
        (["10,1", "12,2"], {"entry": "~x"}, "'x' on 2021-05-11, for which there is no row"),
        (["10,1", "11,1o", "12,2"], {"entry": "~x"}, "row 3: '1o' in column 'x' is not a number"),
        (["10,a", "12,b"], {"detection": "~scale(x)"}, "'a' in column 'x' is not a number"),
        (["10,1", "10,2", "12,2"], {"detection": "~x"}, "differs from another row"),
        (["10,1", "12,0"], {"detection": "~log(x)"}, "row 3: column 'x' is 0, where"),
        (["10,1", "12,2"], {"detection": "~X2"}, "Did you mean 'x'"),
        (["10,1", "12,2"], {"retention": "~age"}, "Did you mean 'Age'"),
    ],
)
def test_faults_in_covariates(refusal, rows, model, message):
    assert message in refusal(may("A 10", "A 12"), occasions=days("x", *rows), model=model)


def test_pooling_averages_numbers_and_needs_one_level(one, refusal):
    occasions = days("Wind (m/s),team", "10,1,1a", "11,2,1A", "12,6,2", "13,8,3")
    study = {"encounters": may("A 10", "A 12"), "occasions": occasions, "step": 2}
    assert one(**study, model={"entry": "~wind"}).covariates["wind"].tolist() == [1.5, 7]
    assert "row 5: column 'team'" in refusal(**study, model={"detection": "~factor(team)"})


def test_a_season_already_read_is_checked_against_a_new_model(one):
    occasions = days("wind", "10,1", "12,2")
    season = one(may("A 10", "A 12"), occasions=occasions, model={"detection": "~wind"})
    check_season(season, Model(detection="~wind"))
    with pytest.raises(StopoverError, match="no value on 2021-05-11"):
        check_season(season, Model(entry="~wind"))
    with pytest.raises(StopoverError, match="Did you mean 'wind'"):
        check_season(season, Model(entry="~wnd"))


RATIO = {"condition": {"value": "mass / head"}}


def test_measurements_are_averaged_and_may_be_missing(read):
    records = ["A 10 20 5", "A 10 22 NA", "A 11 x 5", "A 12 27 0", "B 11"]
    cleaned = read(may(*records, columns="Mass Head"), model=RATIO)
    measured = cleaned.seasons[0].measurements
    assert_array_equal(measured["mass"], [[21, NAN, 27], [NAN, NAN, NAN]])
    assert_array_equal(measured["head"], [[5, 5, NAN], [NAN, NAN, NAN]])
    assert logged(cleaned, "changed") == [4, 5]
    pooled = read(may(*records, columns="Mass Head"), model=RATIO, step=3).seasons[0]
    assert_array_equal(pooled.measurements["mass"], [[24], [NAN]])


def test_faults_in_measurements(refusal):
    assert "row 2: '2o' in column 'mass'" in refusal(
        may("A 10 2o 5", columns="mass head"), model=RATIO
    )
    assert "Did you mean 'heads'" in refusal(may("A 10 2 5", columns="mass heads"), model=RATIO)


@pytest.mark.parametrize("unit", [1, 0.001])
def test_a_slipped_decimal_point_is_flagged_but_fattening_is_not(read, unit):
    masses = [*np.linspace(100, 200, 20), 14.5, 1520]
    records = [f"{chr(65 + i) * 3} 10 {mass * unit:.5f}" for i, mass in enumerate(masses)]
    cleaned = read(may(*records, columns="mass"), model={"condition": {"value": "mass"}})
    assert logged(cleaned, "flagged") == [22, 23]
    assert f"{14.5 * unit:g} for UUU on 2021-05-10" in cleaned.seasons[0].notes[0]
    assert np.isfinite(cleaned.seasons[0].measurements["mass"]).all()


def test_an_index_around_zero_is_not_implausible(read):
    values = np.random.default_rng(1).normal(0.2, 1, 200)
    records = [f"B{i} 10 {value:.4f}" for i, value in enumerate(values)]
    assert read(may(*records, columns="fuel"), model={"condition": {"value": "fuel"}}).log.empty


def test_built_in_terms_yield_to_a_users_column_but_not_to_dates_or_labels(one):
    birds = "bird,date,sex\na,2021-05-01,F\na,2021-05-02,F\nb,2021-05-03,F\n"
    days = "Date,season,first\n2021-05-01,2021,3\n2021-05-02,2021,1\n2021-05-03,2021,2\n"
    model = {"detection": "~Date + season + Season + first + sex"}
    season = one(birds, model=model, occasions=days, split_by=["sex"])
    assert (list(season.covariates), season.traits) == (["first"], {"sex": "F"})
    wet = days.replace(",2021,3", ",wet,3").replace(",2021,", ",dry,")
    season = one(birds, model={"detection": "~season"}, occasions=wet)
    assert season.covariates["season"].tolist() == ["wet", "dry", "dry"]
