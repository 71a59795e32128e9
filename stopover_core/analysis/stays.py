"""Draws of the birds' hidden stays, given one point and the data."""

import numpy as np

from stopover_core.data.season import Floats, Season
from stopover_core.kernels.latent import Birds, draw_birds, draw_birds_with_condition
from stopover_core.model.binding import Bound
from stopover_core.model.layout import SIZE_FLAT, SIZE_FREE
from stopover_core.model.survey import Survey

_LARGEST_TABLE = 1_000_000


def draw_size(bound: Bound, survey: Survey, rng: np.random.Generator) -> int:
    """Where size was summed out, the birds never seen are negative binomial up to the bound."""
    data = bound.target.data
    if data.size_kind == SIZE_FREE:
        return round(survey.values[0])
    seen = bound.season.birds_seen
    successes, most = seen + (data.size_kind == SIZE_FLAT), int(data.size_max) - seen
    recorded = min(max(float(survey.noticed @ data.records.recruiting), 1e-12), 1 - 1e-16)
    unseen = int(rng.negative_binomial(successes, recorded))
    if unseen > most:
        allowed = np.arange(max(most - _LARGEST_TABLE, 0), most + 1)
        log_weight = np.log(
            (allowed + successes - 1) / np.maximum(allowed, 1) * (1 - recorded)
        ).cumsum()
        unseen = int(allowed[(log_weight + rng.gumbel(size=len(allowed))).argmax()])
    return seen + unseen


def draw_latent(bound: Bound, survey: Survey, unseen: int, rng: np.random.Generator) -> Birds:
    draw = draw_birds_with_condition if bound.units else draw_birds
    return draw(bound.target.data.records, survey.rates, survey.membership, unseen, rng)


def seen_days(birds: Birds, season: Season) -> Floats:
    """The days present of each bird seen."""
    seen, starts = season.birds_seen, season.days
    return (starts + season.lengths)[birds.departure[:seen]] - starts[birds.arrival[:seen]]
