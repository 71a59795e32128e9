import json
from pathlib import Path

from stopover_core.bias.replicates import run_batch
from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.jobs.running import running
from stopover_core.storage import write_parquet
from stopover_core.study.fits import load_fits
from stopover_core.study.seasons import load_season

with running(snakemake.log[0]):
    settings = json.loads(snakemake.params.settings)
    simulation = Simulation.model_validate(settings["simulation"])
    models = {name: Model.model_validate(model) for name, model in settings["models"].items()}
    season = truth = None
    if simulation.truth:
        season = load_season(Path(snakemake.input.season[0]))
        [truth] = load_fits([settings["truth"]], [simulation.truth])
    replicates = range(*settings["replicates"])
    batch = run_batch(
        settings["name"], simulation, models, settings["seed"], replicates, season, truth
    )
    write_parquet(Path(snakemake.output.batch), batch)
