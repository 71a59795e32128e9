"""The ML intervals for which a symmetric approximation is not good enough."""

import math

import numpy as np
from scipy.special import expit, logit

from stopover_core.array_types import Floats
from stopover_core.confidence import Z95
from stopover_core.fitting.fit_tables import Summary
from stopover_core.fitting.marked_share import Share
from stopover_core.fitting.ml.delta import LOGIT, Delta
from stopover_core.fitting.quantities import Key, halfway
from stopover_core.inference.profile import Profiler
from stopover_core.model.bound import Bound
from stopover_core.model.layout import HIGH, LOW, SHIFT

_FARTHEST_LOGIT = 14.0
_AT_LOWER_BOUND = 0.01  # the distance within which a limit is that bound
_NEAR_BOUND = 0.99


def with_limits(summary: Summary, lower: float, upper: float) -> Summary:
    """On a boundary, where curvature gives no standard error, the interval's width does."""
    from_width = (upper - lower) / (2 * Z95)
    se = summary.se if summary.se > 0.01 * from_width else from_width
    return Summary(summary.estimate, se, min(lower, summary.estimate), max(upper, summary.estimate))


def bounded_limits(profiler: Profiler, index: int) -> tuple[float, float]:
    """For a parameter with two bounds, such as size, which has the index 0."""
    low, high, shift = profiler.bound.target.layout.table[index, [LOW, HIGH, SHIFT]]
    direction = np.eye(1, len(profiler.view.optimum.point), index)[0]
    lowest, highest = logit(_AT_LOWER_BOUND / (high - low)) - shift, logit(_NEAR_BOUND) - shift
    lower, upper = profiler.limits(lambda point: (point[index], direction), lowest, highest)
    return (
        low if lower <= lowest else low + (high - low) * expit(lower + shift),
        high if upper >= highest else low + (high - low) * expit(upper + shift),
    )


def stay_limits(profiler: Profiler) -> tuple[float, float]:
    bound, classes = profiler.bound, profiler.mode.classes

    def log_stay(point: Floats) -> tuple[float, Floats]:
        stay, gradient = bound.stay_and_gradient(point, classes)
        return math.log(stay), gradient / stay

    lengths = bound.season.lengths
    lower, upper = profiler.limits(log_stay, math.log(lengths.min()), math.log(lengths.sum()))
    return math.exp(lower), math.exp(upper)


def rate_limits(profiler: Profiler, part: str, of_class: int, state: int) -> tuple[float, float]:
    """For a rate that is constant over time, so that its logit is linear in the point."""
    bound, classes, top = profiler.bound, profiler.mode.classes, profiler.view.optimum.point
    on, direction = bound.frames[part].applies.argmax(), np.zeros(len(top))
    for column in (column for column in bound.columns if column.part == part):
        within = (
            bound.class_blocks(direction, classes)[of_class - 1] if column.per_class else direction
        )
        within[column.index] = column.values[on, state]
    direction = bound.pulled_back(top, classes, direction)
    limits = profiler.limits(
        lambda point: (float(point @ direction), direction), -_FARTHEST_LOGIT, _FARTHEST_LOGIT
    )
    lower, upper = (float(x > 0) if abs(x) >= _FARTHEST_LOGIT else expit(x) for x in limits)
    return lower, upper


def expected_stay(retention: Summary) -> Summary:
    estimate, lower, upper = (
        math.inf if rate >= 1 else 0.0 if rate <= 0 else -1 / math.log(rate)
        for rate in retention.interval
    )
    return Summary(estimate, retention.se * estimate**2 / retention.estimate, lower, upper)


def median_arrival(bound: Bound, delta: Delta, entry: Floats, size: float) -> dict[Key, Summary]:
    """A median has no useful slope, so its limits are where the band of arrivals crosses a half."""
    arrived = entry.cumsum(axis=1)
    # The season's own birds stray from a smooth curve by chance. Daily rates follow them already.
    chance = 0 if bound.model.daily_entry else np.abs(arrived[0] * (1 - arrived[0])) / size
    margin = Z95 * np.sqrt(delta.se(arrived) ** 2 + chance)
    rows = np.array([arrived[0], arrived[0] + margin, arrived[0] - margin])
    return {
        key: Summary(estimate, (upper - lower) / (2 * Z95), lower, upper)
        for key, (estimate, lower, upper) in halfway(bound.season, rows).items()
    }


def scaled_to_total(share: Share, marked: Floats) -> tuple[Floats, Floats]:
    """Birds (D, T) over each day's share: at the nudges of the model, and at those of the share."""
    daily = share.daily(Delta(share.optimum).points)
    return marked / daily[0], marked[0] / daily


def totals(share: Share, delta: Delta, arrivals: Floats, size: Summary) -> dict[Key, Summary]:
    """The total's limits add the share's variance to each side of size's own, on the log scale."""
    share_delta, sizes = Delta(share.optimum), arrivals.sum(axis=1)
    by_model, by_share = (birds.sum(axis=1) for birds in scaled_to_total(share, arrivals))
    total = by_model[0]
    added = share_delta.se(np.log(by_share)) ** 2
    added += np.maximum(delta.se(np.log(by_model)) ** 2 - delta.se(np.log(sizes)) ** 2, 0)
    below, above = (
        math.sqrt(math.log(limit / size.estimate) ** 2 + Z95**2 * added)
        for limit in (size.lower, size.upper)
    )
    se = total * math.sqrt((size.se / size.estimate) ** 2 + added)
    overall = sizes[0] / by_share
    margin = Z95 * math.hypot(share_delta.se(logit(overall)), delta.se(logit(sizes / by_model)))
    limits = LOGIT.back(logit(overall[0]) + np.array([-margin, margin]))
    return {
        ("marked_share", 0): Summary(
            overall[0], margin / Z95 * overall[0] * (1 - overall[0]), *limits
        ),
        ("total_size", 0): Summary(
            total, se, max(total / math.exp(below), size.lower), total * math.exp(above)
        ),
    }
