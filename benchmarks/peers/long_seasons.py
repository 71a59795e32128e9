"""Daily seasons of any length, simulated with none of the library's code."""

from datetime import date, timedelta
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import stopover_core as stopover

SEASONS, BIRDS, MEAN_STAY, DETECTION = 10, 300, 10, 0.2


def long_seasons(days: int, seasons: int = SEASONS) -> list[stopover.Season]:
    """Arrivals come in one broad wave, stays are gamma, and detection varies by day and bird."""
    rng, each, rows, worked = np.random.default_rng(1), np.arange(days), [], []
    for year in range(2010, 2010 + seasons):
        arrival = rng.normal(0.45 * days + rng.normal(0, 2), days / 5, BIRDS).round()
        age = each - arrival.clip(0, days - 1)[:, None]
        present = (age >= 0) & (age < rng.gamma(4, MEAN_STAY / 4, (BIRDS, 1)).round().clip(1))
        effects = rng.normal(0, 0.25) + rng.normal(0, 0.4, (BIRDS, 1)) + rng.normal(0, 0.4, days)
        seen = present & (rng.random(age.shape) < expit(logit(DETECTION) + effects))
        dates = [date(year, 6, 1) + timedelta(days=t) for t in range(days)]
        rows += [(f"{year}-{bird}", dates[t]) for bird, t in np.argwhere(seen)]
        worked += dates
    with TemporaryDirectory() as folder:
        files = {name: f"{folder}/{name}.csv" for name in ("encounters", "occasions")}
        pd.DataFrame(rows, columns=["bird", "date"]).to_csv(files["encounters"], index=False)
        pd.DataFrame({"date": worked}).to_csv(files["occasions"], index=False)
        return stopover.read_data(**files).seasons
