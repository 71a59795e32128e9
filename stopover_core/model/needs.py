"""What the models need of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stopover_core.array_types import Flags
from stopover_core.config.formulas import BUILT_IN, YIELDING
from stopover_core.config.models import PARTS, Model
from stopover_core.design.variables import occasions_using
from stopover_core.errors import StopoverError, some_of, suggestion
from stopover_core.season import Season


@dataclass
class Needs:
    covariates: dict[str, dict[str, str]] = field(default_factory=dict)  # name: {part: a model}
    as_levels: set[str] = field(default_factory=set)  # covariates within factor()
    as_numbers: set[str] = field(default_factory=set)  # covariates within any other function
    rooted: set[tuple[str, str, str]] = field(default_factory=set)  # name, part, log or sqrt
    measurements: dict[str, str] = field(default_factory=dict)  # name: who asks for it
    divisors: set[str] = field(default_factory=set)
    resighting: dict[str, str] = field(default_factory=dict)  # model: its formula
    built_in: set[str] = field(default_factory=set)  # see Model.written_built_ins
    every_covariate: bool = False
    closed: bool = False  # all models are
    # The structure of the models whose terms can be judged only once the seasons are known. It is
    # here so that the cleaning, which judges them, is done again when they change.
    to_check: dict[str, dict[str, Any]] = field(default_factory=dict)


def needs_of(models: Mapping[str, Model]) -> Needs:
    needs = Needs(closed=bool(models) and all(model.closed for model in models.values()))
    for name, model in models.items():
        for part, formula in model.formulas.items():
            for factor in (f for f in formula.factors if f.variable in model.covariates[part]):
                needs.covariates.setdefault(factor.variable, {}).setdefault(part, name)
                if factor.functions[:1] in (("log",), ("sqrt",)):
                    needs.rooted.add((factor.variable, part, factor.functions[0]))
                if factor.functions:
                    wrapped = (
                        needs.as_levels if factor.functions == ("factor",) else needs.as_numbers
                    )
                    wrapped.add(factor.variable)
        needs.built_in |= model.written_built_ins
        for column in model.measured_columns:
            needs.measurements.setdefault(column, f"the condition of model '{name}'")
        for factor in model.bird_factors():
            needs.measurements.setdefault(factor.column, f"{factor.variable} in model '{name}'")
        needs.divisors.update(model.measured_columns[1:])
        is_special = model.absence or model.movement or model.bird_columns
        if model.across or any(model.covariates.values()) or model.bird_effects or is_special:
            needs.to_check[name] = model.model_dump(
                include={
                    *PARTS,
                    "condition",
                    "across",
                    "built_in",
                    "returns",
                    "absence",
                    "movement",
                }
            )
        if model.resighting and "resighting" not in model.built_in:
            needs.resighting[name] = model.resighting
    return needs


def sparseness(*seasons: Season, closed: bool = False) -> str | None:
    """Why these seasons are too sparse for an open, or a closed, model to be fitted to them."""
    sampled, needed = max(int(season.sampled.sum()) for season in seasons), 2 if closed else 3
    if sampled < needed:
        return f"{needed} sampled occasions are needed, and there are {sampled}."
    if (again := sum(s.birds_seen_again for s in seasons)) < 2:
        return f"{again} of {sum(s.birds_seen for s in seasons)} birds were seen or caught again."
    return None


def is_blank(values: np.ndarray) -> Flags:
    return values == "" if values.dtype.kind in "UO" else np.isnan(values)


def check_season(season: Season, model: Model) -> None:
    """Raise a StopoverError if a season that is already read lacks what the model needs."""
    problems = []
    dates = season.dates
    for part, covariates in model.covariates.items():
        for name in sorted(covariates):
            if name in season.traits or (name in YIELDING and name not in season.covariates):
                continue
            if name not in season.covariates:
                hint = suggestion(name, [*season.covariates, *season.traits, *BUILT_IN, *YIELDING])
                problems.append(f"'{name}' in the {part} formula is not a covariate. {hint}")
                continue
            if (
                part in ("detection", "resighting")
                and season.sites
                and name in season.sites.covariates
            ):
                continue  # cleaning has checked it site by site
            blank = is_blank(season.covariates[name]) & occasions_using(part, season.types)
            if blank.any():
                days = some_of(
                    dates[t] if dates else f"occasion {t + 1}" for t in blank.nonzero()[0]
                )
                problems.append(f"{part} needs '{name}', which has no value on {days}.")
    problems += [
        f"the season has no measurement '{name}'; read it with measurements=[\"{name}\"]."
        for name in dict.fromkeys(model.bird_columns)
        if name not in season.measurements
    ]
    problems += [
        f"condition needs numbers, but '{name}' holds text, such as '{season.levels[name][0]}'."
        for name in model.measured_columns
        if name in season.levels
    ]
    if problems:
        raise StopoverError(*problems)
