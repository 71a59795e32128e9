"""The shipped examples are what the generator makes, and have the papers' designs."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = runpy.run_path(str(ROOT / "examples/generate.py"))["FOLDERS"]


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.slow
def test_shipped_data_are_what_the_generator_makes(folder):
    shipped = {
        path.name: path.read_text("utf-8").splitlines()
        for path in (ROOT / folder).iterdir()
        if path.suffix != ".md"
    }
    assert shipped == {name: text.splitlines() for name, text in FOLDERS[folder]().items()}


def test_the_main_example_has_scans_in_all_seasons_but_one():
    sighted, scanned = (
        set(pd.read_csv(ROOT / "resources" / name)["date"].str[:4])
        for name in ("sightings.csv", "scans.csv")
    )
    assert len(sighted) == 8
    assert sighted - scanned == {"2010"}


def test_the_sandpiper_example_has_the_papers_design():
    folder = ROOT / "examples/sandpiper/resources"
    days = pd.read_csv(folder / "days.csv")
    assert days["type"].value_counts().to_dict() == {"resight": 18, "capture": 11, "none": 9}
    assert days["count"].notna().equals(days["type"] == "resight")
    assert 450 < pd.read_csv(folder / "encounters.csv")["bird"].nunique() < 550
