"""Keeping results/ truthful: one run at a time, and nothing left of what is no longer asked for."""

import errno
import fcntl
import os
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from stopover_core.errors import StopoverError
from stopover_core.naming import file_name
from stopover_core.storage import read_json, write_json
from stopover_core.study.paths import FIGURES, FITS, LOGS, OUTPUTS, RECORD, REPORT, STORE, TABLES
from stopover_core.study.plan import Plan, listed_fits

_STARTED = STORE / "started.json"


def claim(study: Path) -> bool:
    """Hold the study until this process ends, however it does. False where files cannot be locked.

    Snakemake's own lock outlives a crash, so it cannot tell whether a run is still alive.
    """
    (study / ".snakemake").mkdir(exist_ok=True)
    handle = os.open(study / ".snakemake" / "stopover.lock", os.O_CREAT | os.O_WRONLY, 0o666)
    os.set_inheritable(handle, True)  # `stopover run` goes on to become Snakemake
    try:
        fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise StopoverError("This study is running already. Wait for it, or stop it.") from None
        return False
    return True


def begin_run(plan: Plan, forced: Collection[str]) -> None:
    """Withdraw the results of other data or settings, and forget the fits of `forced` outputs."""
    claim(Path())
    _remove([*STORE.glob("*/.*.partial"), *STORE.parent.glob(".*.partial")])
    if not _STARTED.exists() or read_json(_STARTED)["plan"] != plan.key:
        _remove([RECORD, REPORT, TABLES, FIGURES, *Path(plan.tables).parent.glob("*")])
        _remove(set(plan.path.parent.glob("*")) - {plan.path})
        write_json(_STARTED, {"plan": plan.key})
    _remove(
        folder
        for rule in ("fit_ml", "fit_bayes")
        for name, job in plan.jobs[rule].items()
        if OUTPUTS[rule].format(job=name) in forced
        for model in job.settings["models"]
        for folder in FITS.glob(f"{name.partition('.')[0]}.{file_name(model)}.*")
    )


def end_run(plan: Plan) -> None:
    """Once the whole study is done, delete whatever it did not use."""
    if not RECORD.exists():
        return
    used = {Path(path) for path in (*plan.seasons, *plan.cleaned, *plan.outputs(*OUTPUTS))}
    used |= {plan.path, Path(plan.tables), Path(plan.compiled)}
    used |= {folder for _, folder in listed_fits(_listings(plan))}
    _remove(set(STORE.glob("*/*")) - used)
    _remove(log for log in LOGS.glob("*/*") if log.stem not in plan.jobs.get(log.parent.name, ()))


def reopen_damaged(plan: Plan) -> None:
    """Have a job run again if one of its fits was deleted from the store."""
    present = set(FITS.glob("*"))
    for listing in _listings(plan):
        if not {folder for _, folder in listed_fits([listing])} <= present:
            Path(listing).unlink()


def _listings(plan: Plan) -> set[str]:
    return {path for path in plan.outputs("fit_ml", "fit_bayes") if Path(path).exists()}


def _remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            # Renamed first, so that a folder that is half deleted cannot pass for a whole one.
            doomed = path.with_name(f".{path.name}.{os.getpid()}.partial")
            shutil.rmtree(path if path.suffix == ".partial" else path.replace(doomed))
        else:
            path.unlink(missing_ok=True)
