# stopover run STUDY --workflow-profile slurm
# Each rule asks for its own threads, memory and run time, and for twice as much on a retry.
executor: slurm
jobs: 100
cores: 16  # the most that one job, or one group of jobs, asks for
local-cores: 2
retries: 2
latency-wait: 60

# As in profiles/default, which this profile replaces.
rerun-triggers: mtime
rerun-incomplete: true
keep-going: true
scheduler: greedy
quiet: reason  # always the same: an output of that name is missing
