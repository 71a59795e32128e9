from pathlib import Path

from stopover_core.jobs.running import running

with running(snakemake.log[0]):
    from stopover_core.gof.bootstrap import goodness_of_fit
    from stopover_core.jobs.tasks import tasks_to_do
    from stopover_core.storage import write_parquet
    from stopover_core.study.seasons import load_season

    for task in tasks_to_do(snakemake):
        season = load_season(Path(task["season"]))
        tests = goodness_of_fit(season, task["seed"])
        write_parquet(Path(task["output"]), tests.assign(group=season.group, season=season.label))
