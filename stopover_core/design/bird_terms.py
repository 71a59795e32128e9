"""Terms whose values differ between birds: `trait(x)` and `at_first(x)`.

Their columns are built bird by bird. The kernels take a trait as known classes, its levels: the
distinct values if they are few, and else bins that each stand for the mean of their birds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopover_core.array_types import Flags, Floats, IntegerMatrix, Integers, Matrix
from stopover_core.config.formulas import TRAIT, Factor, Formula, key_of_term
from stopover_core.config.models import Model
from stopover_core.design.columns import Column, build_columns, standardise
from stopover_core.design.factors import Frame
from stopover_core.design.variables import MOST_LEVELS, bird_values, is_of_stratum
from stopover_core.season import Season

# In standard deviations. Seven bins keep 95% of a normal trait's variance, and three 81%.
_EDGES, _EDGES_OF_SEVERAL = (-1.6, -0.9, -0.3, 0.3, 0.9, 1.6), (-0.6, 0.6)
ByBird = dict[str, NDArray[Any]]  # by variable


def _has_value(values: NDArray[Any]) -> Flags:
    return values != "" if values.dtype.kind == "U" else np.isfinite(values)


def complete_birds(season: Season, factors: list[Factor]) -> tuple[Flags, ByBird]:
    """The birds that have all of these values, and those values."""
    values = {factor.variable: bird_values(season, factor) for factor in factors}
    is_complete = np.logical_and.reduce(list(map(_has_value, values.values())))
    return is_complete, {name: own[is_complete] for name, own in values.items()}


def pooled_birds(birds: Sequence[ByBird]) -> ByBird:
    """Those of all strata. An empty array has no say in whether they are text."""
    filled = [own for own in birds if all(map(len, own.values()))] or birds
    return {name: np.concatenate([own[name] for own in filled]) for name in birds[0]}


@dataclass(frozen=True, eq=False)
class TraitLevels:
    """Of one stratum. If none of its birds has all the traits, the other strata's stand in."""

    birds: ByBird  # of those that have all the traits
    level: Integers  # of each of them
    weights: Matrix  # as `Records.levels`, for each of the season's rows
    is_borrowed: bool

    @property
    def shares(self) -> Floats:
        return np.bincount(self.level) / len(self.level)


def trait_levels(seasons: Sequence[Season], model: Model) -> list[TraitLevels | None]:
    if not (factors := model.bird_factors(TRAIT)):
        return [None] * len(seasons)
    complete = [complete_birds(season, factors) for season in seasons]
    everyone = pooled_birds([birds for _, birds in complete])
    of_levels = {
        f.variable
        for formula in model.formulas.values()
        for f in formula.factors
        if "factor" in f.functions
    }

    def bins(birds: ByBird) -> IntegerMatrix:
        edges = _EDGES if len(factors) == 1 else _EDGES_OF_SEVERAL
        each = [
            _bins(own, everyone[n], () if n in of_levels else edges) for n, own in birds.items()
        ]
        return np.column_stack(each)

    result: list[TraitLevels | None] = []
    for season, (is_complete, birds) in zip(seasons, complete, strict=True):
        birds = birds if is_complete.any() else everyone
        levels, level = np.unique(bins(birds), axis=0, return_inverse=True)
        own = bins({factor.variable: bird_values(season, factor) for factor in factors})
        fits = ((own == levels[:, None]) | (own < 0)).all(axis=2)
        fits |= ~fits.any(axis=0)
        weights = fits / (np.bincount(level) / len(level) @ fits)
        result.append(TraitLevels(birds, level, weights, not is_complete.any()))
    return result


def _bins(values: NDArray[Any], everyone: NDArray[Any], edges: Sequence[float]) -> Integers:
    """−1 for a bird without a value."""
    has_value, distinct = _has_value(values), np.unique(everyone)
    result, known = np.full(len(values), -1), values[has_value]
    if len(known) and (len(distinct) <= MOST_LEVELS or not edges):
        result[has_value] = np.searchsorted(distinct, known)
    elif len(known):
        result[has_value] = np.searchsorted(edges, (known - everyone.mean()) / everyone.std())
    return result


def columns_by_bird(
    formula: Formula, kind: str, frames: Sequence[Frame], birds: Sequence[ByBird], is_centred: bool
) -> list[list[Column]]:
    """Each stratum's columns for the terms of this kind, with a value for each of its `birds`."""
    season = frames[0].season
    # Terms of the strata alone decide which levels of a crossed term are left out.
    terms = [
        t for t in formula.terms if all(f.of_bird == kind or is_of_stratum(f, season) for f in t)
    ]
    wanted = {key_of_term(term) for term in terms if any(factor.of_bird for factor in term)}
    by_bird = [
        Frame(
            frame.part,
            frame.season,
            np.arange(frame.season.occasions) == 0,
            frame.time_level,
            first_year=frame.first_year,
            by_state={name: values[None] for name, values in own.items()},
            is_relative=True,
        )
        for frame, own in zip(frames, birds, strict=True)
    ]
    built = build_columns(Formula(True, tuple(terms)), by_bird)
    built = [[column for column in own if column.term in wanted] for own in built]
    standardise(built, by_bird, is_centred)
    return [[replace(column, values=column.values[0]) for column in own] for own in built]


def trait_columns(
    formula: Formula, frames: list[Frame], traits: Sequence[TraitLevels | None], is_centred: bool
) -> list[list[Column]]:
    if not formula.bird_factors(TRAIT):
        return [[] for _ in frames]
    levels = [own for own in traits if own]
    built = columns_by_bird(formula, TRAIT, frames, [own.birds for own in levels], is_centred)
    return [
        [
            replace(
                column,
                values=0 * frame.constant,
                by_level=np.bincount(own.level, column.values) / np.bincount(own.level),
            )
            for column in columns
        ]
        for columns, frame, own in zip(built, frames, levels, strict=True)
    ]
