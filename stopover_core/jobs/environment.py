"""What Snakemake's process must have set before it starts a job."""

import os
import re
import sys
from pathlib import Path

from platformdirs import user_cache_path

from stopover_core._glue.folders import is_writable
from stopover_core.jobs.running import PARENT_VARIABLE
from stopover_core.study.paths import BUNDLE, IS_CHECKOUT


def prepare_for_jobs() -> None:
    os.environ[PARENT_VARIABLE] = str(os.getpid())
    if IS_CHECKOUT:
        # Jobs must run the library that was planned with, be the checkout installed or not.
        _put_first("PYTHONPATH", BUNDLE)
    if re.search(r"[^\w./\\:+@-]", sys.executable):
        # Snakemake and its executors write this into commands unquoted.
        python = Path(sys.executable)
        _put_first("PATH", python.parent)
        sys.executable = python.name
    provide_cache(Path())


def provide_cache(study: Path) -> None:
    """Where the user's cache cannot be written, have Snakemake and the jobs use the study's."""
    if not all(is_writable(user_cache_path() / owner) for owner in ("snakemake", "stopover")):
        # platformdirs heeds these on Windows from 4.8, and on macOS from 4.6.
        variable = "WIN_PD_OVERRIDE_LOCAL_APPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
        os.environ[variable] = str(study.absolute() / ".snakemake" / "cache")


def _put_first(variable: str, folder: Path) -> None:
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
