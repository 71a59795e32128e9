"""Fieldwork that found no bird, where only the records tell of the days.

If every day without a record counts as a day off, each day of fieldwork seems to yield a bird.
Where records are few, that makes birds seem commoner than they are.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stopover_core.array_types import Flags, Floats
from stopover_core.season import Season

FRUITLESS = "taken to have had fieldwork that found no bird"
_SMOOTHING = 4.0  # days
_ROUNDS = 200


def with_fruitless_days(seasons: Sequence[Season]) -> list[Season]:
    """With as many blank occasions sampled as probably were, spread as their chances are."""
    unlisted = {season.label: season for season in seasons if season.all_records}
    chances = dict(zip(unlisted, _chances_of_fieldwork(list(unlisted.values())), strict=True))
    return [
        replace(s, types=np.where(_evenly(chances[s.label]), "detect", s.types))
        if s.all_records
        else s
        for s in seasons
    ]


def _chances_of_fieldwork(seasons: list[Season]) -> list[Floats]:
    """By EM, if all occasions have one chance of it, and then a smooth Poisson mean of records."""
    records = [np.array(season.all_records, dtype=float) for season in seasons]
    chances = [(own > 0).astype(float) for own in records]
    kernels = []
    for season, own in zip(seasons, records, strict=True):
        width = max(_SMOOTHING, float(season.lengths.max()))
        kernels.append(np.exp(-0.5 * ((season.days[own > 0, None] - season.days) / width) ** 2))
    for _ in range(_ROUNDS if seasons else 0):
        usual = np.concatenate(chances).mean()
        for season, own, kernel, chance in zip(seasons, records, kernels, chances, strict=True):
            # Taken from either side of a gap, or a long break would pass for a lack of birds.
            mean = np.interp(season.days, season.days[own > 0], kernel @ own / (kernel @ chance))
            fruitless = usual * np.exp(-mean[own == 0])
            chance[own == 0] = fruitless / (fruitless + 1 - usual)
    return chances


def _evenly(chances: Floats) -> Flags:
    return np.diff(np.floor(chances.cumsum() + 0.5), prepend=0) > 0
