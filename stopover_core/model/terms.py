"""Terms of a model's formulas that cannot work on these seasons."""

import math
from collections.abc import Sequence

import numpy as np

from stopover_core.config.formulas import (
    AT_FIRST,
    DETECTABILITY,
    EFFORT,
    OF_SITES,
    RESPONSES,
    TRAIT,
    Term,
)
from stopover_core.config.models import PARTS, Model
from stopover_core.design.variables import (
    MOST_LEVELS,
    as_read_by,
    bird_values,
    is_built_in,
    is_of_stratum,
    needs_substates,
)
from stopover_core.errors import StopoverError, some_of
from stopover_core.model.needs import check_season, is_blank
from stopover_core.parts.returns.recurrence import returns_problems
from stopover_core.season import Season, year_of


def check_terms(seasons: Sequence[Season], model: Model) -> None:
    """Raise a StopoverError if the model cannot be fitted to these seasons together."""
    for season in seasons:
        check_season(season, model)
    problems = _data_problems(seasons, model) or _term_problems(seasons, model)
    problems += [problem for season in seasons for problem in _substate_problems(season, model)]
    problems += [] if problems else _bird_term_problems(seasons, model)
    if len({season.sites and season.sites.names for season in seasons}) > 1:
        problems.append("seasons that are fitted together must have the same sites.")
    if model.returns and not problems:
        problems = returns_problems(seasons, model.returns) + _survival_problems(seasons, model)
    if problems:
        raise StopoverError(*dict.fromkeys(problems))


def _data_problems(seasons: Sequence[Season], model: Model) -> list[str]:
    problems = []
    if len({(season.group, season.label) for season in seasons}) < len(seasons):
        problems.append("seasons that are fitted together must differ in their label or group.")
    if model.condition and any(season.sampling == "throughout" for season in seasons):
        problems.append("condition needs the days of records, which pooled histories lack.")
    for name in sorted(frozenset().union(*model.covariates.values())):
        kinds = {
            "group" if name in s.traits else name in s.covariates and s.covariates[name].dtype.kind
            for s in seasons
        }
        if len(kinds) > 1:
            problems.append(f"'{name}' is not the same kind of column in all these seasons.")
        elif name == "Date" and kinds == {False} and len({not s.first_date for s in seasons}) > 1:
            problems.append("'Date' needs all of these seasons to be dated, or none.")
    return problems


def _substate_problems(season: Season, model: Model) -> list[str]:
    given = {
        "absence": model.absence,
        "data.sites": season.sites,
        "data.tracked": len(season.tracked),
    }
    problems = ["'movement' needs data.sites."] * bool(model.movement and not season.sites)
    for name in (name for name, is_given in given.items() if is_given):
        if model.condition:
            problems.append(f"condition cannot be combined with {name}; use one or the other.")
        if season.sampling == "throughout":
            problems.append(f"{name} needs the days of records, which pooled histories lack.")
        if name != "data.tracked" and len(set(season.lengths[:-1])) > 1:
            problems.append(
                f"{name} needs evenly spaced occasions. Write '.' for those not sampled."
            )
    for part, formula in model.formulas.items():
        allowed = {"detection": ["site"], "resighting": ["site"], "movement": OF_SITES}.get(
            part, ()
        )
        problems += [
            f"'{name}' in {part} is no column of data.occasions, nor in data.split_by. With "
            "data.sites, 'site' can be used in detection, and 'site', 'to' and 'pair' in movement."
            for name in sorted(formula.variables & {*OF_SITES})
            if is_built_in(name, season) and not (season.sites and name in allowed)
        ]
    return problems


def _term_problems(seasons: Sequence[Season], model: Model) -> list[str]:
    problems = []
    unnumbered = sorted({s.label for s in seasons if math.isnan(year_of(s.label))})
    for part, formula in model.formulas.items():
        one = as_read_by(model, part, seasons[0])
        own = {name for name in formula.variables if is_built_in(name, one)}
        if "new" in own and part not in ("retention", "survival"):
            problems.append(f"'new' cannot be used in {part}.")
        problems += [
            f"'{name}' cannot be combined with condition; use one or the other."
            for name in ("new", *DETECTABILITY)
            if name in own and model.condition and part != "survival"
        ]
        problems += _response_problems(model, part, own, seasons)
        problems += _detectability_problems(model, part, own & {*DETECTABILITY})
        is_void = len({s.label for s in seasons}) == 1 or part in model.built_in
        if "Season" in own and unnumbered and not is_void:
            problems.append(
                f"'Season' needs years or numbers as labels, not {some_of(unnumbered)}."
            )
        problems += [
            f"'{f.text}' needs numbers, but {f.variable} is a set of levels."
            + " The years since the first are 'Season'." * (f.variable == "season")
            for f in (*formula.factors, *(f for e in formula.random for f in e.slope))
            if is_of_stratum(f, one)
            and f.variable != "Season"
            and (
                f.functions not in ((), ("factor",))
                or any(f in effect.slope for effect in formula.random)
            )
        ]
    if (entry := model.formulas.get("entry")) and len(seasons) > 1:
        one = as_read_by(model, "entry", seasons[0])
        terms = [*entry.terms, *(effect.slope + effect.by for effect in entry.random)]
        problems += [
            f"'{_text(term)}' alone cannot change entry, whose shares add up to 1 in each season. "
            f"Cross it with a term that varies by day, as in '{_text(term)}:first'."
            for term in terms
            if all(is_of_stratum(factor, one) for factor in term)
            and not (term in entry.terms and any(set(term) < set(other) for other in terms))
        ]
    return problems


def _bird_term_problems(seasons: Sequence[Season], model: Model) -> list[str]:
    problems = []
    for factor in model.bird_factors():
        name, values = factor.variable, [bird_values(season, factor) for season in seasons]
        known = [own[~is_blank(own)] for own in values if not is_blank(own).all()]
        if len({own.dtype.kind for own in known}) > 1:
            problems.append(f"'{factor.column}' holds numbers in some seasons, and text in others.")
        elif known and known[0].dtype.kind == "U":
            if len(levels := np.unique(np.concatenate(known))) > MOST_LEVELS:
                problems.append(
                    f"'{name}' has {len(levels)} levels, such as {some_of(levels, 4)}. The limit "
                    f"is {MOST_LEVELS}."
                )
            problems += [
                f"'{f.text}' needs numbers, but {f.column} holds text, such as '{levels[0]}'."
                for formula in model.formulas.values()
                for f in formula.factors
                if f.variable == name and f.functions not in ((), ("factor",))
            ]
        if factor.of_bird == AT_FIRST and any(needs_substates(model, s) for s in seasons):
            problems.append(
                f"'{name}' cannot be combined with absence, data.sites or data.tracked."
            )
    for term in (term for formula in model.formulas.values() for term in formula.terms):
        others = {
            f.of_bird if f.of_bird == TRAIT else f.variable
            for f in term
            if not is_of_stratum(f, seasons[0])
        }
        if any(factor.of_bird for factor in term) and len(others) > 1:
            problems.append(
                f"'{_text(term)}': trait() and at_first() can be crossed only with groups and "
                "seasons, and one trait with another."
            )
    return problems


def _survival_problems(seasons: Sequence[Season], model: Model) -> list[str]:
    problems, names = [], model.formulas["survival"].variables - {"season", "Season", "group"}
    if "new" in names and is_built_in("new", seasons[0]):
        names -= {"new"}
        if len({season.label for season in seasons}) < 3:
            problems.append("'new' in survival needs 3 seasons, as all birds are new in the first.")
    for name in sorted(names):
        for season in (season for season in seasons if name not in season.traits):
            values = season.covariates.get(name, np.arange(2.0))  # built in, and so daily
            if len(set(values[~is_blank(values)])) > 1:
                problems.append(f"survival is yearly, but '{name}' varies within {season.label}.")
                break
    return problems


def _response_problems(
    model: Model, part: str, own: set[str], seasons: Sequence[Season]
) -> list[str]:
    """`own` are the formula's built-in variables."""
    formula, problems = model.formulas[part], []
    plain = [factor for term in formula.terms for factor in term if not factor.functions]
    for name in sorted(own & {*RESPONSES, EFFORT}) if part not in model.built_in else ():
        if part not in ("detection", "resighting"):
            problems.append(f"'{name}' can be used only in detection and resighting.")
        elif name == EFFORT:
            if all(season.effort is None for season in seasons):
                problems.append("'summed_effort' needs a column of effort in data.occasions.")
        elif any(f.variable == name and f not in plain for f in formula.factors) or any(
            name in (f.variable for f in effect.slope + effect.by) for effect in formula.random
        ):
            problems.append(f"'{name}' is 0 or 1, and takes no function or random effect.")
        elif model.condition:
            problems.append(f"'{name}' cannot be combined with condition; use one or the other.")
        elif any(season.sampling == "throughout" for season in seasons):
            problems.append(f"'{name}' needs the days of records, which pooled histories lack.")
    return problems


def _detectability_problems(model: Model, part: str, names: set[str]) -> list[str]:
    formula, source = model.formulas[part], "detection" if part == "retention" else part
    if not (uses := [factor for factor in formula.factors if factor.variable in names]):
        return []
    name, allowed = uses[0].variable, [()] if part == "retention" else [("negative",)]
    if (
        part not in PARTS[1:]
        or [f.functions for f in uses] != allowed
        or (*uses,) not in formula.terms
    ):
        return [
            f"'{name}' is a term by itself: as it is in retention, or else as negative({name})."
        ]
    if source not in model.bird_effects and part not in model.built_in:
        return [f"'{name}' in {part} needs (1 | bird) in {source}."]
    return []


def _text(term: Term) -> str:
    return ":".join(factor.text for factor in term)
