"""Keeping results/ truthful: the last finished results set aside, and nothing stale left."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from stopover_core.errors import StopoverError
from stopover_core.jobs.request import Request
from stopover_core.study.paths import (
    COMPILED,
    DOCUMENT,
    FIGURES,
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
from stopover_core.study.plan import Plan, listed_paths

_PUBLISHED = (RECORD, REPORT, DOCUMENT, TABLES, FIGURES, PREVIOUS)
_SHARING_VIOLATION = 32


def keep_previous() -> None:
    """Withdraw the results, which are about to be made anew, and keep them if they were whole.

    They are renamed, which works on a full disk too.
    """
    refuse_open_files()
    kept = (RECORD, REPORT, DOCUMENT, TABLES)
    if RECORD.exists():
        remove([PREVIOUS])
        PREVIOUS.mkdir()
        for path in filter(Path.exists, kept):
            path.replace(PREVIOUS / path.name)
    remove([*kept, FIGURES])


def refuse_open_files() -> None:
    """Windows cannot move a file that a program such as Excel has open, nor its folder."""
    files = (path for top in _PUBLISHED for path in (top, *top.rglob("[!~]*")) if path.is_file())
    if held := [path for path in files if _is_held(path)]:
        raise StopoverError(
            *(f"{path} is open in another program. Close it, and run again." for path in held)
        )


def _is_held(path: Path) -> bool:
    try:
        path.rename(path)
    except OSError as error:
        return getattr(error, "winerror", None) == _SHARING_VIOLATION
    return False


def prune(request: Request, plan: Plan) -> None:
    """Once the whole study is done, delete whatever it did not use."""
    listings = plan.outputs(*OUTPUTS)
    [cleaning] = plan.jobs["clean_data"].values()
    used = [*listings, COMPILED, request.stored_plan, request.summary, plan.tables]
    used += [request.cleaned, request.cleaning_log, *cleaning.inputs["seasons"]]
    kept = {*map(Path, used), *listed_paths(listings), request.folder}
    remove({*STORE.glob("*/*"), *RUNS.glob("*/*")} - kept)
    remove(RESULTS.glob(".*.partial"))
    for rule, jobs in plan.jobs.items():
        remove(log for log in (LOGS / rule).glob("*") if log.stem not in jobs)


def all_output() -> list[Path]:
    """All that runs have written. Whatever else lies in results/ is the user's."""
    return [path for path in (*_PUBLISHED, STORE, LOGS) if path.exists()]


def remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            # Renamed first, so that a folder that is half deleted cannot pass for a whole one.
            doomed = path.with_name(f".{path.name}.{os.getpid()}.partial")
            shutil.rmtree(path if path.suffix == ".partial" else path.replace(doomed))
        else:
            path.unlink(missing_ok=True)
