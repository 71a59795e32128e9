# Snakemake reads this by itself.
# Outputs are named by a hash of their data, settings and code, so further triggers only redo work.
rerun-triggers: mtime
rerun-incomplete: true
keep-going: true
scheduler: greedy
quiet: reason  # always the same: an output of that name is missing
