"""The m-array between seasons: the birds released in each, by the year of their next record."""

from collections.abc import Sequence

import numpy as np

from stopover_core.kernels.returns import KNOWN, NEW, MArray
from stopover_core.parts.returns.recurrence import appearances
from stopover_core.season import Season, year_of


def m_array_of(seasons: Sequence[Season]) -> MArray:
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
    kind, released = np.where(seen.duplicated(["group", "bird"]), KNOWN, NEW), seen["stratum"]
    back, gone = later.notna(), later.isna() & ~seen["removed"]
    again, never = np.zeros((2, len(seasons), len(stratum))), np.zeros((2, len(seasons)))
    np.add.at(again, (kind[back], released[back], place[later[back].astype(int)]), 1)
    np.add.at(never, (kind[gone], released[gone]), 1)
    return MArray(place, end, np.array(stratum), again, never)


def years_to_next(m_array: MArray, s: int) -> int:
    """From a stratum to its group's next season; 0 for the last."""
    return int((m_array.stratum == s).sum()) * bool(m_array.place[s] + 1 < m_array.end[s])
