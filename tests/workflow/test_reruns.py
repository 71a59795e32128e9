"""What the real Snakemake redoes after each kind of change."""

import random
import shutil

import pytest
from studies import (
    SEASONS,
    STOPOVER,
    call,
    copy_checkout,
    example_rows,
    files_under,
    jobs_in,
    made_by,
    small_config,
    snakemake,
    stored,
    write_config,
    write_study,
)

from stopover_core import Results


def all_work(season):
    fits = {f"fits {season}.{model}" for model in small_config()["models"]}
    return fits | {f"gof {season}", f"figures {season}", f"batches mine.{season}.1-3"}


def rules_in(output):
    return {job.split()[0] for job in jobs_in(output)}


def test_touched_files_and_a_lost_history_redo_nothing(study):
    shutil.rmtree(study / ".snakemake")
    for path in (*study.glob("resources/*"), *study.glob("config/*")):
        path.touch()
    assert "Nothing to be done" in snakemake(study)


def test_reordered_rows_refit_nothing(study):
    header, *rows = example_rows("sightings", *SEASONS)
    random.Random(1).shuffle(rows)
    (study / "resources/sightings.csv").write_text("".join([header, *rows]))
    output = snakemake(study, "--dry-run")
    assert jobs_in(output) == set()
    assert "rule write_report" in output  # the record has the file's new hash


@pytest.mark.parametrize("how", ["appended", "new file"])
def test_a_new_season_is_all_that_is_computed(study, how):
    if how == "appended":
        write_study(study, years=(*SEASONS, "2011"))
    else:
        (study / "resources/sightings-2011.csv").write_text(
            "".join(example_rows("sightings", 2011))
        )
    before = files_under(study / "results")
    assert "fit_ml 2009-to-2011" in jobs_in(snakemake(study, "--dry-run"))
    assert "fitted anew: 2011. " in call(*STOPOVER, "check", study)
    assert files_under(study / "results") == before
    if how == "appended":
        assert made_by(snakemake, study) == all_work("2011")


def test_a_corrected_row_reruns_its_season_even_without_history(study):
    shutil.rmtree(study / ".snakemake")
    path = study / "resources/sightings.csv"
    path.write_text(path.read_text().replace("2009-05-11", "2009-05-29", 1))
    assert made_by(snakemake, study, "--omit-from", "keep_previous") == all_work("2009")


def test_a_covariate_that_one_model_takes_up_leaves_the_others_alone(study):
    sampled = {row.strip()[-10:] for row in example_rows("sightings", *SEASONS)[1:]}
    days = [f"{day},{day[-1]}\n" for day in sorted(sampled)]
    (study / "resources/days.csv").write_text("".join(["date,effort\n", *days]))
    config = small_config()
    config["data"]["occasions"] = "resources/days.csv"
    config["models"]["effort"] = {"method": "bayes", "detection": "~effort", "draws": 50}
    write_config(study, config)
    made = made_by(snakemake, study, "--omit-from", "draw_season", "gather_tables")
    assert made == {f"fits {year}.effort" for year in SEASONS}


@pytest.mark.parametrize(
    ("module", "rules"),
    [
        ("cli/commands.py", set()),
        ("files/dates.py", set()),
        ("wording.py", {"draw_season"}),
        ("gof/contingency.py", {"check_fit"}),
        ("kernels/markov.py", {"fit_ml", "fit_bayes", "simulate_batch", "draw_season"}),
    ],
)
def test_an_edit_to_the_library_reruns_what_it_affects(study, tmp_path, module, rules):
    checkout = copy_checkout(tmp_path / "checkout")
    with (checkout / "stopover_core" / module).open("a") as source:
        source.write("EDITED = True\n")
    output = snakemake(study, "--dry-run", checkout=checkout)
    assert rules_in(output) == rules
    assert ("Nothing to be done" in output) == module.startswith("cli/")


def test_an_edited_model_is_refitted_alone_and_nothing_stale_remains(study):
    config = small_config()
    config["models"] = {"Closed?": {"closed": True}} | config["models"]
    config["simulations"]["mine"]["replicates"] = 5
    write_study(study, config, years=["2010"])

    made = made_by(snakemake, study)

    assert made == {"fits 2010.closed", "figures 2010", "batches mine.2010.4-5"}
    assert not list((study / "results").rglob("2009*"))
    assert (
        len(list(study.glob(".snakemake/stopover/*/*"))) == 4
    )  # a request, a season, its cleaning
    for name, table in Results(study).tables.items():
        assert "2009" not in set(table.get("season", [])), name


def test_an_edited_model_needs_no_new_cleaning(study):
    config = small_config()
    config["models"]["final"]["draws"] = 500
    write_config(study, config)
    cleaned = files_under(study / ".snakemake/stopover/cleaned")
    assert rules_in(snakemake(study, "--dry-run")) == {"fit_bayes", "draw_season"}
    assert files_under(study / ".snakemake/stopover/cleaned") == cleaned != {}


def test_a_deleted_fit_or_season_is_made_again(study):
    shutil.rmtree(next(study.glob("results/store/fits/2009.constant.*")))
    assert "fitted anew: 2009. " in call(*STOPOVER, "check", study)
    files = files_under(study / "results")
    assert "fit_ml" in rules_in(snakemake(study, "--dry-run"))
    assert files_under(study / "results") == files
    [season] = study.glob("results/store/seasons/2010.*")
    season.unlink()

    assert made_by(snakemake, study) == {"fits 2009.constant"}

    assert season.exists()
    assert "Nothing to be done" in snakemake(study, "--workflow-profile", "none")


def test_forcing_fits_anew_although_the_data_changed_too(study):
    before = stored(study)
    write_study(study, years=(*SEASONS, "2011"))
    snakemake(study, "--forcerun", "fit_ml", "--until", "fit_ml")
    after = stored(study)
    assert sum("2011." in name for name in after) == 2
    assert {name for name in before if after[name] == before[name]} == {
        name for name in before if ".final." in name
    }
