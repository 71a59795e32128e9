from pathlib import Path

from stopover_core.jobs.running import running

with running(snakemake.log[0]):
    from stopover_core.figures.season_figures import draw_season
    from stopover_core.jobs.tasks import tasks_to_do
    from stopover_core.study.fits import load_c_hat, load_fits
    from stopover_core.study.seasons import load_season

    for task in tasks_to_do(snakemake):
        season, models = load_season(Path(task["season"])), task["models"]
        fits = load_fits(snakemake.input.fits, models, draws=True, of=season)
        c_hat = load_c_hat(task["gof"])
        draw_season(season, fits, models, Path(task["output"]), c_hat, task["answer"])
