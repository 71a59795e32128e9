"""How many birds came, when, and for how long, in the order in which the tables list them.

Each quantity is a function of the birds. Maximum likelihood gives it their expected numbers, and
a Bayesian fit gives it birds that are drawn one by one.
"""

from dataclasses import dataclass

import numpy as np

from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.config.models import Model
from stopover_core.quantities.definition import (
    BIRD_DAYS,
    BIRDS,
    DAY_OF_YEAR,
    DAYS,
    LOG,
    LOGIT,
    OCCASION,
    ROOT,
    Key,
    Series,
    Values,
    quantities_among,
    quantity,
)
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season


@dataclass(frozen=True, eq=False)
class Population:
    """The birds of one stratum, seen or not, at each of D points."""

    season: Season
    model: Model
    rates: DerivedRates
    size: Floats  # (D,)
    arrivals: Cube  # (D, C, T)
    present: Cube  # (D, C, T)
    days_seen: Floats  # (D,): of presence, summed over the birds seen
    seen: Floats  # (D,): without ghosts
    marked_share: Matrix | None  # (D, T), from scans

    @property
    def days_present(self) -> Matrix:
        """(D, C): summed over each class's birds."""
        return self.present @ self.season.lengths

    @property
    def arrived(self) -> Matrix:
        """(D, T): the share of all birds that have come by each occasion."""
        return self.arrivals.sum(axis=1).cumsum(axis=1) / self.size[:, None]

    @property
    def classes(self) -> range:
        """Those that are reported."""
        return range(self.rates.classes if self.model.classes != 1 else 0)

    def daily(self) -> dict[Key, Series]:
        numbers = {"present": self.present.sum(axis=1)}
        if not self.model.closed:
            numbers["arrivals"] = self.arrivals.sum(axis=1)
        if self.marked_share is not None:
            numbers["total_present"] = numbers["present"] / self.marked_share
        return {(name, 0): Series(birds, ROOT) for name, birds in numbers.items()}


def expected_population(
    season: Season, model: Model, rates: DerivedRates, marked_share: Matrix | None = None
) -> Population:
    birds = (rates.values[:, :1] * rates.share)[..., None]
    arrivals, present = birds * rates.entry[:, None], birds * rates.present
    size = rates.values[:, 0]
    seen = rates.days_seen, rates.birds_seen
    return Population(season, model, rates, size, arrivals, present, *seen, marked_share)


@quantity(label="Marked birds", unit=BIRDS, scale=LOG, has_trend=True)
def size(birds: Population) -> Values:
    return birds.size


@quantity(label="Marked share", scale=LOGIT)
def marked_share(birds: Population) -> Values:
    return None if birds.marked_share is None else birds.size / total_size.value(birds)


@quantity(label="All birds, from scans", unit=BIRDS, scale=LOG, has_trend=True)
def total_size(birds: Population) -> Values:
    if birds.marked_share is None:
        return None
    return (birds.arrivals.sum(axis=1) / birds.marked_share).sum(axis=1)


@quantity(label="Mean stay", unit=DAYS, scale=LOG, has_trend=True, formula="retention")
def stay(birds: Population) -> Values:
    if birds.model.closed:
        return None
    days, members = birds.days_present, birds.arrivals.sum(axis=2)
    # A class that drew no birds has the stay that one of its birds would expect.
    by_class = birds.rates.present @ birds.season.lengths
    np.divide(days, members, out=by_class, where=members > 0)
    return {0: days.sum(axis=1) / birds.size} | {g + 1: by_class[:, g] for g in birds.classes}


@quantity(label="Mean stay of birds seen", unit=DAYS, scale=LOG)
def stay_seen(birds: Population) -> Values:
    return None if birds.model.closed else birds.days_seen / np.maximum(birds.seen, 1)


@quantity(label="First to last record", unit=DAYS, scale=LOG, judges_chains=False)
def stay_observed(birds: Population) -> Values:
    if birds.model.closed:
        return None
    return {g + 1: birds.rates.observed_stay[:, g] for g in birds.classes}


@quantity(label="Bird-days", unit=BIRD_DAYS, scale=LOG)
def bird_days(birds: Population) -> Values:
    return None if birds.model.closed else birds.days_present.sum(axis=1)


@quantity(label="Median arrival", unit=OCCASION, judges_chains=False)
def median_arrival(birds: Population) -> Values:
    return None if birds.model.closed else halfway(birds.season, birds.arrived)[OCCASION]


@quantity(
    label="Median arrival",
    unit=DAY_OF_YEAR,
    has_trend=True,
    formula="entry",
    judges_chains=False,
)
def median_arrival_day(birds: Population) -> Values:
    return None if birds.model.closed else halfway(birds.season, birds.arrived).get(DAY_OF_YEAR)


def halfway(season: Season, arrived: Matrix) -> dict[str, Floats]:
    """When each row of cumulative shares reaches one half, in each unit that the season has."""
    reached = arrived >= 0.5 - 1e-12
    reached[:, -1] = True
    occasion, rows = reached.argmax(axis=1), np.arange(len(arrived))
    pooled = season.occasion_of
    result = {OCCASION: 1.0 + (occasion if pooled is None else pooled[occasion])}
    if season.first_day_of_year is not None:
        earlier = np.maximum(occasion - 1, 0)
        below, above, days = arrived[rows, earlier], arrived[rows, occasion], season.closing_days
        # Birds there on the first occasion may have come long before, so that day is the earliest.
        part = np.clip((0.5 - below) / np.maximum(above - below, 1e-12), 0, 1)
        day = days[earlier] + part * (days[occasion] - days[earlier])
        result[DAY_OF_YEAR] = season.first_day_of_year + day
    return result


OF_POPULATION = quantities_among(list(globals().values()))
