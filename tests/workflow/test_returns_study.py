"""The example `returns` by ML, from its files to its table and its part of the report."""

import json
import shutil

import pandas as pd
import pytest
from reporting import section
from studies import CHECKOUT, STOPOVER, call, run, write_config

from stopover_core.report.returns_section import returns_sections

EXAMPLE = CHECKOUT / "examples/returns/resources"
MODEL = {"across": "seasons", "entry": "~first + scale(Date)", "detection": "~season"}


def test_survival_is_suggested_estimated_and_explained(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    config = {"data": {"encounters": "sightings.csv", "occasions": "days.csv"}}
    write_config(tmp_path, config)
    assert "returns:" in call(*STOPOVER, "check", tmp_path)

    models = {"markov": MODEL | {"returns": {}}, "all": MODEL | {"returns": {"skipping": "none"}}}
    write_config(tmp_path, config | {"models": models, "answer": "markov"})
    run(tmp_path)
    rates = pd.read_csv(tmp_path / "results/tables/returns.csv")
    rates = rates[rates["model"] == "markov"].set_index("quantity")
    truth = json.loads((EXAMPLE / "truth.json").read_text())["2012"]["scenario"]["returns"]
    assert ((rates["estimate"] - list(truth.values())).abs() < 3 * rates["se"]).all()
    assert rates["season"].isna().all()
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    words = section(tmp_path / "results", "returns")
    assert f"seasons markov Each year, {rates['estimate']['survival']:.0%} (" in words
    assert "leaves for good, or loses its mark, counts as dead" in words
    assert "2019: The next season is 2 years on" in words
    assert "open robust design" in page
    assert (tmp_path / "results/figures/_overview/returns-markov.png").exists()


@pytest.mark.parametrize(
    ("usable", "words"),
    [(True, "99.2% (98.8% to 99.5%) skipped the next"), (False, "try 'skipping: none'")],
)
def test_the_paragraph_shows_narrow_limits_and_quotes_no_unusable_rate(usable, words):
    rows = pd.DataFrame(
        [
            ("survival", 0.85, 0.8, 0.9),
            ("return_after_present", 0.008, 0.005, 0.012),
            ("return_after_absent", 0.4, 0.3, 0.5),
        ],
        columns=["quantity", "estimate", "lower", "upper"],
    ).assign(group="all", model="m", season="", usable=usable)
    [shown] = returns_sections([], rows)
    assert words in shown["paragraph"]
    assert ("85%" in shown["paragraph"]) == usable
