"""Whether a fit goes by days or by occasions, and what pooling days does to one that does not."""

from collections.abc import Sequence

from stopover_core.config.models import Model
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.workload import too_slow
from stopover_core.pooling import in_days
from stopover_core.season import Season

POOLS_DAYS = "Its occasions"
_ENOUGH_OCCASIONS = 5  # in a stay, for the partial ones at its ends not to matter


def on_time_scale(seasons: Sequence[Season], model: Model) -> tuple[list[Season], list[str]]:
    """The seasons as this model is fitted to them, and a warning if that is not as it should be."""
    daily = [in_days(s) if model.is_built_in or s.sampling == "throughout" else s for s in seasons]
    if not (model.is_built_in and any(s.by_day for s in seasons) and too_slow(daily, model)):
        return daily, []
    return list(seasons), [
        "A fit by day was forecast to pass 'max_hours', so days were pooled by season.step. Raise "
        "'max_hours' to have it fitted by day."
    ]


def report_pooling(fit: Fit, season: Season) -> None:
    """A bird that was there for one day of an occasion is credited with them all."""
    if season.sampling not in ("pooled", "unstated") or fit.model.closed or not fit.tables:
        return
    stay = fit.table("estimates").query("quantity == 'stay'")["estimate"].iloc[0]
    if stay >= _ENOUGH_OCCASIONS * season.lengths.mean():
        return
    harm = "birds stay only a few of them, so size is too low and stay too long"
    fit.warnings.append(
        f"{POOLS_DAYS} pool several days and {harm}. Set 'season: {{step: 1}}', or quote the model "
        "pooled where it is fitted by day."
        if season.sampling == "pooled"
        else f"{POOLS_DAYS} are days apart. If each gathers the records of all its days, {harm}: "
        "set 'season: {sampling: throughout}'. If each was one visit, set 'sampling: once'."
    )
