"""What a season keeps of its days, its effort and the records that could be misread."""

import numpy as np
import pytest
from field_records import passage
from views import advice, days, may, table

from stopover_core.config.data import DataSettings
from stopover_core.config.validation import validated
from stopover_core.errors import StopoverError

PLAIN = table("ring,date", passage())
HISTORIES = "1010 3;\n0110 2;\n"


@pytest.mark.parametrize("window", [{}, {"start": "04-20", "end": "06-10"}])
def test_pooled_occasions_keep_the_season_that_a_step_of_one_gives(one, window):
    daily, pooled = one(PLAIN, **window), one(PLAIN, step=5, **window)
    for name in ("histories", "types", "birds", "first_date"):
        assert np.array_equal(getattr(pooled.by_day, name), getattr(daily, name))
    for occasion, recorded in enumerate(pooled.histories.T):
        assert (daily.histories[:, pooled.by_day.occasion_of == occasion].any(1) == recorded).all()
    assert (daily.by_day, daily.sampling, pooled.sampling) == (None, "once", "pooled")


@pytest.mark.parametrize(
    ("settings", "sampling"),
    [
        ({}, "once"),
        ({"step": 7}, "unstated"),
        ({"step": 7, "sampling": "once"}, "once"),
        ({"intervals": [1, 4, 1]}, "once"),
        ({"intervals": [2.5, 4, 3]}, "once"),
        ({"step": 7, "sampling": "throughout"}, "throughout"),
    ],
)
def test_numbered_occasions_may_pool_days_unless_told_otherwise(one, settings, sampling):
    assert one(histories=HISTORIES, **settings).sampling == sampling


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"encounters": PLAIN, "step": 7}, "records have dates"),
        ({"histories": HISTORIES}, "one day long"),
        ({"histories": HISTORIES, "intervals": [2.5, 4, 3]}, "not whole numbers"),
        ({"histories": "1202 3;\n0012 2;\n", "step": 7}, "occasions of their own"),
    ],
)
def test_sampling_is_refused_where_it_has_no_meaning(refusal, study, words):
    assert words in refusal(**study, sampling="throughout")


@pytest.mark.parametrize("rate", [-0.1, 0.6, 3, "3%", "beta(97, 3)", "normal(0, 1)", "nan"])
def test_a_misread_rate_must_be_a_small_share(rate):
    with pytest.raises(StopoverError, match="misread_rate"):
        validated(DataSettings, {"encounters": "birds.csv", "misread_rate": rate})


def test_captures_cannot_be_misread(one):
    records = may("A 10 capture", "B 10 resight", "C 10", "C 11", "D 11", columns="type")
    season = one(records, misread_rate=0.05)
    assert season.sighted_once.tolist() == [False, True, False, True]
    assert season.sightings == pytest.approx([2 / 3, 1])


def test_marks_that_were_never_issued_suggest_the_rate_that_is_left(read):
    rng = np.random.default_rng(1)
    codes = np.array([f"{a}{b}{c}" for a in "ACEHJK" for b in "ACEHJK" for c in "0123456789"])
    issued, rows, left = rng.choice(codes, 150, replace=False), [], 0
    for mark in rng.choice(issued, 8000):
        if rng.random() < 0.06:
            near = codes[[sum(map(str.__ne__, mark, code)) == 1 for code in codes]]
            left += (mark := rng.choice(near)) in issued
        rows.append((mark, f"2021-05-{rng.integers(10, 30)}"))
    said = read(table("flag,date", rows), marks=table("flag", zip(issued))).remarks
    (remark,) = (text for text in said if "named no issued mark" in text)
    kept = sum(mark in issued for mark, _ in rows)
    assert f"{(len(rows) - kept) / len(rows):.1%} of readings" in remark
    assert next(iter(advice(remark)))["misread_rate"] == pytest.approx(left / kept, rel=0.2)


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ("effort", ["10,2", "11,1.5", "12,4", "13,1"]),
        ("hours,surveyed", ["10,2:00,yes", "11,1:30,yes", "12,4:00,yes", "13,1:00,yes"]),
        ("hours,observers,effort", ["10,1,2,2", "11,1.5,1,1.5", "12,2,2,4", "13,1,1,1"]),
        ("beach,hours", ["10,a,1", "10,b,1", "11,a,1.5", "12,a,4", "12,a,4", "13,b,1"]),
    ],
)
def test_effort_is_summed_over_the_days_of_an_occasion(one, columns, rows):
    season = one(may("A 10", "A 11", "B 12", "B 13"), occasions=days(columns, *rows), step=2)
    assert (season.effort.tolist(), season.by_day.effort.tolist()) == ([3.5, 5], [2, 1.5, 4, 1])


def test_a_formula_gets_the_mean_of_effort_and_is_told_so(read):
    effort = days("effort", "10,2", "11,1", "12,4", "13,1")
    cleaned = read(may("A 10", "A 13"), {"detection": "~effort"}, occasions=effort, step=2)
    assert cleaned.seasons[0].covariates["effort"].tolist() == [1.5, 2.5]
    assert any("the mean of 'effort'" in remark for remark in cleaned.remarks)


def test_the_advice_to_sum_effort_works(one):
    effort = days("effort", "10,2", "11,1", "12,4", "13,1")
    model = {"detection": "~log(summed_effort)"}
    season = one(may("A 10", "A 13"), model, occasions=effort, step=2)
    assert (season.covariates, season.effort.tolist()) == ({}, [3, 5])


def test_a_formula_with_effort_needs_some(refusal):
    assert "needs a column of effort" in refusal(PLAIN, {"detection": "~log(summed_effort)"})
