"""Seasons that are too short to be compared with their group's others."""

from collections.abc import Sequence

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.season import Season

_SHORT = 0.7  # of the usual length
_MISSED, _MOST_MISSED = 0.1, 0.5  # of the other seasons' birds
_BY_CHANCE = 4  # birds


def short_seasons(seasons: Sequence[Season]) -> dict[tuple[str, str], float]:
    """By the group and label of each that is much shorter than the others, their median days.

    A season that lacks only days on which the others had few birds is not short.
    """
    found = {}
    for season in seasons:
        others = [s for s in seasons if s.group == season.group and s is not season]
        usual = float(np.median([s.lengths.sum() for s in others or [season]]))
        is_short = season.lengths.sum() <= _SHORT * usual
        # The first and last records of a few birds lie well within the passage by chance.
        allowed = min(_MISSED + _BY_CHANCE / max(season.birds_seen, 1), _MOST_MISSED)
        if is_short and np.median([_missed(season, other) for other in others]) > allowed:
            found[season.group, season.label] = usual
    return found


def _missed(season: Season, other: Season) -> float:
    """The share of the other's birds that were recorded only before this window, or only after."""
    is_dated = bool(season.first_date and other.first_date)
    opens, days = _starts(season, is_dated)[0], _starts(other, is_dated)
    is_before = (days + other.lengths)[other.last] <= opens
    is_after = days[other.first] >= opens + season.lengths.sum()
    return float(other.frequency @ (is_before | is_after)) / max(other.birds_seen, 1)


def _starts(season: Season, is_dated: bool) -> Floats:
    """Without dates, seasons are taken to start together."""
    return season.days + (season.first_day_of_year or 0) * is_dated
