"""Seasons simulated bird by bird. Nothing here uses the likelihood, so each tests the other."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopover_core._glue.decorators import compiled, inlined
from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.design.records import removal_rates
from stopover_core.season import Season
from stopover_core.simulation.parameters import Parameters


@dataclass(frozen=True, eq=False)
class World:
    """A population and the fieldwork done on it."""

    parameters: Parameters
    design: Season
    # `birds` counts the simulated unmarked birds, so counts depend on each other and on the
    # histories. `binomial` draws them independently, as the likelihood has it.
    counts: Literal["binomial", "birds"] = "birds"
    lasting: float = 0.0  # see TrueReturns


@dataclass(frozen=True, eq=False)
class Simulated:
    """A season, and the truth about all its birds. Classes and occasions are indexed from 0."""

    season: Season  # one row for each bird seen, in the order of the arrays below
    classes: Integers
    arrival: Integers
    departure: Integers  # the last occasion present, which is that of its removal if removed
    seen: Flags
    condition: Floats | None  # (birds, T): NaN while a bird is not present
    unmarked: Integers  # (T,): birds that were seen on a resighting occasion, but had no mark
    where: NDArray[np.int8]  # (birds, T): the site, or −1. Empty without absence or sites
    ghosts: Integers | None = None  # the occasion of each misread, which `season` does not hold

    @property
    def present(self) -> Integers:
        """(T,): the birds at a site."""
        if len(self.where):
            return (self.where >= 0).sum(axis=0)
        return self.staying

    @property
    def staying(self) -> Integers:
        """(T,): the birds between their first and last occasions there."""
        come, gone = (
            np.bincount(t, minlength=self.season.occasions) for t in (self.arrival, self.departure)
        )
        return (come - gone).cumsum() + gone


class _Rates(NamedTuple):
    """All that a bird's fate depends on. Without condition, `slope` is empty."""

    share_below: Floats  # (G - 1,) cumulative
    entry_below: Floats  # (T - 1,) cumulative
    staying: Floats  # (G, T, B): until the next occasion
    detection: Floats  # (S, G, T)
    first_below: Floats  # (S - 1,) cumulative
    moves_below: Floats  # (T, M, M - 1) cumulative, or empty
    response: Floats  # (2, G, T), or empty
    sampled: Flags
    bird_sd: Floats  # (T,), or empty
    detectability: Floats  # each bird's own, in standard deviations; empty to draw it
    recruiting: Flags
    removal: Floats
    lengths: Floats
    retention_logit: Floats
    slope: Floats
    process: Floats  # mean, rate, variance, start mean, start variance
    shifts: Floats  # (2, T): see ConditionProcess
    days_since_start: Floats  # (T,): how long condition has drifted in a bird that arrives then


def simulate_birds(
    parameters: Parameters,
    design: Season,
    rng: np.random.Generator,
    detectability: Floats | None = None,
) -> Simulated:
    """New birds on the occasions of `design`, removed as often as its own were.

    The season has their histories; the parts add what else is observed.
    """
    rates = _rates(parameters, design)
    rates = rates if detectability is None else rates._replace(detectability=detectability)
    classes, arrival, departure, seen, histories, removed, unmarked, condition, where = _live(
        rng, round(parameters.size), rates
    )
    season = replace(
        design,
        histories=histories,
        frequency=np.ones(len(histories), dtype=np.int64),
        removed=removed,
        birds=None,
        measurements={},
        notes=(),
        all_records=(),
        by_day=None,
        captured=None,
        tracked=design.tracked[:0],
    )
    if design.sites:
        season = replace(season, sites=replace(design.sites, of_records=where[seen] * histories))
    paths = condition if parameters.condition else None
    return Simulated(season, classes, arrival, departure, seen, paths, unmarked, where)


def expected_presence(parameters: Parameters, design: Season, unrecorded: bool = False) -> Floats:
    """P(class g, present on t, arrived on b) as (G, T, T), leaving condition and removal aside.

    With `unrecorded`, also that no earlier occasion has recorded the bird.
    """
    carried = _staying(parameters, design)
    if unrecorded:
        carried = carried * (1 - parameters.detection * design.recruiting)[:, :, None]
    presence = parameters.share[:, None, None] * np.diag(parameters.entry)
    for occasion in range(1, design.occasions):
        presence[:, occasion] += presence[:, occasion - 1] * carried[:, occasion - 1]
    return presence


def _staying(parameters: Parameters, design: Season) -> Floats:
    # Cells that no bird reaches may hold NaN.
    with np.errstate(over="ignore"):
        staying = np.fmax(1 / (1 + np.exp(-parameters.retention_logit)), 0)
    other = design.lengths != 1  # powers are dear
    staying[:, other] **= design.lengths[other, None]
    return staying


def _rates(parameters: Parameters, design: Season) -> _Rates:
    process = parameters.condition
    slope, constants, drifted = np.zeros((0, 0)), [], np.zeros(design.occasions)
    if process is not None:
        slope = process.slope
        constants = [process.mean, process.rate, process.variance]
        constants += [process.start_mean, process.start_variance]
        if process.start == "season":
            drifted = design.days
    removal = removal_rates(design) if design.removed.any() else np.zeros(design.occasions)

    detection = (
        parameters.detection[None] if parameters.detection_at is None else parameters.detection_at
    )
    moves = np.zeros((0, 1, 1)) if parameters.moves is None else parameters.moves

    def plain(values: Floats | list[float]) -> Floats:
        """One array type, so that numba compiles one version."""
        return np.array(values, dtype=float, order="C")

    return _Rates(
        share_below=plain(np.cumsum(parameters.share)[:-1]),
        entry_below=plain(np.cumsum(parameters.entry)[:-1]),
        staying=plain(_staying(parameters, design)),
        detection=plain(detection * design.sampled),
        first_below=plain(
            [] if parameters.first_site is None else parameters.first_site.cumsum()[:-1]
        ),
        moves_below=plain(moves.cumsum(axis=2)[..., :-1]),
        response=plain(np.zeros((0, 0, 0)) if parameters.response is None else parameters.response),
        sampled=design.sampled,
        bird_sd=plain([] if parameters.bird_sd is None else parameters.bird_sd),
        detectability=plain([]),
        recruiting=design.recruiting,
        removal=removal,
        lengths=plain(design.lengths),
        retention_logit=plain(parameters.retention_logit),
        slope=plain(slope),
        process=plain(constants),
        shifts=plain(process.shifts(design.occasions) if process else np.zeros((2, 0))),
        days_since_start=plain(drifted),
    )


@compiled
def _drift(rng: np.random.Generator, value: float, days: float, process: Floats) -> float:
    """The exact transition of the Ornstein–Uhlenbeck process."""
    mean, rate, variance = process[0], process[1], process[2]
    spread = math.sqrt(-variance * math.expm1(-2 * rate * days) / (2 * rate))
    return mean + (value - mean) * math.exp(-rate * days) + spread * rng.standard_normal()


@inlined
def _interval_of(value: float, edges: Floats) -> int:
    """`np.searchsorted` would take over a second to compile."""
    below = 0
    for i in range(len(edges)):
        below += edges[i] <= value
    return below


@compiled
def _live(
    rng: np.random.Generator, size: int, rates: _Rates
) -> tuple[Integers, Integers, Integers, Flags, Flags, Flags, Integers, Floats, NDArray[np.int8]]:
    occasions = len(rates.lengths)
    has_condition = rates.slope.size > 0
    has_age = rates.staying.shape[2] > 1
    classes = np.empty(size, np.int64)
    arrival = np.empty(size, np.int64)
    departure = np.empty(size, np.int64)
    seen = np.zeros(size, np.bool_)
    histories = np.zeros((size, occasions), np.bool_)
    removed = np.zeros(size, np.bool_)
    unmarked = np.zeros(occasions, np.int64)
    condition = np.full((size if has_condition else 0, occasions), np.nan)
    moves, sites = len(rates.moves_below) > 0, len(rates.detection)
    where = np.full((size if moves else 0, occasions), -1, np.int8)
    row = 0
    for bird in range(size):
        g = classes[bird] = _interval_of(rng.random(), rates.share_below)
        t = arrival[bird] = _interval_of(rng.random(), rates.entry_below)
        cohort = t if has_age else 0
        value = 0.0
        if has_condition:
            value = rates.process[3] + math.sqrt(rates.process[4]) * rng.standard_normal()
            value = _drift(rng, value, rates.days_since_start[t], rates.process)
            value += rates.shifts[1, t]
        to_catch = to_see = 0.0
        if len(rates.bird_sd):
            to_catch, to_see = rng.standard_normal(), rng.standard_normal()
            to_catch = rates.detectability[bird] if len(rates.detectability) else to_catch
        just_recorded = False
        site = _interval_of(rng.random(), rates.first_below) if moves else 0
        while True:
            chance, gain = rates.detection[site, g, t] if site < sites else 0.0, 0.0
            if site < sites:
                departure[bird] = t
                if moves:
                    where[bird, t] = site
            if len(rates.bird_sd):
                gain = rates.bird_sd[t] * (to_catch if rates.recruiting[t] else to_see)
            if len(rates.response) and seen[bird]:
                gain += rates.response[int(just_recorded), g, t]
            if gain:
                chance = chance * math.exp(gain) / (chance * math.exp(gain) + 1 - chance)
            if rng.random() < chance:
                if seen[bird] or rates.recruiting[t]:
                    seen[bird] = histories[row, t] = True
                    if rates.removal[t] > 0 and rng.random() < rates.removal[t]:
                        removed[row] = True
                else:
                    unmarked[t] += 1
            just_recorded = histories[row, t] if rates.sampled[t] else just_recorded
            staying = rates.staying[g, t, cohort]
            if has_condition:
                condition[bird, t] = value
                logit = rates.retention_logit[g, t, cohort] + rates.slope[g, t] * value
                staying = (1 + math.exp(-logit)) ** -rates.lengths[t]
                shift = rates.shifts[0, t]
                value = shift + _drift(rng, value - shift, rates.lengths[t], rates.process)
            if t == occasions - 1 or removed[row] or rng.random() >= staying:
                break
            site = _interval_of(rng.random(), rates.moves_below[t, site]) if moves else 0
            t += 1
        row += seen[bird]
    histories, removed = histories[:row].copy(), removed[:row].copy()
    return classes, arrival, departure, seen, histories, removed, unmarked, condition, where
