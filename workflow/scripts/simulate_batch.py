from pathlib import Path

from stopover_core.jobs.running import running

with running(snakemake.log[0]):
    from stopover_core.bias.replicates import run_batch
    from stopover_core.config.models import Model
    from stopover_core.config.simulations import Simulation
    from stopover_core.jobs.tasks import tasks_to_do
    from stopover_core.storage import write_parquet
    from stopover_core.study.fits import load_fits
    from stopover_core.study.seasons import load_season

    for task in tasks_to_do(snakemake):
        simulation = Simulation.model_validate(task["simulation"])
        models = {name: Model.model_validate(model) for name, model in task["models"].items()}
        seasons = [load_season(Path(path)) for path in task["seasons"]]
        truths = [load_fits(snakemake.input.truth, [simulation.truth], of=s)[0] for s in seasons]
        replicates = range(*task["replicates"])
        batch = run_batch(
            task["name"], simulation, models, task["seed"], replicates, seasons, truths
        )
        write_parquet(Path(task["output"]), batch)
