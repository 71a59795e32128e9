"""A logger plugin for Snakemake that shows a run stage by stage, and why a job failed."""

import errno
import logging
import re
import sys
import threading
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TaskID, TextColumn
from rich.table import Column
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent, logger_plugin_module_prefix
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from stopover_core.cli.stopping import is_stopping, stop
from stopover_core.cli.summary import plain_console
from stopover_core.jobs.running import DISK_FULL, DISK_FULL_STATUS, STOPPED
from stopover_core.study.paths import PREVIOUS, RECORD, REPORT

_STAGES = {
    "clean_data": "Cleaning",
    "compile_kernels": "Compiling",
    "check_fit": "Fit tests",
    "fit_ml": "ML fits",
    "fit_bayes": "Bayesian fits",
    "fit_joint": "Joint fits",
    "simulate_batch": "Simulations",
    "draw_season": "Figures",
    "gather_tables": "Tables",
    "write_report": "Report",
}
_UNSHOWN = ("all", "keep_previous", "total")
_SILENT_SECONDS = 60  # the longest that a run says nothing, away from a terminal
_CAUSE_LINES = 12
# Snakemake's accounts of a failure that has been shown already, and its advice on its own files.
_REPEATS = re.compile(
    r"CalledProcessError|At least one job did not|Exiting because a job|Waiting for running"
    r"|Job failed, going on"
)
_NO_ROOM = re.compile(rf"exit status {DISK_FULL_STATUS}\b|Errno ({errno.ENOSPC}|{errno.EDQUOT})\b")
DISK_FAULTS: list[str] = []  # for the command to end with the first


def register_display() -> str:
    """Make this module known to Snakemake, and give its name for --logger."""
    name = "stopover"
    LoggerPluginRegistry().register_plugin(
        logger_plugin_module_prefix + name, sys.modules[__name__]
    )
    return name


@dataclass(frozen=True)
class _Job:
    rule: str
    subject: str
    logs: list[Path]

    def log_lines(self) -> list[str]:
        try:
            texts = [log.read_text(encoding="utf-8", errors="replace") for log in self.logs]
        except OSError:
            return []
        return "".join(texts).strip().splitlines()


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        self.console, self.folder = plain_console(stderr=True), Path()
        self.bars = Progress(
            SpinnerColumn("line", finished_text=" "),
            TextColumn("{task.description}", markup=False),
            BarColumn(20),
            MofNCompleteColumn(),
            TextColumn(
                "{task.fields[news]}", markup=False, table_column=Column(ratio=1, no_wrap=True)
            ),
            console=self.console,
            expand=True,
            refresh_per_second=4,
            disable=not self.console.is_interactive,
        )
        self.tasks: dict[str, TaskID] = {}
        self.totals: dict[str, int] = {}
        self.done: Counter[str] = Counter()
        self.running: dict[int, _Job] = {}
        self.failed = False
        self.started = self.last_said = time.monotonic()
        self.closing = threading.Event()
        threading.Thread(target=self._show_life, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        about: dict[str, Any] = vars(record)
        if is_stopping() or DISK_FAULTS:  # jobs that fail from now on have no fault of their own
            return
        match about.get("event"):
            case _ if record.levelno >= logging.WARNING and _NO_ROOM.search(record.getMessage()):
                self._run_out_of_room()
            case LogEvent.WORKFLOW_STARTED:
                self.folder = Path(about["cwd"])
            case LogEvent.RUN_INFO:
                self._expect(about.get("stats", {}))
            case LogEvent.JOB_INFO:
                self._start(about)
            case LogEvent.JOB_FINISHED:
                self._finish(about["job_id"])
            case LogEvent.JOB_ERROR:
                self._fail(about, about.get("rule_msg"))
            case LogEvent.GROUP_ERROR:
                for job in about["job_error_info"]:
                    self._fail(job, record.getMessage())
            case _ if record.levelno >= logging.WARNING:
                if not _REPEATS.search(record.getMessage()):
                    self._say(record.getMessage().strip())

    def close(self) -> None:
        if not self.closing.is_set():
            self.closing.set()
            if self.bars.live.is_started:
                self.bars.stop()
            earlier = self.folder / PREVIOUS / REPORT.name
            if self.failed and earlier.exists() and not (self.folder / RECORD).exists():
                self._say(f"The run did not finish. The last finished report is {earlier}")
        super().close()

    def _expect(self, jobs: dict[str, int]) -> None:
        """Given the number of jobs of each rule."""
        self.totals = {rule: jobs[rule] for rule in (*_STAGES, *jobs) if rule in jobs}
        self.tasks = {
            rule: self.bars.add_task(_title(rule), total=total, news="")
            for rule, total in self.totals.items()
            if rule not in _UNSHOWN
        }
        self.bars.start()

    def _start(self, about: dict[str, Any]) -> None:
        subject = re.sub(r"\.[0-9a-f]{16}|--[0-9a-f]{12}", "", about["wildcards"].get("job", ""))
        logs = [self.folder / log for log in about["log"]]
        self.running[about["jobid"]] = _Job(about["rule_name"], subject, logs)

    def _finish(self, job_id: int) -> None:
        job = self.running.pop(job_id, None)
        if job is None or job.rule not in self.tasks:
            return
        self.done[job.rule] += 1
        self.bars.update(self.tasks[job.rule], completed=self.done[job.rule], news="")
        if self.bars.disable and self.done[job.rule] == self.totals[job.rule]:
            self._say(f"{self._clock()} {_title(job.rule)}: done")

    def _fail(self, about: dict[str, Any], message: str | None) -> None:
        job = self.running.pop(about["jobid"], _Job(about["rule_name"], "", []))
        cause = job.log_lines()[-_CAUSE_LINES:]
        time.sleep(0.1)  # a signal to the whole group may end a job before it reaches us
        if is_stopping() or STOPPED in cause:
            return
        self.failed = True
        if not any(line.startswith(("Stopover cannot", "- ")) or "Error" in line for line in cause):
            cause.append(
                message or "It ended without a word. It was stopped, or ran out of memory."
            )
        self._say(f"{_title(job.rule)} failed" + f" for {job.subject}" * bool(job.subject) + ":")
        self._say("\n".join(f"  {line}" for line in [*cause, *(f"Log: {p}" for p in job.logs)]))

    def _run_out_of_room(self) -> None:
        """A job's log names the place, unless it is on the same disk."""
        start = DISK_FULL.partition("{")[0]
        logged = (line for job in self.running.values() for line in job.log_lines())
        DISK_FAULTS.append(next((x for x in logged if x.startswith(start)), DISK_FULL.format("")))
        if self.running:
            stop()

    def _show_life(self) -> None:
        while not self.closing.wait(1):
            self.acquire()
            try:
                self._pass_on_news()
            finally:
                self.release()

    def _pass_on_news(self) -> None:
        """What each stage's running jobs last wrote to their logs."""
        news: dict[str, list[str]] = {rule: [] for rule in self.tasks}
        for job in self.running.values():
            news.get(job.rule, []).append((job.log_lines() or [job.subject])[-1])
        for rule, lines in news.items():
            self.bars.update(self.tasks[rule], news="; ".join(lines))
        if self.bars.disable and time.monotonic() - self.last_said > _SILENT_SECONDS:
            at_work = [
                f"{_title(rule)}: {self.done[rule]} of {self.totals[rule]} done. {lines[0]}".strip()
                for rule, lines in news.items()
                if lines
            ]
            self._say(f"{self._clock()} {' | '.join(at_work) or 'Waiting for jobs'}")

    def _clock(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        return f"[{minutes:2}:{seconds:02}]"

    def _say(self, text: str) -> None:
        self.last_said = time.monotonic()
        self.console.print(text, soft_wrap=True)


def _title(rule: str) -> str:
    return _STAGES.get(rule, rule)
