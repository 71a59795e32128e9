"""The one log-density, with its gradient, that every method of inference works on.

docs/likelihood.md follows it from the point to the kernels and back.
"""

import math

import numpy as np

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats
from stopover_core.design.transform import constrain, to_point_gradient
from stopover_core.kernels.arrays import (
    AGAIN,
    FIRST,
    JUST_RECORDED,
    KNOWN,
    RECORDED,
    UNRECORDED,
    Expected,
)
from stopover_core.kernels.likelihood import forward, score
from stopover_core.kernels.special import dot
from stopover_core.model.workspace import Workspace
from stopover_core.parts import (
    counts,
    detection,
    entry,
    heterogeneity,
    misreads,
    retention,
    size,
    traits,
)
from stopover_core.parts.condition import drift
from stopover_core.parts.returns import between_seasons
from stopover_core.parts.whereabouts import movement, tags


@routine
def set_rates(work: Workspace, point: Floats) -> float:
    """Take the point through each part's link. Returns the log prior, but for that of shares."""
    at, rates = work.at, work.likelihood.rates
    log_prior = constrain(at, point)
    if work.traits:
        traits.set_traits(work.traits, work.heterogeneity, at, rates)
    retention.set_retention(work.retention, work.heterogeneity, at, rates)
    detection.set_detection(work.detection, work.heterogeneity, at, rates)
    heterogeneity.set_shares(work.heterogeneity, at, rates.share)
    entry.set_entry(work.entry, at, len(point), rates.entry)
    if work.condition:
        drift.set_drift(work.condition, at)
    if work.movement:
        movement.set_moves(work.movement, at, rates)
    return log_prior


@routine
def to_gradient(work: Workspace, expected: Expected, gradient: Floats) -> None:
    """Back through the links, from `expected`, `d_detection` and the classes' `members`.

    It adds to what `d_values` holds already.
    """
    at, rates = work.at, work.likelihood.rates
    heterogeneity.add_gradient(work.heterogeneity, at, rates.share)
    detection.add_gradient(work.detection, work.heterogeneity, at, work.d_detection)
    retention.add_gradient(work.retention, work.heterogeneity, at, expected.retention)
    if work.traits:
        traits.add_gradient(work.traits, work.heterogeneity, at, rates)
    entry.add_gradient(work.entry, at, len(gradient), rates.entry, expected.arrivals)
    if work.condition:
        drift.add_gradient(work.condition, at, expected)
    to_point_gradient(at, gradient)


@routine
def other_factors(work: Workspace, of_size: size.SizeLink, first_detection: Floats) -> float:
    """The log of a stratum's factors other than its histories. It fills `d_first_detection`.

    With misreads, it leaves the birds that are expected to be real as the histories' frequencies.
    """
    records, slopes = work.likelihood.records, work.d_first_detection
    birds = work.misreads.birds if work.misreads else records.frequency.sum()
    total = size.log_unseen(of_size, records, birds, work.at, first_detection, slopes)
    if work.misreads:
        total += misreads.log_mixture(
            work.misreads, work.likelihood, work.at, first_detection, slopes
        )
    if work.counts:
        total += counts.log_counts(work.counts, work.at, first_detection, slopes)
    return total + (work.condition.constant if work.condition else 0.0)


@inlined
def set_first_detection(work: Workspace) -> None:
    """After the kernel's `forward`."""
    rates, unrecorded = work.likelihood.rates, work.likelihood.expected.unrecorded
    work.first_detection.fill(0.0)
    seen = rates.states[UNRECORDED].seen
    for g in range(len(unrecorded)):
        for t in range(len(work.first_detection)):
            chance = 1.0 if work.movement else seen[g, t]
            work.first_detection[t] += rates.share[g] * unrecorded[g, t] * chance


@routine
def forward_pass(work: Workspace, point: Floats) -> float:
    """As far as the chances of a first detection; returns the log prior."""
    log_prior = set_rates(work, point)
    forward(work.likelihood)
    set_first_detection(work)
    if work.returns:
        recruiting = work.likelihood.records.recruiting
        between_seasons.set_yearly(work.returns, work.at, work.first_detection, recruiting)
    return log_prior


@inlined
def _score_detection(work: Workspace, g: int) -> float:
    """In each state, the records less those expected of the birds at risk. Returns the birds."""
    expected, states, members = work.likelihood.expected, work.likelihood.rates.states, 0.0
    events, recruiting = expected.events[g], work.likelihood.records.recruiting
    new, known, again = (
        states[UNRECORDED].seen[g],
        states[KNOWN].seen[g],
        states[JUST_RECORDED].seen[g],
    )
    for t in range(len(recruiting)):
        # The other factors act as so many more first detections, or fewer.
        first = events[FIRST, t] + expected.d_unrecorded[g, t] * expected.unrecorded[g, t]
        members, just = members + first, expected.just_recorded[g, t]
        waiting, since = (
            expected.before[g, t] * recruiting[t],
            expected.since[g, t] - events[FIRST, t],
        )
        later = events[RECORDED, t] - events[FIRST, t] - events[AGAIN, t]
        work.d_detection[UNRECORDED, g, t] = first - new[t] * (first + waiting)
        work.d_detection[KNOWN, g, t] = later - known[t] * (since - just)
        work.d_detection[JUST_RECORDED, g, t] = events[AGAIN, t] - again[t] * just
    return members


@routine
def _score_substates(work: Workspace) -> float:
    """Their kernel scores detection itself. Returns the factor of any tagged outsiders."""
    rates, expected, members = (
        work.likelihood.rates,
        work.likelihood.expected,
        work.heterogeneity.members,
    )
    rates.moves.d_chance.fill(0.0)
    rates.moves.d_first.fill(0.0)
    score(work.likelihood)
    for g in range(len(members)):
        others = dot(expected.d_unrecorded[g], expected.unrecorded[g])
        members[g] = expected.membership[g].sum() + others
    total = tags.log_outsiders(work.outsiders, work.likelihood, members) if work.outsiders else 0.0
    movement.add_gradient(work.movement, work.at, rates)
    return total


@routine
def backward_pass(work: Workspace, gradient: Floats) -> float:
    """The rest, with the gradient of it all."""
    at, likelihood, d_first = work.at, work.likelihood, work.d_first_detection
    records, rates, expected = likelihood.records, likelihood.rates, likelihood.expected
    at.d_values.fill(0.0)
    total = other_factors(work, work.size, work.first_detection)
    if work.returns:
        between_seasons.add_gradient(work.returns, at, d_first, records.recruiting)
    (classes, occasions), first_seen = rates.seen.shape, rates.states[UNRECORDED].seen
    for g in range(classes):
        for t in range(occasions):
            chance = 1.0 if work.movement else first_seen[g, t]
            expected.d_unrecorded[g, t] = d_first[t] * rates.share[g] * chance
    if work.movement:
        total += _score_substates(work)
    else:
        score(likelihood)
        for g in range(classes):
            work.heterogeneity.members[g] = _score_detection(work, g)
    for h in range(len(records.frequency)):
        total += records.frequency[h] * expected.log_history[h]
    to_gradient(work, expected, gradient)

    for i in range(len(gradient)):
        gradient[i] = at.d_prior[i] + (work.power * gradient[i] if work.power else 0.0)
    total = work.power * total if work.power else 0.0
    total += heterogeneity.log_share_prior(work.heterogeneity, at, gradient)
    total += entry.log_share_prior(work.entry, at, gradient)
    return total if math.isfinite(total + gradient.sum()) else -np.inf


@routine
def log_density(work: Workspace, point: Floats, gradient: Floats) -> float:
    """One stratum's log posterior, or under ML its log-likelihood less any penalty."""
    total = forward_pass(work, point) + backward_pass(work, gradient)
    return total if math.isfinite(total) else -np.inf
