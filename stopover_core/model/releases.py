"""The years between each bird's seasons, in the form that the kernel of returns reads."""

from collections.abc import Sequence

import numpy as np

from stopover_core.checking.recurrence import appearances
from stopover_core.config.models import NEW_SURVIVAL, RETURN_PARTS, Model
from stopover_core.kernels.returns import KNOWN, NEW, Releases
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
    kind, released = np.where(seen.duplicated(["group", "bird"]), KNOWN, NEW), seen["stratum"]
    back, gone = later.notna(), later.isna() & ~seen["removed"]
    again, never = np.zeros((2, len(seasons), len(stratum))), np.zeros((2, len(seasons)))
    np.add.at(again, (kind[back], released[back], place[later[back].astype(int)]), 1)
    np.add.at(never, (kind[gone], released[gone]), 1)
    return Releases(place, end, np.array(stratum), again, never)


def years_to_next(releases: Releases, s: int) -> int:
    """From a stratum to its group's next season; 0 for the last."""
    return int((releases.stratum == s).sum()) * bool(releases.place[s] + 1 < releases.end[s])


def yearly_cells(model: Model) -> dict[str, tuple[str, int]]:
    """For each of the kernel's logits that the model has, the part and the state that give it.

    New birds have survival's last state, and random skipping has one part for both its rates.
    """
    if not model.returns:
        return {}
    survival, *returning = (part for part in RETURN_PARTS if part in model.formulas)
    cells = {survival: (survival, 0), NEW_SURVIVAL: (survival, -1)}
    parts = zip(RETURN_PARTS[1:], returning + returning, strict=False)
    return cells | {rate: (part, 0) for rate, part in parts}
