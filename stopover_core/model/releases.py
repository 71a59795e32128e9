"""The years between each bird's seasons, in the form that the kernel of returns reads."""

from collections.abc import Sequence

import numpy as np

from stopover_core.checking.recurrence import appearances
from stopover_core.config.models import RETURN_PARTS, Model
from stopover_core.kernels.returns import Releases
from stopover_core.season import Season, year_of


def releases_of(seasons: Sequence[Season]) -> Releases:
    place, end = np.zeros((2, len(seasons)), np.int64)
    stratum: list[int] = []
    for group in dict.fromkeys(season.group for season in seasons):
        years = {int(year_of(s.label)): i for i, s in enumerate(seasons) if s.group == group}
        for year in range(min(years), max(years) + 1):
            if year in years:
                place[years[year]] = len(stratum)
            stratum.append(years[year] if year in years else stratum[-1])
        end[list(years.values())] = len(stratum)
    seen = appearances(seasons)
    later = seen.groupby(["group", "bird"])["stratum"].shift(-1)
    again, is_back = np.zeros((len(seasons), len(stratum))), later.notna()
    np.add.at(again, (seen["stratum"][is_back], place[later[is_back].astype(int)]), 1)
    never = np.bincount(seen["stratum"][~is_back & ~seen["removed"]], minlength=len(seasons))
    return Releases(place, end, np.array(stratum), again, never.astype(float))


def years_to_next(releases: Releases, s: int) -> int:
    """From a stratum to its group's next season; 0 for the last."""
    return int((releases.stratum == s).sum()) * bool(releases.place[s] + 1 < releases.end[s])


def yearly_parts(model: Model) -> list[str]:
    """Those that give survival and the two rates of return. Random skipping has one for both."""
    parts = [part for part in RETURN_PARTS if part in model.formulas]
    return [*parts, parts[-1]] if len(parts) == 2 else parts
