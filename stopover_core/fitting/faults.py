"""The ways in which a model can fail its records: what shows each, and what to do about it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stopover_core.config.models import Model
from stopover_core.design.variables import responses
from stopover_core.fitting.fit import EXTREME_P, Fit
from stopover_core.season import Season


class Fault(NamedTuple):
    test: str  # of `goodness_of_fit`
    checks: tuple[str, ...]  # predictive
    finding: str


GAPS = Fault(
    "2.CL",
    ("short_gaps", "gap_mean", "gap_spread"),
    "birds are missed for several occasions on end",
)
HABIT = Fault("2.CT", ("next_occasion",), "a record changes the chance of the next one")
TRANSIENTS = Fault("3.SR", ("seen_once",), "new birds are seen again less, or more, than others")
UNLIKE = Fault("3.Sm", ("sightings_per_bird",), "new birds are seen again later, or sooner")
FAULTS = (HABIT, GAPS, TRANSIENTS, UNLIKE)
SUMMED_CHECKS = (*HABIT.checks, *GAPS.checks, *TRANSIENTS.checks)  # over a joint fit's strata
MISFIT = "The model fits poorly"
MAY_GO_AWAY = (
    "Birds are recorded in runs, and the gaps between their records suggest days away from the "
    "site, which would make stay too long."
)
_LEVEL, _CLEAR = 0.05 / len(FAULTS), 0.001


def is_misfit(warning: str) -> bool:
    """Whether it says that the records depart from the model."""
    return warning.startswith((MISFIT, MAY_GO_AWAY, "Fit test", "The fit tests"))


def tails(checks: pd.DataFrame) -> pd.Series:
    p = checks.set_index("check")["p"]
    return np.minimum(p, 1 - p)


def failed_checks(checks: pd.DataFrame) -> list[str]:
    return [check for check, tail in tails(checks).items() if tail < EXTREME_P]


def has_whereabouts(model: Model, season: Season) -> bool:
    """Birds that go away or change site are recorded in runs, as habit and long gaps would be."""
    return bool(model.absence or season.sites)


def has_terms_for(fault: Fault, model: Model, season: Season) -> bool:
    used = frozenset().union(*(formula.variables for formula in model.formulas.values()))
    differs = bool("mixture" in used or model.bird_effects or model.condition)
    if fault is HABIT:
        return "again" in responses(model, season) or has_whereabouts(model, season)
    if fault is TRANSIENTS:
        return differs or bool(used & {"Age", "new"})
    return has_whereabouts(model, season) if fault is GAPS else differs or "Age" in used


def is_beyond(fit: Fit, season: Season, fault: Fault, p: float) -> bool:
    """Whether a fit test with this p shows a fault that the model leaves unexplained."""
    if {*failed_checks(fit.table("checks"))} & {*fault.checks}:
        return p <= _LEVEL
    model = fit.model
    # Birds that differ in detection explain some long gaps, but not a clear excess of them.
    differs = model.bird_effects or "mixture" in model.formulas["detection"].variables
    level = _CLEAR if fault is GAPS and differs else _LEVEL
    return p <= level and not has_terms_for(fault, model, season)


def next_step(fault: Fault | None, model: Model, season: Season) -> str:
    if model.closed:
        return "Try hidden classes, (1 | bird) or caught in detection."
    if fault is HABIT and season.sampling == "throughout":
        return "Only records with dates let a model allow for that."
    if fault is GAPS and not (model.absence or model.condition or season.sampling == "throughout"):
        return "If birds go away for some days, quote a model {like: pooled, absence: {}}."
    if fault and fault is not GAPS and not has_terms_for(fault, model, season):
        return "Quote the model pooled, which allows for that."
    if not model.built_in:
        return "Compare it with the model pooled, and quote the range of both."
    if fault is TRANSIENTS and not (season.misread_rate or season.is_marked_on_site):
        return "If marks can be misread, give data.misread_rate."
    return "Set the other models' estimates beside it, and quote the range of them all."
