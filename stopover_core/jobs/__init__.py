"""The workflow's side of a study: what is asked for, the jobs that it takes, and their upkeep."""
