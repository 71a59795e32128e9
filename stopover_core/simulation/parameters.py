"""Parameters on their natural scale: what a fit estimates and a simulation starts from."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stopover_core.array_types import Floats


@dataclass(frozen=True, eq=False)
class ConditionProcess:
    """dX = rate · (mean − X) dt + √variance dW, in the user's units and days."""

    mean: float
    rate: float
    variance: float
    start_mean: float
    start_variance: float
    start: str  # `arrival`, or `season`: on the first occasion, whether arrived or not
    slope: Floats  # (G, T): what one unit of condition adds to the logit of daily retention
    by_date: Floats | None = None  # (2, T): what an occasion adds to `mean`, and to `start_mean`

    def shifts(self, occasions: int) -> Floats:
        return np.zeros((2, occasions)) if self.by_date is None else self.by_date


@dataclass(frozen=True, eq=False)
class Parameters:
    """G classes over T occasions.

    `retention_logit[g, t, b]` is for staying one day, from occasion t, having arrived on b ≤ t.
    Its last axis has length 1 where arrival does not matter, its row T − 1 is never used, and
    with a condition process it holds at a condition of 0.
    """

    size: float
    entry: Floats  # (T,), sums to 1
    share: Floats  # (G,), sums to 1
    retention_logit: Floats  # (G, T, T) or (G, T, 1)
    detection: Floats  # (G, T): of whatever kind the occasion is; 0 where unsampled
    condition: ConditionProcess | None = None
    # (T,): the sd of each bird's own normal effect on the logit of `detection`. A bird has one
    # for the days on which it can be first recorded, and another for resighting days.
    bird_sd: Floats | None = None
    count_sd: float = 0.0  # of a gamma factor with mean 1 on each count's expectation
    # Survival, and a living bird's chance of coming after a year present and after one absent.
    # A fourth, if any, is survival in the year after a bird's first record.
    returns: Floats | None = None
    # (2, G, T): what the logit of `detection` gains once a bird has been recorded, and in place of
    # that, on the sampled occasion after a record.
    response: Floats | None = None
    misread_rate: float = 0.0
    unmarked: Floats | None = None  # (T,): their arrivals, for each marked bird of the season
    scan_correlation: float = 0.0
    census_share: float = 1.0
    census_sd: float = 0.0  # like `count_sd`
    # With absence or sites: see `kernels.arrays.Moves`. Detection is then that of each site.
    moves: Floats | None = None  # (T, M, M)
    first_site: Floats | None = None  # (S,)
    detection_at: Floats | None = None  # (S, G, T)

    def to_json(self) -> dict[str, Any]:
        return asdict(self, dict_factory=lambda items: {k: _plain(v) for k, v in items})

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Parameters":
        process = stored["condition"] and ConditionProcess(**_arrays(stored["condition"]))
        return cls(**{**_arrays(stored), "condition": process})


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _arrays(stored: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v, dtype=float) if isinstance(v, list) else v for k, v in stored.items()}
