"""The simulator against probabilities worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from stopover_core.bias.worlds import scenario_world
from stopover_core.config.simulations import Scenario
from stopover_core.parts.registry import simulate
from stopover_core.simulation.simulator import World

CONDITION = {"mean": 10, "rate": 0.3, "variance": 0.5, "start_mean": 7, "start_variance": 2}


def world(**settings):
    plain = {"occasions": 3, "size": 100_000, "retention": 0.8, "detection": 0.5}
    return scenario_world(Scenario(**{**plain, **settings}), seed=1)


def draw(**settings):
    return simulate(world(**settings), np.random.default_rng(1))


def assert_share(events, chance):
    assert stats.binomtest(int(events.sum()), len(events), chance).pvalue > 1e-4


def assert_normal(values, mean, variance):
    assert stats.kstest(values, "norm", (mean, variance**0.5)).pvalue > 1e-4


def test_two_occasions_give_the_frequencies_worked_out_by_hand():
    season = draw(occasions=2, entry=[3, 1], detection=[[0.5, 0.2]]).season
    observed = np.bincount(season.histories @ [2, 1], minlength=4)
    observed[0] = 100_000 - season.birds_seen
    only_second = 0.75 * 0.5 * 0.8 * 0.2 + 0.25 * 0.2
    only_first = 0.75 * 0.5 * (1 - 0.8 * 0.2)
    both = 0.75 * 0.5 * 0.8 * 0.2
    chances = np.array([1 - only_second - only_first - both, only_second, only_first, both])
    assert stats.chisquare(observed, 100_000 * chances).pvalue > 1e-4


@given(st.floats(0, 1), st.integers(2, 12), st.integers(0, 100))
def test_a_bird_is_seen_in_one_unbroken_run_when_none_is_missed(retention, occasions, seed):
    settings = {"occasions": occasions, "retention": retention, "detection": 1, "size": 50}
    birds = simulate(world(**settings), np.random.default_rng(seed))
    days = np.arange(occasions)
    present = (birds.arrival[:, None] <= days) & (days <= birds.departure[:, None])
    assert np.array_equal(birds.season.histories, present)


def test_retention_is_raised_to_the_length_of_the_interval():
    birds = draw(intervals=[1, 3], entry=[0, 1, 0])
    assert_share(birds.departure == 2, 0.512)


def test_retention_follows_class_and_days_since_arrival():
    birds = draw(
        occasions=5, share=[0.3, 0.7], retention=[0.5, 0.9], effects={"retention": {"Age": -1}}
    )
    assert_share(birds.classes == 0, 0.3)
    third_day = (birds.classes == 1) & (birds.arrival == 1) & (birds.departure >= 3)
    assert_share(birds.departure[third_day] == 4, special.expit(special.logit(0.9) - 2))


def test_only_caught_birds_are_resighted_and_the_others_are_counted():
    season = draw(
        occasions=4,
        types=["resight", "capture", "none", "resight"],
        closed=True,
        retention=None,
        resighting=1,
        counts="birds",
    ).season
    assert season.histories.mean(axis=0).tolist() == [0, 1, 0, 1]
    np.testing.assert_equal(season.counts, [100_000, np.nan, np.nan, 100_000 - season.birds_seen])


@pytest.mark.parametrize("condition", [None, CONDITION])
@pytest.mark.parametrize(("counts", "correlation"), [("binomial", 0), ("birds", 0.715)])
def test_counts_are_binomial_but_share_birds_only_if_asked(condition, counts, correlation):
    counted = world(
        size=100,
        entry=[1, 0, 0],
        types=["capture", "resight", "resight"],
        resighting=0.9,
        counts=counts,
        condition=condition,
    )
    rng = np.random.default_rng(1)
    drawn = np.array([simulate(counted, rng).season.counts[1:] for _ in range(500)])
    chances = 0.5 * 0.9 * np.array([0.8, 0.64])
    assert drawn.mean(axis=0) == pytest.approx(100 * chances, abs=0.8)
    assert drawn.var(axis=0) == pytest.approx(100 * chances * (1 - chances), rel=0.25)
    # Shared birds: (0.5 · 0.64 · 0.81 − 0.36 · 0.288) / √(0.36 · 0.64 · 0.288 · 0.712)
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(correlation, abs=0.16)


def test_birds_are_removed_at_each_occasions_own_rate():
    plain = world()
    design = replace(
        plain.design,
        histories=np.array([[1, 0, 0], [1, 1, 0]], dtype=bool),
        frequency=np.array([1, 3]),
        removed=np.array([True, False]),
    )
    birds = simulate(World(plain.parameters, design), np.random.default_rng(1))
    season = birds.season
    assert_share(season.removed[season.histories[:, 0]], 0.25)
    assert not season.histories[season.removed, 1:].any()
    assert not birds.departure[birds.seen][season.removed].any()


@pytest.mark.parametrize(("start", "drifted"), [("arrival", 0), ("season", 2)])
def test_condition_is_an_exact_ornstein_uhlenbeck_process(start, drifted):
    lean = world(intervals=[2, 3], entry=[0, 1, 0], retention=1, condition=CONDITION)
    parameters = replace(lean.parameters, condition=replace(lean.parameters.condition, start=start))
    birds = simulate(World(parameters, lean.design), np.random.default_rng(1))
    for occasion, days in (1, drifted), (2, drifted + 3):
        decay = np.exp(-0.3 * days)
        variance = 2 * decay**2 + 0.5 * (1 - decay**2) / 0.6
        assert_normal(birds.condition[:, occasion], 10 - 3 * decay, variance)


def test_todays_condition_decides_whether_a_bird_stays():
    birds = draw(
        entry=[1, 0, 0],
        intervals=[2, 1],
        retention=0.99,
        condition=CONDITION,
        effects={"retention": {"condition": -0.5}},
    )
    chance = special.expit(special.logit(0.99) - 0.5 * birds.condition[:, 0]) ** 2
    for half in chance > np.median(chance), chance <= np.median(chance):
        assert_share(birds.departure[half] > 0, chance[half].mean())


def test_condition_is_measured_as_often_as_in_the_design():
    fattening = world(condition=CONDITION)
    design = replace(
        fattening.design,
        histories=np.array([[1, 1, 0], [1, 0, 0]], dtype=bool),
        frequency=np.array([1, 1]),
        removed=np.array([False, False]),
        measurements={"condition": np.array([[9, np.nan, np.nan], [8, np.nan, np.nan]])},
    )
    birds = simulate(World(fattening.parameters, design), np.random.default_rng(1))
    mass, caught = birds.season.measurements["condition"], birds.season.histories
    taken = np.isfinite(mass)
    assert np.array_equal(taken[:, 0], caught[:, 0])
    assert not taken[:, 1].any()
    assert_share(taken[caught[:, 2], 2], 2 / 3)
    assert np.array_equal(mass[taken], birds.condition[birds.seen][taken])
