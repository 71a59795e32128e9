"""Where each part of a model applies in a season, and which daily levels ML has to tie."""

import numpy as np

from stopover_core.array_types import Flags, Integers
from stopover_core.checking.needs import occasions_using
from stopover_core.checking.terms import as_read_by, is_built_in
from stopover_core.config.models import Model
from stopover_core.model.factors import Frame
from stopover_core.model.records import Units
from stopover_core.season import Season


def build_frames(
    season: Season, model: Model, units: Units | None, first_year: float
) -> tuple[dict[str, Frame], list[str]]:
    """A frame for each part that has a formula and applies somewhere, and notes on the ties."""
    each = np.arange(season.occasions)
    applies = {part: occasions_using(part, season.types) for part in model.formulas}
    levels, notes = _ties(season, model) if model.method == "ml" else ({}, [])
    with_new = {
        part
        for part, formula in model.formulas.items()
        if "new" in formula.variables and is_built_in("new", as_read_by(model, part, season))
    }
    frames = {
        part: Frame(
            part,
            as_read_by(model, part, season),
            applies[part],
            levels.get(part, each),
            by_arrival=part == "retention" and (part in with_new or "Age" in formula.variables),
            by_newness=part == "survival" and part in with_new,
            first_year=first_year,
            has_ease=("detection" if part == "retention" else part) in model.bird_effects,
            units=units if part == "retention" else None,
        )
        for part, formula in model.formulas.items()
        if applies[part].any()
    }
    return frames, notes


def _ties(season: Season, model: Model) -> tuple[dict[str, Integers], list[str]]:
    daily = {part for part, formula in model.formulas.items() if "time" in formula.fixed_variables}
    levels, notes = {}, []
    informative = season.recruiting | np.isfinite(season.counts)
    if "entry" in daily and not informative.all():
        levels["entry"] = _next_of(informative)
        notes.append("Days that cannot show new birds share the entry rate of the next that can.")
        if not informative[-1]:
            notes.append("Days after the last that can show new birds share its entry rate.")
    if "retention" in daily and not season.sampled.all():
        levels["retention"] = np.cumsum(season.sampled)
        notes.append("Retention has one level across each run of unsampled days.")
    recruiting = np.flatnonzero(season.recruiting)
    if {"entry", "detection"} <= daily and len(recruiting) > 1:
        levels["detection"] = level = np.arange(season.occasions)
        level[recruiting[0]] = level[recruiting[1]]
        tied = "the first two sampled occasions"
        if "retention" in daily:
            level[recruiting[-1]] = level[recruiting[-2]]
            tied += ", and between the last two"
        notes.append(f"To identify size, detection is tied between {tied}.")
    return levels, notes


def _next_of(chosen: Flags) -> Integers:
    """For each occasion, the rank of the next chosen one, or else of the last."""
    return np.minimum(np.cumsum(chosen) - chosen, chosen.sum() - 1)
