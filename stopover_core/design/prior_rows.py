"""The rows of Layout.table, which give a parameter's range and prior."""

import math

from stopover_core.config.models import Model
from stopover_core.config.priors import Prior, parse_prior
from stopover_core.design.layout import (
    BETA,
    FLAT,
    LOG_WEIGHT,
    LOGISTIC,
    NORMAL,
    RECIPROCAL,
    SHIFT,
    TOP_CLASS,
)

Row = tuple[float, ...]
NO_PRIOR = Prior("flat", 0, 1)
_WIDEST_SD = 5.0  # of a random effect, under ML
_LINEAR_ABOVE = 0.15  # of the scale of an sd's prior
_FAMILIES = {
    "normal": NORMAL,
    "logistic": LOGISTIC,
    "reciprocal": RECIPROCAL,
    "beta": BETA,
    "weight": LOG_WEIGHT,
    "top": TOP_CLASS,
}


def row(prior: Prior = NO_PRIOR, low: float = -math.inf, high: float = math.inf) -> Row:
    family, first, second = prior
    constant = 0.0
    if family == "uniform":
        low, high = max(low, first), min(high, second)
        first, second, constant = 0.0, 1.0, -math.log(second - first)
    elif family in ("normal", "logistic"):
        # Reversible jump compares priors across dimensions, so it needs them normalised.
        z = (first - low) / second
        mass = 0.5 * (math.erfc(-z / math.sqrt(2)) if family == "normal" else 1 + math.tanh(z / 2))
        width = second * (math.sqrt(2 * math.pi) if family == "normal" else 1)
        constant = -math.log(max(mass, 1e-300) * width)
    return (low, high, _FAMILIES.get(family, FLAT), first, second or 1.0, constant, *[0.0] * 4)


def fixed_row(value: float) -> Row:
    return row(low=value, high=value)


def shifted_row(low: float, high: float, shift: float) -> Row:
    """However far off `high` is, ordinary values stay clear of what ML takes for a boundary."""
    return (*row(low=low, high=high)[:SHIFT], shift, 0.0)


def sd_row(prior: Prior, low: float = 0.0) -> Row:
    linear_above = 0.0 if prior.family == "uniform" else _LINEAR_ABOVE * prior.second
    return (*row(prior, low)[:SHIFT], linear_above, 0.0)


def rescaled(prior: Prior, factor: float, shift: float = 0.0) -> Prior:
    """The prior of (x + shift) · factor."""
    second = prior.second + (shift if prior.family == "uniform" else 0.0)
    return Prior(prior.family, (prior.first + shift) * factor, second * factor)


def sd_of_effect_row(model: Model, part: str, key: str, scale: float = 1.0) -> Row:
    """The sd of a spline's weights or of a random effect, whose columns were divided by `scale`."""
    if model.method == "ml":
        return row(low=0, high=_WIDEST_SD)
    given = model.priors.of_term(part, key)
    if key.startswith("s("):
        return sd_row(parse_prior(given or model.priors.smoothing or "logistic(0, 10)"))
    given = given or model.priors.random_sd
    return sd_row(rescaled(parse_prior(given), scale) if given else Prior("normal", 0, 1))
