"""Does the default answer hold the truth? Whole studies, from their files to answer.csv.

Each finished study is kept, so an interrupted run resumes. The studies that were used to choose
the model are numbered up to 20 and from 1000, and those that are reported from 21. Widths are
compared with those of an earlier release, which is taken from the project's git history.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
import pandas as pd
from fieldwork import FIELDWORK, write_fieldwork
from worlds import REAL_TRENDS, WORLDS, YEARS, write_study

from stopover_core import answer, read_data
from stopover_core.config.defaults import POOLED, default_models, like_pooled
from stopover_core.config.models import Model
from stopover_core.gof.bootstrap import tests_of_study
from stopover_core.season import Season
from stopover_core.seeds import derive_seed
from stopover_core.storage import read_parquet, write_parquet
from stopover_core.study.keys import code_key, file_hash, key_of
from stopover_core.study.seeded_fits import fit_in_study
from stopover_core.synthesis.selection import best_fit
from stopover_core.synthesis.study_tables import study_tables

HERE = Path(__file__).parent
_CALIBRATED = ("study.notebook", "bias.truth")
NOTHING = pd.DataFrame()
RELEASE = "bf42da6"
NOTHING_AMISS = ("plain", "alike")  # in which widths are compared
_FILES = {"encounters": "sightings.csv", "scans": "scans.csv", "occasions": "days.csv"}
_RELEASED_ANSWER = """
import json, sys, stopover_core as core
seasons = core.read_data(**json.loads(sys.argv[1])).seasons
print(core.answer(seasons, seed=int(sys.argv[2])).to_csv())
"""


def released_answer(settings: dict[str, Any], seed: int) -> pd.DataFrame:
    folder = HERE / "results" / RELEASE
    command = [sys.executable, "-c", _RELEASED_ANSWER, json.dumps(settings), str(seed)]
    text = subprocess.check_output(command, cwd=folder, text=True)
    return pd.read_csv(io.StringIO(text), dtype={"season": str}, index_col=0)


def unpack_release() -> None:
    if not (folder := HERE / "results" / RELEASE).exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[1])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")


def without_pooled(seasons: list[Season], seed: int) -> pd.DataFrame:
    """The answer of the other default models, of which one is chosen for each season."""
    fits, models = [], {name: m for name, m in default_models().items() if name != POOLED}
    for season in seasons:
        own = []
        for name, model in models.items():
            if model.like and (best := best_fit(own)):
                model = model.with_structure_of(best.model)
            own += fit_in_study([season], name, model, seed, 1, None)
        fits += own
    return study_tables(seasons, fits, NOTHING, NOTHING)["answer"]


def trend_rows(trends: pd.DataFrame, yearly: pd.DataFrame, slopes: dict[str, float]) -> Any:
    drawn = {
        quantity: np.polyfit(YEARS, own if quantity.endswith("day") else np.log(own), 1)[0]
        for quantity, own in yearly.groupby("quantity")["truth"]
    }
    return trends.rename(columns={"slope": "estimate"}).assign(
        way="trend", truth=trends["quantity"].map(slopes), drawn=trends["quantity"].map(drawn)
    )


def measure(name: str, number: int, way: str, folder: Path) -> pd.DataFrame:
    """A row for each season and quantity, and for each trend."""
    if name in FIELDWORK:
        rng = np.random.default_rng(derive_seed(number, name))
        settings, yearly = write_fieldwork(FIELDWORK[name], YEARS.tolist(), folder, rng)
    else:
        truths = write_study(name, number, folder)
        settings = {key: str(folder / f) for key, f in _FILES.items() if (folder / f).exists()}
        yearly = truths.yearly
    seasons, rows = read_data(**settings).seasons, []
    if way == "default":
        model = Model(**like_pooled(FIELDWORK[name].model if name in FIELDWORK else {}))
        fits = fit_in_study(seasons, POOLED, model, number, 1, None)
        tests = tests_of_study(seasons, number)
        tables = study_tables(seasons, fits, tests, NOTHING, wanted=POOLED)
        table = tables["answer"]
        rows += [trend_rows(tables["trends"], yearly, truths.slopes)] if name in WORLDS else []
    elif way == "alone":
        table = answer([seasons[number % len(seasons)]], seed=number)
        yearly = yearly[yearly["season"].isin(table["season"])]
    else:
        table = (
            without_pooled(seasons, number) if way == "final" else released_answer(settings, number)
        )
    return pd.concat([yearly.merge(table, how="left").assign(way=way), *rows], ignore_index=True)


def scores(name: str, number: int, way: str) -> pd.DataFrame:
    library = code_key(*(f"stopover_core.{each}" for each in _CALIBRATED))
    code = key_of(library * (way != "released"), *map(file_hash, sorted(HERE.glob("[fw]*.py"))))
    kept = HERE / "results" / code / f"{name}-{number}-{way}.parquet"
    if not kept.exists():
        with TemporaryDirectory() as folder:
            rows = measure(name, number, way, Path(folder))
        write_parquet(kept, rows.assign(world=name, study=number))
        print(f"{name} {number} ({way}) is done", file=sys.stderr, flush=True)
    return read_parquet(kept)[0]


def by_study(rows: pd.DataFrame, values: pd.Series) -> tuple[float, float]:
    """A percentage, and its Monte Carlo error with each study counted once."""
    means = 100 * values.groupby([rows["world"], rows["study"]]).mean().dropna()
    # A few studies may agree by chance, which would make a share seem exact.
    least = 100 * np.sqrt(0.05 * 0.95 / len(values)) * (values.dtype == bool)
    return means.mean(), max(means.sem(), least)


def shown(mean: float, error: float, is_met: bool = True) -> str:
    return f"{mean:z.0f} ± {error:.0f}" + " MISSED" * (not is_met)


def yearly_table(rows: pd.DataFrame, is_bound: bool) -> pd.DataFrame:
    """The aims, which bind the default alone, are judged within two Monte Carlo errors."""
    table = {}
    for world, own in rows.groupby("world", sort=False):
        aim, cells = (FIELDWORK[world].aim if world in FIELDWORK else "held") * is_bound, {}
        for quantity, each in own.dropna(subset="estimate").groupby("quantity", sort=False):
            held, error = by_study(each, each["truth"].between(each["lower"], each["upper"]))
            is_short = aim == "held" and held + 2 * error < (95 if world == "own" else 90)
            cells[f"{quantity}: held"] = shown(held, error, not is_short)
            if quantity in ("size", "stay"):
                bias, error = by_study(each, each["estimate"] / each["truth"] - 1)
                is_biased = aim == "held" and abs(bias) - 2 * error > 10
                cells[f"{quantity}: bias"] = shown(bias, error, not is_biased)
        sizes = own[own["quantity"] == "size"]
        unusable, error = by_study(sizes, ~sizes["usable"].eq(True))
        table[world] = cells | {
            "not usable": shown(unusable, error, not (aim and unusable - 2 * error >= 2))
        }
    return pd.DataFrame(table).T


def warning_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A season's answer is wrong if the interval of its size or of its stay misses the truth."""
    rows = rows[rows["quantity"].isin(["size", "stay"])]
    rows = rows.assign(
        wrong=~rows["truth"].between(rows["lower"], rows["upper"]),
        warned=rows["warning"].fillna("") != "",
    )
    seasons = rows.groupby(["world", "study", "season"], as_index=False, sort=False)
    seasons, table = seasons[["wrong", "warned"]].any(), {}
    sound = [*WORLDS.keys() - {"ringing"}, *(n for n, work in FIELDWORK.items() if work.is_sound)]
    together = seasons[seasons["world"].isin(sound)]
    overall = [("all that are sound", together)] * bool(len(together))
    for world, own in [*seasons.groupby("world", sort=False), *overall]:
        warned, silent = by_study(own, own["warned"]), by_study(own, own["wrong"] & ~own["warned"])
        must_warn = world in FIELDWORK and FIELDWORK[world].aim == "warned"
        table[world] = {
            "warned": shown(*warned, not (own is together and warned[0] - 2 * warned[1] > 5)),
            "wrong": shown(*by_study(own, own["wrong"])),
            "wrong, unwarned": shown(*silent, not (must_warn and silent[0] - 2 * silent[1] > 10)),
        }
    return pd.DataFrame(table).T


def width_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The width of an interval as a percentage of the release's."""
    rows = rows.assign(width=rows["upper"] - rows["lower"])
    keys, table = ["world", "quantity", "study", "season"], {}
    widths = rows.pivot(index=keys, columns="way", values="width").dropna(subset="released")
    for (world, quantity), own in widths.reset_index().groupby(keys[:2], sort=False):
        ratio, error = by_study(own, own["default"] / own["released"])
        table[world, quantity] = shown(ratio, error, not ratio - 2 * error > 120)
    return pd.Series(table).unstack()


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
    parser.add_argument("--studies", type=int, default=4, help="in each world")
    parser.add_argument("--first", type=int, default=21, help="the first study's number")
    worlds = [*WORLDS, *FIELDWORK]
    parser.add_argument("--worlds", nargs="+", choices=worlds, default=worlds)
    parser.add_argument("--also", nargs="+", choices=["final", "alone"], default=[])
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    asked = parser.parse_args()
    unpack_release()
    tasks = [
        (name, number, way)
        for number in range(asked.first, asked.first + asked.studies)
        for name in asked.worlds
        for way in ["default", *asked.also, *["released"] * (name in NOTHING_AMISS)]
    ]
    with ProcessPoolExecutor(asked.cores) as pool:
        results = pd.concat(pool.map(scores, *zip(*tasks, strict=True)), ignore_index=True)
    # A study without any estimate has columns of None.
    results = results.astype(dict.fromkeys(["estimate", "lower", "upper"], float))
    ways = dict(list(results.groupby("way")))
    report = {
        "The default answer (%)": yearly_table(ways["default"], is_bound=True),
        "Its warnings (% of seasons)": warning_table(ways["default"]),
    }
    if "released" in ways:
        both = pd.concat([ways["default"], ways["released"]])
        report[f"Its widths (% of those at {RELEASE})"] = width_table(both)
    if "trend" in ways:
        report["Trends (%)"] = trend_table(ways["trend"])
    others = {"final": "The answer without pooled (%)", "alone": "pooled on one season (%)"}
    report |= {others[way]: yearly_table(ways[way], is_bound=False) for way in asked.also}
    text = "\n\n".join(f"{title}\n{table.to_string(na_rep='')}" for title, table in report.items())
    print(text)
    sys.exit("MISSED" in text)
