"""Whole runs, and how they refuse."""

import hashlib
import json
import os
import sys

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import (
    CHECKOUT,
    SEASONS,
    STOPOVER,
    call,
    copy_checkout,
    jobs_in,
    small_config,
    snakemake,
    write_config,
    write_study,
)

import stopover_core as stopover
from stopover_core.config.defaults import default_models
from stopover_core.config.models import Model
from stopover_core.study.paths import TABLE_NAMES


def test_a_study_gets_its_own_models_and_none_of_the_examples(finished):
    tables = {name: pd.read_csv(finished / f"results/tables/{name}.csv") for name in TABLE_NAMES}
    assert set(tables) == {path.stem for path in finished.glob("results/tables/*.csv")}
    assert list(tables["models"]["model"]) == 2 * ["constant", "daily_p", "final"]
    assert tables["models"]["usable"].all()
    assert set(tables["bias"]["study"]) == {"mine"}
    assert set(tables["bias"]["replicates"]) == {3}
    for season in SEASONS:
        assert (finished / "results/figures" / season / "effort.png").exists()
        assert f"figures/{season}/effort" in (finished / "results/report.html").read_text()


def test_like_best_takes_each_seasons_lowest_aicc(finished):
    results = stopover.Results(finished)
    for season, models in results.tables["models"].groupby("season"):
        best = results.fit(models.loc[models["aicc"].idxmin(), "model"], season).model
        final = results.fit("final", season).model
        assert (final.method, final.like, final.detection) == ("bayes", None, best.detection)


def test_the_record_has_hashes_config_and_versions(finished):
    record = json.loads((finished / "results/run.json").read_text())
    assert record["inputs"] == {
        f"resources/{path.name}": hashlib.sha256(path.read_bytes()).hexdigest()
        for path in finished.glob("resources/*")
    }
    assert record["config"]["models"]["daily_p"]["detection"] == "~time"
    assert record["versions"]["numpy"] == np.__version__


def test_a_notebook_fit_equals_the_workflows(finished):
    files = finished / "resources"
    season = stopover.read_season(
        files / "sightings.csv", scans=files / "scans.csv", start="05-10", end="05-30", season=2010
    )
    results = stopover.Results(finished)
    fit = stopover.fit_model(season, "daily_p", detection="~time")
    pd.testing.assert_frame_equal(
        fit.table("estimates"), results.fit("daily_p", 2010).table("estimates"), check_dtype=False
    )
    with pytest.raises(stopover.StopoverError, match="Did you mean 'final'"):
        results.fit("finl", 2010)
    with pytest.raises(stopover.StopoverError, match="which season=: 2009, 2010"):
        results.fit("final")
    with pytest.raises(stopover.StopoverError, match="Did you mean 'detection'"):
        stopover.fit_model(season, detecton="~time")
    with pytest.raises(stopover.StopoverError, match="effort"):
        stopover.fit_model(season, detection="~effort")


def test_importing_the_package_loads_nothing_heavy():
    code = (
        "import sys, stopover_core.cli; print({'numpy', 'pydantic', 'snakemake'} & {*sys.modules})"
    )
    assert call(sys.executable, "-c", code).strip() == "set()"
    assert all(getattr(stopover, name) for name in stopover.__all__)


def test_hostile_names_and_sparse_seasons_still_finish(tmp_path):
    groups = ["../up", "Knot", "knot {x}", "$(touch owned)"]
    rows = [f"b{n},2020-05-1{day},{g}\n" for n, g in enumerate(groups[:2]) for day in (1, 2)]
    rows += [f"c{n},2020-05-1{day},{g}\n" for n, g in enumerate(groups[2:]) for day in (1, 2)]
    study = tmp_path / "study"
    models = {"a/b {job}": {}, "copy": {"like": "a/b {job}"}}
    models["final"] = {"method": "bayes", "like": "best"}
    data = {"encounters": "birds.csv", "split_by": ["species"], "keep": {"species": groups[::3]}}
    write_config(study, {"data": data, "models": models, "selection": "qaicc"})
    (study / "birds.csv").write_text("".join(["bird,date,species\n", *rows]))

    snakemake(study)

    table = stopover.Results(study).tables["models"]
    assert set(table["group"]) == set(groups[::3])
    assert list(table["model"]) == 2 * list(models)
    assert not table["usable"].any()
    assert table["warnings"].str.len().all()
    assert [path.name for path in tmp_path.iterdir()] == ["study"]
    assert not list(study.rglob("owned"))


def test_simulations_alone_are_a_study(tmp_path):
    scenario = {"occasions": 6, "size": 200, "retention": 0.8, "detection": 0.5}
    simulation = {"fit": ["constant"], "replicates": 4, "scenarios": {"one": scenario}}
    write_config(tmp_path, {"models": {"constant": {}}, "simulations": {"s": simulation}})
    snakemake(tmp_path)
    bias = stopover.Results(tmp_path).tables["bias"].set_index("quantity")
    assert bias.loc["size", ["truth", "replicates"]].tolist() == [200, 4]
    assert (tmp_path / "results/report.html").exists()


def test_sightings_alone_get_the_default_models(tmp_path):
    write_study(tmp_path, {"data": {"encounters": "resources/sightings.csv"}}, years=["2009"])
    rules = ("check_fit", "fit_ml", "fit_bayes", "draw_season")
    assert jobs_in(snakemake(tmp_path, "--dry-run")) == {
        f"{rule} 2009" for rule in (*rules, "fit_joint")
    }
    said = call(*STOPOVER, "check", tmp_path)
    assert "two_both (ml), final (bayes), pooled (bayes, across seasons)" in said
    printed = yaml.safe_load(said.partition("The report will quote:")[2].partition("\nTo be")[0])
    assert Model(**printed["pooled"]) == default_models()["pooled"]


@pytest.mark.parametrize("fault", ["config", "data"])
def test_a_fault_stops_every_command_in_plain_words(tmp_path, fault):
    config = small_config()
    if fault == "config":
        config["models"]["daily_p"] = {"detecton": "~time"}
        config["simulations"]["mine"]["truth"] = "daly_p"
        expected = ["Did you mean 'detection'?", "Did you mean 'daily_p'?"]
    else:
        expected = ["scans.csv"]
    write_study(tmp_path, config)
    (tmp_path / "resources/scans.csv").write_text("day,birds\nsoon,many\n")
    for output in (
        snakemake(tmp_path, fails=True),
        call(*STOPOVER, "run", tmp_path, fails=True),
        call(*STOPOVER, "check", tmp_path, fails=True),
    ):
        assert all(words in output for words in expected), output
        assert "Traceback" not in output
        assert ".smk" not in output
        assert output.rstrip().splitlines()[-1].startswith("- "), output
    snakemake(tmp_path, "clean_data", fails=True)
    assert not list(tmp_path.glob("results/*.*"))


def planned_config(study):
    [plan] = study.glob(".snakemake/stopover/requests/*/request.json")
    return json.loads(plan.read_text())["record"]["config"]


def test_configfile_and_config_are_laid_over_the_studys_own(tmp_path):
    study = write_study(tmp_path / "study")
    (tmp_path / "more.yaml").write_text("seed: 5\nseason: {step: 3}\nmodels: {extra: {}}")
    overrides = ["seed=7", "models={extra: {classes: 2, detection: ~mixture}}"]
    snakemake(study, "-n", "--configfile", "more.yaml", "--config", *overrides, cwd=tmp_path)
    config = planned_config(study)
    assert (config["seed"], config["season"]["step"], config["season"]["end"]) == (7, 3, "05-30")
    assert list(config["models"]) == ["constant", "daily_p", "final", "extra"]
    assert config["models"]["extra"]["classes"] == 2


def test_the_checkouts_example_does_not_leak_into_a_whole_config(tmp_path):
    checkout = copy_checkout(tmp_path)
    (checkout / "mine.yaml").write_text("data: {encounters: resources/sightings.csv}")
    command = [sys.executable, "-m", "snakemake", "-n", "--configfile", "mine.yaml"]
    call(*command, cwd=checkout, env=os.environ)
    config = planned_config(checkout)
    assert not config["data"]["scans"]
    assert not config["simulations"]
    assert "smooth_p" not in config["models"]


def test_check_tells_of_an_install_that_cannot_fit(tmp_path):
    code = (
        "import sys; sys.modules['numba'] = None\n"
        "from stopover_core.cli import main; main(sys.argv[1:])"
    )
    said = call(sys.executable, "-c", code, "check", write_study(tmp_path), fails=True)
    assert "This install cannot fit models (ModuleNotFoundError" in said
    assert "ready to run" not in said


def test_lint_is_clean(tmp_path):
    assert "good condition" in snakemake(write_study(tmp_path), "--lint")


def test_a_job_gives_blas_one_thread_and_imports_no_arviz(tmp_path):
    job = f"""
from stopover_core.jobs.running import running
with running("log"):
    import sys, threadpoolctl, stopover_core as stopover
    season = stopover.read_season({str(CHECKOUT / "resources/sightings.csv")!r}, season=2009)
    assert stopover.fit_model(season, method="bayes", draws=20).rhat > 0
    print({{pool["num_threads"] for pool in threadpoolctl.threadpool_info()}})
    print("arviz" in sys.modules)
"""
    several = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    assert call(sys.executable, "-c", job, cwd=tmp_path, env=several).split() == ["{1}", "False"]
