"""Absence, sites and tags, against a sum over every hidden path."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit
from seasons import bind, differences, season_of

from stopover_core.config.models import Model
from stopover_core.fitting.stays import draw_tallies
from stopover_core.model.reported import expected_birds
from stopover_core.model.starts import starting_point
from stopover_core.season import Sites

RICH = {
    "retention": "~mixture + Age",
    "detection": "~mixture + again + caught + Time",
    "resighting": "~again",
    "classes": 2,
}
ABSENCE = {"absence": {"leaving": "~Time"}}
CASES = [(1, RICH | ABSENCE), (1, RICH), (2, RICH | ABSENCE), (3, {"movement": "~to + Time"})]


def awkward(sites, seed=1, types="cc.rc", **more):
    """A day off, a site left out, resightings, losses, and tags that end in every way."""
    rng = np.random.default_rng(seed)
    seen = (rng.random((14, 5)) < 0.4) & (np.array([*types]) != ".")
    seen[:, 3] &= seen[:, :2].any(axis=1)
    seen = seen[seen.any(axis=1)]
    rows = [("".join(map(str, row.astype(int))), rng.choice([1, 2, -1])) for row in seen]
    season, visited = season_of(rows, types, **more), np.ones((5, sites), dtype=bool)
    visited[1, 1:2] = False
    where = (rng.random((*season.histories.shape, sites)) * visited).argmax(
        axis=2
    ) * season.histories
    birds = np.flatnonzero(season.frequency == 1)[:5]
    tags = np.c_[birds, season.first[birds], rng.integers(season.last[birds], 5), birds % 2]
    return replace(
        season,
        sites=Sites(tuple("abc"[:sites]), where.astype(np.int8), visited) if sites > 1 else None,
        tracked=np.vstack([tags, [[-1, 1, 3, 1], [-1, 2, 3, 0], [-1, 0, 0, 1]]]),
    )


def bound(season, parts, seed=1, method="ml"):
    stratum, rng = bind(season, model := Model(method=method, **parts)), np.random.default_rng(seed)
    point = starting_point(stratum, model.classes, 0, rng)
    return stratum, point + rng.normal(0, 0.6, len(point)), model.classes


def lives(rates):
    """Every class, arrival and path, with its probability."""
    moves, occasions = rates.moves, len(rates.entry)
    for g, b in product(range(len(rates.share)), range(occasions)):
        stay = rates.staying()[g, :, min(b, rates.case.shape[1] - 1)]
        for d in range(b, occasions):
            lasting = np.prod(stay[b:d]) * (1 - stay[d] if d < occasions - 1 else 1)
            for path in product(range(moves.chance.shape[1]), repeat=d - b + 1):
                if path[0] < len(moves.first):
                    steps = [moves.chance[b + i, *path[i : i + 2]] for i in range(d - b)]
                    chance = rates.share[g] * rates.entry[b] * lasting * moves.first[path[0]]
                    yield g, dict(enumerate(path, b)), chance * np.prod(steps)


def chance_of_records(season, rates, g, path, records, removed=False):
    """`records` maps occasions to sites."""
    chance, state, sites = 1.0, 0, len(rates.moves.first)
    for t in np.flatnonzero(season.sampled):
        if removed and t > max(records):
            break
        if t in records and path.get(t) != records[t]:
            return 0.0
        if path.get(t, sites) < sites and (state or season.recruiting[t]):
            seen = rates.moves.detection[3 * path[t] + state].seen[g, t]
            chance *= seen if t in records else 1 - seen
        state = 2 if t in records else min(state, 1)
    return chance


def fits_tag(path, sites, last, left):
    there = [t for t, where in path.items() if where < sites]
    return last in there and not (left and there[-1] > last)


def posteriors(season, rates):
    """For each row and then for a bird never seen, the paths that it may have taken."""
    sites, tags = len(rates.moves.first), {row: tag for row, _, *tag in season.tracked}
    where = season.sites.of_records if season.sites else 0 * season.histories
    every = list(lives(rates))
    for row, history in enumerate(season.histories):
        records, removed = {t: where[row, t] for t in np.flatnonzero(history)}, season.removed[row]
        yield [
            (
                {t: s for t, s in path.items() if not removed or t <= max(records)},
                chance * chance_of_records(season, rates, g, path, records, removed),
            )
            for g, path, chance in every
            if removed or row not in tags or fits_tag(path, sites, *tags[row])
        ]
    yield [(path, p * chance_of_records(season, rates, g, path, {})) for g, path, p in every]


@pytest.mark.parametrize(("sites", "parts"), CASES)
@given(seed=st.integers(1, 1000))
@settings(max_examples=3)
def test_the_likelihood_is_the_sum_over_every_hidden_path(sites, parts, seed):
    stratum, point, classes = bound(season := awkward(sites, seed), parts, seed)
    work = stratum.at(point, classes)
    rates = work.likelihood.rates
    *histories, never = (sum(p for _, p in own) for own in posteriors(season, rates))
    found = work.likelihood.expected.log_history[stratum.design.history_of_row]
    assert np.exp(found) == pytest.approx(histories, rel=1e-9)
    assert 1 - work.first_detection @ season.recruiting == pytest.approx(never, rel=1e-9)

    outsiders = 0.0
    for _, first, last, left in season.tracked[-3:]:
        there = [(path, p) for _, path, p in lives(rates) if path.get(first, sites) < sites]
        tagged = sum(p for path, p in there if fits_tag(path, sites, last, left))
        outsiders += np.log(tagged / sum(p for _, p in there))
    without = bind(replace(season, tracked=season.tracked[:-3]), stratum.model)
    more = stratum.log_density(point, classes)[0] - without.log_density(point, classes)[0]
    assert more == pytest.approx(outsiders, rel=1e-8)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.parametrize(
    ("sites", "parts", "more"),
    [
        *((*case, {}) for case in CASES),
        (2, ABSENCE | {"retention": "~ease", "detection": "~site * Time + (1 | bird)"}, {}),
        (1, ABSENCE | {"closed": True}, {"counts": [np.nan, np.nan, np.nan, 9, np.nan]}),
        (2, ABSENCE, {"types": "dd.dd", "misread_rate": "beta(3, 97)"}),
    ],
)
def test_the_gradient_matches_finite_differences(sites, parts, more, method):
    season = awkward(sites, **more)
    if parts.get("closed"):
        season = replace(season, tracked=season.tracked[:0])
    stratum, point, classes = bound(season, parts, method=method)
    function = partial(stratum.log_density, classes=classes)
    slopes = differences(function, point)
    assert function(point)[1] == pytest.approx(slopes, rel=1e-5, abs=2e-5)


def test_each_site_has_its_own_detection_and_none_when_it_is_not_visited():
    season = awkward(2, types="dd.dd")
    effort = np.array([[1, 2], [3, np.nan], [np.nan, np.nan], [1, 1], [5, 2]])
    season = replace(
        season, sites=replace(season.sites, covariates={"summed_effort": effort}), effort=np.ones(5)
    )
    stratum, point, _ = bound(season, {"detection": "~offset(log(summed_effort))"})
    first, second = (
        each.seen[0] for each in stratum.at(point, 1).likelihood.rates.moves.detection[::3]
    )
    for seen, hours in zip((first, second), effort.T, strict=True):
        assert seen == pytest.approx(np.nan_to_num(expit(logit(seen[3]) + np.log(hours))))
    assert first[3] != pytest.approx(second[3])


def tallied(paths, sites):
    """Birds at each site by occasion, those that used each, and their days from first to last."""
    found, total = defaultdict(float), sum(p for _, p in paths)
    for path, p in paths:
        there = {t: s for t, s in path.items() if s < sites}
        for key in (*there.items(), *set(there.values())) if p else ():
            found[key] += p / total
        found["days"] += p / total * (max(there) - min(there) + 1) if p else 0
    return np.array(
        [found[key] for key in (*product(range(5), range(sites)), *range(sites), "days")]
    )


def test_expected_and_drawn_birds_match_the_sum_over_every_hidden_path():
    stratum, point, classes = bound(season := awkward(2), RICH | ABSENCE)
    rates = stratum.at(point, classes).likelihood.rates
    of_one = tallied([(path, p) for _, path, p in lives(rates)], 2)
    *seen, unseen = (tallied(own, 2) for own in posteriors(season, rates))

    birds = expected_birds(replace(stratum, losses=np.zeros(5)), point[None], classes)
    expected = [*birds.by_site.present[0].T.ravel(), *birds.by_site.users[0], birds.staying.sum()]
    assert expected == pytest.approx(birds.size[0] * of_one, rel=1e-9)

    points = np.tile(point, (20_000, 1))
    drawn = draw_tallies(
        stratum, points, stratum.derived(points, classes), np.random.default_rng(1)
    )
    at_sites = (
        drawn.at_sites.reshape(-1, classes, 2, 5).sum(axis=1).transpose(0, 2, 1).reshape(-1, 10)
    )
    each = np.c_[at_sites, drawn.users, drawn.spans @ np.arange(drawn.spans.shape[1])]
    exact = season.frequency @ seen + (drawn.arrivals[0].sum() - season.birds_seen) * unseen
    assert (np.abs(each.mean(axis=0) - exact) <= 4 * each.std(axis=0) / 20_000**0.5 + 1e-9).all()
