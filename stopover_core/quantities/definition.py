"""What is declared of a reported quantity. Fits, trends, figures and the report all read it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from stopover_core.array_types import Floats

Key = tuple[str, int]  # a quantity and its class, which is 0 for the whole population
# At each of D points: of the whole population, or by class. None where it does not apply.
Values = Floats | dict[int, Floats] | None


class Scale(NamedTuple):
    """One on which a quantity's interval is about symmetric, and stays within its range."""

    to: Callable[[Any], Any]
    back: Callable[[Any], Any]


PLAIN = Scale(np.asarray, np.asarray)
LOG = Scale(np.log, np.exp)
LOGIT = Scale(logit, expit)
ROOT = Scale(np.sqrt, lambda root: np.maximum(root, 0) ** 2)  # copes with an estimate of 0
ANGLE = Scale(
    lambda share: np.arcsin(np.sqrt(np.minimum(share, 1))),
    lambda angle: np.sin(np.clip(angle, 0, np.pi / 2)) ** 2,
)


class Series(NamedTuple):
    """A number, or a row of them, at each of D points."""

    values: Floats
    scale: Scale = PLAIN
    x: Floats | None = None  # of a curve


BIRDS, BIRD_DAYS, DAYS, PER_DAY = "birds", "bird-days", "days", "per day"
OCCASION, DAY_OF_YEAR = "occasion", "day of the year"


@dataclass(frozen=True)
class Quantity:
    name: str
    label: str
    value: Callable[..., Any]  # gives `Values`
    scale: Scale = PLAIN
    unit: str = ""
    has_trend: bool = False  # over the years
    formula: str = ""  # the one that lets it differ between seasons, if it takes one
    is_shared: bool = False  # among all the strata of a joint fit, unless it has that formula
    # False where it only repeats another's diagnostics, or moves in steps that would mislead them.
    judges_chains: bool = True

    @property
    def grows_with_size(self) -> bool:
        """Such a quantity is no better known than size, and so skewed that its median is quoted."""
        return self.unit in (BIRDS, BIRD_DAYS)


def quantity(*, label: str, **about: Any) -> Callable[[Callable[..., Values]], Quantity]:
    """Makes a function the definition of the quantity of its name."""
    return lambda value: Quantity(value.__name__, label, value, **about)


def quantities_among(definitions: Iterable[Any]) -> list[Quantity]:
    return [each for each in definitions if isinstance(each, Quantity)]


def evaluate(quantities: Iterable[Quantity], *inputs: Any) -> dict[Key, Series]:
    result: dict[Key, Series] = {}
    for each in quantities:
        if (values := each.value(*inputs)) is not None:
            by_class = values if isinstance(values, dict) else {0: values}
            result |= {(each.name, g): Series(own, each.scale) for g, own in by_class.items()}
    return result
