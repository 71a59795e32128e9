"""`stopover run`: Snakemake in this process, with flags checked and a display for a person."""

import io
import json
import logging
import os
import sys
from argparse import ArgumentParser, Namespace
from contextlib import chdir, redirect_stderr, suppress
from pathlib import Path

import psutil
from snakemake.cli import args_to_api, get_argument_parser, parse_args
from snakemake.shell import shell

from stopover_core.cli.progress import DISK_FAULTS, register_display
from stopover_core.cli.stopping import is_stopping
from stopover_core.cli.summary import show_summary
from stopover_core.config.yaml_files import read_yaml
from stopover_core.errors import StopoverError
from stopover_core.jobs.environment import provide_cache
from stopover_core.jobs.flags import asks_for_part, find_profile, refuse_harmful, starts_jobs
from stopover_core.jobs.housekeeping import keep_previous
from stopover_core.jobs.launch import OVERLAYS_VARIABLE
from stopover_core.jobs.locks import claim
from stopover_core.jobs.request import REQUEST_VARIABLE, Request, is_superseded
from stopover_core.jobs.running import WATCHED_VARIABLE, is_disk_full, plain_words
from stopover_core.storage import replacing
from stopover_core.study.keys import key_of
from stopover_core.study.paths import RUNS, SNAKEFILE

_ASKING_FOR_SNAKEMAKES_OUTPUT = ("verbose", "logger", "printshellcmds", "debug", "debug_dag")


def run(study: Path, words: list[str]) -> None:
    if not study.is_dir():
        raise StopoverError(f"There is no folder {study}. 'stopover init' starts a study.")
    study = study.absolute()
    provide_cache(study)
    display = register_display()
    words = [f"--snakefile={SNAKEFILE}", f"--directory={study}", *words]
    given = get_argument_parser().parse_args(words)
    if Path(given.directory).resolve() != study.resolve():
        raise StopoverError("The study's folder is the directory to work in: leave out -d.")
    refuse_harmful(given)
    parser, flags = _with_profile(words, given)
    refuse_harmful(flags)
    if flags.cores is None and flags.jobs is None and flags.executor in (None, "local"):
        flags.cores = _usable_cores()
    flags.configfile = _readable_overlays(flags.configfile or [], study)

    is_watched = starts_jobs(flags) and not any(map(vars(flags).get, _ASKING_FOR_SNAKEMAKES_OUTPUT))
    if is_watched and given.quiet is None:
        flags.logger = [display]
        os.environ[WATCHED_VARIABLE] = "1"
        logging.raiseExceptions = False  # Snakemake's own log may have no room
    if starts_jobs(flags) and claim(study):
        flags.nolock = True  # ours does its work, and does not outlive a crash
    if Path(shell.get_executable() or "").name == "bash":
        # Ctrl-C is for us, and we end the jobs. One that is just starting would show a traceback.
        shell.prefix("set -euo pipefail; trap '' INT; ")
    _execute(flags, parser, study)
    if starts_jobs(flags) and given.quiet is None and REQUEST_VARIABLE in os.environ:
        with chdir(study):
            show_summary(Request.current())


def _execute(flags: Namespace, parser: ArgumentParser, study: Path) -> None:
    """Returns only if all went well."""
    try:
        if args_to_api(flags, parser) and not is_stopping():
            return
    except (OSError, SystemExit, KeyboardInterrupt) as ending:
        cause = ending.__context__ if isinstance(ending, SystemExit) else ending
        if isinstance(cause, OSError) and is_disk_full(cause):
            DISK_FAULTS.append(plain_words(cause))
        elif not DISK_FAULTS:
            raise
    if DISK_FAULTS:
        with (
            chdir(study),
            suppress(OSError, StopoverError),
        ):  # if there was no room to start that job
            if starts_jobs(flags) and not asks_for_part(flags) and is_superseded():
                keep_previous()
        sys.exit(DISK_FAULTS[0])
    if is_stopping():
        raise KeyboardInterrupt
    sys.exit(1)


def _usable_cores() -> int:
    """A cluster's allocation or a container may allow fewer than the machine has."""
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


def _with_profile(words: list[str], given: Namespace) -> tuple[ArgumentParser, Namespace]:
    """All of Snakemake's flags, with those of the workflow profile filled in."""
    beside, name = Path(given.snakefile).parent, given.workflow_profile
    if name != "none":
        profile = find_profile(name or "default", Path(), beside)
        end = words.index("--") if "--" in words else len(words)
        words = [*words[:end], f"--workflow-profile={profile}", *words[end:]]
    sys.argv = ["snakemake", *words]  # for the Snakefile, and for Snakemake's log
    said = io.StringIO()
    try:
        with redirect_stderr(said):  # it would announce the profile
            return parse_args(words)
    except SystemExit:
        print(said.getvalue(), file=sys.stderr)
        raise


def _readable_overlays(files: list[Path], study: Path) -> list[Path]:
    """Snakemake reads only UTF-8 that is not empty, so it gets copies as JSON."""
    os.environ[OVERLAYS_VARIABLE] = json.dumps([str(Path(file).absolute()) for file in files])
    copies = []
    for file in files:
        text = json.dumps(read_yaml(Path(file)))
        copies.append(study / RUNS / f"overlay-{key_of(text)}.json")
        with replacing(copies[-1]) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return copies
