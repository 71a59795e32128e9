import os
from argparse import Namespace

from snakemake.utils import min_version

min_version("9.27")

from snakemake.cli import get_argument_parser
from snakemake.io import IOFile
from snakemake.settings.enums import RerunTrigger

from stopover_core.errors import StopoverError
from stopover_core.jobs.flags import find_profile
from stopover_core.jobs.launch import open_run
from stopover_core.jobs.running import plain_errors
from stopover_core.study.paths import FITTING, OUTPUTS, TABLE_NAMES
from stopover_core.study.plan import stored_tables


def command_line():
    """Snakemake's flags, of which it shows a Snakefile only a few."""
    program = Path(sys.argv[0])
    if not workflow.is_main_process or "snakemake" not in (program.stem, program.parent.name):
        return Namespace()
    flags = get_argument_parser().parse_known_args(sys.argv[1:])[0]
    if flags.workflow_profile not in (None, "none"):
        find_profile(flags.workflow_profile, Path(workflow.workdir_init), Path(workflow.basedir))
    return flags


def forced():
    """The rules and files that are to be made anew; `*` is all."""
    asked = workflow.dag_settings
    names = [*asked.forcerun, *(asked.targets if asked.forcetargets else ())]
    return [Path(os.path.relpath(name)).as_posix() for name in names] + ["*"] * asked.forceall


with plain_errors():
    if workflow.modifier.path_modifier.replace_prefix("results/") != "results/":
        raise StopoverError("Stopover writes to results/, so as a module it takes no prefix.")
    # Reads the config and hashes the input files. Nothing is cleaned, and no result is written.
    run = open_run(
        flags=command_line(),
        settings=workflow.config_settings,
        module_config=config if workflow.modifier.skip_configfile else None,
        forced=forced,
        is_main_process=workflow.is_main_process,
    )
request = run.request


def job_of(wildcards):
    """The rule of the job that these wildcards name, and what the plan says of it."""
    for rule, jobs in run.plan.jobs.items():
        if wildcards.job in jobs:
            return rule, jobs[wildcards.job]
    sys.exit(f"This study has no job {wildcards.job}. Ask for a table, the report or a rule.")


def cleaned_seasons(wildcards):
    return job_of(wildcards)[1].inputs.get("season", [])


def outputs_of(*rules):
    """What a job reads of these rules' outputs. A job of the whole study reads them all."""

    def paths(wildcards):
        if not wildcards:
            return run.plan.outputs(*rules)
        folders = tuple(OUTPUTS[rule].partition("{")[0] for rule in rules)
        inputs = job_of(wildcards)[1].inputs.values()
        return [path for paths in inputs for path in paths if path.startswith(folders)]

    return paths


def until_done(inputs):
    """Inputs for a job that is still to do, and none for a finished one.

    Snakemake reruns all that follows a job that runs, such as cleaning. `ancient` is no
    substitute: it can hide unfinished jobs behind a finished one.
    """

    def paths(wildcards):
        output = OUTPUTS[job_of(wildcards)[0]].format(job=wildcards.job)
        if run.is_to_do(output):
            return inputs(wildcards) if callable(inputs) else inputs
        return stale_unless(not run.is_damaged(output), output)(wildcards)

    return paths


def stale_unless(is_current, *outputs):
    """An input newer than any output, for a job that must run again although its output exists."""

    def paths(wildcards):
        if workflow.is_main_process and set(workflow.rerun_triggers) != {RerunTrigger.MTIME}:
            # Without our profile, Snakemake would take a finished job's lost inputs for a change.
            for output in outputs:
                workflow.persistence.cleanup_metadata(IOFile(output))
        return [] if is_current else request.path

    return paths


def truth(wildcards):
    """The job that makes a batch's true fit, and which runs again when any of its fits does."""
    fits = outputs_of(*FITTING)
    return (fits if forced() else until_done(fits))(wildcards)


def settings(wildcards):
    return run.plan.settings(job_of(wildcards)[0], wildcards.job)


def chains(wildcards):
    return job_of(wildcards)[1].threads


def growing(amount):
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def minutes(wildcards, attempt):
    """A generous run time, doubling with each retry."""
    return (240 if job_of(wildcards)[1].slow else 30) * 2 ** (attempt - 1)


def input_files(wildcards):
    return list(request.record["inputs"])


def sound_cleaning(wildcards):
    """Asking for the plan ends a run whose files have faults, while its results are in place."""
    return run.plan.cleaned if not run.is_cleaned else []
