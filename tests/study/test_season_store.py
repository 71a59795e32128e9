from dataclasses import asdict, fields, replace

import numpy as np
import pytest
from views import days, may

from stopover_core.config.defaults import default_models
from stopover_core.config.models import Model
from stopover_core.season import Season, Sites
from stopover_core.study.seasons import load_season, save_season, season_digest

MODEL = {"condition": {"value": "mass"}, "detection": "~wind + place"}
RECORDS = ["A 10 20.1 capture", "A 10 20.2", "A 10 20.7", "A 12", "NA 10 NA capture yes"]


@pytest.fixture
def full(one):
    def full(records=RECORDS):
        return one(
            may(*records, columns="mass type removed"),
            occasions=days(
                "type,count,wind,place", "10,,,0.1,a", "12,resight,7,,", "13,resight,,2,b"
            ),
            scans=days("marked,scanned", "12,1,9"),
            census=days("count", "12,90"),
            model=MODEL,
            start="05-01",
        )

    return full


def test_a_season_comes_back_as_it_was_saved(full, one, tmp_path):
    effort = days("hours", "10,2", "12,3", "13,1")
    pooled = one(may("A 10", "A 12", "B 13"), occasions=effort, step=2, misread_rate=0.02)
    for season in (full(), one(histories="101 3;\n011 -1;\n", intervals=[0.5, 2]), pooled):
        save_season(season, tmp_path / "season.parquet")
        loaded = load_season(tmp_path / "season.parquet")
        np.testing.assert_equal(asdict(loaded), asdict(season))
        assert season_digest(loaded) == season_digest(season)


def test_the_order_of_rows_changes_no_byte(full, tmp_path):
    save_season(full(), tmp_path / "one.parquet")
    save_season(full(RECORDS[::-1]), tmp_path / "other.parquet")
    assert (tmp_path / "one.parquet").read_bytes() == (tmp_path / "other.parquet").read_bytes()


def test_the_digest_sees_every_field(full):
    season = full()
    changes = {
        "histories": season.histories[::-1],
        "frequency": season.frequency + 1,
        "removed": ~season.removed,
        "types": season.types[::-1],
        "lengths": season.lengths * 2,
        "counts": season.counts + 1,
        "group": "other",
        "label": "other",
        "first_date": None,
        "birds": None,
        "covariates": season.covariates | {"wind": season.covariates["wind"] + 1},
        "measurements": {"mass": season.measurements["mass"] + 1},
        "levels": {"mass": ("lean", "fat")},
        "scans": season.scans + 1,
        "census": season.census + 1,
        "sites": Sites(("a", "b"), season.histories.astype(np.int8), np.ones((3, 2), dtype=bool)),
        "tracked": np.array([[-1, 0, 1, 1]]),
        "notes": (),
        "traits": {"sex": "f"},
        "skipped": season.skipped + 1,
        "common_scans": not season.common_scans,
        "all_records": (1,) * season.occasions,
        "caught_first": season.caught_first + 1,
        "exact_identifiers": True,
        "doubts": ("A doubt.",),
        "sampling": "throughout",
        "by_day": season,
        "occasion_of": np.zeros(season.occasions, dtype=int),
        "effort": np.ones(season.occasions),
        "misread_rate": "0.02",
        "sightings": np.ones(season.occasions),
        "captured": season.removed,
    }
    assert set(changes) == {field.name for field in fields(Season)}

    def noticed(model):
        digests = {k: season_digest(replace(season, **{k: v}), model) for k, v in changes.items()}
        return {name for name, digest in digests.items() if digest != season_digest(season, model)}

    assert noticed(None) == set(changes)
    unused = {"notes", "doubts", "by_day", "effort"}
    assert noticed(Model(**MODEL, method="bayes", blank_days="infer")) == set(changes) - unused
    assert noticed(Model()) == set(changes) - unused - {
        "all_records",
        "covariates",
        "measurements",
        "levels",
    }
    assert {"by_day", "effort"} < noticed(default_models()["pooled"])
