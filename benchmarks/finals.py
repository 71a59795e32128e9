"""The slowest `final` among 128 seasons like the knots', and how many are not usable."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs
sys.path.append(str(Path(__file__).resolve().parents[1] / "calibration/default"))

import pandas as pd
from worlds import LIKE_THE_KNOTS, write_study

from stopover_core import read_data
from stopover_core.config.defaults import default_models
from stopover_core.fitting.warming import warm_up
from stopover_core.study.seeded_fits import fit_in_study
from stopover_core.synthesis.selection import best_fit

MODELS = default_models()
STUDIES, TARGET_SECONDS, TARGET_UNUSABLE = 4, 30, 0.02


def finals(world: str, number: int) -> list[tuple]:
    with TemporaryDirectory() as folder:
        write_study(world, number, Path(folder))
        seasons = read_data(f"{folder}/sightings.csv", occasions=f"{folder}/days.csv").seasons
    rows = []
    for season in seasons:
        ml = {name: model for name, model in MODELS.items() if model.method == "ml"}
        best = best_fit([fit_in_study([season], *each, 1, 1, None)[0] for each in ml.items()])
        model = MODELS["final"].with_structure_of(best.model)
        [fit] = fit_in_study([season], "final", model, 1, 1, None)
        rows.append((world, number, season.label, best.name, fit.cpu_seconds, fit.usable))
    return rows


if __name__ == "__main__":
    warm_up(MODELS.values())
    tasks = [(world, number) for world in LIKE_THE_KNOTS for number in range(STUDIES)]
    with ProcessPoolExecutor(2) as pool:
        rows = [row for own in pool.map(finals, *zip(*tasks, strict=True)) for row in own]
    table = pd.DataFrame(rows, columns=["world", "study", "season", "best", "seconds", "usable"])
    print(table.sort_values(["usable", "seconds"], ascending=[True, False]).head(8).to_string())
    seconds, unusable = table["seconds"], ~table["usable"]
    print(
        f"{len(table)} fits: median {seconds.median():.1f} CPU s, slowest {seconds.max():.0f} "
        f"(target {TARGET_SECONDS}); {unusable.sum()} not usable (under {TARGET_UNUSABLE:.0%})"
    )
    sys.exit(bool(seconds.max() > TARGET_SECONDS or unusable.mean() >= TARGET_UNUSABLE))
