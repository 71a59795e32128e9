"""Profile limits and SEs at and near every boundary, against grids that share no code with them."""

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import optimize, special
from seasons import estimate_of, season_of

from stopover_core.config.models import Model
from stopover_core.fitting.fitter import fit_model

DROP = 3.841 / 2
BIRD_SLACK = 0.05  # a chance of never being seen is lost in rounding below 1e-16


def closed_loglik(size, chance, season):
    birds, hits = season.birds_seen, season.detections
    falling = special.gammaln(size + 1) - special.gammaln(size - birds + 1)
    misses = season.occasions * size - hits
    return falling + special.xlogy(hits, chance) + special.xlog1py(misses, -chance)


def limits_on(grid, profile):
    inside = grid[profile > profile.max() - DROP]
    return inside[0], inside[-1]


def assert_limits(row, limits, slack):
    width = limits[1] - limits[0]
    assert (row.lower, row.upper) == pytest.approx(limits, abs=0.02 * width + slack)
    assert row.lower <= row.estimate <= row.upper
    # Where the profile is far from a parabola, so is the SE from a quarter of its width.
    assert 0 < row.se < 0.6 * width + slack


@settings(max_examples=60)
@given(st.integers(12, 3000), st.integers(3, 10), st.floats(0.45, 1), st.integers(0, 99))
@example(196, 5, 0.806, 0)
@pytest.mark.slow
def test_a_closed_size_and_detection(birds, occasions, chance, seed):
    seen = np.random.default_rng(seed).random((birds, occasions)) < chance
    season = season_of([("".join(map(str, row.astype(int))), 1) for row in seen if row.any()])
    fit = fit_model(season, Model(closed=True))
    size = season.birds_seen + np.append(0, np.geomspace(1e-4, 3 * birds, 3000))
    best = season.detections / (occasions * size)
    assert_limits(
        estimate_of(fit, "size"), limits_on(size, closed_loglik(size, best, season)), BIRD_SLACK
    )
    chances = special.expit(np.linspace(-3, 16, 8000))
    profile = closed_loglik(size[::10, None], chances, season).max(axis=0)
    row = estimate_of(fit, "detection")
    if row.se > row.estimate * (1 - row.estimate):  # else it is symmetric in the logit
        assert_limits(row, limits_on(chances, profile), 1e-5)


def open_loglik(season, unseen, stay, chance, early):
    """Of `entry: ~first`, by summing over each history's arrival and last day."""
    days = season.occasions
    entry = np.array([early, *[(1 - early) / (days - 1)] * (days - 1)])
    first, last = np.triu_indices(days)
    spell = entry[first] * stay ** (last - first) * np.where(last < days - 1, 1 - stay, 1)
    hits, length = season.histories.sum(axis=1)[:, None], last - first + 1
    covers = (first <= season.first[:, None]) & (last >= season.last[:, None])
    chances = (spell * covers * chance**hits * (1 - chance) ** (length - hits).clip(0)).sum(axis=1)
    falling = special.gammaln(season.birds_seen + unseen + 1) - special.gammaln(unseen + 1)
    never = special.xlogy(unseen, spell @ (1 - chance) ** length + 1e-300)
    return falling + season.frequency @ np.log(chances + 1e-300) + never, spell @ length


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@given(
    st.integers(15, 300),
    st.sampled_from([0.8, 0.97, 1.0]),
    st.sampled_from([0.7, 0.95, 1.0]),
    st.sampled_from([0.4, 1.0]),
    st.integers(0, 99),
)
@example(205, 1.0, 1.0, 1.0, 0)
@example(234, 1.0, 0.7, 1.0, 66)
@example(30, 0.97, 0.7, 0.4, 30)
@example(15, 0.97, 1.0, 1.0, 1)
@example(15, 0.8, 0.7, 0.4, 0)
@pytest.mark.slow
def test_an_open_size_stay_and_rates(birds, stay, chance, early, seed):
    rng, days = np.random.default_rng(seed), np.arange(5)
    first = np.where(rng.random(birds) < early, 0, rng.integers(1, 5, birds))[:, None]
    last = first + rng.geometric(max(1 - stay, 1e-9), (birds, 1)) - 1
    seen = (days >= first) & (days <= last) & (rng.random((birds, 5)) < chance)
    rows, counts = np.unique(seen[seen.any(axis=1)].astype(int), axis=0, return_counts=True)
    season = season_of(zip(("".join(map(str, row)) for row in rows), counts, strict=True))
    fit = fit_model(season, Model(entry="~first"))
    edge = 1e-9
    ranges = [(0, 20 * birds), *[(edge, 1 - edge)] * 3]
    top = [fit.point.size - season.birds_seen, special.expit(fit.point.retention_logit[0, 0, 0])]
    top = np.array([*top, fit.point.detection[0, 0], fit.point.entry[0]])

    def fall(measure, value):
        """Of the log-likelihood, from the fit's to the best with the measure held at the value."""
        starts = (
            np.clip(top, [low, low, low, low], [np.inf, *[1 - low] * 3]) for low in (1e-5, 0.02)
        )
        ends = [
            optimize.minimize(
                lambda x: -open_loglik(season, *x)[0] / birds,
                start,
                bounds=ranges,
                constraints={"type": "eq", "fun": lambda x: measure(x) - value},
                tol=1e-12,
                options={"maxiter": 300},
            )
            for start in starts
        ]
        return fit.loglik + birds * min(e.fun for e in ends if abs(measure(e.x) - value) < 1e-6)

    assert fit.loglik == pytest.approx(open_loglik(season, *top)[0], abs=1e-3)
    measures = {
        "size": (lambda x: season.birds_seen + x[0], season.birds_seen, np.inf),
        "stay": (lambda x: open_loglik(season, *x)[1], 1, 5),
        "retention": (lambda x: x[1], 0, 1),
        "detection": (lambda x: x[2], 0, 1),
    }
    for name, (measure, lowest, highest) in measures.items():
        row = estimate_of(fit, name)
        assert 0 < row.se < 0.6 * (row.upper - row.lower), name
        if highest == 1 and row.se < row.estimate * (1 - row.estimate) and row.upper < 1:
            continue  # symmetric in the logit
        slack = 0.005 * (row.upper - row.lower) + BIRD_SLACK * (name == "size")
        for side, limit in ((-1, row.lower), (1, row.upper)):
            if min(limit - lowest, highest - limit) < 1e-5:
                assert fall(measure, np.clip(limit, lowest + 1e-6, highest - 1e-6)) < DROP + 0.05, (
                    name
                )
            else:
                inside, outside = np.clip(limit + side * slack * np.array([-1, 1]), lowest, highest)
                assert fall(measure, inside) < DROP + 0.06, name
                assert outside in (lowest, highest) or fall(measure, outside) > DROP - 0.06, name
