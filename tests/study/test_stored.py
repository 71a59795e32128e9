"""What each released format stored must go on opening, whole."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stopover_core import Results, StopoverError
from stopover_core.storage import FORMAT_VERSION, read_json

STORED = Path(__file__).parents[1] / "stored"


def test_every_format_has_a_stored_study():
    assert all((STORED / f"format-{n}").is_dir() for n in range(1, FORMAT_VERSION + 1))


def test_a_study_of_format_2_opens_with_its_joint_fits():
    folder = STORED / "format-2"
    results, written = Results(folder), pd.read_csv(folder / "estimates.csv")
    assert results.tables["estimates"]["estimate"].tolist() == pytest.approx(
        written["estimate"].tolist(), rel=1e-5, nan_ok=True
    )
    assert len(results.tables["joint"]) > 0
    sizes = written.query("quantity == 'size' and group == 'f' and season == 2020")
    sizes = sizes.set_index("model")["estimate"]
    shared, sampled = (results.fit(name, season="2020", group="f") for name in sizes.index)
    assert shared.point.size == pytest.approx(sizes["shared"], rel=1e-5)
    assert float(sampled.to_arviz().posterior["size"].mean()) == pytest.approx(
        sizes["sampled"], rel=1e-5
    )


def test_a_study_of_format_1_opens_whole():
    folder = STORED / "format-1"
    results, written = Results(folder), pd.read_csv(folder / "estimates.csv")
    season, captures = results.season(), pd.read_csv(folder / "birds.csv")
    assert (season.birds_seen, season.detections) == (captures["bird"].nunique(), len(captures))
    assert np.nansum(season.measurements["mass"]) == pytest.approx(captures["mass"].sum())
    assert season.covariates["rain"].tolist() == [0, 3, 1, 0, 5]
    assert season.scans.tolist() == [[1, 6, 300], [3, 9, 400]]

    assert results.tables["estimates"]["estimate"].tolist() == pytest.approx(
        written["estimate"].tolist(), rel=1e-5
    )
    sizes = written.query("quantity == 'size'").set_index("model")["estimate"]
    fuel, sampled = results.fit("fuel"), results.fit("sampled")
    assert fuel.model.condition.value == "mass"
    assert fuel.point.size == pytest.approx(sizes["fuel"], rel=1e-5)
    assert float(sampled.to_arviz().posterior["size"].mean()) == pytest.approx(
        sizes["sampled"], rel=1e-5
    )


def test_a_later_format_is_refused_plainly(tmp_path):
    (tmp_path / "fit.json").write_text(f'{{"format": {FORMAT_VERSION + 1}}}')
    with pytest.raises(StopoverError, match="upgrade Stopover"):
        read_json(tmp_path / "fit.json")


def test_the_files_that_macos_leaves_beside_others_are_passed_over(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "study")
    for path in list(folder.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\x00\x05\x16\x07")
    assert list(Results(folder).tables) == list(Results(STORED / "format-1").tables)
    assert Results(folder).fit("fuel").usable
