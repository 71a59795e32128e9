"""What cleaning found must reach the people who only look at the answer."""

import pandas as pd
from PIL import Image
from studies import STOPOVER, call, run, write_study


def test_a_stray_date_reaches_the_answer_and_the_figure(tmp_path):
    config = {"data": {"encounters": "resources/sightings.csv"}, "models": {"constant": {}}}
    study = write_study(tmp_path / "study", config)
    sightings = study / "resources/sightings.csv"
    sightings.write_text(sightings.read_text().replace("2010-05-", "2010-03-", 1))
    before = sorted(study.rglob("*"))
    assert "days from the season's other records" in " ".join(
        call(*STOPOVER, "check", study).split()
    )
    assert sorted(study.rglob("*")) == before
    call(*STOPOVER, "check", study, "--figure", tmp_path / "read.png")
    assert Image.open(tmp_path / "read.png").width > 1000
    assert "cannot be written" in call(*STOPOVER, "check", study, "--figure", "a.xyz", fails=True)
    assert run(study).count("days from the season's other records") == 1
    answer = pd.read_csv(study / "results/tables/answer.csv", dtype=str).fillna("")
    assert set(answer["season"][answer["warning"].str.contains("2010-03-")]) == {"2010"}
    assert "figures/_overview/records.png" in (study / "results/report.html").read_text()
