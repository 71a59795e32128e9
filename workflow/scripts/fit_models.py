import json
from collections import defaultdict
from pathlib import Path

from stopover_core.jobs.running import running

with running(snakemake.log[0]) as progress:
    from stopover_core.config.models import Model
    from stopover_core.jobs.tasks import is_forced
    from stopover_core.storage import write_json
    from stopover_core.study.fits import stored_fits, with_best_structure
    from stopover_core.study.seasons import load_season

    folders = defaultdict(list)
    for task in json.loads(snakemake.params.tasks):
        seasons = [load_season(Path(path)) for path in task["seasons"]]
        for name, model in task["models"].items():
            folders[name] += stored_fits(
                seasons,
                name,
                with_best_structure(Model.model_validate(model), task["candidates"], task["gof"]),
                seed=task["seed"],
                anew=is_forced(snakemake),
                threads=snakemake.threads,
                progress=progress,
            )
    write_json(Path(snakemake.output.listing), {"fits": folders})
