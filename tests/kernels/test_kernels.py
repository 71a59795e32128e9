"""Each kernel against a sum over every hidden path, written as plainly as possible."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from seasons import season_of

from stopover_core.design.records import to_records
from stopover_core.kernels import condition_latent, latent
from stopover_core.kernels import special as ours
from stopover_core.kernels.arrays import (
    AGE,
    CONDITION,
    JUST_RECORDED,
    KNOWN,
    MARKOV,
    UNRECORDED,
    Chances,
    Drift,
    Rates,
)
from stopover_core.kernels.grid_moves import multiply
from stopover_core.kernels.likelihood import forward, likelihood_of, score
from stopover_core.kernels.waves import wave_shape
from stopover_core.pooling import in_days

GRID = np.linspace(-2.5, 2.5, 4)


def random_rates(rng, kernel, season, classes=2, grid=GRID, responds=False):
    occasions = season.occasions
    states = []
    for logit in rng.normal(size=(3 if responds else 1, classes, occasions)):
        seen = special.expit(logit) * season.sampled
        states.append(Chances(logit, seen, 1 - seen, np.log1p(-seen)))
    states = states if responds else states * 3
    lengths, kind = np.unique(season.lengths, return_inverse=True)
    step = np.column_stack([0.2 * lengths, 0.7**lengths, 0.8 * np.sqrt(lengths)])
    start = np.column_stack([rng.normal(0, 0.3, occasions), rng.uniform(0.8, 1.5, occasions)])
    width = {MARKOV: 1, AGE: occasions, CONDITION: 2}[kernel]
    entry, share = rng.dirichlet(np.ones(occasions)), rng.dirichlet(np.ones(classes))
    return Rates(
        kernel,
        1,
        entry,
        share,
        np.zeros(classes, np.int64),
        **retention_of(rng.normal(0.5, 1, (classes, occasions, width)), season),
        detection=states[KNOWN].logit,
        seen=states[KNOWN].seen,
        missed=states[KNOWN].missed,
        log_missed=states[KNOWN].log_missed,
        states=states,
        has_caught=responds,
        drift=Drift(grid if kernel == CONDITION else np.zeros(0), kind, step, start),
    )


def retention_of(logit, season):
    """The fields of Rates for logits (G, T, ·), each cell being a case of its own."""
    days, daily = season.lengths[:, None], special.expit(logit)
    tables = {"retention": logit, "stay": daily**days, "leave": 1 - daily**days}
    tables["d_log_stay"] = days * (1 - daily)
    case = np.arange(logit[0].size).reshape(logit[0].shape)
    return {"case": case} | {name: each.reshape(len(logit), -1) for name, each in tables.items()}


def records_of(season, measured=None, again=False):
    return to_records(season, measured, np.arange(len(season.frequency)), season.frequency, again)


def worked_out(records, rates):
    work = likelihood_of(records, rates)
    forward(work)
    score(work)
    return work


def run(records, rates):
    expected = worked_out(records, rates).expected
    return expected, expected.unrecorded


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
            visits = history[:t][season.sampled[:t]]
            state = UNRECORDED if not visits.any() else JUST_RECORDED if visits[-1] else KNOWN
            if history[t]:
                watched *= rates.states[state].seen[g, t]
            elif season.recruiting[t] or history[:t].any():
                watched *= 1 - rates.states[state].seen[g, t]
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
                logit = rates.retention[g, rates.case[t, b if rates.kernel == AGE else 0]]
                if rates.kernel == CONDITION:
                    logit += rates.retention[g, rates.case[t, 1]] * path[t]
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
    expected, unrecorded = run(records_of(season, measured), rates)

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
    assert 1 - rates.share @ (unrecorded * rates.seen) @ season.recruiting == pytest.approx(never)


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
    expected, unrecorded = run(records_of(season), rates)
    recorded = rates.share @ (unrecorded * rates.seen) @ season.recruiting
    assert np.exp(expected.log_history).sum() == pytest.approx(recorded)
    assert recorded <= 1


@pytest.mark.parametrize("types", ["ddddd", "cr..cr"])
def test_habit_and_shyness_match_enumeration(types):
    rng = np.random.default_rng(5)
    season = every_history(types, rng.integers(1, 3, len(types)), rng)
    rates = random_rates(rng, AGE, season, responds=True)
    expected, present = run(records_of(season, again=True), rates)[0], np.zeros(rates.seen.shape)
    for h, history in enumerate(season.histories):
        ways = paths(season, rates, history, season.removed[h])
        assert expected.log_history[h] == pytest.approx(np.log(sum(ways.values())), abs=1e-10)
        for (g, b, d), chance in ways.items():
            present[g, b : d + 1] += season.frequency[h] * chance / sum(ways.values())
    assert expected.before + expected.since == pytest.approx(present)


def paths_by_occasion(season, rates, h):
    """Summed over all the daily histories that give the same record of occasions."""
    ways, of_day = Counter(), season.occasion_of
    for days in map(np.array, product([False, True], repeat=season.occasions)):
        if np.array_equal(np.unique(of_day[days]), of_day[season.histories[h]]):
            ways.update(paths(season, rates, days, season.removed[h]))
    return ways


def test_pooled_histories_match_enumeration():
    rng = np.random.default_rng(6)
    season = in_days(replace(every_history("dd.d", [2, 3, 1, 2], rng), sampling="throughout"))
    rates = random_rates(rng, AGE, season)
    expected, present = run(records_of(season), rates)[0], np.zeros(rates.seen.shape)
    for h, birds in enumerate(season.frequency):
        ways = paths_by_occasion(season, rates, h)
        assert expected.log_history[h] == pytest.approx(np.log(ways.total()), abs=1e-10)
        for (g, b, d), chance in ways.items():
            present[g, b : d + 1] += birds * chance / ways.total()
    assert expected.before + expected.since == pytest.approx(present)


@pytest.mark.parametrize("history", ["0100", "0110", "1010"])
@pytest.mark.parametrize("is_pooled", [False, True])
def test_stays_are_drawn_rightly_with_habit_and_from_pooled_histories(history, is_pooled):
    rng, birds = np.random.default_rng(7), 30_000
    season = season_of({history: birds}, "ddd." if is_pooled else "dddd", [2, 2, 2, 1])
    season = in_days(replace(season, sampling="throughout")) if is_pooled else season
    rates = random_rates(rng, AGE, season, responds=not is_pooled)
    work = worked_out(records_of(season, again=not is_pooled), rates)
    latent.draw_birds(work, drawn := latent.empty_birds(work, 2), 0, rng)
    ways = (
        paths_by_occasion(season, rates, 0)
        if is_pooled
        else paths(season, rates, season.histories[0])
    )
    chance = np.array([value for value in ways.values() if value])
    observed = [drawn.spells[key] for key, value in ways.items() if value]
    assert stats.chisquare(observed, birds * chance / chance.sum()).pvalue > 1e-4


def test_age_without_an_effect_is_the_markov_kernel():
    rng = np.random.default_rng(2)
    season = every_history("ddd.ddd", [1, 2, 1, 1, 3, 1, 1], rng)
    markov = random_rates(rng, MARKOV, season)
    by_age = replace(markov, kernel=AGE, case=markov.case.repeat(7, axis=1))
    one, other = (run(records_of(season), rates)[0] for rates in (markov, by_age))
    assert other.log_history == pytest.approx(one.log_history)
    assert other.retention == pytest.approx(one.retention)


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
    rates = replace(markov, kernel=CONDITION, drift=drift, **retention_of(retention, season))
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
@pytest.mark.parametrize(("history", "removed"), [("01010", 0), ("00100", 0), ("00110", 1)])
def test_latent_draws_follow_the_enumerated_posterior(kernel, history, removed):
    rng, birds = np.random.default_rng(4), 30_000
    season = season_of({history: -birds if removed else birds}, "dcdrd", [1, 2, 1, 1, 1])
    rates = random_rates(rng, kernel, season)
    measured = np.array([[np.nan, np.nan, 0.4, 1.1, np.nan]])
    measured[~season.histories | (kernel != CONDITION)] = np.nan
    records = records_of(season, measured)
    draw = condition_latent.draw_birds_with_condition if kernel == CONDITION else latent.draw_birds
    work = worked_out(records, rates)
    drawn, seen = latent.empty_birds(work, 2), np.zeros((2, 5, 5))
    draw(work, drawn, birds, rng)
    np.add.at(seen, (drawn.classes[:-1], drawn.arrival[:-1], drawn.departure[:-1]), 1)
    for counts, ways in (
        (seen, paths(season, rates, season.histories[0], removed, measured[0])),
        (drawn.spells - seen, paths(season, rates, np.zeros(5, bool))),
    ):
        observed, chance = np.array([counts[key] for key in ways]), np.array(list(ways.values()))
        assert observed.sum() == birds
        assert stats.chisquare(observed, birds * chance / chance.sum()).pvalue > 1e-4


@given(mean=st.floats(0, 30), sd=st.floats(0.2, 15))
def test_waves_match_scipy(mean, sd):
    edges = np.array([0.0, 1, 2, 5, 9, 14, 20, 21])
    gamma = stats.gamma(((mean + 1) / sd) ** 2, loc=-1, scale=sd**2 / (mean + 1))
    for origin, distribution in ((np.nan, stats.norm(mean, sd)), (-1.0, gamma)):
        shares = np.diff([0, *distribution.cdf(edges[:-1]), 1])
        shape = np.empty((1, len(edges)))
        wave_shape(edges, mean, sd, origin, shape)
        assert shape[0] == pytest.approx(shares, abs=1e-9)


@given(x=st.floats(0.01, 0.99), a=st.floats(1, 300), b=st.floats(1, 5000))
def test_special_functions_match_scipy(x, a, b):
    assert ours.digamma(b * x) == pytest.approx(special.digamma(b * x), abs=1e-10)
    assert np.exp(ours.log_beta_cdf(x, a, b)[0]) == pytest.approx(
        special.betainc(a, b, x), rel=1e-8
    )


def test_the_vectorised_exponential_and_logarithm_match_numpy():
    x = -np.geomspace(1e-9, 690, 5000)
    exps, logs, small_logs = each_way(x)
    assert exps == pytest.approx(np.exp(x), rel=2e-13, abs=0)
    assert logs == pytest.approx(np.log(-x), rel=1e-15, abs=1e-15)
    assert small_logs == pytest.approx(x, rel=1e-15, abs=1e-15)


def test_the_vectorised_normal_matches_scipy():
    normal, z = numba.njit(lambda z: ours.quick_normal(z)), np.linspace(0, ours.FARTHEST, 2001)
    tails, densities = np.transpose([normal(each) for each in z])
    assert tails == pytest.approx(stats.norm.sf(z), rel=1e-12, abs=0)
    assert densities == pytest.approx(stats.norm.pdf(z), rel=1e-12, abs=0)


@given(points=st.integers(2, 50), seed=st.integers(0, 99))
def test_a_move_on_the_grid_is_a_matrix_product_and_stays_in_its_row(points, seed):
    rng, result = np.random.default_rng(seed), np.full(points + 12, -1.0)
    vector, matrix = rng.random(points), rng.random((points, points + -points % 12))
    multiply(vector, matrix, result[:points])
    assert result == pytest.approx([*vector @ matrix[:, :points], *[-1] * 12], rel=1e-13)


@numba.njit
def each_way(x):
    result = np.empty((3, len(x)))
    for i, value in enumerate(x):
        result[0, i], result[1, i] = ours.quick_exp(value), ours.quick_log(-value)
        result[2, i] = ours.quick_log(np.exp(value))
    return result
