import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from studies import (
    CHECKOUT,
    STOPOVER,
    call,
    jobs_in,
    made_by,
    run,
    small_config,
    snakemake,
    stored,
    tables_of,
    tiny_study,
    write_config,
    write_study,
)

from stopover_core.study.keys import file_hash


def input_hashes(study):
    return {path: file_hash(path) for path in study.glob("resources/*")}


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_at_work(process, script, cpu_seconds):
    assert process.poll() is None
    with suppress(psutil.Error):
        return any(
            "".join(job.cmdline()).endswith(script) and job.cpu_times().user >= cpu_seconds
            for job in psutil.Process(process.pid).children(recursive=True)
        )


def test_a_killed_run_is_resumed_and_ends_with_the_same_tables(finished, tmp_path):
    """It also differs from `finished` in cores and batches, which must not show."""
    config = small_config()
    config["simulations"]["mine"]["replicates"] = 1
    study = write_study(tmp_path / "study", config)
    inputs = input_hashes(study)
    command = [*STOPOVER, "run", study, "--cores", "1"]
    with subprocess.Popen(command, cwd=CHECKOUT, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: stored(study) or process.poll() is not None)
            assert "running already" in call(*STOPOVER, "run", study, fails=True)
            wait_for(lambda: stored(study, "batches/*.parquet") or process.poll() is not None)
            wait_for(lambda: psutil.Process(process.pid).children())
            jobs = psutil.Process(process.pid).children(recursive=True)
        finally:
            os.kill(process.pid, signal.SIGKILL)
    complete = stored(study, "fits/[!.]*/fit.json")
    assert not (study / "results/run.json").exists()

    write_config(study, small_config())
    made = made_by(run, study, "--cores", "1")

    assert "batches mine.2009.2-3" in made
    assert complete.items() <= stored(study).items()
    assert tables_of(study) == tables_of(finished)
    assert input_hashes(study) == inputs
    assert not list(study.rglob("*.partial"))
    assert not [job for job in jobs if job.is_running() and job.status() != "zombie"]


def test_a_job_ends_when_its_snakemake_is_killed(tmp_path):
    job = (
        "import os, sys, time\n"
        "from stopover_core.jobs.running import running\n"
        "with running(sys.argv[1]):\n"
        "    os.kill(os.getppid(), 9)\n"
        "    time.sleep(60)\n"
        "    print('outlived')"
    )
    parent = (
        "import subprocess, sys\n"
        "from stopover_core.jobs.environment import prepare_for_jobs\n"
        "prepare_for_jobs()\n"
        "subprocess.run([sys.executable, '-c', *sys.argv[1:]])"
    )
    assert call(sys.executable, "-c", parent, job, tmp_path / "log", fails=True) == ""


def test_a_write_that_fails_leaves_no_partial_result(finished, study):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    fits, inputs = stored(study), input_hashes(study)
    report = (study / "results/report.html").read_bytes()
    shutil.rmtree(study / "results/figures")

    output = snakemake(study, fails=True, preexec_fn=fill_disk)

    assert "Stopover cannot read or write a file" in output
    assert "Traceback" not in output
    assert [path.read_bytes() for path in study.glob("results/**/report.html")] == [report]
    assert jobs_in(call(*STOPOVER, "run", study, "--verbose")) == set()
    assert (study / "results/report.html").read_text().rstrip().endswith("</html>")
    assert (stored(study), input_hashes(study)) == (fits, inputs)
    assert tables_of(study) == tables_of(finished)


# Runs the command on a copy of the study in a small file system, which only it sees.
ON_A_SMALL_DISK = """
import pathlib, shutil, subprocess, sys
study, disk, room, *command = sys.argv[1:]
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=30m", "none", disk], check=True)
shutil.copytree(study, disk, dirs_exist_ok=True)
pathlib.Path(disk, "filler").write_bytes(bytes(shutil.disk_usage(disk).free - int(room)))
status = subprocess.call([*command, disk])
pathlib.Path(disk, "filler").unlink()
shutil.rmtree(study)
shutil.copytree(disk, study)
sys.exit(status)
"""


@pytest.mark.parametrize("room", [0, 200_000])
def test_a_full_disk_gets_one_sentence_and_no_record(finished, study, tmp_path, room):
    unshare = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.call([*unshare, "true"]):
        pytest.skip("no file system can be mounted here")
    write_config(study, small_config() | {"seed": 2})
    (tmp_path / "disk").mkdir()
    command = [sys.executable, "-c", ON_A_SMALL_DISK, study, tmp_path / "disk", room]

    said = call(*unshare, *command, *STOPOVER, "run", fails=True)

    [sentence] = (line for line in said.splitlines() if not line.startswith(("[", "Reading")))
    assert sentence.startswith("The disk is full")
    assert not (study / "results/run.json").exists()
    for name in ("run.json", "report.html", "tables/answer.csv"):
        kept = study / "results/previous" / name
        assert kept.read_bytes() == (finished / "results" / name).read_bytes()


@pytest.mark.parametrize(
    ("send", "number", "moment"),
    [
        (os.killpg, signal.SIGINT, "a job starts"),
        (os.killpg, signal.SIGINT, "in a fit"),
        (os.kill, signal.SIGTERM, "in a fit"),
        (os.killpg, signal.SIGTERM, "a job starts"),
    ],
)
def test_a_signal_ends_the_run_and_its_jobs_with_one_sentence(tmp_path, send, number, moment):
    endless = {"method": "bayes", "across": "seasons", "draws": 100_000}
    study = tiny_study(tmp_path, models={"endless": endless})
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*STOPOVER, "run", study], cwd=CHECKOUT, **options) as process:
        try:
            script, seconds = (".fit_models.py", 3) if moment == "in a fit" else (".py", 0)
            wait_for(lambda: is_at_work(process, script, seconds))
            jobs = psutil.Process(process.pid).children(recursive=True)
            send(process.pid, number)
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    lines = [line for line in said.splitlines() if not line.startswith(("[", "Reading"))]
    assert (lines, process.returncode) == (["Stopped; run again to go on."], 130)
    assert not [job for job in jobs if job.is_running() and job.status() != "zombie"]
    assert not stored(study), "it waited for the fit"
    assert not (study / "results/run.json").exists()


def test_a_file_that_changes_during_the_run_is_named(tmp_path):
    study = tiny_study(tmp_path)
    with subprocess.Popen([*STOPOVER, "run", study], stdout=subprocess.PIPE, text=True) as process:
        wait_for(lambda: stored(study, "seasons/*") or process.poll() is not None)
        with (study / "resources/sightings.csv").open("a") as sightings:
            sightings.write("LATE,2009-05-20\n")
        said = process.communicate()[0]
    for text in (said, (study / "results/report.html").read_text(encoding="utf-8")):
        assert "resources/sightings.csv changed during the run" in text
