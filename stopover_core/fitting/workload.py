"""How long a fit by NUTS is likely to take, judged from the size of its data alone."""

from collections.abc import Sequence

from stopover_core.config.formulas import TRAIT
from stopover_core.config.models import Model
from stopover_core.design.variables import MOST_LEVELS, needs_substates, occasions_using
from stopover_core.season import Season

# Measured for `pooled` on one core of an AMD EPYC: seconds a gradient, and gradients a draw.
_PER_CELL, _PER_EVENT, _PER_WHITENED = 7e-9, 3.5e-9, 4e-9
_GRADIENTS = 40  # warm-up included
_USUAL_NODES = 12


def cpu_hours(seasons: Sequence[Season], model: Model, step: int = 1) -> float:
    """With so many occasions pooled into one."""
    seconds = 0.0
    for season in seasons:
        occasions = season.occasions / step
        effects = [p for p in model.bird_effects if occasions_using(p, season.types).any()]
        kinds = (model.nodes or _USUAL_NODES) ** len(effects) * int(model.classes)
        kinds *= MOST_LEVELS if model.bird_factors(TRAIT) else 1
        distinct = {row.tobytes(): int(row.sum()) for row in season.histories}
        events = sum(distinct.values()) + 3 * len(distinct)
        work = _PER_CELL * occasions**2 / 2 + _PER_EVENT * events / step
        if needs_substates(model, season):
            sites = len(season.sites.names) if season.sites else 1
            work *= 2 + (sites + bool(model.absence)) ** 2 * (sites + 1) / 6
        seconds += kinds * work
        seconds += _PER_WHITENED * occasions**2
    return seconds * _GRADIENTS * model.chains * model.chain_length / 3600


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
