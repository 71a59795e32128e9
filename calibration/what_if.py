"""How near does what_if.csv come to full refits of `pooled`? It takes seven fits for each study."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import math
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from stopover_core import fit_together, read_data
from stopover_core.config.defaults import pooled_settings
from stopover_core.config.priors import Prior
from stopover_core.fitting.what_if import MISREADS, PRIOR_WIDTHS, RESPONSE_ODDS
from stopover_core.parts.part import Part
from stopover_core.synthesis.trends import central

RESOURCES = Path(__file__).parents[1] / "resources"
KIAWAH = Path(__file__).parents[2] / "shared/data/redknot-kiawah"
FILES = {"encounters": "sightings.csv", "scans": "scans.csv", "occasions": "days.csv"}
EXAMPLE = {table: RESOURCES / name for table, name in FILES.items()}
STUDIES = {"the example": EXAMPLE, "its thinnest season alone": EXAMPLE | {"years": 2009}}
if KIAWAH.is_dir():
    KNOTS = {"histories": KIAWAH / "SC eh cleaned.csv", "scans": KIAWAH / "SC scans.csv"}
    STUDIES["Kiawah"] = KNOTS | {"step": 7}
QUANTITIES = ["size", "total_size", "stay"]
KEYS = ["study", "change", "season", "quantity"]


def widened(prior: str, width: float) -> str:
    if prior.startswith("uniform"):
        return prior
    return re.sub(r"([\d.]+)\)", lambda scale: f"{float(scale[1]) * width})", prior)


def changes_to_pooled(change: str) -> dict:
    usual = pooled_settings()
    if odds := RESPONSE_ODDS.get(change):
        fixed = {"detection": {"caught": f"normal({math.log(odds)}, 0.01)"}}
        formula = usual["detection"] + " + caught"
        return {"detection": formula, "built_in": usual["built_in"], "priors": {"terms": fixed}}
    if width := PRIOR_WIDTHS.get(change):
        terms = usual["priors"]["terms"]
        own = {
            part: {t: widened(prior, width) for t, prior in terms[part].items()} for part in terms
        }
        return {"priors": {"terms": own}}
    return {}


def estimates(study: str, change: str) -> pd.DataFrame:
    """Without a change, the shortcut's shifts too."""
    seasons = read_data(**STUDIES[study], misread_rate=MISREADS.get(change, 0)).seasons
    # A config cannot give the intercepts their prior without also changing what they stand for.
    intercept = Prior("logistic", 0, PRIOR_WIDTHS.get(change, 1))
    with patch.object(Part, "default_prior", return_value=intercept):
        fits = fit_together(seasons, like="pooled", what_if=not change, **changes_to_pooled(change))
    own = pd.concat(fit.table("estimates").assign(season=fit.season, change=change) for fit in fits)
    shifts = [fit.table("what_if").assign(season=fit.season) for fit in fits if not change]
    rows = pd.concat([own.assign(estimate=central(own)), *shifts]).assign(study=study)
    return rows[rows["quantity"].isin(QUANTITIES)]


if __name__ == "__main__":
    tasks = [
        (s, change) for s in STUDIES for change in ("", *MISREADS, *RESPONSE_ODDS, *PRIOR_WIDTHS)
    ]
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(pool.map(estimates, *zip(*tasks, strict=True)))
    fitted = rows[rows["shift"].isna()].set_index(KEYS)["estimate"]
    refitted = fitted.drop("", level="change") / fitted.xs("", level="change") - 1
    shortcut = rows.dropna(subset="shift").set_index(KEYS)["shift"]
    both = (
        100 * pd.DataFrame({"shortcut": shortcut, "refit": refitted.reorder_levels(KEYS)}).dropna()
    )
    both["gap"] = (both["shortcut"] - both["refit"]).abs()
    summary = both.groupby(["study", "quantity", "change"]).agg(
        {"shortcut": "mean", "refit": "mean", "gap": "max"}
    )
    print(
        "Mean shifts, and the largest gap in any season (%)", summary.round(1).to_string(), sep="\n"
    )
