"""Does `pooled` hold the number of all birds? Every bird is simulated, marked or not.

Scans and censuses do not feed back into the marked birds' model. So one fit of a study's marked
birds serves every way of surveying the others. Studies below 110 were used to choose the model.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import date
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from stopover_core.config.defaults import like_pooled
from stopover_core.config.models import Model
from stopover_core.design.stratum_design import designs_of
from stopover_core.fitting.bayes.posterior import first_look, posterior_of
from stopover_core.fitting.totals.scan_checks import warnings_of
from stopover_core.fitting.totals.second_stage import plan_totals
from stopover_core.inference.modes import find_mode
from stopover_core.inference.nuts.nuts_sampler import NutsSampler
from stopover_core.model.binding import bind_together
from stopover_core.parts.unmarked.all_birds import Unmarked
from stopover_core.parts.unmarked.surveys import Marked
from stopover_core.season import Season
from stopover_core.seeds import derive_seed

DAYS, YEARS, DRAWS = 21, range(2009, 2017), 1000
SPREAD = 5.0  # the SD of the unmarked birds' arrival days
# The SD of the marked birds' arrival days, and how much earlier they come.
TIMINGS = {"with the rest": (SPREAD, 0), "early": (SPREAD, 2.5), "as a flock": (2.0, 1.0)}


class Survey(NamedTuple):
    scanned: int = 1500  # a day
    days: slice = slice(None)
    years: slice = slice(None)  # that have scans
    has_census: bool = False  # on every third day
    prior: str | None = None


SURVEYS = {
    "every day": Survey(),
    "very heavily": Survey(30_000),
    "first half": Survey(days=slice(DAYS // 2)),
    "second half": Survey(days=slice(DAYS // 2, None)),
    "every day, and censuses": Survey(has_census=True),
    "censuses, scans in other years": Survey(years=slice(0, None, 2), has_census=True),
    "censuses with a prior": Survey(years=slice(0), has_census=True, prior="beta(12, 8)"),
}


def presence(birds: int, mean: float, sd: float, rng: np.random.Generator) -> np.ndarray:
    """Birds by days, with gamma stays of nine days. Earlier arrivals come on the first day."""
    first = rng.normal(mean, sd, (birds, 1)).round().clip(0, DAYS - 1)
    last = first + np.maximum(rng.gamma(6.25, 9 / 6.25, (birds, 1)).round(), 1) - 1
    return (first <= np.arange(DAYS)) & (np.arange(DAYS) <= last)


def marked_birds(number: int, spread: float) -> tuple[list[Season], list[tuple], list[Marked]]:
    """The seasons; their true sizes, mean arrival days and birds present; and posterior draws."""
    rng, seasons, truths = np.random.default_rng(derive_seed(number, str(spread))), [], []
    for year in YEARS:
        size, mean = int(rng.integers(150, 451)), rng.normal(6, 1.5)
        there = presence(size, mean, spread, rng)
        logits = logit(0.2) + rng.normal(0, 0.4, (size, 1)) + rng.normal(0, 0.5, DAYS)
        seen = there & (rng.random(there.shape) < expit(logits))
        seen = seen[seen.any(axis=1)]
        rows = np.ones(len(seen), dtype=np.int64), np.zeros(len(seen), dtype=bool)
        days = np.full(DAYS, "detect"), np.ones(DAYS), np.full(DAYS, np.nan)
        seasons.append(Season(seen, *rows, *days, label=str(year), first_date=date(year, 5, 10)))
        truths.append((size, mean, there.sum(axis=0)))
    one_scan = [replace(season, scans=np.array([[0, 1, 2]])) for season in seasons]
    mode = find_mode(bind_together(one_scan, Model(**like_pooled({}))), 1, 0, rng)
    joint = (sampler := NutsSampler(mode, number)).joint
    chains, draws = sampler.sample(joint, DRAWS // 2, 1, None), []
    sampler.close()
    for s, stratum in enumerate(joint.strata):
        points = [joint.local(point, s) for chain in chains for point in chain.points]
        draws.append(first_look(posterior_of(stratum, points, chains), rng, DRAWS))
    return seasons, truths, draws


def surveyed(season: Season, birds: np.ndarray, survey: Survey, rng: np.random.Generator) -> Season:
    """`birds` are the marked and all birds present. A scan checks 500 or a flock's worth."""
    days = np.arange(DAYS)[survey.days] if int(season.label) in YEARS[survey.years] else []
    scans = [
        (t, rng.hypergeometric(birds[0, t], birds[1, t] - birds[0, t], checked), checked)
        for t in days
        for checked in [min(500, birds[1, t])] * (survey.scanned // 500)
        if checked
    ]
    days = np.arange(1, DAYS * survey.has_census, 3)
    found = expit(logit(0.6) + rng.normal(0, 0.3) + rng.normal(0, 0.5, len(days)))
    census = np.c_[days, rng.binomial(birds[1, days], found)]
    return replace(season, scans=np.array(scans, dtype=np.int64).reshape(-1, 3), census=census)


def study_rows(number: int, spread: float) -> list[dict]:
    (seasons, truths, draws), rows = marked_birds(number, spread), []
    for timing, earlier in ((name, e) for name, (sd, e) in TIMINGS.items() if sd == spread):
        rng, birds, sizes = np.random.default_rng(derive_seed(number, timing)), [], []
        for size, mean, present in truths:
            others = round(size * rng.lognormal(np.log(100), 0.2))
            there = presence(others, mean + earlier + rng.normal(0, 0.5), SPREAD, rng).sum(axis=0)
            birds.append(np.array([present, present + there]))
            sizes.append(size + others)
        for name, survey in SURVEYS.items():
            model = Model(**like_pooled({"priors": {"census_share": survey.prior}}))
            own = [surveyed(*each, survey, rng) for each in zip(seasons, birds, strict=True)]
            parts = Unmarked.for_strata(designs_of(own, model))
            totals = plan_totals(parts, draws.__getitem__, DRAWS, rng)
            for s, total in enumerate(totals):
                if total is None or (survey.has_census and survey.years.step and s % 2 == 0):
                    continue
                everyone = total.draw(draws[s], np.arange(DRAWS), rng).birds
                for quantity, values, truth in (
                    ("total_size", everyone.size, sizes[s]),
                    ("total_peak", everyone.present.max(axis=1), birds[s][1].max()),
                ):
                    lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975])
                    rows.append(
                        {"timing": timing, "survey": name, "quantity": quantity, "study": number}
                        | {"held": lower <= truth <= upper, "bias": median / truth - 1}
                        | {"width": (upper - lower) / truth, "warned": bool(warnings_of(total))}
                    )
    return rows


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Percentages, with Monte Carlo errors that count each study once."""
    keys = ["quantity", "timing", "survey"]
    studies = 100 * rows.groupby([*keys, "study"], sort=False).mean()
    mean, error = (studies.groupby(keys, sort=False).agg(how) for how in ("mean", "sem"))
    is_whole = mean.index.get_level_values("survey").str.contains("every day|heavily")
    is_short = mean["held"] + 2 * error["held"] < 90
    is_short |= is_whole & (mean["bias"].abs() - 2 * error["bias"] > 10)
    table = mean.map("{:z.0f}".format) + error.map(" ± {:.0f}".format)
    return table.assign(aim=np.where(is_short, "MISSED", "")).sort_index(
        level=0, sort_remaining=False
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=10)
    parser.add_argument("--first", type=int, default=110, help="the first study's number")
    asked = parser.parse_args()
    spreads = sorted({spread for spread, _ in TIMINGS.values()}, reverse=True)
    tasks = [(asked.first + i, spread) for i in range(asked.studies) for spread in spreads]
    with ProcessPoolExecutor() as pool:
        results = [row for rows in pool.map(study_rows, *zip(*tasks, strict=True)) for row in rows]
    print(text := summary(pd.DataFrame(results)).to_string())
    sys.exit("MISSED" in text)
