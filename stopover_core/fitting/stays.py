"""Draws of the birds' hidden stays, given one point and the data."""

import numpy as np

from stopover_core.kernels.latent import Birds, draw_birds, draw_birds_with_condition
from stopover_core.model.bound import Bound
from stopover_core.model.layout import SIZE_FLAT, SIZE_FREE
from stopover_core.model.survey import Survey

_LARGEST_TABLE = 1_000_000
_COPIED_BIRDS = 4000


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


def variance_of_seen_days(bound: Bound, survey: Survey, rng: np.random.Generator) -> float:
    """Of the days that the birds seen were present in all, given their histories and the rates."""
    season, records = bound.season, bound.target.data.records
    copies = max(_COPIED_BIRDS // season.birds_seen, 2)
    copied = bound.with_data(records=records._replace(frequency=copies * records.frequency))
    birds = draw_latent(copied, survey, 0, rng)
    days = (season.days + season.lengths)[birds.departure] - season.days[birds.arrival]
    # Birds of one history are adjacent, so each row holds draws of the same bird.
    return float(days.reshape(-1, copies).var(axis=1, ddof=1).sum())
