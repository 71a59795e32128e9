import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import psutil
from studies import (
    CHECKOUT,
    STOPOVER,
    call,
    jobs_in,
    small_config,
    snakemake,
    stored,
    tables_of,
    write_config,
    write_study,
)

from stopover_core.study.keys import file_hash


def input_hashes(study):
    return {path: file_hash(path) for path in study.glob("resources/*")}


def wait_for(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_killed_run_is_resumed_and_ends_with_the_same_tables(finished, tmp_path):
    """It also differs from `finished` in cores and batches, which must not show."""
    config = small_config()
    config["simulations"]["mine"]["replicates"] = 1
    study = write_study(tmp_path / "study", config)
    inputs = input_hashes(study)
    command = [*STOPOVER, "run", study, "--cores", "1"]
    with subprocess.Popen(command, cwd=CHECKOUT, stderr=subprocess.DEVNULL) as run:
        try:
            wait_for(lambda: stored(study) or run.poll() is not None)
            assert "running already" in call(*STOPOVER, "run", study, fails=True)
            wait_for(lambda: stored(study, "batches/*.parquet") or run.poll() is not None)
            wait_for(lambda: psutil.Process(run.pid).children())
            jobs = psutil.Process(run.pid).children(recursive=True)
        finally:
            os.kill(run.pid, signal.SIGKILL)
    complete = stored(study, "fits/[!.]*/fit.json")
    assert list((study / ".snakemake/locks").iterdir())
    assert not (study / "results/run.json").exists()

    write_config(study, small_config())
    output = call(*STOPOVER, "run", study, "--cores", "1", "--verbose")

    assert any(job.endswith(".2-3") for job in jobs_in(output))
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


def test_a_full_disk_leaves_no_partial_result(finished, study):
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
