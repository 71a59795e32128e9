"""Whether the season's window cuts the passage short."""

import numpy as np
import pandas as pd

from stopover_core.fitting.fit import Fit
from stopover_core.season import Season

CUT_SHORT = "The window cuts the passage short"
_NEAR_PEAK, _ABOVE_MEAN = 0.9, 1.25  # multiples of the most birds present, and of their mean


def early_arrivals(estimates: pd.DataFrame, season: Season) -> pd.Series:
    """Which rows are a median arrival that can only be given as "on or before"."""
    values = np.fmin(estimates["estimate"].astype(float), estimates["median"].astype(float))
    return pd.Series(map(season.is_early, estimates["quantity"], values), values.index, bool)


def report_window(fit: Fit, season: Season) -> None:
    """A warning where the median arrival is lost. Otherwise the fit is sound, and has a note."""
    daily, estimates = fit.table("daily"), fit.table("estimates")
    present = daily[daily["quantity"] == "present"]
    if fit.model.closed or present.empty:
        return
    is_early, size = early_arrivals(estimates, season).any(), estimates["estimate"].iloc[0]
    signs = []
    for end, inwards in (("first", present), ("last", present[::-1])):
        birds, lower = inwards["estimate"].to_numpy(), inwards["lower"].iloc[0]
        # The lower limit keeps a vague estimate from raising an alarm.
        is_high = birds[0] > max(_NEAR_PEAK * birds.max(), _ABOVE_MEAN * birds.mean())
        if birds.argmax() <= 1 and is_high and lower > birds.min():
            signs.append(f"numbers are at their peak on its {end} occasion")
        elif lower > size / 2 or (is_early and end == "first"):
            signs.append(f"most birds were there on its {end} occasion")
    if not signs:
        return
    arrival = ", and the median arrival as on or before its date" * bool(is_early)
    (fit.warnings if is_early else fit.notes).append(
        f"{CUT_SHORT}: {', and '.join(signs)}. Quote size and stay as minima{arrival}, or widen "
        "the season if records allow."
    )
