"""All that a fit reports of one stratum at some points, gathered from the declarations.

ML then differentiates each series, and a Bayesian fit summarises it over the draws.
"""

from typing import Any

from stopover_core.model.coefficients import coefficients
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.arrival_waves import wave_quantities
from stopover_core.quantities.definition import Series, evaluate
from stopover_core.quantities.population import OF_POPULATION, Population


def estimates(stratum: StratumModel, birds: Population) -> dict[Any, Series]:
    found = evaluate(OF_POPULATION, birds)
    for part in stratum.parts.values():
        found |= part.estimates(birds.rates)
    return found


def details(stratum: StratumModel, birds: Population) -> dict[str, dict[Any, Series]]:
    """By the name of their table."""
    rates, parts = birds.rates, stratum.parts.values()
    terms = coefficients(stratum, rates.values, rates.classes)
    return {
        "daily": {k: v for part in parts for k, v in part.daily(rates).items()} | birds.daily(),
        "coefficients": {key: Series(values) for key, values in terms.items()},
        "waves": wave_quantities(stratum.layout.wave_blocks(rates.values, rates.classes)),
        "curves": {key: curve for part in parts for key, curve in part.curves(rates).items()},
    }
