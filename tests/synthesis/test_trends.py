from datetime import date

import numpy as np
import pandas as pd
import pytest
from reporting import made_up_fit, season_of_rows
from scipy import stats

from stopover_core.synthesis.regression import line_through_draws, random_effects_line
from stopover_core.synthesis.study_tables import study_tables


def tables_for(labels, unusable=(), first_day=lambda i: 10):
    seasons, fits = [], []
    for i, label in enumerate(labels):
        first = date(2011 + i, 5, first_day(i))
        seasons.append(season_of_rows(["110", "011"], label=label, first_date=first))
        size = 5000 if label in unusable else 400 * 0.9**i
        values = {"size": (size, 10), "median_arrival_day": (140 - 0.5 * i, 1)}
        fits.append(made_up_fit("m", season=label, usable=label not in unusable, **values))
    return study_tables(seasons, fits, pd.DataFrame(), pd.DataFrame())


def test_with_equal_errors_the_line_is_least_squares():
    year, value = np.arange(7.0), np.random.default_rng(1).normal(size=7)
    line, ordinary = (
        random_effects_line(year, value, np.full(7, 0.01)),
        stats.linregress(year, value),
    )
    assert line.slope == pytest.approx(ordinary.slope)
    assert line.upper - line.slope == pytest.approx(stats.t.ppf(0.975, 5) * ordinary.stderr)
    residuals = value - ordinary.intercept - ordinary.slope * year
    assert line.between_sd**2 == pytest.approx(residuals @ residuals / 5 - 0.01, rel=1e-4)


def test_the_variance_between_years_maximises_the_likelihood_of_the_contrasts():
    from scipy.linalg import null_space

    rng, year = np.random.default_rng(2), np.arange(9.0)
    variance, value = rng.uniform(0.01, 0.6, 9), rng.normal(size=9)
    contrasts = null_space(np.vander(year, 2).T).T
    sds = np.linspace(0, 3, 601)
    covariances = (contrasts * (variance + sd**2) @ contrasts.T for sd in sds)
    likelihoods = [stats.multivariate_normal.logpdf(contrasts @ value, cov=c) for c in covariances]
    found = random_effects_line(year, value, variance).between_sd
    assert found == pytest.approx(sds[np.argmax(likelihoods)], abs=0.005)


@pytest.mark.parametrize(
    ("years", "between"), [(3, 0.5), (5, 0.15), (8, 0.05), (8, 0.15), (20, 0.5)]
)
@pytest.mark.slow
def test_intervals_cover_and_shrinking_helps(years, between):
    rng, year = np.random.default_rng(3), np.arange(float(years))
    results = []
    for _ in range(500):
        se = rng.lognormal(np.log(0.1), 0.6, years)
        truth = -0.03 * year + rng.normal(0, between, years)
        value = rng.normal(truth, se)
        line = random_effects_line(year, value, se**2)
        error = line.shrunken - truth
        covered = np.mean(abs(error) < 1.96 * line.shrunken_se)
        gain = np.mean((value - truth) ** 2 - error**2)
        results.append((line.lower < -0.03 < line.upper, covered, gain))
    slopes, shrunken, gain = np.mean(results, axis=0)
    assert 0.915 < slopes < 0.985
    assert 0.9 < shrunken < 0.985
    assert gain > 0 or between == 0.5


@pytest.mark.parametrize(
    "labels",
    [
        ["2011", "2012", "2013", "2014"],
        ["-1", "0", "1", "2"],
        ["2011/12", "2012/13", "2013/14", "2014/15"],
    ],
)
def test_slopes_are_per_year_and_leave_out_unusable_fits(labels):
    tables = tables_for(labels, unusable=labels[1:2])
    trends = tables["trends"].set_index(["quantity", "model"])
    assert trends.loc["size", "slope"].to_dict() == pytest.approx(
        dict.fromkeys(["m", "best", "average"], np.log(0.9))
    )
    assert trends.loc["median_arrival_day", "slope"].tolist() == pytest.approx([-0.5] * 3)
    assert (trends["seasons"] == 3).all()
    assert (trends["upper"] - trends["slope"] > 0.01).all()  # a perfect line is not a certain one
    assert labels[1] not in set(tables["shrunken"]["season"])
    notes = tables["trend_notes"]["note"].str.cat()
    assert f"no usable fit: {labels[1]}." in notes
    assert "not a trend in the population" in notes
    assert "windows" not in notes


@pytest.mark.parametrize(
    ("labels", "unusable", "reason"),
    [
        (["2011", "2012"], [], "at least 3 seasons"),
        (["2011", "2012", "2013"], ["2012"], "3 seasons with a usable"),
        (["wet", "dry", "cold"], [], "not distinct years"),
    ],
)
def test_no_trend_is_given_without_three_usable_years(labels, unusable, reason):
    tables = tables_for(labels, unusable)
    assert tables["trends"].empty and tables["shrunken"].empty
    assert reason in tables["trend_notes"]["note"].str.cat()


def test_different_windows_are_named():
    notes = tables_for(["2011", "2012", "2013"], first_day=lambda i: 10 + 5 * (i == 2))[
        "trend_notes"
    ]
    assert "10 May to 12 May in 2011, 2012; 15 May to 17 May in 2013" in notes["note"].str.cat()


def test_correlated_errors_are_generalised_least_squares():
    rng, year = np.random.default_rng(1), np.arange(8.0)
    se, related = rng.uniform(0.1, 0.3, 8), 0.6 + 0.4 * np.eye(8)
    value = 0.05 * year + rng.normal(0, 0.4, 8)
    line = random_effects_line(year, value, se**2, related)
    weight = np.linalg.inv(related * np.outer(se, se) + line.between_sd**2 * np.eye(8))
    design = np.column_stack([np.ones(8), year])
    expected = np.linalg.solve(design.T @ weight @ design, design.T @ weight @ value)
    assert line.fitted == pytest.approx(design @ expected)
    assert line.shrunken.tolist() == value.tolist()
    same, plain = (
        random_effects_line(year, value, se**2, np.eye(8)),
        random_effects_line(year, value, se**2),
    )
    assert (same.lower, same.upper) == pytest.approx((plain.lower, plain.upper))


def test_a_line_through_draws_keeps_the_scatter_between_years():
    rng, year = np.random.default_rng(2), np.arange(8.0)
    value = 0.05 * year + rng.normal(0, 0.2, 8)
    ordinary = stats.linregress(year, value)
    reach = stats.t.ppf(0.975, 6) * ordinary.stderr
    line = line_through_draws(year, value + rng.normal(0, 5, (500, 1)))  # errors that all share
    assert (line.lower, line.upper) == pytest.approx(
        (ordinary.slope - reach, ordinary.slope + reach)
    )
    vague = line_through_draws(year, value + rng.normal(0, 0.3, (500, 8)))
    assert vague.upper - vague.lower > 1.3 * 2 * reach
