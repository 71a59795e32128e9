"""Does the default answer hold the truth? Whole studies, from their files to answer.csv.

Each finished study is kept, so an interrupted run resumes. The studies that were used to choose
the model are numbered below 10 and from 1000, and those that are reported from 10.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
import pandas as pd
import yaml
from worlds import OF_THE_PAGE, REAL_TRENDS, WORLDS, YEARS, write_study

from stopover_core import answer
from stopover_core.cleaning.pipeline import clean
from stopover_core.config.defaults import POOLED
from stopover_core.config.study import load_study
from stopover_core.storage import read_parquet, write_parquet
from stopover_core.study.keys import code_key, file_hash, key_of
from stopover_core.study.seeded_fits import fit_in_study
from stopover_core.synthesis.selection import best_fit
from stopover_core.synthesis.study_tables import study_tables

HERE = Path(__file__).parent
_CALIBRATED = ("study.notebook", "config.study", "bias.truth")
NOTHING = pd.DataFrame()


def default_study(folder: Path, seed: int) -> dict[str, pd.DataFrame]:
    """The tables of a config that only names these files, and its answer without `pooled`."""
    keys = {"encounters": "sightings.csv", "scans": "scans.csv", "occasions": "days.csv"}
    data = {key: name for key, name in keys.items() if (folder / name).exists()}
    (folder / "config").mkdir()
    (folder / "config/config.yaml").write_text(yaml.safe_dump({"data": data, "seed": seed}))
    study = load_study(folder)
    models = study.resolved_models
    seasons = clean(study.data, study.season, models, folder).seasons
    fits = fit_in_study(seasons, POOLED, models.pop(POOLED), seed, 1, None)
    for season in seasons:
        own = []
        for name, model in models.items():
            if model.like and (best := best_fit(own)):
                model = model.with_structure_of(best.model)
            own += fit_in_study([season], name, model, seed, 1, None)
        fits += own
    tables = study_tables(seasons, fits, NOTHING, NOTHING, wanted=study.answer)
    others = [fit for fit in fits if fit.name != POOLED]
    return tables | {
        "final": study_tables(seasons, others, NOTHING, NOTHING)["answer"],
        "alone": answer([seasons[seed % len(seasons)]], seed=seed),
    }


def scores(name: str, number: int) -> pd.DataFrame:
    """A row for each way of answering, season and quantity, and for each trend."""
    library = code_key(*(f"stopover_core.{each}" for each in _CALIBRATED))
    code = key_of(library, file_hash(HERE / "worlds.py"))
    kept = HERE / "results" / code / f"{name}-{number}.parquet"
    if not kept.exists():
        with TemporaryDirectory() as folder:
            truths = write_study(name, number, Path(folder))
            tables = default_study(Path(folder), number)
        ways = {"default": tables["answer"], "final": tables["final"], "alone": tables["alone"]}
        rows = [
            truths.yearly[truths.yearly["season"].isin(table["season"]) | (way != "alone")]
            .merge(table, how="left")
            .assign(way=way)
            for way, table in ways.items()
        ]
        trends = tables["trends"][tables["trends"]["model"] == POOLED]
        drawn = {
            quantity: np.polyfit(YEARS, own if quantity.endswith("day") else np.log(own), 1)[0]
            for quantity, own in truths.yearly.groupby("quantity")["truth"]
        }
        rows.append(
            trends.rename(columns={"slope": "estimate"}).assign(
                way="trend",
                truth=trends["quantity"].map(truths.slopes),
                drawn=trends["quantity"].map(drawn),
            )
        )
        write_parquet(kept, pd.concat(rows, ignore_index=True).assign(world=name, study=number))
        print(f"{name} {number} is done", file=sys.stderr, flush=True)
    return read_parquet(kept)[0]


def by_study(rows: pd.DataFrame, values: pd.Series) -> tuple[float, float]:
    """A percentage, and its Monte Carlo error with each study counted once."""
    means = 100 * values.groupby([rows["world"], rows["study"]]).mean().dropna()
    return means.mean(), means.sem()


def shown(mean: float, error: float, is_met: bool = True) -> str:
    return f"{mean:z.0f} ± {error:.0f}" + " MISSED" * (not is_met)


def yearly_table(rows: pd.DataFrame, way: str) -> pd.DataFrame:
    """The aims, which bind the default alone, are judged within two Monte Carlo errors."""
    table, is_bound = {}, way == "default"
    for world, everything in rows.groupby("world", sort=False):
        own, cells = everything[everything["way"] == way], {}
        for quantity, each in own.dropna(subset="estimate").groupby("quantity", sort=False):
            held, error = by_study(each, each["truth"].between(each["lower"], each["upper"]))
            aim = 95 if world == "own" else 90
            cells[f"{quantity}: held"] = shown(held, error, not is_bound or held + 2 * error >= aim)
            if quantity in ("size", "stay"):
                bias, error = by_study(each, each["estimate"] / each["truth"] - 1)
                is_met = not is_bound or abs(bias) - 2 * error <= 10
                cells[f"{quantity}: bias"] = shown(bias, error, is_met)
        sizes = own[own["quantity"] == "size"]
        is_quoted = sizes["estimate"].notna() if way == "final" else sizes["model"] == POOLED
        unusable, error = by_study(sizes, ~(is_quoted & sizes["usable"].eq(True)))
        table[world] = cells | {
            "not usable": shown(unusable, error, not is_bound or unusable - 2 * error < 2)
        }
    return pd.DataFrame(table).T


def width_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The default's median width over `final`'s. The error is by resampling studies."""
    rows = rows.assign(width=rows["upper"] - rows["lower"])
    widths = rows.pivot(
        index=["world", "quantity", "study", "season"], columns="way", values="width"
    )
    table, rng = {}, np.random.default_rng(0)
    for (world, quantity), own in widths[["default", "final"]].dropna().groupby(level=[0, 1]):
        studies = [each.to_numpy() for _, each in own.groupby("study")]
        picks = rng.integers(len(studies), size=(500, len(studies)))
        ratio, *again = (
            np.divide(*np.median(np.vstack([studies[i] for i in chosen]), axis=0))
            for chosen in (range(len(studies)), *picks)
        )
        is_missed = world in OF_THE_PAGE and ratio - 2 * np.std(again) > 1.25
        table[world, quantity] = f"{ratio:.2f} ± {np.std(again):.2f}" + " MISSED" * bool(is_missed)
    return pd.Series(table).unstack().loc[rows["world"].unique()]


def trend_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Flattening is against the slope of the years as drawn, which leaves their scatter out."""
    table = {}
    for quantity, each in rows.groupby("quantity", sort=False):
        cells = table[quantity] = {}
        for kind, own in each.groupby(np.where(each["study"] % 2, "real", "zero")):
            held, error = by_study(own, own["truth"].between(own["lower"], own["upper"]))
            cells[f"{kind}: held"] = shown(held, error, held + 2 * error >= 90)
        real = each[each["study"] % 2 == 1]
        aimed = np.sign(real["truth"]) * REAL_TRENDS[quantity.removeprefix("total_")]
        lost, error = by_study(real, (real["drawn"] - real["estimate"]) / aimed)
        cells["flattened by"] = shown(lost, error, lost - 2 * error <= 20)
    return pd.DataFrame(table).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=10, help="in each world")
    parser.add_argument("--first", type=int, default=10, help="the first study's number")
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS))
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    asked = parser.parse_args()
    numbers = range(asked.first, asked.first + asked.studies)
    tasks = [(name, number) for number in numbers for name in asked.worlds]
    with ProcessPoolExecutor(asked.cores) as pool:
        results = pd.concat(pool.map(scores, *zip(*tasks, strict=True)), ignore_index=True)
    yearly = results[results["way"] != "trend"]
    report = {
        "The default answer (%)": yearly_table(yearly, "default"),
        "The answer without pooled (%)": yearly_table(yearly, "final"),
        "pooled on one season (%)": yearly_table(yearly, "alone"),
        "Widths": width_table(yearly),
        "Trends (%)": trend_table(results[results["way"] == "trend"]),
    }
    text = "\n\n".join(f"{title}\n{table.to_string(na_rep='')}" for title, table in report.items())
    print(text)
    sys.exit("MISSED" in text)
