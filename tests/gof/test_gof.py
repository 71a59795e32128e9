from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reporting import random_season, season_of_rows
from scipy import stats

from stopover_core.gof.bootstrap import _fit_cjs, goodness_of_fit


@pytest.mark.comparison
@pytest.mark.slow
def test_statistics_match_r2ucare(shared):
    folder = shared / "reference" / "gof"
    expected = pd.read_csv(folder / "expected.csv").set_index("season")
    for name, rows in pd.read_csv(folder / "histories.csv", dtype={"ch": str}).groupby("season"):
        ours = goodness_of_fit(season_of_rows(rows["ch"], rows["freq"]), replicates=0)
        theirs = expected.loc[name].reset_index()
        assert ours["test"].tolist() == [*theirs["test"], "overall"]
        assert ours["df"].tolist() == [*theirs["df"], theirs["df"].sum()], name
        np.testing.assert_allclose(ours["statistic"][:4], theirs["statistic"], atol=0.02)
        for column in ("p", "signed"):
            testable = theirs[column].where(theirs["df"] > 0)
            np.testing.assert_allclose(ours[column][:4], testable, atol=0.01, err_msg=name)


@given(st.lists(st.integers(1, 60), min_size=4, max_size=4) | st.tuples(*[st.integers(1, 5)] * 4))
def test_one_table_agrees_with_scipy(cells):
    row = goodness_of_fit(season_of_rows(["111", "110", "011", "010"], cells), replicates=0).iloc[0]
    table = np.reshape(cells, (2, 2))
    pearson = stats.chi2_contingency(table, correction=False)
    sparse = pearson.expected_freq.min() < 2
    assert row["p"] == pytest.approx(stats.fisher_exact(table).pvalue if sparse else pearson.pvalue)
    assert row["signed"] * (cells[0] * cells[3] - cells[1] * cells[2]) >= 0


@pytest.mark.parametrize(
    "histories", [["1"], ["11", "01"], ["100", "010", "001"], ["111"] * 3 + ["011"] * 2, ["0000"]]
)
def test_an_untestable_season_has_no_df_and_no_p(histories):
    tests = goodness_of_fit(season_of_rows(histories))
    assert (tests["df"] == 0).all()
    assert tests[["p", "signed", "p_bootstrap", "c_hat"]].isna().all(axis=None)


@pytest.mark.slow
def test_an_extreme_sparse_table_has_a_finite_statistic():
    tests = goodness_of_fit(season_of_rows(["111", "010"], [40, 5000]), replicates=19)
    assert 100 < tests["statistic"].iloc[0] < np.inf


def test_unsampled_days_and_the_form_of_rows_change_nothing():
    season = random_season(np.random.default_rng(1), 300, 10, 0.85, 0.4)
    rows, frequency = np.unique(season.histories, axis=0, return_counts=True)
    gapped = season_of_rows(np.insert(rows, 4, False, axis=1), frequency)
    gapped = replace(gapped, types=np.insert(season.types, 4, "none"))
    pd.testing.assert_frame_equal(goodness_of_fit(gapped, 3, 49), goodness_of_fit(season, 3, 49))


def test_the_fitted_model_is_jolly_and_sebers_where_theirs_is_in_range():
    season = random_season(np.random.default_rng(2), 20_000, 6, 0.7, 0.5)
    day, first, last = np.arange(6), season.first[:, None], season.last[:, None]
    released, lost = season.histories.sum(axis=0), (last == day).sum(axis=0)
    recaptured = (season.histories & (first < day)).sum(axis=0)
    missed = (~season.histories & (first < day) & (last > day)).sum(axis=0)
    marked = recaptured[:-1] + released[:-1] * missed[:-1] / (released - lost)[:-1]
    retention, detection = _fit_cjs(((first <= day) & (last > day)).sum(axis=0), lost, recaptured)
    np.testing.assert_allclose(detection[1:5], recaptured[1:5] / marked[1:], rtol=1e-6)
    at_large = marked - recaptured[:-1] + released[:-1]
    np.testing.assert_allclose(retention[:4], marked[1:] / at_large[:4], rtol=1e-6)


@pytest.mark.parametrize(("size", "detection"), [(120, 0.2), (400, 0.3)])
@pytest.mark.slow
def test_the_bootstrap_is_calibrated_where_chi_square_is_not(size, detection):
    rng, runs = np.random.default_rng(3), 300
    overall = pd.DataFrame(
        goodness_of_fit(random_season(rng, size, 21, 0.88, detection), run, 39).iloc[-1]
        for run in range(runs)
    )
    for level in (0.05, 0.5):
        rejected = int((overall["p_bootstrap"] <= level).sum())
        assert stats.binomtest(rejected, runs, level).pvalue > 0.001
    assert overall["c_hat"].mean() == pytest.approx(1, abs=0.07)
    assert (overall["p"] <= 0.5).mean() < 0.4


def test_removals_on_resighting_designs_raise_no_alarm():
    rng = np.random.default_rng(4)
    season = random_season(rng, 6000, 12, 0.85, 0.5)
    seen = season.histories.copy()
    resighting = np.arange(12) % 3 == 2
    seen[:, resighting] &= (np.cumsum(seen & ~resighting, axis=1) > 0)[:, resighting]
    dies = seen & ~resighting & (rng.random(seen.shape) < 0.15)
    seen &= np.cumsum(dies, axis=1) - dies == 0
    season = season_of_rows(
        seen, np.where(dies.any(axis=1), -1, 1), types=np.where(resighting, "resight", "capture")
    )
    tests = goodness_of_fit(season, 1, 199)
    assert (tests["p_bootstrap"] > 0.005).all()
    np.testing.assert_allclose(tests["p_bootstrap"], tests["p"], atol=0.12)


def test_transients_and_uneven_detection_are_found_with_their_signs():
    rng = np.random.default_rng(5)
    odd = np.arange(800)[:, None] % 2
    transients = goodness_of_fit(random_season(rng, 800, 15, 0.05 + 0.85 * odd, 0.5), 1, 199)
    uneven = goodness_of_fit(random_season(rng, 800, 15, 0.9, 0.15 + 0.6 * odd), 1, 199)
    assert transients["signed"][0] > 3 and transients["p_bootstrap"][0] == 0.005
    assert uneven["signed"][2] < -3 and uneven["c_hat"][4] > 1.5
