"""A study with joint models, from its files to its tables and its reruns."""

import shutil

import numpy as np
import pandas as pd
import pytest
from studies import STOPOVER, call, example_rows, made_by, run, write_config

import stopover_core as stopover

pytestmark = pytest.mark.xdist_group("joint")
SEASONS = ("2012", "2013", "2014")
CONFIG = {
    "data": {"encounters": "birds.csv", "scans": "scans.csv", "split_by": ["sex"]},
    "season": {"start": "05-10", "end": "05-30", "step": 3},
    "models": {
        "apart": {},
        "yearly": {"across": "groups"},
        "by_sex": {
            "across": ["seasons", "groups"],
            "retention": "~sex",
            "detection": "~(1 | season)",
        },
    },
    "simulations": {"again": {"truth": "by_sex", "fit": ["apart", "yearly"], "replicates": 2}},
}


def write_birds(folder, *years):
    """The example's birds, of which those whose flag has an odd sum are called `Total`."""
    header, *rows = example_rows("sightings", *years)
    sexes = [["f", "Total"][sum(row.split(",")[0].encode()) % 2] for row in rows]
    lines = [f"{row.strip()},{sex}\n" for row, sex in zip(rows, sexes, strict=True)]
    (folder / "birds.csv").write_text("".join([f"{header.strip()},sex\n", *lines]))
    (folder / "scans.csv").write_text("".join(example_rows("scans", *years)))


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("joint")
    write_config(folder, CONFIG)
    write_birds(folder, *SEASONS)
    run(folder)
    return folder


def table(study, name):
    return pd.read_csv(
        study / f"results/tables/{name}.csv", dtype={"group": str, "season": str}
    ).fillna({"group": "", "season": ""})


def test_joint_models_are_ranked_among_fits_of_the_same_data(joint):
    models, ranking = table(joint, "models"), table(joint, "joint")
    assert models.groupby("model")["aicc"].count().to_dict() == {
        "apart": 6,
        "by_sex": 0,
        "yearly": 0,
    }
    assert set(models.loc[models["best"], "model"]) == {"apart"}
    scopes = ranking.groupby(["group", "season"])["model"].agg(list).to_dict()
    assert scopes == {("", year): ["apart", "yearly"] for year in SEASONS} | {
        ("", ""): list(CONFIG["models"])
    }
    whole = ranking[ranking["season"] == ""].set_index("model")
    assert whole["loglik"].to_dict() == pytest.approx(
        models.groupby("model")["loglik"].sum().to_dict()
    )
    assert whole.loc["apart", "parameters"] - whole.loc["yearly", "parameters"] == 3 * 2
    k, n = whole["parameters"], table(joint, "seasons")["detections"].sum()
    assert whole["aicc"].tolist() == pytest.approx(
        (2 * k * n / (n - k - 1) - 2 * whole["loglik"]).tolist()
    )
    assert ranking.groupby("season")["weight"].sum().tolist() == pytest.approx([1] * 4)


def test_shared_coefficients_are_reported_once(joint):
    rows = table(joint, "coefficients").query("model == 'by_sex'")
    assert sorted(zip(rows["group"], rows["season"], rows["part"], rows["term"], strict=True)) == [
        ("", "", "detection", "Intercept"),
        ("", "", "detection", "sd(1 | season)"),
        ("", "", "retention", "Intercept"),
        *(("", year, "detection", f"(1 | season): season[{year}]") for year in SEASONS),
        ("f", "", "retention", "sex[f]"),
    ]


def test_totals_strata_figures_and_the_page(joint):
    sizes = table(joint, "estimates").query(
        "model == 'by_sex' and quantity in ['size', 'total_size']"
    )
    by_group = sizes.pivot(index=["season", "quantity"], columns="group", values="estimate")
    assert np.allclose(by_group["total of all"], by_group["f"] + by_group["Total"])
    assert len(list(joint.glob("results/figures/*/daily-by_sex.png"))) == 6
    page = (joint / "results/report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("Do they differ?", "The groups together", "sd(1 | season)")
    )
    bias = table(joint, "bias").query("quantity == 'size'")
    assert (len(bias), bias["failed"].sum()) == (12, 0)
    assert bias["relative_bias"].abs().max() < 0.3


def test_a_notebook_fit_equals_the_workflows(joint):
    results = stopover.Results(joint)
    fits = stopover.fit_together(results.seasons, "by_sex", **CONFIG["models"]["by_sex"])
    kept = results.fit("by_sex", fits[4].season, fits[4].group)
    pd.testing.assert_frame_equal(
        fits[4].table("estimates"), kept.table("estimates"), check_dtype=False
    )


def test_a_new_season_refits_the_joint_model_and_no_other_seasons_own(joint, tmp_path):
    study = shutil.copytree(joint, tmp_path / "study")
    write_birds(study, *SEASONS, "2015")
    assert "anew: Total, 2015; f, 2015. " in call(*STOPOVER, "check", study)
    made = made_by(run, study, "--until", "fit_ml", "fit_joint")
    assert {fit.rpartition(".")[2] for fit in made if "2015" not in fit} == {"by_sex"}
    assert len(made) == 2 * (len(SEASONS) + len(CONFIG["models"]))


def test_what_cannot_combine_is_refused_by_check(joint, tmp_path):
    write_birds(tmp_path, *SEASONS)
    write_config(
        tmp_path,
        CONFIG | {"models": {"m": {"across": "groups", "entry": "~sex"}}, "simulations": {}},
    )
    assert "models.m: 'sex' alone cannot change entry" in call(
        *STOPOVER, "check", tmp_path, fails=True
    )
