"""How often the warnings about the design fire, on sound data and on the faults that they are for.

The birds are simulated here, with none of the library's code.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

import stopover_core as stopover
from stopover_core.fitting.window import CUT_SHORT
from stopover_core.gof.bootstrap import goodness_of_fit
from stopover_core.season import Season
from stopover_core.synthesis.short_seasons import short_seasons

Rng = np.random.Generator
Result = tuple[str, int, int]  # what was counted, how often it happened, and of how many
SMOOTH = "~first + scale(Date) + I(scale(Date)^2)"


def presence(rng: Rng, size: int, days: int, mean: float, sd: float, stay: float) -> np.ndarray:
    """Normal arrivals and geometric stays, which go on beyond the window."""
    arrival = np.round(rng.normal(mean, sd, (size, 1)))
    last = arrival + rng.geometric(1 / stay, (size, 1)) - 1
    return (np.arange(days) >= arrival) & (np.arange(days) <= last)


def season_of(records: np.ndarray, year: int = 2020, birds: np.ndarray | None = None) -> Season:
    seen, days = records.any(axis=1), records.shape[1]
    return Season(
        histories=records[seen],
        frequency=np.ones(seen.sum(), dtype=np.int64),
        removed=np.zeros(seen.sum(), dtype=bool),
        types=np.full(days, "detect"),
        lengths=np.ones(days),
        counts=np.full(days, np.nan),
        label=str(year),
        first_date=date(year, 5, 1),
        birds=None if birds is None else birds[seen].astype(str),
    )


def watched(rng: Rng, present: np.ndarray, detection: float) -> np.ndarray:
    return present & (rng.random(present.shape) < detection)


def windows(rng: Rng) -> Iterator[Result]:
    passages = {
        "within the window": (8, 3, 4),
        "a third still there on the last day": (7, 5.5, 10),
        "most there on the first day": (-5, 6, 20),
        "still arriving on the last day": (23, 7, 4),
    }
    for name, passage in passages.items():
        for label, settings, replicates in (
            ("daily entry", {}, 200),
            ("smooth entry", {"entry": SMOOTH}, 200),
            ("pooled", {"like": "pooled"}, 20),
        ):
            alarms = 0
            for _ in range(replicates):
                present = presence(rng, 2000, 21, *passage)
                season = season_of(watched(rng, present[present.any(axis=1)][:300], 0.25))
                fit = stopover.fit_model(season, **settings)
                alarms += any(text.startswith(CUT_SHORT) for text in fit.warnings + fit.notes)
            yield f"window: {name}; {label}", alarms, replicates


def trimmed(records: np.ndarray, year: int) -> Season:
    """From its first record to its last, as without a table of occasions."""
    first, last = np.flatnonzero(records.any(axis=0))[[0, -1]]
    season = season_of(records[:, first : last + 1], year)
    return replace(season, first_date=date(year, 5, 1) + timedelta(days=int(first)))


def short(rng: Rng) -> Iterator[Result]:
    designs = {"sightings": (260, 21, 7, 5.5, 12, 0.15), "ringing": (500, 75, 37, 12, 5.5, 0.03)}
    for name, (size, days, mean, sd, stay, detection) in designs.items():
        alarms = found = 0
        for _ in range(200):
            sizes, means = rng.lognormal(np.log(size), 0.7, 8), rng.normal(mean, sd / 4, 8)
            years = [
                watched(rng, presence(rng, int(birds), days, middle, sd, stay), detection)
                for birds, middle in zip(sizes, means, strict=True)
            ]
            seasons = [trimmed(records, 2010 + y) for y, records in enumerate(years)]
            alarms += len(short_seasons(seasons))
            seasons[-1] = trimmed(years[-1][:, : days // 2], 2017)
            found += ("all", "2017") in short_seasons(seasons)
        yield f"short season: {name}, all whole", alarms, 1600
        yield f"short season: {name}, the last stops halfway", found, 200


def returning(rng: Rng, passing: float, coming: float) -> list[Season]:
    """Six years of 500 birds, which survive at 0.85. A share of the newcomers is only passing."""
    alive, seasons = np.arange(0), []
    for year in range(2010, 2016):
        alive = alive[rng.random(len(alive)) < 0.85]
        here = alive[rng.random(len(alive)) < coming][:500]
        new = 1000 * year + np.arange(500 - len(here))
        alive = np.append(alive, new[rng.random(len(new)) >= passing])
        records = watched(rng, presence(rng, 500, 8, 3, 1, 5), 0.3)
        seasons.append(season_of(records, year, np.append(here, new)))
    return seasons


def newcomers(rng: Rng) -> Iterator[Result]:
    def fitted(seasons: list[Season], survival: str) -> stopover.Fit:
        returns = {"skipping": "random", "survival": survival}
        return stopover.fit_together(seasons, entry=SMOOTH, returns=returns)[0]

    for passing, replicates in ((0.0, 400), (0.2, 100), (0.5, 100)):
        alarms, held = 0, {"~1": 0, "~new": 0}
        for _ in range(replicates):
            seasons = returning(rng, passing, coming=0.8)
            fits = {formula: fitted(seasons, formula) for formula in held}
            alarms += any("New birds" in text for text in fits["~1"].warnings)
            for formula, fit in fits.items():
                row = fit.table("estimates").set_index("quantity").loc["survival"]
                held[formula] += row["lower"] < 0.85 < row["upper"]
        yield f"newcomers: {passing:.0%} passing; the warning", alarms, replicates
        for formula, count in held.items():
            yield f"newcomers: {passing:.0%} passing; {formula} holds survival", count, replicates


def signed_tests(rng: Rng) -> Iterator[Result]:
    for transients in (0.0, 0.3):
        rows = []
        for _ in range(500):
            present = presence(rng, 400, 21, 7, 5.5, 10)
            present[: int(400 * transients)] = presence(rng, int(400 * transients), 21, 7, 5.5, 1)
            tests = goodness_of_fit(season_of(watched(rng, present, 0.3)), replicates=199)
            rows.append(tests.set_index("test").loc[["3.SR", "2.CT"]])
        for test, own in pd.concat(rows).groupby("test"):
            signed, omnibus = own["signed"].abs() > 1.96, own["p_bootstrap"] <= 0.05
            for name, alarms in (("bootstrap", omnibus), ("or signed z", omnibus | signed)):
                yield f"{test}: {transients:.0%} transients; {name}", alarms.sum(), 500


if __name__ == "__main__":
    for measure in (short, signed_tests, newcomers, windows):
        for what, count, of in measure(np.random.default_rng(1)):
            print(f"{what}: {count} of {of}", flush=True)
