"""Counts that vary more than a binomial, and daily entry on sparse data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from seasons import bind, estimate_of, season_of, simulated_season

import stopover_core as stopover
from stopover_core.config.models import Model
from stopover_core.parts.counts import OVERDISPERSED_COUNTS

NOISY = {"distribution": "negative-binomial"}
COUNTED = {
    "occasions": 24,
    "size": 8000,
    "retention": 0.8,
    "types": ["capture", "resight"],
    "detection": 0.02,
    "resighting": 0.4,
    "counts": "birds",
}


def test_the_negative_binomial_is_scipys():
    season = season_of({"120": 3, "100": 4, "001": 2}, "crc", counts=[np.nan, 9, np.nan])
    plain, noisy = (bind(season, Model(entry="~1", counts=c)) for c in ({}, NOISY))
    point = np.array([-2.0, 0.4, -1.0, 0.3, -2.0, 0.0])
    derived = noisy.derived(point, 1)
    size, chance, shape = (
        derived.values[0, 0],
        derived.first_detection[0, 1],
        derived.values[0, 4] ** -2,
    )
    binomial = np.log([(size - k) / (k + 1) * chance for k in range(9)]).sum()
    binomial += (size - 9) * np.log1p(-chance)
    change = noisy.log_density(point, 1)[0] - plain.log_density(np.delete(point, 4), 1)[0]
    assert change + binomial == pytest.approx(
        stats.nbinom.logpmf(9, shape, shape / (shape + size * chance))
    )


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_noisy_counts_are_noticed_and_then_allowed_for(method):
    season = simulated_season(1, **COUNTED, count_sd=0.3)
    plain, noisy = (
        stopover.fit_model(season, method=method, entry="~1", counts=c) for c in ({}, NOISY)
    )
    assert OVERDISPERSED_COUNTS in plain.warnings
    assert (noisy.usable, noisy.warnings) == (True, [])
    for name, truth in (("count_sd", 0.3), ("size", 8000)):
        row = estimate_of(noisy, name)
        assert row.estimate == pytest.approx(truth, abs=3 * row.se)
    assert not stopover.fit_model(simulated_season(1, **COUNTED), entry="~1").warnings


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_only_a_binomial_count_is_a_floor_to_size(method):
    season = simulated_season(2, **COUNTED | {"size": 2000, "detection": 0.1}, count_sd=0.5)
    counts = season.counts.copy()
    counts[11] = 2600
    season = replace(season, counts=counts)
    noisy = estimate_of(stopover.fit_model(season, method=method, entry="~1", counts=NOISY), "size")
    assert season.birds_seen < noisy.lower < 2000 < noisy.upper
    assert estimate_of(stopover.fit_model(season, entry="~1"), "size").lower >= 2600


@pytest.mark.parametrize(
    ("size", "entry", "warns"), [(3000, "~time", 1), (3000, "~1", 0), (20_000, "~time", 0)]
)
def test_daily_entry_on_few_recaptures_warns_of_short_stays(size, entry, warns):
    season = simulated_season(1, occasions=60, size=size, retention=0.85, detection=0.03)
    fit = stopover.fit_model(season, entry=entry)
    assert sum("too short" in text for text in fit.warnings) == warns
