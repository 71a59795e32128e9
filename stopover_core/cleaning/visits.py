"""Whether a season's occasions are single visits, or each gather several days."""

from dataclasses import replace

import numpy as np

from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError
from stopover_core.season import Season


def with_sampling(seasons: list[Season], settings: SeasonSettings, dated: bool) -> list[Season]:
    if dated and settings.sampling:
        raise StopoverError(
            "season.sampling is for numbered occasions. These records have dates, which say on "
            "which days the birds were seen. Remove it."
        )
    if settings.sampling == "throughout" and (reason := _why_not_pooled(seasons)):
        raise StopoverError(f"season.sampling cannot be 'throughout', as {reason}")

    def sampling(season: Season) -> str:
        if dated:
            return "pooled" if season.lengths.max() > 1 else "once"
        may_pool = np.median(season.lengths) > 1 and not _why_not_pooled([season])
        return settings.sampling or ("unstated" if may_pool else "once")

    return [replace(season, sampling=sampling(season)) for season in seasons]


def _why_not_pooled(seasons: list[Season]) -> str:
    lengths = np.concatenate([season.lengths for season in seasons])
    if (lengths % 1).any():
        return "the occasions are not whole numbers of days long. Correct season.intervals."
    if (lengths == 1).all():
        return "each occasion is one day long. Give their days with season.step, or remove it."
    if any("resight" in season.types for season in seasons):
        return "captures and resightings have occasions of their own. Remove it."
    return ""
