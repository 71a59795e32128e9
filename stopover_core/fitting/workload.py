"""What a fit by NUTS is likely to take, judged from the size of its data alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stopover_core.config.formulas import TRAIT
from stopover_core.config.models import Model
from stopover_core.design.variables import MOST_LEVELS, occasions_using
from stopover_core.season import Season

# Measured for `pooled` on one core of an AMD EPYC: seconds of a gradient, for each kind of bird.
_PER_CELL, _PER_OCCASION, _PER_EVENT = 4e-9, 7e-8, 4e-9
_GRADIENTS = 30  # as long as a draw takes, with its share of the warm-up and of all later steps
_USUAL_NODES = 12
_WORTH_A_THREAD, _MOST_THREADS = 250e-6, 4  # seconds of a gradient; threads of a chain
_SLOWEST = 16  # times the forecast: chains that are extended eightfold, on a core of half the speed
_MB_TO_START, _MB_PER_DRAWN_OCCASION = 1000, 3e-4


class Extent(NamedTuple):
    """All of a season that its cost depends on."""

    occasions: int
    longest_span: int
    events: int
    sites: int  # 0 if they are not known
    has_tags: bool
    formulas: list[str]  # those of detection that it uses

    @classmethod
    def of(cls, season: Season) -> "Extent":
        distinct = {row.tobytes(): int(row.sum()) for row in season.histories}
        return cls(
            season.occasions,
            int((season.last - season.first).max(initial=0)) + 1,
            sum(distinct.values()) + 3 * len(distinct),
            len(season.sites.names) if season.sites else 0,
            len(season.tracked) > 0,
            [p for p in ("detection", "resighting") if occasions_using(p, season.types).any()],
        )


class Resources(NamedTuple):
    """What a job should ask for."""

    threads: int
    core_minutes: int  # at the worst, to be shared among as many threads as there are chains
    megabytes: int


def cpu_hours(seasons: Sequence[Season], model: Model, step: int = 1) -> float:
    """With so many occasions pooled into one."""
    return _hours(sum(_gradient_seconds(Extent.of(s), model, step) for s in seasons), model)


def resources_for(extents: Sequence[Extent], model: Model) -> Resources:
    seconds = sum(_gradient_seconds(extent, model) for extent in extents)
    each = max(min(int(seconds / _WORTH_A_THREAD), len(extents), _MOST_THREADS), 1)
    drawn = model.chains * model.chain_length * sum(extent.occasions for extent in extents)
    return Resources(
        model.chains * each,
        math.ceil(60 * _SLOWEST * _hours(seconds, model)),
        round(_MB_TO_START + _MB_PER_DRAWN_OCCASION * drawn),
    )


def _hours(gradient_seconds: float, model: Model) -> float:
    return gradient_seconds * _GRADIENTS * model.chains * model.chain_length / 3600


def _gradient_seconds(season: Extent, model: Model, step: int = 1) -> float:
    effects = set(model.bird_effects) & set(season.formulas)
    kinds = (model.nodes or _USUAL_NODES) ** len(effects) * int(model.classes)
    kinds *= MOST_LEVELS if model.bird_factors(TRAIT) else 1
    occasions, factor = season.occasions / step, 1.0
    rows = min(2 * season.longest_span / step, occasions)  # about where the table of stays is cut
    if model.absence or season.sites or season.has_tags:
        sites = max(season.sites, 1)
        rows, factor = occasions, 3 + (sites + bool(model.absence)) ** 2 * (sites + 1) / 3
    cells = rows * (occasions - rows / 2)
    work = _PER_CELL * cells + _PER_OCCASION * occasions + _PER_EVENT * season.events / step
    return kinds * factor * work


def too_slow(seasons: Sequence[Season], model: Model) -> str | None:
    """Why the model's `max_hours` rules this fit out, and what would help."""
    if not (model.max_hours and model.uses_nuts):
        return None
    if (hours := cpu_hours(seasons, model)) <= model.max_hours:
        return None
    advice = "Raise its 'max_hours'"
    can_pool = all(
        s.first_date and "resight" not in s.types and s.occasion_of is None for s in seasons
    )
    for step in (2, 3, 5, 7, 10, 14, 30) if can_pool else ():
        if cpu_hours(seasons, model, step) <= model.max_hours:
            advice += f", or pool days with 'season: {{step: {step * seasons[0].lengths[0]:g}}}'"
            advice += ", which makes size too low unless birds stay five steps or more"
            break
    return f"Not fitted: it would take about {hours:,.1f} CPU hours. {advice}."
