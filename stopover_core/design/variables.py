"""What the names in a formula mean in a season, and on which occasions a formula is read."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopover_core.array_types import Flags
from stopover_core.config.formulas import AT_FIRST, BUILT_IN, DETECTABILITY, RESPONSES, Factor
from stopover_core.config.models import Model
from stopover_core.season import Season

MOST_LEVELS = 8  # of a trait


def needs_substates(model: Model, season: Season) -> bool:
    return bool(model.absence or season.sites or len(season.tracked))


def occasions_using(part: str, types: np.ndarray) -> Flags:
    match part:
        case "entry" | "mean_condition" | "arrival_condition":
            return np.ones(len(types), dtype=bool)
        case "retention" | "leaving" | "returning" | "movement":
            return np.arange(len(types)) < len(types) - 1
        case "detection":
            return (types == "detect") | (types == "capture")
        case "resighting":
            return types == "resight"
    return np.arange(len(types)) == 0  # a rate between seasons is one number


def as_read_by(model: Model, part: str, season: Season) -> Season:
    """Without the user's columns whose names this part keeps for the built-in terms."""
    reserved = model.reserved(part)
    if reserved.isdisjoint({*season.covariates, *season.traits}):
        return season
    return replace(
        season,
        covariates={k: v for k, v in season.covariates.items() if k not in reserved},
        traits={k: v for k, v in season.traits.items() if k not in reserved},
    )


def is_built_in(name: str, season: Season) -> bool:
    """Whether no column of the user's has taken this name."""
    return name not in season.covariates and name not in season.traits


def responses(model: Model, season: Season) -> tuple[str, ...]:
    """Those of `caught` and `again` that detection has. A built-in drops one that cannot work."""
    is_possible = not model.condition and season.sampling != "throughout"
    return tuple(
        name
        for name in RESPONSES
        if is_possible
        and any(
            name in model.formulas[part].variables
            and is_built_in(name, as_read_by(model, part, season))
            for part in ("detection", "resighting")
        )
    )


def is_detectability(factor: Factor, season: Season) -> bool:
    return factor.variable in DETECTABILITY and is_built_in(factor.variable, season)


def is_of_stratum(factor: Factor, season: Season) -> bool:
    """Whether a factor is the same throughout one group's season."""
    name = factor.variable
    return (name in season.traits and name not in BUILT_IN) or (
        name in ("season", "Season", "group") and is_built_in(name, season)
    )


def bird_values(season: Season, factor: Factor) -> NDArray[Any]:
    """(H,): NaN or "" for a bird that has none, or whose records disagree on a level."""
    taken, levels = season.measurements[factor.column], season.levels.get(factor.column)
    if factor.of_bird == AT_FIRST:
        values = taken[np.arange(len(taken)), season.first]
    else:
        with np.errstate(invalid="ignore"):
            values = np.nansum(taken, axis=1) / np.isfinite(taken).sum(axis=1)
        if levels:
            values[np.fmax.reduce(taken, axis=1) > values] = np.nan
    if levels is None:
        return values
    return np.array([*levels, ""])[np.nan_to_num(values, nan=-1).astype(np.int64)]
