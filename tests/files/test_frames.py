"""Data frames, and the floats that stand for whole numbers in them and in R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import stopover_core as stopover
from stopover_core.config.study import validate_study
from stopover_core.study.seasons import season_digest

RESOURCES = Path(__file__).parents[2] / "resources"


def digests(**settings):
    return list(map(season_digest, stopover.read_data(**settings, years=[2010.0, 2011]).seasons))


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame,
        lambda frame: frame.assign(date=pd.to_datetime(frame["date"])).set_index("date"),
        lambda frame: frame.astype({"bird": "category"}).sample(frac=1, random_state=1),
        lambda frame: frame.assign(note=pd.Series([1.0, "two", None] * len(frame))),
        lambda frame: [frame[:100], {"path": frame[100:]}],
        pa.Table.from_pandas,
    ],
)
def test_a_frame_gives_the_seasons_of_its_file(reshape):
    files = {"encounters": RESOURCES / "sightings.csv", "scans": RESOURCES / "scans.csv"}
    birds, scans = map(pd.read_csv, files.values())
    assert digests(encounters=reshape(birds), scans=scans.astype({"marked": float})) == digests(
        **files
    )


def test_a_fault_names_the_frame_and_its_row():
    birds = pd.read_csv(RESOURCES / "sightings.csv")
    birds.loc[2, "date"] = "2010-13-45"
    with pytest.raises(stopover.StopoverError, match="the data frame of encounters, row 3"):
        stopover.read_data(birds)


@pytest.mark.slow
def test_whole_floats_mean_the_same_as_integers():
    season = stopover.read_season(RESOURCES / "sightings.csv", season=2012.0, step=np.float64(3))
    settings = {"method": "bayes", "entry": "~first", "what_if": False}
    one = stopover.fit_model(season, seed=1, draws=200, chains=2, classes=1, **settings)
    other = stopover.fit_model(
        season, seed=1.0, threads=2.0, draws=200.0, chains=np.int64(2), classes=1.0, **settings
    )
    assert one.draws.equals(other.draws)
    with pytest.raises(stopover.StopoverError, match="seed must be a whole number"):
        stopover.fit_model(season, seed=1.5)
    study = validate_study(
        {"data": {"encounters": "a.csv"}, "season": {"step": 2.0, "years": 2010.0}}
    )
    assert (study.season.step, study.season.years) == (2, ("2010",))
