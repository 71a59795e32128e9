"""Room in which to evaluate one stratum's density, so that a gradient allocates nothing."""

import numpy as np

from stopover_core.array_types import Cube, Floats, Integers, Matrix
from stopover_core.compiling.bundles import Bundle
from stopover_core.config.priors import MAX_WAVES
from stopover_core.kernels.arrays import CONDITION, Drift, Rates, Room
from stopover_core.kernels.likelihood import Likelihood, likelihood_of
from stopover_core.kernels.returns import RATES, Releases, Returning, returning_for
from stopover_core.model.layout import CERTAIN, WAVE_BLOCK, WAVES, Data, Design, Layout, Target


class Desk(Bundle):
    """For one number of classes and one thread. It holds what followed from the last point."""

    layout: Layout
    design: Design
    data: Data
    classes: int
    work: Likelihood
    # For each coordinate, with room for the most waves.
    values: Floats
    slopes: Floats  # d value / d point, each by its own coordinate, and before centring
    d_prior: Floats  # the log prior's gradient for the point
    d_values: Floats
    noticed: Floats  # (T,): the chance that a bird is present, not yet recorded, and seen
    d_noticed: Floats
    members: Floats  # (G,): the gradient for the logarithm of each share
    d_detection: Matrix  # (G, T)
    by_class: Matrix  # (C, T): detection's logit before the nodes part it, or its gradient
    by_case: Matrix  # (C, R): the same for retention
    odds: Floats  # (R,): of leaving, in one class
    predictor: Matrix  # (1, T): entry's, or its gradient
    waves: Cube  # (·, 3, T): see `wave_shape`
    yearly: Matrix  # (RATES, 1): see `kernels.returns`
    d_yearly: Matrix  # 0, but within a joint density with returns
    shares: Floats  # room for any one set of shares


class Desks(Bundle):
    """Those of strata that are fitted together. Stratum s has places[starts[s] : starts[s + 1]]."""

    each: list[Desk]
    places: Integers
    starts: Integers
    point: Floats  # room for one stratum's
    gradient: Floats
    has_returns: bool
    returning: Returning


def desk_for(target: Target, classes: int, room: Room | None = None) -> Desk:
    (layout, design, data), room = target, room or Room()
    occasions, kinds = len(design.sampled), classes * len(design.node_share)
    waves = MAX_WAVES if design.entry_kind == WAVES else 0
    size = layout.shared + classes * layout.class_block + waves * WAVE_BLOCK
    drifts = design.kernel == CONDITION
    step, start = np.zeros((len(design.intervals) * drifts, 3)), np.zeros((occasions * drifts, 2))
    cases = len(design.case_days)
    retention, stay, leave, fade = room("rates", 4, classes * len(design.ease_effect), cases)
    detection, seen, log_missed, d_detection = np.zeros((4, kinds, occasions))
    entry, noticed, d_noticed = np.zeros((3, occasions))
    values, slopes, d_prior, d_values = np.zeros((4, size))
    rates = Rates(
        kernel=design.kernel,
        nodes=len(design.node_share) // len(design.ease_effect),
        entry=entry,
        share=np.zeros(kinds),
        case=design.case,
        retention=retention,
        stay=stay,
        leave=leave,
        fade=fade if design.has_other_days else leave,
        detection=detection,
        seen=seen,
        missed=np.ones((kinds, occasions)),
        log_missed=log_missed,
        drift=Drift(design.grid, design.interval_kind, step, start),
    )
    return Desk(
        layout=layout,
        design=design,
        data=data,
        classes=classes,
        work=likelihood_of(data.records, rates, room),
        values=values,
        slopes=slopes,
        d_prior=d_prior,
        d_values=d_values,
        noticed=noticed,
        d_noticed=d_noticed,
        members=np.zeros(kinds),
        d_detection=d_detection,
        by_class=np.zeros((classes, occasions)),
        by_case=room("by_case", classes, cases),
        odds=room("odds", cases),
        predictor=np.zeros((1, occasions)),
        waves=np.zeros((waves, WAVE_BLOCK, occasions)),
        yearly=np.full((RATES, 1), CERTAIN),
        d_yearly=np.zeros((RATES, 1)),
        shares=np.zeros(max(occasions, classes, waves)),
    )


def desks_of(
    targets: list[Target], classes: int, places: list[Integers], releases: Releases | None
) -> Desks:
    """Without returns, a stratum is done with its tables before the next begins."""
    room = None if releases else Room()
    longest_first = sorted(range(len(targets)), key=lambda s: -len(targets[s].design.sampled))
    desks = {s: desk_for(targets[s], classes, room) for s in longest_first}
    each = [desks[s] for s in range(len(targets))]
    sizes = list(map(len, places))
    point, gradient = np.zeros((2, max(sizes)))
    returning = returning_for(releases) if releases else Returning.absent()
    starts = np.cumsum([0, *sizes])
    return Desks(each, np.concatenate(places), starts, point, gradient, bool(releases), returning)
