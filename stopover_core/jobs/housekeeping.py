"""Keeping results/ truthful: the last finished results set aside, and nothing stale left."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from stopover_core.jobs.request import Request
from stopover_core.storage import replacing
from stopover_core.study.paths import (
    FIGURES,
    FITTING,
    LOGS,
    OUTPUTS,
    PREVIOUS,
    RECORD,
    REPORT,
    RESULTS,
    RUNS,
    STORE,
    TABLES,
)
from stopover_core.study.plan import Plan, listed_fits


def keep_previous() -> None:
    """Withdraw the results, which are about to be made anew, and keep them if they were whole."""
    kept = (RECORD, REPORT, TABLES)
    if RECORD.exists():
        with replacing(PREVIOUS) as scratch:
            scratch.mkdir()
            for path in filter(Path.exists, kept):
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, scratch / path.name)
    remove([*kept, FIGURES])


def prune(request: Request, plan: Plan) -> None:
    """Once the whole study is done, delete whatever it did not use."""
    used = {*plan.seasons, *plan.cleaned, *plan.outputs(*OUTPUTS)}
    used |= {request.stored_plan, request.summary, plan.tables}
    fits = {folder for _, folder in listed_fits(plan.outputs(*FITTING))}
    remove(set(STORE.glob("*/*")) - set(map(Path, used)) - fits)
    remove(RESULTS.glob(".*.partial"))
    for rule, jobs in plan.jobs.items():
        remove(log for log in (LOGS / rule).glob("*") if log.stem not in jobs)
    remove(run for run in RUNS.glob("*") if run.name < request.name)


def all_output() -> list[Path]:
    """All that runs have written. Whatever else lies in results/ is the user's."""
    return [p for p in (RECORD, REPORT, TABLES, FIGURES, PREVIOUS, STORE, LOGS) if p.exists()]


def remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            # Renamed first, so that a folder that is half deleted cannot pass for a whole one.
            doomed = path.with_name(f".{path.name}.{os.getpid()}.partial")
            shutil.rmtree(path if path.suffix == ".partial" else path.replace(doomed))
        else:
            path.unlink(missing_ok=True)
