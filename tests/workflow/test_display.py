"""What `stopover run` shows a person, and what it keeps when it fails."""

import json
import logging
import os
import pty
import subprocess
import time

import pandas as pd
from studies import STOPOVER, run, small_config, tables_of, tiny_study, write_config

from stopover_core.cli import progress


def test_a_run_tells_its_stages_and_ends_with_the_answer(tmp_path):
    models = {"[bold]x": {"retention": "~time", "detection": "~time"}}
    lines = run(tiny_study(tmp_path, models=models)).splitlines()

    stages = [line[8:].partition(":")[0] for line in lines if line.endswith(": done")]
    assert {"Cleaning", "Fit tests", "ML fits", "Figures", "Tables", "Report"} <= set(stages)
    assert len(lines) < 25
    size = pd.read_csv(tmp_path / "results/tables/estimates.csv").iloc[0]
    [row] = (line for line in lines if line.startswith("2009"))
    assert f"{size['estimate']:,.0f} ({size['lower']:,.0f} to" in row
    assert "†" in row
    assert "[bold]x" in row
    assert any(line.startswith("- 2009: Daily retention") for line in lines)
    assert lines[-1] == f"Report: {tmp_path / 'results/report.html'}"
    assert row in run(tmp_path).splitlines()  # also when there is nothing to do


def test_a_terminal_gets_bars(study):
    (study / "results/report.html").unlink()
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*STOPOVER, "run", study],
        stdout=terminal,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        shown = b""
        while b"report.html" not in shown.replace(b"\r\n", b""):
            shown += os.read(screen, 65536)
    assert process.returncode == 0
    assert "━━━" in shown.decode()
    assert b"jobid" not in shown


def test_a_long_job_gives_signs_of_life(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0)
    (tmp_path / "job.log").write_text("2015, final: sampling: 40% done\n")
    handler = progress.LogHandler(None, None)
    job = {"jobid": 1, "rule_name": "fit_bayes", "wildcards": {}, "log": [tmp_path / "job.log"]}
    for about in ({"event": "run_info", "stats": {"fit_bayes": 3}}, {"event": "job_info", **job}):
        handler.handle(logging.makeLogRecord(about | {"levelno": logging.INFO}))
    said, deadline = "", time.monotonic() + 60
    while "\n" not in said and time.monotonic() < deadline:
        time.sleep(0.1)
        said += capsys.readouterr().err
    handler.close()
    assert "Bayesian fits: 0 of 3 done. 2015, final: sampling: 40% done" in said


def test_a_failure_shows_its_cause_and_keeps_the_last_results(finished, study):
    config = small_config()
    config["models"]["final"]["draws"] = 600
    write_config(study, config)
    fits = study / "results/store/fits"
    next(fits.glob("2010.daily_p.*/estimates.parquet")).unlink()

    for _ in range(2):  # a second failure must not put its own emptiness in their place
        output = run(study, fails=True)

    assert "Bayesian fits failed for 2009-to-2010:" in output
    assert "estimates.parquet" in output
    assert "CalledProcessError" not in output
    previous = study / "results/previous"
    assert str(previous / "report.html") in output
    assert not (study / "results/run.json").exists()
    for name in ("report.html", "run.json", "tables/estimates.csv"):
        assert (previous / name).read_bytes() == (finished / "results" / name).read_bytes()
    assert (
        json.loads((previous / "run.json").read_text())["config"]["models"]["final"]["draws"]
        is None
    )


def test_a_fault_in_a_file_leaves_the_results_in_place(finished, study):
    (study / "resources/scans.csv").write_text("day,birds\nsoon,many\n")
    assert "scans.csv" in run(study, fails=True)
    assert tables_of(study) == tables_of(finished)
