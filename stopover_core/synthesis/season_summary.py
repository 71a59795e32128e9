"""A season's data in a few numbers, after Table 1 of Lok et al. (2019)."""

from typing import Any

import numpy as np

from stopover_core.season import Season


def summarise(season: Season) -> dict[str, Any]:
    """The season's row of seasons.csv.

    `minimum_stay` is the mean number of days from a bird's first record to its last, both
    included. `mean_first_day` is the mean start of the occasion of the first record, as a day of
    the year, or counted from 1 where the season has no dates.
    """

    def mean(values: np.ndarray) -> float:
        return float(values @ season.frequency / season.birds_seen) if len(values) else np.nan

    starts, ends = season.days[season.first], (season.days + season.lengths)[season.last]
    return {
        "group": season.group,
        "season": season.label,
        "occasions": season.occasions,
        "birds_seen": season.birds_seen,
        "detections": season.detections,
        "minimum_stay": mean(ends - starts),
        "mean_first_day": mean(starts) + (season.first_day_of_year or 1),
    }
