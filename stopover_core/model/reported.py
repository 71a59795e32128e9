"""All that a fit reports of one stratum at some points, gathered from the declarations.

ML then differentiates each series, and a Bayesian fit summarises it over the draws.
"""

from typing import Any

from stopover_core.array_types import Matrix
from stopover_core.kernels.arrays import TINY
from stopover_core.model.coefficients import coefficients
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.arrival_waves import wave_quantities
from stopover_core.parts.size import Size
from stopover_core.parts.whereabouts.movement import Movement
from stopover_core.quantities.by_site import BySite, expected_by_site
from stopover_core.quantities.definition import Series, evaluate
from stopover_core.quantities.population import OF_POPULATION, Population


def expected_birds(stratum: StratumModel, points: Matrix, classes: int) -> Population:
    rates = stratum.derived(points, classes)
    size = stratum[Size].expected(rates)
    birds = (size[:, None] * rates.share)[..., None]
    arrivals, present = birds * rates.entry[:, None], birds * rates.present
    whole = stratum.season, stratum.model, rates, size, arrivals
    if not stratum.design.has_substates:
        return Population(*whole, present, present, rates.days_seen, rates.birds_seen)
    staying = stratum.staying(points, classes)
    (at_sites, users), within = expected_by_site(rates, staying)
    # As shares of the birds that have not departed, which allow for classes and for removal.
    lasting = (rates.entry[:, None] @ staying) + TINY
    at_sites, within = at_sites / lasting, within[:, None] / lasting
    by_site = BySite(at_sites * present.sum(axis=1, keepdims=True), users * size[:, None])
    there = present * at_sites.sum(axis=1, keepdims=True)
    return Population(*whole, there, present * within, None, rates.birds_seen, by_site)


def estimates(stratum: StratumModel, birds: Population) -> dict[Any, Series]:
    found = evaluate(OF_POPULATION, birds)
    for part in stratum.parts.values():
        found |= part.estimates(birds.rates)
    return found


def details(stratum: StratumModel, birds: Population) -> dict[str, dict[Any, Series]]:
    """By the name of their table."""
    rates, parts = birds.rates, stratum.parts.values()
    terms = coefficients(stratum, rates.values, rates.classes)
    movement = stratum.get(Movement)
    return {
        "sites": birds.of_sites(),
        "sites_daily": birds.daily_by_site(),
        "movement": movement.chances(rates) if movement else {},
        "daily": {k: v for part in parts for k, v in part.daily(rates).items()} | birds.daily(),
        "coefficients": {key: Series(values) for key, values in terms.items()},
        "waves": wave_quantities(stratum.layout.wave_blocks(rates.values, rates.classes)),
        "curves": {key: curve for part in parts for key, curve in part.curves(rates).items()},
    }
