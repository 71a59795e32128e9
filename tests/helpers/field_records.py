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


def as_csv(*tables):
    return pd.concat(tables).to_csv(index=False)
