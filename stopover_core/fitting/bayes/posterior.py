"""Every reported quantity at every posterior draw, with the birds' hidden stays drawn exactly."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.fitting import quantities
from stopover_core.fitting.marked_share import Share
from stopover_core.fitting.quantities import CurveKey, Key
from stopover_core.fitting.stays import draw_latent, draw_size
from stopover_core.inference.chains import Chain
from stopover_core.kernels.latent import tally
from stopover_core.model.bound import Bound
from stopover_core.model.labels import coefficients, ordered


@dataclass
class Posterior:
    """Arrays lead with the draws, chain after chain; NaN where a class or wave is absent."""

    bound: Bound
    chains: int
    points: list[Floats]  # with classes and waves in order
    classes: Integers
    waves: Integers
    scalars: dict[Key, Floats] = field(default_factory=dict)
    daily: dict[Key, Floats] = field(default_factory=dict)
    coefficients: dict[tuple[str, str], Floats] = field(default_factory=dict)
    wave_quantities: dict[Key, Floats] = field(default_factory=dict)
    curves: dict[CurveKey, Floats] = field(default_factory=dict)
    curve_x: dict[CurveKey, Floats] = field(default_factory=dict)
    # (2, birds seen, T): how often each bird arrived, and how often it left, on each occasion.
    timing: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    # By the number of classes, (H, G): class membership summed over those draws.
    membership: dict[int, Floats] = field(default_factory=dict)

    def spaced(self, most: int) -> Integers:
        """At most so many draws, evenly spaced."""
        return np.linspace(0, len(self.points) - 1, min(most, len(self.points))).astype(np.int64)

    def put(self, into: dict[Any, Floats], draws: Integers, values: dict[Any, Floats]) -> None:
        for key, value in values.items():
            if key not in into:
                into[key] = np.full((len(self.points), *value.shape[1:]), np.nan)
            into[key][draws] = value


def derive(
    bound: Bound,
    points: list[Floats],
    chains: list[Chain],
    share: Share | None,
    rng: np.random.Generator,
    share_rng: np.random.Generator,
) -> Posterior:
    """`points` are this stratum's part of the chains' own."""
    classes = np.concatenate([chain.classes for chain in chains])
    waves = np.array([len(bound.wave_blocks(p, g)) for p, g in zip(points, classes, strict=True)])
    posterior = Posterior(bound, len(chains), points, classes, waves)
    posterior.timing = np.zeros((2, bound.season.birds_seen, bound.season.occasions), np.int64)
    alike = defaultdict(list)
    for draw, counts in enumerate(zip(classes.tolist(), waves.tolist(), strict=True)):
        alike[counts].append(draw)
    for (count, _), draws in sorted(alike.items()):
        _derive_alike(posterior, np.array(draws), count, rng)

    scalars, daily = posterior.scalars, posterior.daily
    if share:
        shares = share.draw(len(points), share_rng)
        scalars["total_size", 0] = (daily["arrivals", 0] / shares).sum(axis=1)
        scalars["marked_share", 0] = scalars["size", 0] / scalars["total_size", 0]
        daily["total_present", 0] = daily["present", 0] / shares
    if bound.model.closed:
        del daily["arrivals", 0]
    return posterior


def _derive_alike(
    posterior: Posterior, draws: Integers, classes: int, rng: np.random.Generator
) -> None:
    """For draws with the same numbers of classes and waves."""
    bound, season = posterior.bound, posterior.bound.season
    seen, occasions = season.birds_seen, season.occasions
    each_seen, starts = np.arange(seen), season.days
    ends = starts + season.lengths
    points = ordered(bound, np.array([posterior.points[draw] for draw in draws]), classes)
    membership = posterior.membership.setdefault(
        classes, np.zeros((len(bound.target.data.records.first), classes))
    )
    rows, tallies, days_seen, observed = [], [], [], []
    for draw, point in zip(draws, points, strict=True):
        posterior.points[draw] = point
        survey = bound.survey(point, classes)
        birds = draw_latent(bound, survey, draw_size(bound, survey, rng) - seen, rng)
        arrival, departure = birds.arrival[:seen], birds.departure[:seen]
        rows.append(quantities.essentials(survey, bound.nodes))
        tallies.append(
            tally(birds._replace(classes=birds.classes // bound.nodes), classes, occasions)
        )
        days_seen.append((ends[departure] - starts[arrival]).sum())
        posterior.timing[0, each_seen, arrival] += 1
        posterior.timing[1, each_seen, departure] += 1
        membership += bound.of_classes(survey.membership)
        if bound.model.classes != 1:
            observed.append(quantities.observed_stays(bound, survey.membership))

    stack = quantities.stacked(rows)
    arrivals, present = np.moveaxis(np.array(tallies), 1, 0)
    members, days = arrivals.sum(axis=2), present @ season.lengths
    size = members.sum(axis=1)
    scalars = {("size", 0): size} | quantities.scalars(bound, stack)
    for (name, of_class), rate in list(scalars.items()):
        if name == "retention":
            scalars["stay_expected", of_class] = -1 / np.log(np.clip(rate, 1e-300, 1 - 1e-16))
    if not bound.model.closed:
        scalars["stay", 0], scalars["stay_seen", 0] = (
            days.sum(axis=1) / size,
            np.array(days_seen) / seen,
        )
        scalars |= quantities.halfway(season, arrivals.sum(axis=1).cumsum(axis=1) / size[:, None])
        for g in range(classes if observed else 0):
            # A class that drew no birds has the stay that one of its birds would expect.
            realised, expected = (
                days[:, g] / np.maximum(members[:, g], 1),
                stack.present[:, g] @ season.lengths,
            )
            scalars["stay", g + 1] = np.where(members[:, g] > 0, realised, expected)
            scalars["stay_observed", g + 1] = np.array(observed)[:, g]
    posterior.put(posterior.scalars, draws, scalars)
    counted = {("present", 0): present.sum(axis=1), ("arrivals", 0): arrivals.sum(axis=1)}
    posterior.put(posterior.daily, draws, quantities.daily_rates(bound, stack) | counted)
    posterior.put(posterior.coefficients, draws, coefficients(bound, stack.values, classes))
    posterior.put(posterior.wave_quantities, draws, quantities.wave_quantities(bound, stack))
    curves = quantities.curves(bound, stack)
    posterior.put(posterior.curves, draws, {key: height for key, (_, height) in curves.items()})
    posterior.curve_x = {key: x for key, (x, _) in curves.items()}
