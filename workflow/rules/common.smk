from snakemake.utils import min_version

min_version("9.27")

from stopover_core.jobs.housekeeping import begin_run, end_run
from stopover_core.jobs.launch import open_plan
from stopover_core.study.paths import FIGURES, MAIN_TABLES, OUTPUTS, RECORD, REPORT, TABLES
from stopover_core.jobs.running import plain_errors

# Reads the config and cleans the data, so that a fault in either stops the run before any job.
plan = open_plan(
    files=workflow.config_settings.configfiles,
    values=workflow.config_settings.config,
    replace=workflow.config_settings.replace_workflow_config,
    is_main_process=workflow.is_main_process,
)

# A job's threads go to its chains. BLAS would start as many again for each of them.
shell.prefix(
    "set -euo pipefail; export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 GOTO_NUM_THREADS=1 "
    "MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 NUMEXPR_NUM_THREADS=1; "
)


onstart:
    forced = [job for job in workflow.dag.needrun_jobs() if job.rule in workflow.dag.forcerules]
    with plain_errors():
        begin_run(plan, {str(path) for job in forced for path in job.output})


onsuccess:
    with plain_errors():
        end_run(plan)


def planned(rule, name):
    """One of the inputs of a rule's jobs."""
    return lambda wildcards: plan.jobs[rule][wildcards.job].inputs.get(name, [])


def is_done(rule, wildcards):
    return Path(OUTPUTS[rule].format(job=wildcards.job)).exists()


# Snakemake reruns all that follows a job that runs, so the next two inputs are only for jobs that
# are still to do. `ancient` is no substitute: it can hide unfinished jobs behind a finished one.
def compiled(rule):
    return lambda wildcards: (
        plan.compiled if workflow.is_main_process and not is_done(rule, wildcards) else []
    )


def truth(wildcards):
    """The job that makes a batch's true fit, and which runs again when any of its fits does."""
    forcing = workflow.dag_settings.forceall or workflow.dag_settings.forcerun
    if is_done("simulate_batch", wildcards) and not forcing:
        return []
    return planned("simulate_batch", "truth")(wildcards)


def settings(rule):
    return lambda wildcards: plan.settings(rule, wildcards.job)


def chains(wildcards):
    return plan.jobs["fit_bayes"][wildcards.job].threads


def growing(amount):
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def minutes(rule):
    """A generous run time, doubling with each retry."""
    return lambda wildcards, attempt: (
        (240 if plan.jobs[rule][wildcards.job].slow else 30) * 2 ** (attempt - 1)
    )
