from stopover_core.jobs.handover import hand_over

hand_over()

from pathlib import Path

import pandas as pd

from stopover_core.bias.replicates import summarise_bias
from stopover_core.jobs.request import Request
from stopover_core.jobs.running import running
from stopover_core.report.spreadsheets import write_tables
from stopover_core.storage import read_parquet, replacing
from stopover_core.study.fits import load_fits
from stopover_core.study.paths import TABLES
from stopover_core.study.plan import Plan
from stopover_core.study.results import save_tables
from stopover_core.study.seasons import load_season
from stopover_core.synthesis.study_tables import study_tables


def stacked(paths: list[str]) -> pd.DataFrame:
    pieces = [read_parquet(Path(path))[0] for path in paths]
    return pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()


with running(snakemake.log[0]):
    plan = Plan.load(Request.current().scratch("plan.json"))
    config, batches = plan.record["config"], snakemake.input.batches
    tables = study_tables(
        seasons=[load_season(Path(path)) for path in plan.seasons],
        fits=load_fits(snakemake.input.fits, config["models"]),
        gof=stacked(snakemake.input.gof),
        cleaning=stacked([snakemake.input.dropped_rows]),
        bias=summarise_bias(stacked(batches)) if batches else None,
        criterion=config["selection"],
        wanted=config["answer"],
    )
    with replacing(TABLES) as folder:
        folder.mkdir()
        write_tables(tables, folder)
    save_tables(tables, Path(snakemake.output.stored))
