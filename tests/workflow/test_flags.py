"""Each of Snakemake's flags works or is refused, and none loses a result."""

import json
import zipfile

import pytest
from studies import (
    files_under,
    jobs_in,
    run,
    small_config,
    snakemake,
    stored,
    tiny_study,
    write_config,
)

from stopover_core.errors import StopoverError
from stopover_core.jobs.flags import find_profile, refuse_harmful
from stopover_core.study.paths import BUNDLE


@pytest.mark.parametrize("command", [run, snakemake])
def test_touch_is_refused_and_harms_nothing(study, command):
    write_config(study, small_config() | {"seed": 2})
    before = files_under(study / "results")
    assert "--touch cannot be used" in command(study, "-Ft", fails=True)
    assert files_under(study / "results") == before


@pytest.mark.parametrize(
    "words",
    [
        "--all-temp",
        "--cache",
        "--batch all=1/2",
        "--immediate-submit",
        "--allowed-rules fit_ml",
        "--consider-ancient fit_bayes=candidates",
        "--default-storage-provider s3",
        "--shared-fs-usage none",
        "--export-cwl study.cwl",
        "--generate-unit-tests",
        "--delete-all-output results/report.html",
    ],
)
def test_flags_that_cannot_work_are_refused_by_name(words):
    from snakemake.cli import get_argument_parser

    refuse_harmful(get_argument_parser().parse_args(["--keep-going"]))
    with pytest.raises(StopoverError, match=words.split()[0]):
        refuse_harmful(get_argument_parser().parse_args(words.split()))


def test_deleting_all_output_leaves_only_the_users_files(study):
    (study / "results/mine.txt").write_text("mine")
    before = files_under(study / "results")
    assert "Would delete results/store" in run(study, "--delete-all-output", "--dry-run")
    assert files_under(study / "results") == before
    snakemake(study, "--delete-all-output")
    assert [path.name for path in (study / "results").iterdir()] == ["mine.txt"]


def test_snakemakes_own_report_holds_ours(study):
    before = files_under(study / "results")
    run(study, "--report", study / "all.zip")
    names = zipfile.ZipFile(study / "all.zip").namelist()
    assert sum(name.endswith(("/report.html", "/estimates.csv")) for name in names) == 3
    assert files_under(study / "results") == before


def test_omitting_a_rule_works_before_the_first_cleaning(tmp_path):
    output = snakemake(tiny_study(tmp_path), "--omit-from", "draw_season", "gather_tables")
    assert jobs_in(output) == {"check_fit 2009", "fit_ml 2009"}


def test_a_study_with_faulty_data_can_still_be_tidied(study):
    (study / "resources/scans.csv").write_text("day,birds\nsoon,many\n")
    assert "Deleted results/store" in run(study, "--delete-all-output")


def test_other_rerun_triggers_redo_nothing_of_a_finished_study(study):
    output = snakemake(study, "--workflow-profile", "none", "--dry-run")
    assert "Nothing to be done" in output


def test_forcing_all_lists_every_job_and_forcing_the_report_keeps_the_fits(study):
    assert len(jobs_in(snakemake(study, "--forceall", "--dry-run"))) == 5
    before = stored(study)
    assert jobs_in(snakemake(study, "--no-hooks", "--forcerun", "write_report")) == set()
    assert stored(study) == before
    assert (study / "results/previous/report.html").exists()


@pytest.mark.parametrize("command", [run, snakemake])
def test_a_mistyped_profile_is_refused(tmp_path, command):
    output = command(tiny_study(tmp_path), "--workflow-profile", "slrum", fails=True)
    assert "no workflow profile 'slrum'. Did you mean 'slurm'?" in output
    assert not (tmp_path / "results").exists()


def test_folders_named_like_profiles_do_not_shadow_them(tmp_path):
    for name in ("slurm", "default"):
        (tmp_path / name).mkdir()
        assert find_profile(name, tmp_path) == BUNDLE / "profiles" / name
    assert "fit_ml" in run(tiny_study(tmp_path), "--dry-run", cwd=tmp_path)
    (tmp_path / "slurm/config.yaml").write_text("jobs: 5")
    assert find_profile("slurm", tmp_path) == tmp_path / "slurm"


def test_run_takes_the_overlays_that_check_takes(tmp_path):
    overlays = {
        "windows.yaml": "models: {mäßig: {}}".encode("cp1252"),
        "notepad.yaml": "seed: 5".encode("utf-16"),
        "empty.yaml": b"# seed: 6\n",
    }
    for name, content in overlays.items():
        (tmp_path / name).write_bytes(content)
    study = tiny_study(tmp_path / "study")
    run(study, "--dry-run", "--configfile", *overlays, cwd=tmp_path)
    [request] = study.glob(".snakemake/stopover/requests/*/request.json")
    config = json.loads(request.read_text())["record"]["config"]
    assert (config["seed"], list(config["models"])) == (5, ["constant", "mäßig"])
