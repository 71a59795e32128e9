"""Studies whose fits go by days while their seasons have longer occasions."""

import pandas as pd
import pytest
from studies import run, write_study

QUICK = {"like": "pooled", "chains": 2, "draws": 500}


@pytest.mark.parametrize("dated", [True, False])
def test_a_study_with_pooled_days_gets_its_answer_and_figures(tmp_path, dated):
    data = {"encounters": "resources/sightings.csv", "misread_rate": "beta(2, 98)"}
    config = {"data": data, "season": {"step": 3}, "models": {"constant": {}, "pooled": QUICK}}
    config["season"] |= {} if dated else {"sampling": "throughout"}
    config["simulations"] = {"own": {"truth": "pooled", "fit": ["constant"], "replicates": 2}}
    study = write_study(tmp_path / "study", config, years=["2015"])
    if not dated:
        rows = pd.read_csv(study / data["encounters"], parse_dates=["date"])
        rows = rows.assign(season=rows["date"].dt.year, occasion=(rows["date"].dt.day - 7) // 3)
        rows.drop(columns="date").to_csv(study / data["encounters"], index=False)
    run(study)
    answer, daily, models, bias = (
        pd.read_csv(study / f"results/tables/{name}.csv", keep_default_na=False)
        for name in ("answer", "daily", "models", "bias")
    )
    assert set(answer["model"]) == {"pooled"}
    assert not answer["warning"].str.contains("pool several days").any()
    assert daily.groupby("model")["occasion"].max().to_dict() == {
        "pooled": 21,
        "constant": 7 if dated else 21,
    }
    warned = models.query("model == 'constant'")["warnings"].str.contains("pool several days")
    assert (warned == dated).all()
    assert (bias["used"] > 0).any()
    assert "misread" in (study / "results/report.html").read_text(encoding="utf-8")
    assert list(study.glob("results/figures/**/checks-pooled.png"))
