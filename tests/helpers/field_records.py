"""Birds and their records, simulated with none of the library's code."""

from datetime import date, timedelta

import numpy as np
import pandas as pd


def day(t, year=2020):
    return (date(year, 5, 1) + timedelta(days=int(t))).isoformat()


def presence(rng, size, days, mean, sd, stay):
    """Birds by days. Arrivals are normal and stays geometric, and both go on beyond the window."""
    arrival = np.round(rng.normal(mean, sd, (size, 1)))
    last = arrival + rng.geometric(1 / stay, (size, 1)) - 1
    return (np.arange(days) >= arrival) & (np.arange(days) <= last)


def sightings(rng, present, detection, year=2020, **columns):
    return rows_of(present & (rng.random(present.shape) < detection), year, **columns)


def rows_of(records, year=2020, **columns):
    bird, t = np.nonzero(records)
    names = [f"{''.join(columns.values())}{year}-{1000 + each}" for each in bird]
    return pd.DataFrame({"bird": names, "date": [day(each, year) for each in t], **columns})


def passage(seed=1, size=80, days=14, stay=4, detection=0.6, name=None):
    """(bird, date) in order of date. Birds have random rings, or `name` of their number."""
    rng = np.random.default_rng(seed)
    seen = presence(rng, size, days, days * 0.4, days / 5, stay)
    seen &= rng.random(seen.shape) < detection
    rings = rng.choice(9_000_000, size, replace=False) + 1_000_000
    names = [name(bird) if name else f"K{ring}" for bird, ring in enumerate(rings)]
    return [(names[bird], day(t, 2021)) for t, bird in np.argwhere(seen.T)]


def counts(rows):
    """The birds and detections of (bird, date, ...) rows."""
    return len({row[0] for row in rows}), len({row[:2] for row in rows})


def as_csv(*tables):
    return pd.concat(tables).to_csv(index=False)
