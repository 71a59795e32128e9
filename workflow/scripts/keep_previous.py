from stopover_core.jobs.housekeeping import keep_previous
from stopover_core.jobs.running import running

with running(snakemake.log[0]):
    keep_previous()
