"""`stopover run`: Snakemake in this process, with flags checked and a display for a person."""

import io
import json
import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from contextlib import chdir, redirect_stderr
from pathlib import Path

from snakemake.cli import args_to_api, get_argument_parser, parse_args

from stopover_core.cli.progress import register_display
from stopover_core.cli.summary import show_summary
from stopover_core.config.yaml_files import read_yaml
from stopover_core.errors import StopoverError
from stopover_core.jobs.environment import provide_cache
from stopover_core.jobs.flags import find_profile, refuse_harmful, starts_jobs
from stopover_core.jobs.launch import OVERLAYS_VARIABLE
from stopover_core.jobs.locks import claim
from stopover_core.jobs.request import REQUEST_VARIABLE, Request
from stopover_core.jobs.running import WATCHED_VARIABLE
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
        flags.cores = os.cpu_count()
    flags.configfile = _readable_overlays(flags.configfile or [], study)

    is_watched = starts_jobs(flags) and not any(map(vars(flags).get, _ASKING_FOR_SNAKEMAKES_OUTPUT))
    if is_watched and given.quiet is None:
        flags.logger = [display]
        os.environ[WATCHED_VARIABLE] = "1"
    if starts_jobs(flags) and claim(study):  # so any lock of Snakemake's is a dead run's
        shutil.rmtree(study / ".snakemake" / "locks", ignore_errors=True)
    if not args_to_api(flags, parser):
        sys.exit(1)
    if starts_jobs(flags) and given.quiet is None and REQUEST_VARIABLE in os.environ:
        with chdir(study):
            show_summary(Request.current())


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
