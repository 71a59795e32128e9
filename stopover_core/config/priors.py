"""Priors as users write them."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from stopover_core.config.base import Settings
from stopover_core.config.formulas import Formula, term_key
from stopover_core.errors import suggestion

Part = Literal[
    "entry",
    "retention",
    "detection",
    "resighting",
    "survival",
    "leaving",
    "returning",
    "movement",
    "mean_condition",
    "arrival_condition",
]
MAX_CLASSES = 15
MAX_WAVES = 40
MAX_SITES = 10  # the work grows with their cube
MOST_MISREAD = 0.5
_ARGUMENTS = {
    "normal": ("mean", "sd"),
    "logistic": ("location", "scale"),
    "uniform": ("low", "high"),
    "dirichlet": ("concentration",),
    "beta": ("a", "b"),
    "1 + poisson": ("mean",),
    "flat": (),
    "reciprocal": (),
}


class Prior(NamedTuple):
    family: str
    first: float = 0.0
    second: float = 0.0


def parse_prior(text: str, families: tuple[str, ...] = tuple(_ARGUMENTS)) -> Prior:
    name, _, rest = text.strip().removesuffix(")").partition("(")
    family = re.sub(r"\s*\+\s*", " + ", name.strip().lower())
    if family not in families:
        raise ValueError(f"'{text}' is not a prior for this. {suggestion(family, families)}")
    try:
        numbers = [float(number) for number in rest.split(",")] if rest.strip() else []
    except ValueError:
        numbers = [math.nan]
    if len(numbers) != len(_ARGUMENTS[family]) or not all(map(math.isfinite, numbers)):
        raise ValueError(f"write '{text}' as {family}({', '.join(_ARGUMENTS[family])}).")
    if family == "uniform":
        if numbers[0] >= numbers[1]:
            raise ValueError(f"in '{text}', low must lie below high.")
    elif any(number <= 0 for number in (numbers if family == "beta" else numbers[-1:])):
        raise ValueError(f"in '{text}', {_ARGUMENTS[family][-1]} must lie above 0.")
    return Prior(family, *numbers)


def misread_prior(text: str) -> tuple[Prior | None, float]:
    """The prior of a misread rate, unless it is a number; and that number, or the prior's mean."""
    with suppress(ValueError):
        return None, float(text or 0)
    prior = parse_prior(text, ("beta", "uniform"))
    _, first, second = prior
    return prior, first / (first + second) if prior.family == "beta" else (first + second) / 2


def _one_of(*families: str, positive: bool = False, most: int | None = None) -> AfterValidator:
    def check(text: str | None) -> str | None:
        if text is None:
            return None
        family, low, high = parse_prior(text, families)
        if family == "uniform" and positive and low < 0:
            raise ValueError(f"'{text}' must not reach below 0.")
        whole = low.is_integer() and high.is_integer()
        if family == "uniform" and most and not (whole and low >= 1 and high <= most):
            raise ValueError(f"'{text}' must run over whole numbers from 1 to at most {most}.")
        return text

    return AfterValidator(check)


def _a_share(text: str | None) -> str | None:
    if text:
        family, first, second = parse_prior(text)
        middle = {"beta": 0.5, "uniform": (first + second) / 2}.get(family, first)
        if not 0 < middle <= 2:
            raise ValueError(f"'{text}' is not about a share. For 80%, write beta(8, 2).")
    return text


_CONTINUOUS = ("normal", "logistic", "uniform")
Real = Annotated[str | None, _one_of(*_CONTINUOUS)]
Positive = Annotated[str | None, _one_of(*_CONTINUOUS, positive=True)]
Shares = Annotated[str, _one_of("dirichlet")]


class Priors(Settings):
    """Priors of a Bayesian model. Those left empty are scaled to the data."""

    size: Annotated[str, _one_of("flat", "reciprocal", *_CONTINUOUS, positive=True)] = "flat"
    """`flat`, `reciprocal`, or a distribution. With `across` the default is `reciprocal`."""
    size_max: float | None = Field(None, gt=1, le=1e10)
    """Bounds size, in `ml` too. Default: 20 × birds seen; 1,000 × if joint; none with counts."""
    entry: Annotated[str | None, _one_of("dirichlet", *_CONTINUOUS)] = None
    """`dirichlet(a)` for `entry: ~time`; otherwise the prior of each coefficient."""
    retention: Real = None
    """Each coefficient of retention."""
    detection: Real = None
    """Each coefficient of detection."""
    resighting: Real = None
    """Each coefficient of resighting."""
    leaving: Real = None
    """Each coefficient of leaving, under `absence`."""
    returning: Real = None
    """Each coefficient of returning, likewise."""
    movement: Real = None
    """Each coefficient of movement between sites."""
    survival: Real = None
    """Each coefficient of survival, under `returns`."""
    return_after_present: Real = None
    """The logit of coming, for a living bird that came the year before."""
    return_after_absent: Real = None
    """The same for one that did not."""
    terms: dict[Part, dict[str, Annotated[str, _one_of(*_CONTINUOUS)]]] = Field({})
    """By part and term, or `Intercept`, its own prior. For a random effect or spline, its SD's."""
    class_offset: Real = None
    """Each class's offset beside `time`, before the offsets are centred."""
    class_share: Shares = "dirichlet(1)"
    """The shares of the hidden classes."""
    classes: Annotated[str, _one_of("uniform", "1 + poisson", most=MAX_CLASSES)] = "1 + poisson(1)"
    """The number of classes under `classes: auto`."""
    waves: Annotated[str, _one_of("uniform", "1 + poisson", most=MAX_WAVES)] = "uniform(1, 20)"
    """The number of waves under `waves: auto`."""
    wave_share: Shares = "dirichlet(1)"
    """The shares of the arrival waves."""
    wave_mean: Real = None
    """A wave's mean, in days since the first occasion."""
    wave_sd: Positive = None
    """A wave's standard deviation, in days."""
    smoothing: Positive = None
    """The standard deviation of a spline's weights."""
    random_sd: Positive = None
    """The standard deviation of each random effect."""
    count_sd: Positive = None
    """The extra standard deviation of negative-binomial counts, as a share of their mean."""
    marked_share: Annotated[str, _one_of("beta")] = "beta(1, 1)"
    """The marked proportion of all the season's birds."""
    unmarked_tilt: Real = None
    """The daily change in the log of unmarked over marked arrivals. It applies in `ml` too."""
    census_share: Annotated[
        str | None, _one_of("beta", *_CONTINUOUS, positive=True), AfterValidator(_a_share)
    ] = None
    """The share of the birds present that a census finds. It applies in `ml` too."""
    condition_mean: Real = None
    """The long-run mean of condition, and its mean on arrival."""
    mean_condition: Real = None
    """Each coefficient of the formula `condition.mean`, in the measurement's unit."""
    arrival_condition: Real = None
    """Each coefficient of the formula `condition.arrival`, likewise."""
    condition_rate: Positive = None
    """The daily rate at which condition returns to its mean."""
    condition_sd: Positive = None
    """The square root of `condition_variance`."""
    condition_start_sd: Positive = None
    """The square root of `condition_start_variance`."""

    def of_term(self, part: str, key: str) -> str | None:
        given = next((terms for name, terms in self.terms.items() if name == part), {})
        return next((prior for term, prior in given.items() if term_key(term) == key), None)

    def of_terms_in(self, formulas: Mapping[str, Formula]) -> dict[Part, dict[str, str]]:
        """`terms`, without those that these formulas lack."""
        return {
            part: {t: prior for t, prior in own.items() if term_key(t) in formulas[part].term_keys}
            for part, own in self.terms.items()
            if part in formulas
        }
