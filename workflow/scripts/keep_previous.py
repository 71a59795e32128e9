from stopover_core.jobs.running import running

with running(snakemake.log[0]):
    from stopover_core.jobs.housekeeping import keep_previous

    keep_previous()
