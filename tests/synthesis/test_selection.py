import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reporting import made_up_fit, season_of_rows
from scipy import stats

from stopover_core.synthesis.averaging import selected_estimates
from stopover_core.synthesis.selection import aicc, best_fit, compare_loo, overdispersion, rank
from stopover_core.synthesis.study_tables import TABLE_COLUMNS, study_tables

BAYES = {"method": "bayes"}
MASS = {"condition": {"value": "mass"}}


def selected(fits, birds_seen=50, c_hat=1.0):
    season = season_of_rows(["1100"], [birds_seen])
    return selected_estimates(fits, season, c_hat).set_index(["model", "quantity"])


def test_aicc_and_qaicc_follow_their_formulas():
    fit = made_up_fit("a", loglik=-100, parameters=9)
    assert aicc(fit) == pytest.approx(200 + 18 + 2 * 9 * 10 / 90)
    assert aicc(fit, c_hat=2) == pytest.approx(100 + 18 + 2)
    assert math.isnan(aicc(made_up_fit("crowded", parameters=99)))


def test_overdispersion_favours_the_simpler_model_but_is_never_below_one():
    fits = [made_up_fit("simple", -100, 3), made_up_fit("rich", -92, 8)]
    assert (best_fit(fits).name, best_fit(fits, c_hat=2).name) == ("rich", "simple")
    for c_hat, used in ((2.5, 2.5), (0.4, 1), (math.nan, 1)):
        assert (
            overdispersion(pd.DataFrame({"test": ["3.SR", "overall"], "c_hat": [9, c_hat]})) == used
        )


def test_only_usable_ml_fits_of_the_same_data_are_ranked_together():
    fits = [
        made_up_fit("a", -100),
        made_up_fit("b", -101),
        made_up_fit("stuck", -1, usable=False),
        made_up_fit("posterior", -1, model=BAYES),
        made_up_fit("mass", -5, model=MASS),
        made_up_fit("fat", -900, model={"condition": {"value": "fat"}}),
    ]
    ranks = rank(fits)
    assert set(ranks) == {"a", "b", "mass", "fat"}
    assert ranks["b"] == pytest.approx((2, 1 / (1 + math.e)))
    assert ranks["mass"] == ranks["fat"] == (0, 1)
    assert best_fit(fits).name == "a"
    assert best_fit(fits[3:5]).name == "mass"
    assert best_fit(fits[2:5]) is None


def test_the_average_has_the_unconditional_se_and_the_mixtures_tails():
    fits = [
        made_up_fit("a", -100, size=(100, 5)),
        made_up_fit("b", -100 - math.log(3), size=(140, 10)),
    ]
    row = selected(fits).loc["average", "size"]
    assert row["estimate"] == pytest.approx(110)
    assert row["se"] == pytest.approx(math.sqrt(0.75 * (25 + 100) + 0.25 * (100 + 900)))
    for bound, tail in (("lower", 0.025), ("upper", 0.975)):
        assert stats.norm.cdf(row[bound], [100, 140], [5, 10]) @ [0.75, 0.25] == pytest.approx(tail)


def test_a_quantity_that_the_leading_model_lacks_is_not_averaged():
    fits = [
        made_up_fit("daily", -90, size=(99, 5)),
        made_up_fit("flat", size=(90, 5), retention=(0.8, 0.1)),
    ]
    assert selected(fits).index.tolist() == [("best", "size"), ("average", "size")]


@given(
    st.lists(
        st.tuples(st.floats(-110, -100), st.floats(0, 500), st.floats(1.01, 8)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([1.0, 1.5, 4.0]),
)
def test_no_interval_of_size_goes_below_the_birds_seen(models, c_hat):
    fits = [
        made_up_fit(
            f"m{i}", loglik, size=(50 + unseen, 9, 50 + unseen / reach, 50 + unseen * reach)
        )
        for i, (loglik, unseen, reach) in enumerate(models)
    ]
    rows = selected(fits, 50, c_hat)
    assert (rows["lower"] >= 50).all() and (rows["upper"] >= rows["lower"]).all()


def test_qaicc_widens_what_comes_from_the_histories():
    fit = made_up_fit(
        "a", size=(70, 5, 60, 90), retention=(0.5, 0.1, 0.25, 0.75), marked_share=(0.1, 0.01)
    )
    best = selected([fit], 50, c_hat=4).loc["best"]
    assert best.loc["size", ["se", "lower", "upper"]].tolist() == pytest.approx([10, 55, 130])
    assert best.loc["retention", ["lower", "upper"]].tolist() == pytest.approx([0.1, 0.9])
    assert best.loc["marked_share", "se"] == 0.01


def test_widened_limits_stay_in_range():
    fit = made_up_fit("a", median_arrival=(3, 1, 1, 4), count_sd=(0.1, 0.04, 0.02, 0.2))
    rows = selected([fit], c_hat=4).loc["best"]
    assert rows.loc["median_arrival", ["lower", "upper"]].tolist() == [1, 4]
    assert rows.loc["count_sd", "lower"] == pytest.approx(0.1 * 0.2**2)


def test_loo_differences_are_paired_by_bird_and_flagged_when_rough():
    def with_loo(name, elpd, k=0.2, usable=True, model=BAYES):
        fit = made_up_fit(name, model=model, usable=usable)
        fit.tables["loo"] = pd.DataFrame({"frequency": [3, 1], "elpd": elpd, "pareto_k": [k, 0.1]})
        return fit

    table = compare_loo(
        [
            with_loo("top", [-1, -5]),
            with_loo("next", [-2, -4]),
            with_loo("rough", [-2, -6], k=0.9),
            with_loo("stuck", [0, 0], usable=False),
            with_loo("mass", [-9, -9], model=BAYES | MASS),
            made_up_fit("without", model=BAYES),
        ]
    ).set_index("model")
    np.testing.assert_array_equal(table["delta"], [0, 2, 4, np.nan, 0])
    assert table.loc["next", "delta_se"] == pytest.approx(2 * np.std([1, 1, 1, -1]))
    assert table["reliable"].tolist() == [True, True, False, False, True]
    assert table.loc["rough", "influential_birds"] == 3


def test_an_empty_study_has_every_table_with_its_columns():
    tables = study_tables([], [], pd.DataFrame(), pd.DataFrame())
    assert {name: list(table) for name, table in tables.items()} == TABLE_COLUMNS
    assert all(table.empty for table in tables.values())


def test_an_unusable_fit_is_marked_wherever_its_numbers_stand():
    stuck = made_up_fit("stuck", -1, usable=False, size=(9000, 5))
    stuck.warnings, stuck.notes = ["Size ran to its bound."], ["Two days were tied."]
    fits = [made_up_fit("fine", size=(60, 5)), stuck]
    tables = study_tables([season_of_rows(["110", "011"])], fits, pd.DataFrame(), pd.DataFrame())
    assert tables["estimates"][["model", "estimate", "usable"]].to_numpy().tolist() == [
        ["fine", 60, True],
        ["stuck", 9000, False],
        ["best", 60, True],
        ["average", 60, True],
    ]
    row = tables["models"].iloc[1]
    assert (row["warnings"], row["notes"]) == ("Size ran to its bound.", "Two days were tied.")
    assert math.isnan(row["weight"])
