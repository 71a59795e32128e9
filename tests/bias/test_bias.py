"""Bias studies: their arithmetic, their seeds and their accounting."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stopover_core.bias.replicates import run_batch, summarise_bias
from stopover_core.bias.worlds import scenario_world
from stopover_core.config.models import Model
from stopover_core.config.simulations import Scenario, Simulation
from stopover_core.fitting.fitter import fit_model
from stopover_core.parts.registry import simulate

PLAIN = {"occasions": 6, "size": 300, "retention": 0.8, "detection": 0.5}
MODELS = {
    "constant": Model(),
    "daily_p": Model(detection="~time"),
    "chosen": Model(like="best"),
}


def batch(replicates, fit=("constant",), models=MODELS, seed=1, **settings):
    simulation = Simulation(fit=fit, scenarios={"one": {**PLAIN, **settings}})
    return run_batch("study", simulation, models, seed, replicates)


def whole_population(batches):
    summary = summarise_bias(batches)
    return summary[summary["class"].isna()].set_index("quantity")


@pytest.mark.slow
def test_the_summary_matches_sums_done_by_hand():
    [size] = batch(range(1)).query("quantity == 'size'").to_dict("records")
    results = [(90, 80, 99, True), (120, 95, 130, True), (np.nan, np.nan, np.nan, False)]
    rows = [
        size
        | {"replicate": k, "truth": 100.0, "estimate": e, "lower": lo, "upper": up, "usable": u}
        for k, (e, lo, up, u) in enumerate(results)
    ]
    expected = {
        **{"truth": 100, "mean": 105, "lower": 90.75, "upper": 119.25, "relative_bias": 0.05},
        **{"mse": 0.025, "mc_se": 0.15, "coverage": 0.5, "interval_width": 27},
        **{"failed": 1, "replicates": 3, "used": 2},
    }
    row = whole_population(pd.DataFrame(rows)).loc["size"]
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_results_depend_on_the_seed_but_not_on_the_batches():
    together = summarise_bias(batch(range(5)))
    apart = summarise_bias(pd.concat([batch(range(2, 5)), batch(range(2))]))
    pd.testing.assert_frame_equal(together, apart, check_exact=True)
    assert (together["mean"] != summarise_bias(batch(range(5), seed=2))["mean"]).any()
    assert together.set_index("quantity").loc["size", "mc_se"] > 0


def test_failed_replicates_are_counted():
    sizes = whole_population(batch(range(20), size=12, vary={"detection": [0, 0.25]})).loc["size"]
    nothing_seen, sparse = sizes.to_dict("records")
    assert (nothing_seen["failed"], nothing_seen["used"], nothing_seen["truth"]) == (20, 0, 12)
    assert 0 < sparse["failed"] == 20 - sparse["used"]


def test_like_best_chooses_in_each_replicate():
    fit = ["chosen", "constant", "daily_p"]
    daily = batch(range(3), fit, detection=[[0.8, 0.8, 0.1, 0.9, 0.2, 0.7]])
    sizes = daily.query("quantity == 'size'").pivot_table("estimate", "replicate", "model")
    assert sizes["chosen"].tolist() == pytest.approx(sizes["daily_p"].tolist(), rel=1e-4)
    assert sizes["constant"].tolist() != pytest.approx(sizes["daily_p"].tolist(), rel=1e-3)


def test_more_birds_scanned_narrow_the_total_but_not_the_size():
    summary = whole_population(batch(range(5), total_size=9000, vary={"scanned": [100, 10_000]}))
    assert summary.loc["total_size", "value"].tolist() == [100, 10_000]
    few, many = summary.loc["total_size", "interval_width"]
    assert many < few / 3
    few, many = summary.loc["size", "interval_width"]
    assert many == pytest.approx(few, rel=0.3)


def test_a_seasons_fit_is_the_truth_unless_it_is_unusable():
    scenario = Scenario(**PLAIN, total_size=9000, scanned=500)
    season = simulate(scenario_world(scenario, 1), np.random.default_rng(1)).season
    fit = fit_model(season, Model())
    simulation = Simulation(fit=["constant"], truth="constant")
    summary = whole_population(run_batch("own", simulation, MODELS, 1, range(30), [season], [fit]))
    fitted = fit.table("estimates").set_index("quantity")["estimate"]
    # The truths are worked out apart from the fit's own derived quantities.
    for name in "size", "total_size", "stay", "retention", "detection", "median_arrival":
        assert summary.loc[name, "truth"] == pytest.approx(fitted[name], rel=0.002)
    total = summary.loc["total_size"]
    assert abs(total["relative_bias"]) < 4 * total["mc_se"] < 0.1

    failed = run_batch(
        "own", simulation, MODELS, 1, range(3), [season], [replace(fit, usable=False)]
    )
    assert summarise_bias(failed)[["failed", "used"]].to_numpy().tolist() == [[3, 0]]


RECOVERED = {
    "classes": (
        {"share": [0.3, 0.7], "retention": [0.95, 0.5], "detection": [0.8, 0.4]},
        {"classes": 2, "retention": "~mixture", "detection": "~mixture", "starts": 2},
    ),
    "closed": ({"closed": True, "retention": None, "detection": 0.2}, {"closed": True}),
    "uneven intervals": ({"intervals": [1, 3, 2, 1, 2]}, {}),
    "gamma wave, age and counts": (
        {
            "waves": [{"mean": 2, "sd": 1.5, "shape": "gamma"}],
            "effects": {"retention": {"Age": -0.4}},
            "types": ["capture", "resight"],
            "resighting": 0.7,
            "counts": "binomial",
        },
        {"entry": {"waves": 1, "shape": "gamma"}, "retention": "~Age"},
    ),
    "condition and weather": (
        {
            "condition": {"mean": 1, "rate": 0.3, "variance": 0.5, "start_variance": 1},
            "covariates": {"rain": "normal"},
            "effects": {"retention": {"condition": -0.5}, "entry": {"rain": 0.5}},
        },
        {"condition": {"value": "mass / head"}, "retention": "~condition", "entry": "~rain"},
    ),
}


@pytest.mark.parametrize("case", RECOVERED)
@pytest.mark.slow
def test_the_likelihood_recovers_what_the_simulator_drew(case):
    scenario, model = RECOVERED[case]
    results = batch(range(1), ["true"], {"true": Model(**model)}, size=10_000, **scenario)
    assert results["usable"].all()
    assert {"size", "detection"} <= set(results["quantity"])
    # Two half-widths are about four standard errors.
    errors = (results["estimate"] - results["truth"]).abs()
    assert results[errors > results["upper"] - results["lower"] + 1e-6].empty


@pytest.mark.parametrize("number", [1, 5])
@pytest.mark.comparison
@pytest.mark.slow
def test_loks_worst_scenarios_are_as_biased_as_published(shared, number):
    paper = pd.read_csv(shared / "reference/lok-table3.csv", index_col="scenario").loc[number]
    classes = {
        name: paper[[f"{name}_1", f"{name}_2"]].tolist() for name in ("retention", "detection")
    }
    means = whole_population(batch(range(100), occasions=15, size=500, share=[0.2, 0.8], **classes))
    assert means.loc["size", "mean"] == pytest.approx(paper["mean_size"], rel=0.025)
    for name in classes:
        assert means.loc[name, "mean"] == pytest.approx(paper[f"mean_{name}"], abs=0.02)


@pytest.mark.slow
def test_a_scenario_of_several_seasons_is_fitted_together_in_any_batches():
    random = {"detection": {"season": 0.3}, "size": {"season": 0.2}}
    scenario = {"seasons": 4, "occasions": 6, "size": 80, "retention": 0.8, "detection": 0.3}
    models = {"alone": Model(), "joint": Model(across="seasons", detection="~(1 | season)")}
    simulation = Simulation(fit=list(models), scenarios={"s": scenario | {"random": random}})
    rows = run_batch("study", simulation, models, 1, range(12))
    later = run_batch("study", simulation, models, 1, range(11, 12))
    pd.testing.assert_frame_equal(rows[rows["replicate"] == 11].reset_index(drop=True), later)
    assert rows.query("quantity == 'size'")["truth"].nunique() > 20
    sizes = summarise_bias(rows).query("quantity == 'size'")
    assert sizes["season"].unique().tolist() == ["1", "2", "3", "4"]
    width = sizes.groupby("model")["interval_width"].mean()
    assert width["joint"] < 0.8 * width["alone"]


@pytest.mark.slow
def test_bird_days_are_counted_in_days_and_their_intervals_hold():
    uneven = {"intervals": [1, 3, 1, 2, 4], "size": 600}
    world = scenario_world(Scenario(**PLAIN | uneven), 1)
    crowd = simulate(
        replace(world, parameters=replace(world.parameters, size=200_000)), np.random.default_rng(1)
    )
    lengths = [1, 3, 1, 2, 4, 4]
    days = sum(
        n * ((crowd.arrival <= t) & (t <= crowd.departure)).mean() for t, n in enumerate(lengths)
    )
    row = whole_population(batch(range(100), **uneven)).loc["bird_days"]
    assert row["truth"] == pytest.approx(600 * days, rel=0.01)
    assert abs(row["relative_bias"]) < 3 * row["mc_se"]
    assert row["coverage"] >= 0.88  # three standard errors below 0.95

    draws = fit_model(simulate(world, np.random.default_rng(2)).season, Model(method="bayes")).draws
    assert draws["bird_days"].to_numpy() == pytest.approx(draws["size"] * draws["stay"])


@pytest.mark.parametrize(
    ("fieldwork", "model", "bias"),
    [
        ({"misread_rate": 0.1}, {}, 0),
        ({"misread_rate": 0.1, "misreads_known": False}, {}, 1),
        ({"step": 4}, {}, -1),
        ({"step": 4, "dated": False}, {}, 0),
        ({"effects": {"detection": {"again": 1.5}}}, {"detection": "~again"}, 0),
        ({"effects": {"detection": {"caught": -1}}}, {}, 1),
    ],
)
def test_scenarios_have_fieldwork_that_biases_size_unless_the_fit_allows(fieldwork, model, bias):
    models = {"constant": Model(entry="~1", **model)}
    rows = batch(range(8), models=models, occasions=24, size=1000, detection=0.3, **fieldwork)
    found = whole_population(rows).loc["size", "relative_bias"]
    assert bias * found > 0.1 if bias else abs(found) < 0.05
