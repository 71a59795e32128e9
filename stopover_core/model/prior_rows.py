"""The rows of Layout.table: each parameter's range and prior, defaults included."""

import math

from stopover_core.config.models import Model
from stopover_core.config.priors import Prior, parse_prior
from stopover_core.model.columns import Column
from stopover_core.model.layout import (
    FLAT,
    LOG_WEIGHT,
    LOGISTIC,
    NORMAL,
    RECIPROCAL,
    SHIFT,
    TOP_CLASS,
)
from stopover_core.model.records import Units
from stopover_core.season import Season

Row = tuple[float, ...]
UNBOUNDED_SIZE = 1e10
_SIZE_MULTIPLE, _JOINT_SIZE_MULTIPLE = 20, 1000
WIDEST_BIRD_SD = 5.0
_LINEAR_ABOVE = 0.15  # of the scale of an sd's prior
_FLAT = Prior("flat", 0, 1)
_FAMILIES = {
    "normal": NORMAL,
    "logistic": LOGISTIC,
    "reciprocal": RECIPROCAL,
    "weight": LOG_WEIGHT,
    "top": TOP_CLASS,
}


def row(prior: Prior = _FLAT, low: float = -math.inf, high: float = math.inf) -> Row:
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


def _shifted(low: float, high: float, shift: float) -> Row:
    """However far off `high` is, ordinary values stay clear of what ML takes for a boundary."""
    return (*row(low=low, high=high)[:SHIFT], shift, 0.0)


def _rescaled(prior: Prior, factor: float, shift: float = 0.0) -> Prior:
    """The prior of (x + shift) · factor."""
    second = prior.second + (shift if prior.family == "uniform" else 0.0)
    return Prior(prior.family, (prior.first + shift) * factor, second * factor)


def size_range(season: Season, model: Model) -> tuple[float, float]:
    """The fewest birds that the data allow, and the bound on size."""
    fewest = season.birds_seen
    if model.counts.distribution == "binomial":  # a negative binomial count can exceed size
        fewest = max([fewest, *season.counts[season.counts > 0]])
    prior, most = parse_prior(model.priors.size), model.priors.size_max
    if prior.family == "uniform":
        return max(fewest, prior.first), min(most or prior.second, prior.second)
    multiple = _JOINT_SIZE_MULTIPLE if model.across else _SIZE_MULTIPLE
    return fewest, most or (UNBOUNDED_SIZE if season.has_counts else multiple * fewest)


def size_row(season: Season, model: Model) -> Row:
    fewest, most = size_range(season, model)
    if model.method == "ml":
        shift = min(math.log((_SIZE_MULTIPLE - 1) * fewest / (most - fewest)), 0.0)
        return _shifted(fewest, most, shift)
    # Size is sampled as a real number and then rounded.
    prior = parse_prior(model.priors.size)
    return row(_FLAT if prior.family == "uniform" else prior, fewest - 0.5, most + 0.5)


def coefficient_row(column: Column, part: list[Column], season: Season, model: Model) -> Row:
    """`part` holds all the columns of the same formula."""
    if model.method == "ml" or column.role == "weight":
        return row()
    general = "class_offset" if column.role == "offset" else column.part
    given = model.priors.of_term(column.part, column.term) or getattr(model.priors, general)
    if given and parse_prior(given).family != "dirichlet":
        return row(_rescaled(parse_prior(given), column.scale))
    if column.part == "entry" and model.daily_entry:
        # Weights total about the number of birds whose day of arrival the data would tell.
        return row(Prior("weight", math.log(season.occasions + season.birds_seen / 3)))
    if column.part == "entry":
        return row(Prior("normal", 0, 10))
    if column.role == "offset":
        return row(Prior("normal", 0, math.sqrt(2)))  # two classes differ by Normal(0, 2)
    offset = next((other for other in part if other.role == "offset" and not other.name), None)
    if column.role == "level" and offset:
        return row(Prior("top", offset.index))
    covariates = sum(other.role in ("slope", "contrast") for other in part)
    if model.jumps and covariates and (column.role != "level" or column.part == "retention"):
        return row(Prior("normal", 0, math.pi / math.sqrt(3 * (covariates + 1))))
    return row(Prior("logistic", 0, 1) if column.role == "level" else Prior("normal", 0, 2.5))


def spread_row(model: Model, part: str, key: str, scale: float = 1.0) -> Row:
    """The sd of a spline's weights or of a random effect, whose columns were divided by `scale`."""
    if model.method == "ml":
        return row(low=0, high=WIDEST_BIRD_SD)
    given = model.priors.of_term(part, key)
    if key.startswith("s("):
        return _sd_row(parse_prior(given or model.priors.smoothing or "logistic(0, 10)"))
    given = given or model.priors.random_sd
    return _sd_row(_rescaled(parse_prior(given), scale) if given else Prior("normal", 0, 1))


def _sd_row(prior: Prior, low: float = 0.0) -> Row:
    linear_above = 0.0 if prior.family == "uniform" else _LINEAR_ABOVE * prior.second
    return (*row(prior, low)[:SHIFT], linear_above, 0.0)


def count_sd_row(model: Model) -> Row:
    """Below its floor the counts are as good as Poisson, and the density loses its precision."""
    if model.method == "ml":
        return row(low=0.005, high=5)
    return _sd_row(parse_prior(model.priors.count_sd or "normal(0, 0.5)"), low=0.005)


def process_rows(model: Model, units: Units) -> list[Row]:
    """Condition's mean, rate, sd, starting sd and mean on arrival, on the kernel's scale."""
    if model.method == "ml":
        # The floors keep the density of a measurement, and so the likelihood, finite.
        mean, rate = row(), _shifted(1e-4, 20, -5.0)
        sd = start_sd = _shifted(0.01, 20, -3.0)
    else:

        def chosen(given: str | None, default_sd: float, shift: float = 0.0) -> Prior:
            if given is None:
                return Prior("normal", 0, default_sd)
            return _rescaled(parse_prior(given), 1 / units.spread, shift)

        priors = model.priors
        mean = row(chosen(priors.condition_mean, 5, -units.centre))
        rate = row(parse_prior(priors.condition_rate or "normal(0, 1)"), low=0)
        sd = row(chosen(priors.condition_sd, 2), low=0)
        start_sd = row(chosen(priors.condition_start_sd, 2), low=0)
    on_arrival = model.condition is not None and model.condition.start == "arrival"
    return [mean, rate, sd, start_sd, mean if on_arrival else fixed_row(0.0)]


def wave_rows(season: Season, model: Model, origin: float) -> list[Row]:
    """A wave's log weight, mean and sd. A gamma wave's mean must follow its `origin`."""
    edges, step = season.closing_days, float(season.lengths.mean())
    span = edges[-1] - edges[0] + step
    earliest = -math.inf if math.isnan(origin) else origin + 0.01 * step
    if model.method == "ml":
        mean = row(low=max(edges[0] - span, earliest), high=edges[-1] + span)
        return [row(), mean, row(low=0.1 * step, high=2 * span)]
    mean_prior = model.priors.wave_mean or f"uniform(0, {max(edges[-1], step)})"
    narrowest = 0.5 * step if model.across else 0  # NUTS cannot climb the steps of a narrow wave
    sd_prior = model.priors.wave_sd or f"uniform({narrowest}, {max(10 * step, span / 4)})"
    return [row(), row(parse_prior(mean_prior), low=earliest), row(parse_prior(sd_prior), low=0)]
