"""What the rules look up in the plan, which names each job and says what it reads."""

import json

from stopover_core.study.paths import COMPILED, FITTING, OUTPUTS, TABLE_NAMES

plan, request = run.plan, run.request
JOBS = {name: job for jobs in plan.jobs.values() for name, job in jobs.items()}


def job_of(wildcards):
    if wildcards.job not in JOBS:
        sys.exit(f"This study has no job {wildcards.job}. Ask for a table, the report or a rule.")
    return JOBS[wildcards.job]


def cleaned_seasons(wildcards):
    """A season's name holds a hash of its content, so rules take it as `ancient`."""
    return job_of(wildcards).inputs["seasons"]


def listings_of(*rules):
    """Those outputs of these rules that a job reads."""
    made = set(plan.outputs(*rules))
    return lambda wildcards: [
        path for paths in job_of(wildcards).inputs.values() for path in paths if path in made
    ]


def tasks(wildcards):
    pass_on_forced()
    return json.dumps(job_of(wildcards).settings["tasks"])


def job_threads(wildcards):
    return job_of(wildcards).threads


def growing(amount):
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def megabytes(wildcards, attempt):
    return growing(job_of(wildcards).megabytes or 4000)(wildcards, attempt)


def minutes(wildcards, threads, attempt):
    """A generous run time, from the forecast if there is one."""
    job = job_of(wildcards)
    usual = 240 if job.slow else 30
    if job.core_minutes:
        [model] = job.settings["tasks"][0]["models"].values()
        usual = 15 + job.core_minutes // min(threads, model["chains"])
    return growing(usual)(wildcards, attempt)
