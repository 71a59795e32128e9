"""What a maximum-likelihood fit has to own up to, and what is normal and only noted."""

from itertools import combinations

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.ml.delta import BOUNDARY, Delta, on_boundary
from stopover_core.inference.modes import SAME_MODE, Mode
from stopover_core.quantities.definition import Key
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season

_FEW_A_DAY = 2  # birds recorded again; see docs/validation.md
_SAME_RATE = 0.005
_CLOSE_RIVAL = 2.0  # in log-likelihood


def report_boundaries(fit: Fit, daily: dict[Key, Floats], delta: Delta) -> None:
    unidentified = {}
    for (part, of_class), rates in daily.items():
        name = f"{part} of class {of_class}" if of_class else part
        applies = np.isfinite(rates[0])
        at_zero, at_one = int((rates[0] < BOUNDARY).sum()), int((rates[0] > 1 - BOUNDARY).sum())
        if part == "retention" and at_one:
            fit.warnings.append(
                f"Daily {name} is estimated at its boundary of 1{_where(at_one, applies)}: "
                "the data show no departures there, and a stay may outlast the season."
            )
        elif at_one:
            fit.notes.append(f"Daily {name} is estimated at 1{_where(at_one, applies)}.")
        if part == "retention" and at_zero == applies.sum():
            fit.warnings.append(
                f"Daily {name} is estimated at its boundary of 0: such birds stay a single "
                "occasion, are mostly missed, and can add much to size on little evidence."
            )
        elif at_zero:
            fit.notes.append(f"Daily {name} is estimated at 0{_where(at_zero, applies)}.")
        if loose := int((delta.unidentified(rates) & applies & ~on_boundary(rates[0])).sum()):
            unidentified[name] = _where(loose, applies)
    if unidentified:
        listed = ", ".join(name + where for name, where in unidentified.items())
        fit.warnings.append(f"The fit is rank-deficient: the data do not identify {listed}.")


def _where(count: int, applies: np.ndarray) -> str:
    return "" if count == applies.sum() else f" on {count} of {applies.sum()} occasions"


def report_short_stays(fit: Fit, season: Season) -> None:
    """Free daily entry bunches on the days of first records, as if birds were caught on arrival."""
    again = season.birds_seen_again
    is_sparse = again < min(_FEW_A_DAY * season.recruiting.sum(), season.birds_seen / 2)
    if fit.model.daily_entry and is_sparse and not season.has_counts:
        fit.warnings.append(
            "With daily entry and so few birds recorded again, stay tends to be 10 to 30% too "
            "short. Prefer the model pooled, or a smooth entry such as '~first + s(Date)'."
        )


def report_collapse(fit: Fit, derived: DerivedRates) -> None:
    # In a joint model, a class may have its birds in other strata.
    seen, share = derived.membership.sum(axis=1) / len(derived.share), derived.share[0]
    is_empty = share.min() < 1e-4 if fit.model.across else seen.min() < 0.5
    rates = np.hstack([derived.retention[0, :, :-1], derived.detection[0]])
    if any(np.abs(one - other).max() < _SAME_RATE for one, other in combinations(rates, 2)):
        fit.warnings.append("The mixture collapsed: two classes have the same rates.")
    elif derived.classes > 1 and is_empty:
        fit.warnings.append("The mixture collapsed: a class holds none of the birds seen.")


def report_starts(fit: Fit, mode: Mode, stratum: int) -> None:
    ended = [other for other in mode.others if other.converged]
    lower = [other for other in ended if mode.best.value - other.value > SAME_MODE]
    if not lower:
        return
    reached = f"{len(ended) - len(lower) + 1} of {len(mode.others) + 1} starts reached the best fit"
    close = [other for other in lower if mode.best.value - other.value < _CLOSE_RIVAL]
    size, *rivals = (
        mode.joint.strata[stratum].values(mode.joint.local(each.point, stratum), mode.classes)[0]
        for each in (mode.best, *close)
    )
    rival = max(rivals, key=lambda other: abs(other - size), default=size)
    if len(lower) == len(ended):
        fit.warnings.append(
            f"The starts disagree: only {reached}. Raise 'starts' to be sure of it."
        )
    elif abs(rival - size) > 0.1 * size:
        fit.warnings.append(
            f"The starts disagree: one fits almost as well with a size of {rival:,.0f}."
        )
    else:
        fit.notes.append(f"{reached}; the others stopped at lower peaks.")
