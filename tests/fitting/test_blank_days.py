"""Days of fieldwork without a record, inferred where no table lists the days."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from seasons import estimate_of, season_of

import stopover_core as stopover
from stopover_core.bias.worlds import fitted_world
from stopover_core.config.models import Model
from stopover_core.fitting.blank_days import with_fruitless_days
from stopover_core.study.seasons import load_season, save_season, season_digest
from stopover_core.synthesis.selection import compare_loo


def with_records(records, label="1"):
    types = "".join("d" if count else "." for count in records)
    history = types.replace("d", "1").replace(".", "0")
    return season_of({history: 1}, types, label=label, all_records=tuple(records))


@pytest.mark.parametrize("worked", [0.5, 0.9])
def test_as_many_days_are_sampled_as_were_worked(worked):
    rng, shape = np.random.default_rng(1), np.exp(-0.5 * np.linspace(-1.5, 1.5, 80) ** 2)
    peaks = np.tile([0.6, 1, 2, 6], 6)
    is_open = rng.random((len(peaks), 80)) < worked
    records = is_open * rng.poisson(peaks[:, None] * shape)
    seasons = with_fruitless_days([with_records(row, str(i)) for i, row in enumerate(records)])
    sampled = np.array([season.sampled for season in seasons])
    assert (records[peaks < 2] > 0).sum() < 0.45 * is_open[peaks < 2].sum()
    for thin in (peaks < 2, peaks >= 2):
        assert sampled[thin].sum() == pytest.approx(is_open[thin].sum(), rel=0.12)


def test_a_long_break_among_busy_days_stays_a_break():
    season = with_records([9, 12, 8, 10] * 3 + [0] * 30 + [7, 11, 9, 8] * 3)
    assert with_fruitless_days([season])[0].types.tolist() == season.types.tolist()


@given(st.lists(st.integers(0, 3), max_size=40))
def test_no_recorded_day_is_lost_and_listed_days_are_left_alone(between):
    season = with_records([1, *between, 1])
    listed = replace(season, all_records=())
    inferred, same = with_fruitless_days([season, listed])
    assert inferred.sampled[season.sampled].all()
    assert same is listed


def write_catches(path, birds, dates, sexes="F"):
    rows = [
        f"B{bird},{date(2020, 4, 1) + timedelta(days=int(day))},{sexes[bird % len(sexes)]}\n"
        for bird, day in zip(birds, dates, strict=True)
    ]
    path.write_text("bird,date,sex\n" + "".join(rows))
    return path


def test_all_groups_records_count_and_only_models_that_use_them_depend_on_them(tmp_path):
    path = write_catches(tmp_path / "birds.csv", [0, 1, 2, 2, 1, 0], [0, 0, 2, 2, 3, 3], "FM")
    females, males = stopover.read_data(path, split_by=["sex"]).seasons
    assert females.all_records == males.all_records == (2, 0, 1, 2)  # a repeated row counts once
    save_season(males, tmp_path / "season.parquet")
    assert load_season(tmp_path / "season.parquet").all_records == males.all_records
    busier = replace(males, all_records=(5, 0, 1, 2))
    for model, differs in ((Model(), False), (Model(method="bayes", blank_days="infer"), True)):
        assert (season_digest(males, model) != season_digest(busier, model)) == differs

    (tmp_path / "days.csv").write_text("date\n2020-04-01\n2020-04-03\n2020-04-04\n")
    assert stopover.read_season(path, occasions=tmp_path / "days.csv").all_records == ()


@pytest.mark.slow
def test_detection_is_not_inflated_by_dropping_fruitless_days(tmp_path):
    birds, days = np.nonzero(np.random.default_rng(1).random((30, 150)) < 0.02)
    season = stopover.read_season(write_catches(tmp_path / "birds.csv", birds, days))
    plain, inferred = (
        stopover.fit_model(season, method="bayes", closed=True, blank_days=way, draws=500)
        for way in ("unsampled", "infer")
    )
    assert estimate_of(plain, "detection").lower > 0.02
    assert (
        estimate_of(inferred, "detection").lower < 0.02 < estimate_of(inferred, "detection").upper
    )
    assert "taken to have had fieldwork" in " ".join(inferred.notes)
    assert compare_loo([plain, inferred])["delta"].tolist() == [0, 0]  # their data differ
    worked = fitted_world(season, inferred).design.sampled
    assert worked.tolist() == with_fruitless_days([season])[0].sampled.tolist()
    with pytest.raises(stopover.StopoverError, match="'blank_days: infer' needs 'method: bayes'"):
        stopover.fit_model(season, blank_days="infer")
