"""Each kernel against a sum over every hidden path, written as plainly as possible."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from seasons import season_of

from stopover_core.kernels import latent
from stopover_core.kernels import special as ours
from stopover_core.kernels.arrays import AGE, CONDITION, MARKOV, Drift, Rates
from stopover_core.kernels.likelihood import forward, score
from stopover_core.kernels.waves import wave_shape
from stopover_core.model.records import to_records

GRID = np.linspace(-2.5, 2.5, 4)


def random_rates(rng, kernel, season, classes=2, grid=GRID):
    occasions = season.occasions
    logit = rng.normal(size=(classes, occasions))
    seen = special.expit(logit) * season.sampled
    lengths, kind = np.unique(season.lengths, return_inverse=True)
    step = np.column_stack([0.2 * lengths, 0.7**lengths, 0.8 * np.sqrt(lengths)])
    start = np.column_stack([rng.normal(0, 0.3, occasions), rng.uniform(0.8, 1.5, occasions)])
    states = {MARKOV: 1, AGE: occasions, CONDITION: 2}[kernel]
    return Rates(
        kernel,
        rng.dirichlet(np.ones(occasions)),
        rng.dirichlet(np.ones(classes)),
        rng.normal(0.5, 1, (classes, occasions, states)),
        logit,
        seen,
        1 - seen,
        np.log1p(-seen),
        Drift(grid if kernel == CONDITION else np.zeros(0), kind, step, start),
    )


def records_of(season, measured=None):
    return to_records(season, measured, np.arange(len(season.frequency)), season.frequency)


def run(records, rates):
    head, exposed = forward(records, rates)
    return score(records, rates, head, np.zeros(exposed.shape)), exposed


def condition_weight(rates, path, measured, arrival):
    """Measured values have a density; the others a probability on the grid."""
    weight = 1.0
    for t, value in path.items():
        if t == arrival:
            mean, variance = rates.drift.start[t]
        else:
            offset, decay, variance = rates.drift.step[rates.drift.interval_kind[t - 1]]
            mean = offset + decay * path[t - 1]
        density = np.exp(-0.5 * (np.append(GRID, value) - mean) ** 2 / variance)
        weight *= density[-1] / (
            density[:-1].sum() if np.isnan(measured[t]) else np.sqrt(2 * np.pi * variance)
        )
    return weight


def paths(season, rates, history, removed=False, measured=None):
    """{(class, arrival, departure): P(that, and the history)}."""
    occasions, recorded = season.occasions, np.flatnonzero(history)
    measured = np.full(occasions, np.nan) if measured is None else measured
    result = {}
    for g, b, d in product(range(len(rates.share)), range(occasions), range(occasions)):
        if d < b or any(t < b or t > d for t in recorded) or (removed and d > recorded[-1]):
            continue
        stay = range(b, d + 1)
        watched = 1.0
        for t in stay:
            if history[t]:
                watched *= rates.seen[g, t]
            elif season.recruiting[t] or history[:t].any():
                watched *= 1 - rates.seen[g, t]
        choices = [
            GRID if rates.kernel == CONDITION and np.isnan(measured[t]) else [measured[t]]
            for t in stay
        ]
        total = 0.0
        for values in product(*choices):
            path = dict(zip(stay, values, strict=True))
            weight = (
                condition_weight(rates, path, measured, b) if rates.kernel == CONDITION else 1.0
            )
            for t in stay:
                logit = rates.retention[g, t, b if rates.kernel == AGE else 0]
                if rates.kernel == CONDITION:
                    logit += rates.retention[g, t, 1] * path[t]
                staying = special.expit(logit) ** season.lengths[t]
                if t < d:
                    weight *= staying
                elif d < occasions - 1 and not removed:
                    weight *= 1 - staying
            total += weight
        result[g, b, d] = rates.share[g] * rates.entry[b] * watched * total
    return result


def every_history(types, lengths, rng):
    histories = [
        ("".join(marks), rng.choice([1, 2, -1]))
        for marks in product(*("0" if kind == "." else "01" for kind in types))
        if "1" in marks and types[marks.index("1")] != "r"
    ]
    return season_of(histories, types, lengths)


@pytest.mark.parametrize("kernel", [MARKOV, AGE, CONDITION])
@pytest.mark.parametrize(("types", "lengths"), [("dddd", [1, 1, 1, 1]), ("cr.cr", [1, 3, 2, 1, 1])])
def test_histories_and_expected_counts_match_enumeration(kernel, types, lengths):
    rng = np.random.default_rng(1)
    season = every_history(types, lengths, rng)
    rates = random_rates(rng, kernel, season)
    taken = season.histories & (rng.random(season.histories.shape) < 0.6) & (kernel == CONDITION)
    measured = np.where(taken, rng.normal(size=taken.shape), np.nan)
    expected, exposed = run(records_of(season, measured), rates)

    arrivals, present = np.zeros(season.occasions), np.zeros(rates.seen.shape)
    for h, history in enumerate(season.histories):
        ways = paths(season, rates, history, season.removed[h], measured[h])
        total = sum(ways.values())
        assert expected.log_history[h] == pytest.approx(np.log(total), abs=1e-10)
        for (g, b, d), chance in ways.items():
            arrivals[b] += season.frequency[h] * chance / total
            present[g, b : d + 1] += season.frequency[h] * chance / total
    assert expected.arrivals == pytest.approx(arrivals)
    assert expected.before + expected.since == pytest.approx(present)
    never = sum(paths(season, rates, np.zeros(season.occasions, bool)).values())
    assert 1 - rates.share @ (exposed * rates.seen) @ season.recruiting == pytest.approx(never)


@given(
    seed=st.integers(0, 2**32),
    kernel=st.sampled_from([MARKOV, AGE, CONDITION]),
    types=st.text("cr.", max_size=5),
    classes=st.integers(1, 3),
)
def test_all_histories_and_the_unseen_sum_to_one(seed, kernel, types, classes):
    rng = np.random.default_rng(seed)
    season = every_history("c" + types, rng.integers(1, 4, len(types) + 1), rng)
    season.removed[:] = False
    rates = random_rates(rng, kernel, season, classes)
    expected, exposed = run(records_of(season), rates)
    recorded = rates.share @ (exposed * rates.seen) @ season.recruiting
    assert np.exp(expected.log_history).sum() == pytest.approx(recorded)
    assert recorded <= 1


def test_age_without_an_effect_is_the_markov_kernel():
    rng = np.random.default_rng(2)
    season = every_history("ddd.ddd", [1, 2, 1, 1, 3, 1, 1], rng)
    markov = random_rates(rng, MARKOV, season)
    by_age = markov._replace(kernel=AGE, retention=markov.retention.repeat(7, axis=2))
    one, other = (run(records_of(season), rates)[0] for rates in (markov, by_age))
    assert other.log_history == pytest.approx(one.log_history)
    assert other.retention.sum(axis=2) == pytest.approx(one.retention[..., 0])


def stationary_case(grid, slope):
    """With a stationary process, the measurements' density does not depend on arrival."""
    rng = np.random.default_rng(3)
    season = every_history("dddddd", [1, 2, 1, 1, 3, 1], rng)
    markov = random_rates(rng, MARKOV, season)
    decay = 0.8 ** np.unique(season.lengths)
    step = np.column_stack([0 * decay, decay, 1 - decay**2])
    drift = Drift(grid, markov.drift.interval_kind, step, np.tile([0.0, 1.0], (6, 1)))
    retention = np.dstack([markov.retention, np.full(markov.retention.shape, slope)])
    taken = season.histories & (rng.random(season.histories.shape) < 0.8)
    measured = np.where(taken, rng.normal(size=taken.shape), np.nan)
    rates = markov._replace(kernel=CONDITION, retention=retention, drift=drift)
    return season, markov, measured, run(records_of(season, measured), rates)[0].log_history


def test_condition_without_an_effect_is_markov_times_a_gaussian():
    season, markov, measured, log_history = stationary_case(np.linspace(-8, 8, 60), slope=0.0)
    plain = run(records_of(season), markov)[0].log_history
    for h, values in enumerate(measured):
        days = season.days[np.isfinite(values)]
        density = 0.0
        if len(days):
            gaussian = stats.multivariate_normal(cov=0.8 ** np.abs(days[:, None] - days))
            density = gaussian.logpdf(values[np.isfinite(values)])
        assert log_history[h] == pytest.approx(plain[h] + density, abs=1e-7)


def test_condition_converges_as_the_grid_is_refined():
    on_grid = {k: stationary_case(np.linspace(-7, 7, k), 0.8)[3] for k in (10, 14, 20, 31, 200)}
    errors = [np.abs(on_grid[k] - on_grid[200]).max() for k in (10, 14, 20, 31)]
    assert all(coarse > fine for coarse, fine in pairwise(errors))
    assert errors[-1] < 1e-6  # 31 points are 0.78 of a step's SD apart


@pytest.mark.parametrize("kernel", [MARKOV, AGE, CONDITION])
@pytest.mark.parametrize("history", ["01010", "00100"])
def test_latent_draws_follow_the_enumerated_posterior(kernel, history):
    rng, birds = np.random.default_rng(4), 30_000
    season = season_of({history: birds}, "dcdrd", [1, 2, 1, 1, 1])
    rates = random_rates(rng, kernel, season)
    measured = np.array([[np.nan, np.nan, 0.4, 1.1, np.nan]])
    measured[~season.histories | (kernel != CONDITION)] = np.nan
    records = records_of(season, measured)
    draw = latent.draw_birds_with_condition if kernel == CONDITION else latent.draw_birds
    drawn = draw(records, rates, run(records, rates)[0].membership, birds, rng)
    seen_ways = paths(season, rates, season.histories[0], measured=measured[0])
    for rows, ways in (
        (slice(birds), seen_ways),
        (slice(birds, None), paths(season, rates, np.zeros(5, bool))),
    ):
        counts = np.zeros((2, 5, 5))
        np.add.at(
            counts,
            (drawn.classes[rows], drawn.arrival[rows], drawn.departure[rows]),
            drawn.number[rows],
        )
        observed, chance = np.array([counts[key] for key in ways]), np.array(list(ways.values()))
        assert observed.sum() == birds
        assert stats.chisquare(observed, birds * chance / chance.sum()).pvalue > 1e-4


@given(mean=st.floats(0, 30), sd=st.floats(0.2, 15))
def test_waves_match_scipy(mean, sd):
    edges = np.array([0.0, 1, 2, 5, 9, 14, 20, 21])
    gamma = stats.gamma(((mean + 1) / sd) ** 2, loc=-1, scale=sd**2 / (mean + 1))
    for origin, distribution in ((np.nan, stats.norm(mean, sd)), (-1.0, gamma)):
        shares = np.diff([0, *distribution.cdf(edges[:-1]), 1])
        assert wave_shape(edges, mean, sd, origin, False)[0] == pytest.approx(shares, abs=1e-9)


@given(x=st.floats(0.01, 0.99), a=st.floats(1, 300), b=st.floats(1, 5000))
def test_special_functions_match_scipy(x, a, b):
    assert ours.digamma(b * x) == pytest.approx(special.digamma(b * x), abs=1e-10)
    assert np.exp(ours.log_beta_cdf(x, a, b)[0]) == pytest.approx(
        special.betainc(a, b, x), rel=1e-8
    )
