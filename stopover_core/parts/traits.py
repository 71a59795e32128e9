"""Traits that are fixed for a bird, such as wing length, in its retention or detection.

They sort birds into known classes. The classes' shares are estimated in each stratum, so birds that
were never seen, or have no value, are summed over them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core.array_types import Floats, Matrix
from stopover_core.config.formulas import TRAIT
from stopover_core.config.models import Model
from stopover_core.config.priors import Prior
from stopover_core.design.bird_terms import complete_birds
from stopover_core.design.columns import Column
from stopover_core.design.linear import Linear, add_transposed, linear_of, predict
from stopover_core.design.prior_rows import fixed_row, row
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates, shares
from stopover_core.errors import listed
from stopover_core.kernels.arrays import Rates
from stopover_core.parts.heterogeneity import HeterogeneityLink
from stopover_core.parts.part import LinkInputs, Parameter, Part
from stopover_core.season import Season

_FEWEST_BIRDS = 10
# A fixed trait is measured with errors, but they explain less of its variance than this.
_MOST_WITHIN_BIRDS = 0.3
_CLEAR_T, _CLEAR_GAIN = 3.0, 0.2  # between a bird's first value and its last: as t, and in SDs


class TraitsLink(Bundle):
    linear: Linear
    # (1, K · (T + 2)): for each level, a row of `of_traits` and its log share; or their gradient.
    by_level: Matrix
    share: Floats  # (K,)


@routine
def set_traits(own: TraitsLink, birds: HeterogeneityLink, at: Coordinates, rates: Rates) -> None:
    (nodes, width), each = birds.of_traits.shape, len(birds.node_share) // len(own.share)
    predict(own.linear, at, own.by_level)
    shares(own.by_level[0], width, width + 1, own.share)
    for node in range(nodes):
        birds.node_share[node] = birds.node_weight[node] * own.share[node // each]
        for i in range(width):
            birds.of_traits[node, i] = own.by_level[0, node // each * (width + 1) + i]
    for g in range(len(rates.level)):
        rates.level[g] = g % nodes // each
    birds.d_of_traits.fill(0.0)


@routine
def add_gradient(own: TraitsLink, birds: HeterogeneityLink, at: Coordinates, rates: Rates) -> None:
    (nodes, width), everyone = birds.of_traits.shape, birds.members.sum()
    own.by_level.fill(0.0)
    for node in range(nodes):
        for i in range(width):
            own.by_level[0, rates.level[node] * (width + 1) + i] += birds.d_of_traits[node, i]
    for g, level in enumerate(rates.level):
        own.by_level[0, level * (width + 1) + width] += birds.members[g] - rates.share[g] * everyone
    add_transposed(own.linear, at, own.by_level)


class Traits(Part):
    link_name = "traits"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        assert design.traits
        self.levels = design.traits
        self.free_shares = 0 if self.levels.is_borrowed else len(self.levels.shares) - 1
        names = listed(factor.column for factor in self.model.bird_factors(TRAIT))
        self.notes.append(
            f"No bird here has a value of {names}, so those of the other seasons or groups"
            " stand in."
            if self.levels.is_borrowed
            else (
                f"{len(self.levels.level):,} of {self.season.birds_seen:,} birds have a value of "
                f"{names}. They are taken in {len(self.levels.shares)} classes."
            )
        )

    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> list[Self | None]:
        parts = [cls(design) if design.traits else None for design in designs]
        seasons = [design.season for design in designs]
        for factor in designs[0].model.bird_factors(TRAIT):
            for part in filter(None, parts) if _changes(seasons, factor.column) else ():
                part.warnings.append(
                    f"A bird's {factor.column} changes between its records, so it is no fixed"
                    " trait, and its effect may only reflect time since arrival. Use"
                    f" at_first({factor.column})."
                )
        return parts

    @staticmethod
    def obstacle(seasons: Sequence[Season], model: Model) -> str | None:
        """For `at_first` too."""
        for kind in {factor.of_bird: None for factor in model.bird_factors()}:
            factors = model.bird_factors(kind)
            birds = sum(int(complete_birds(season, factors)[0].sum()) for season in seasons)
            if birds < _FEWEST_BIRDS:
                names = listed(factor.variable for factor in factors)
                return f"Too sparse to fit: {birds} birds have a value of {names}."
        return None

    def parameters(self) -> dict[str, Parameter]:
        """The log of each level's share over the first one's."""
        prior = Prior("normal", 0, 2.5) if self.model.method == "bayes" else Prior("flat")
        observed = np.log(self.levels.shares / self.levels.shares[0])
        return {
            str(k): Parameter(row(prior) if self.free_shares else fixed_row(value), value, False)
            for k, value in enumerate(observed[1:], 1)
        }

    @cached_property
    def linear(self) -> Linear:
        cells, levels, columns = np.eye(self.season.occasions + 2), np.eye(len(self.at) + 1), []
        for column in (column for column in self.design.columns if column.by_level is not None):
            applies = np.append(self.design.frames[column.part].applies, [0, 0])
            where = cells[-2] if column.part == "retention" else applies
            columns.append(replace(column, values=np.outer(column.by_level, where)))  # type: ignore[arg-type]
        for level, index in zip(levels[1:], self.at.values(), strict=True):
            columns.append(Column("", "", "level", np.outer(level, cells[-1]), (), index=index))
        return linear_of(columns)

    def link(self, inputs: LinkInputs) -> TraitsLink:
        levels = len(self.levels.shares)
        by_level = np.zeros((1, levels * (self.season.occasions + 2)))
        return TraitsLink(self.linear, by_level, np.zeros(levels))

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if names := sorted({f.column for model in models for f in model.bird_factors(TRAIT)}):
            yield (
                f"We took {listed(names)} as fixed for a bird, and sorted birds into known classes "
                "by it, with numbers binned and each bin at its mean. The classes' shares were "
                "estimated, so birds never seen and birds without a value were summed over them."
            )


def _changes(seasons: list[Season], name: str) -> bool:
    """Whether the birds that were measured twice show more than errors of measurement."""
    if any(name in season.levels for season in seasons):
        return False
    taken = [own[np.isfinite(own)] for season in seasons for own in season.measurements[name]]
    gain = np.array([own[-1] - own[0] for own in taken if len(own) > 1])
    if len(gain) < _FEWEST_BIRDS:
        return False
    spread, mean = np.std([own[0] for own in taken if len(own)]), abs(gain.mean())
    is_steady = mean > max(_CLEAR_T * gain.std() / np.sqrt(len(gain)), _CLEAR_GAIN * spread)
    within = (1.4826 * np.median(np.abs(gain))) ** 2 / 2  # a variance that slips do not move
    return bool(is_steady or within > _MOST_WITHIN_BIRDS * spread**2)
