"""Joint fits against separate ones, MARK, exact profiles and known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from seasons import deviances_at_limits, estimate_of, season_of

import stopover_core as stopover
from stopover_core.bias.worlds import scenario_worlds
from stopover_core.config.simulations import Scenario
from stopover_core.inference import profile
from stopover_core.inference.marginal import Marginal
from stopover_core.model.binding import bind_together
from stopover_core.model.starts import joint_start
from stopover_core.parts.heterogeneity import Heterogeneity
from stopover_core.parts.registry import simulate

TURTLE_INTERVALS = "2 1 1 2 3 1 1 2 2 3 1 5 2 10 1 2 1 4 84 3 93 9 3 1 1 19 1 1 43 210 1 1"


def simulated(seed, **scenario):
    rng = np.random.default_rng(seed)
    usual = {"seasons": 4, "occasions": 8, "size": 250, "retention": 0.8, "detection": 0.35}
    return [
        simulate(world, rng).season
        for world in scenario_worlds(Scenario(**usual | scenario), seed, rng)
    ]


def as_groups(seasons, names="fm"):
    return [
        replace(s, label="2020", group=n, traits={"sex": n})
        for s, n in zip(seasons, names, strict=False)
    ]


def term(fit, part, name):
    return fit.table("coefficients").set_index(["part", "term"]).loc[part, name]


@pytest.fixture(scope="module")
def years():
    return [
        *simulated(1, seasons=2),
        replace(simulated(2, occasions=5, intervals=[1, 3, 2, 1])[0], label="4"),
    ]


@pytest.mark.parametrize(
    ("alone", "together"),
    [
        ({}, {"retention": "~season", "detection": "~season"}),
        ({"detection": "~time"}, {"retention": "~season", "detection": "~time"}),
        (
            {"entry": "~first", "retention": "~Age"},
            {"entry": "~season:first", "retention": "~season + season:Age", "detection": "~season"},
        ),
    ],
)
def test_a_model_in_which_everything_differs_is_the_separate_fits(years, alone, together):
    fits = stopover.fit_together(years, **together)
    separate = [stopover.fit_model(season, **alone) for season in years]
    assert fits[0].parameters == sum(fit.parameters for fit in separate)
    for fit, own in zip(fits, separate, strict=True):
        assert fit.loglik == pytest.approx(own.loglik, abs=1e-4)
        for name in ("estimates", "daily"):
            ours, theirs = (f.table(name).query("quantity != 'stay_seen'") for f in (fit, own))
            pd.testing.assert_frame_equal(ours, theirs, rtol=0.01, atol=0.02)


@pytest.mark.comparison
@pytest.mark.slow
def test_marks_eight_fits_of_the_turtles(shared):
    folder = shared / "reference/groups"
    turtles = stopover.read_data(
        histories=folder / "turtles.inp",
        groups=["female", "male"],
        split_by=["group"],
        intervals=list(map(int, TURTLE_INTERVALS.split())),
    ).seasons
    gaps = []
    for row in pd.read_csv(folder / "mark-fits.csv").itertuples():
        by_sex = [f"{name}(~sex)" in row.model for name in ("Phi", "p", "pent")]
        retention, detection = ("~group" if differs else "~1" for differs in by_sex[:2])
        entry = "~first * group" if by_sex[2] else "~first"
        fits = stopover.fit_together(turtles, entry=entry, retention=retention, detection=detection)
        gaps.append(row.minus2logL + 2 * sum(fit.loglik for fit in fits))
        assert fits[0].parameters == 5 + sum(by_sex)
        for fit in fits:
            size = estimate_of(fit, "size")
            assert fit.usable
            assert size.estimate == pytest.approx(getattr(row, f"size_{fit.group}"), rel=1e-3), row
            assert size.se == pytest.approx(getattr(row, f"se_{fit.group}"), rel=0.01), row
        if by_sex == [True, False, False]:
            yearly = [estimate_of(fit, "retention").estimate ** 365 for fit in fits]
            assert yearly == pytest.approx([0.1468, 0.7591], abs=5e-4)
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize("faithful", [profile._FAITHFUL, 0.0], ids=["in view", "exact"])
def test_profile_limits_match_a_general_optimiser_on_the_whole_fit(monkeypatch, faithful):
    monkeypatch.setattr(profile, "_FAITHFUL", faithful)
    seasons = simulated(3, seasons=3, size=60, detection=0.2)
    fits = stopover.fit_together(seasons, entry="~first")
    assert deviances_at_limits(fits, seasons, 1) == pytest.approx([3.841] * 4, abs=0.08)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_random_effects_recover_their_truth(method):
    random = {"detection": {"season": 0.6, "time": 0.5, "bird": 0.8}}
    seasons = simulated(4, seasons=6, size=500, random=random)
    detection = "~(1 | season) + (1 | time) + (1 | bird)"
    fits = stopover.fit_together(
        seasons, method=method, entry="~first", detection=detection, threads=2
    )
    assert all(fit.usable for fit in fits)
    for level, truth in random["detection"].items():
        row = term(fits[0], "detection", f"sd(1 | {level})")
        assert row["estimate"] == pytest.approx(truth, abs=3 * row["se"])
        assert 0 < row["lower"] < row["estimate"] < row["upper"] < 2.5
    for fit in fits:
        size = estimate_of(fit, "size")
        assert size.estimate == pytest.approx(500, abs=3.5 * size.se)
        assert size.se < 0.2 * 500
    if method == "ml":
        assert 6 + 4 + 20 < fits[0].parameters < 6 + 4 + 6 + 48


def test_laplace_agrees_with_quadrature_over_a_random_effect():
    seasons = simulated(
        5,
        seasons=8,
        size=150,
        occasions=5,
        closed=True,
        retention=None,
        random={"detection": {"season": 0.5}},
    )
    fits = stopover.fit_together(seasons, closed=True, detection="~(1 | season)")
    # Each season's profile over size, at each logit; then the sum over the logits for each sd.
    logits, sds = np.linspace(-4, 3, 701), np.linspace(0.1, 1.5, 141)
    profiles = []
    for season in seasons:
        size = season.birds_seen + np.arange(600.0)[:, None]
        falling = np.cumsum(np.log(size / np.maximum(size - season.birds_seen, 1)), axis=0)
        value = falling + season.detections * logits - 5 * size * np.logaddexp(0, logits)
        profiles.append(np.exp(value.max(axis=0) - value.max()))
    means = np.linspace(-2, 1, 121)[:, None]
    marginal = [
        np.prod(
            np.exp(-0.5 * ((logits - means) / sd) ** 2) / sd @ np.array(profiles).T, axis=1
        ).sum()
        for sd in sds
    ]
    plausible = sds[np.log(marginal) > np.log(marginal).max() - 1.92]
    row = term(fits[0], "detection", "sd(1 | season)")
    expected = sds[np.argmax(marginal)], plausible[0], plausible[-1]
    assert tuple(row[["estimate", "lower", "upper"]]) == pytest.approx(expected, rel=0.07)


def test_more_nodes_change_nothing_that_matters():
    [season] = simulated(6, seasons=1, size=2000, occasions=15, random={"detection": {"bird": 1.5}})
    fit = stopover.fit_model(season, entry="~first", detection="~(1 | bird)")
    fine = bind_together([season], fit.model).with_part(Heterogeneity, nodes=150)
    start = joint_start(fine, 1, 0, np.random.default_rng(1))
    best = optimize.minimize(
        lambda x: tuple(-each for each in fine.log_density(x, 1)), start, jac=True
    )
    assert fit.loglik == pytest.approx(-best.fun, abs=0.02)
    assert estimate_of(fit, "size").estimate == pytest.approx(fine.values(best.x, 1)[0], rel=2e-3)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_a_stratum_without_a_recapture_takes_part_and_says_that_it_leans(years, method):
    thin = season_of({"1000": 9, "0100": 7, "0010": 8, "0001": 6}, label="5")
    one_day, one_bird = season_of({"1": 12}, label="6"), season_of({"010": 1}, label="7")
    assert not stopover.fit_model(thin).tables
    *rich, fit, short, lone = stopover.fit_together(
        [*years, thin, one_day, one_bird], method=method, threads=2
    )
    assert all(each.usable and not each.warnings for each in rich)
    assert fit.usable
    assert "lean on the other" in fit.warnings[-1]
    detection = estimate_of(rich[0], "detection").estimate
    assert estimate_of(short, "size").estimate == pytest.approx(12 / detection, rel=0.05)
    assert lone.converged
    assert lone.usable == (estimate_of(lone, "size").upper < 10 * estimate_of(lone, "size").lower)


def test_a_stratum_that_shares_nothing_and_knows_nothing_is_not_usable(years):
    thin = season_of({"1000": 9, "0100": 7, "0010": 8, "0001": 6}, label="5")
    *rich, fit = stopover.fit_together([*years, thin], retention="~season", detection="~season")
    assert [each.usable for each in (*rich, fit)] == [True, True, True, False]
    assert not fit.whole_usable


def test_sparse_rules_apply_to_the_whole():
    thin = [season_of({"100": 9, "010": 7, "001": 5}, label=label) for label in "12"]
    assert all("0 of 42 birds" in fit.warnings[0] for fit in stopover.fit_together(thin))


def test_a_ridge_that_runs_through_all_strata_is_found(years):
    day = [replace(s, covariates={"day": np.array(list("abcdefgh"))}) for s in years[:2]]
    fits = stopover.fit_together(day, detection="~day")
    assert all("Size is not identified" in fit.warnings[0] for fit in fits)
    assert fits[0].parameters == 2 * (1 + 7) + 1 + 8 - 1


@pytest.mark.parametrize(("method", "classes"), [("ml", 2), ("bayes", 1)])
@pytest.mark.slow
def test_waves_are_free_in_each_season_beside_counts(method, classes):
    seasons = simulated(
        7,
        seasons=2,
        occasions=14,
        size=4000,
        waves=[{"mean": 3, "sd": 1.2}, {"mean": 9, "sd": 1.5}],
        share=[1 / classes] * classes,
        retention=[0.4, 0.9][:classes],
        detection=0.1,
        resighting=0.5,
        types=["capture", "resight"],
        counts="binomial",
        effects={"arrival": {"Season": 1}},
    )
    parts = {"entry": {"waves": 2}, "retention": "~mixture" if classes > 1 else "~1"}
    fits = stopover.fit_together(seasons, method=method, classes=classes, threads=2, **parts)
    for delay, fit in enumerate(fits):
        assert fit.usable, fit.warnings
        waves, size = fit.table("waves"), estimate_of(fit, "size")
        truth = [0.5, 3 + delay, 1.2, 0.5, 9 + delay, 1.5]
        assert (abs(waves["estimate"] - truth) < 4 * waves["se"]).all()
        assert size.estimate == pytest.approx(4000, abs=4 * size.se)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_classes_are_shared_and_in_one_order(method):
    seasons = simulated(7, seasons=3, share=[0.6, 0.4], retention=[0.3, 0.92], detection=0.6)
    parts = {"entry": "~first", "retention": "~mixture", "classes": 2}
    fits = stopover.fit_together(seasons, method=method, threads=2, **parts)
    assert all(fit.usable for fit in fits)
    for quantity, truth in (("retention", 0.92), ("class_share", 0.4)):
        rows = [estimate_of(fit, quantity, 2) for fit in fits]
        assert [row.estimate for row in rows] == pytest.approx([rows[0].estimate] * 3)
        assert rows[0].estimate == pytest.approx(truth, abs=3.5 * rows[0].se)


def test_condition_is_one_process_for_all_seasons():
    process = {"mean": 15, "rate": 0.2, "variance": 0.5, "start_variance": 1, "start_mean": 11}
    effects = {"retention": {"condition": -0.5}}
    seasons = simulated(8, condition=process, effects=effects, retention=0.999)
    seasons[3] = replace(seasons[3], measurements={"condition": np.nan * seasons[3].histories})
    fits = stopover.fit_together(
        seasons, entry="~1", retention="~condition", condition={"value": "condition"}
    )
    slope = term(fits[3], "retention", "condition")
    assert slope["estimate"] == pytest.approx(-0.5, abs=3.5 * slope["se"])
    for name, truth in (("mean", 15), ("rate", 0.2), ("variance", 0.5), ("arrival", 11)):
        rows = [estimate_of(fit, f"condition_{name}") for fit in fits]
        assert [row.estimate for row in rows] == pytest.approx([rows[0].estimate] * 4)
        assert rows[0].estimate == pytest.approx(truth, abs=3.5 * rows[0].se)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_the_total_of_groups_that_share_everything_is_that_of_the_pooled_birds(method):
    scans = {"scans": np.array([[2, 40, 2000]]), "common_scans": True}
    groups = [
        replace(s, **scans) for s in as_groups(simulated(9, seasons=2, size=400, detection=0.15))
    ]
    stacked = {
        name: np.concatenate([getattr(s, name) for s in groups])
        for name in ("histories", "frequency", "removed")
    }
    priors = {"priors": {"size": "reciprocal"}} if method == "bayes" else {}
    pooled = stopover.fit_model(
        replace(groups[0], **stacked), method=method, entry="~first", **priors
    )
    fit, _ = stopover.fit_together(groups, method=method, entry="~first")
    for row in fit.table("total").itertuples():
        whole = estimate_of(pooled, row.quantity)
        assert row.estimate == pytest.approx(whole.estimate, abs=0.15 * whole.se)
        assert row.se == pytest.approx(whole.se, rel=0.08)
        assert (row.lower, row.upper) == pytest.approx(
            (whole.lower, whole.upper), abs=0.3 * whole.se
        )
    assert fit.table("total")["quantity"].tolist() == ["size", "total_size"]


def test_there_is_no_total_where_a_bird_is_in_two_groups():
    f, m = as_groups(simulated(9, seasons=2))
    f, m = (replace(s, birds=np.arange(s.birds_seen).astype(str) + s.group) for s in (f, m))
    assert len(stopover.fit_together([f, m])[0].table("total")) == 1
    m.birds[0] = "5F"
    fit, _ = stopover.fit_together([f, m])
    assert fit.table("total").empty
    assert "count 1 of the season's birds twice" in fit.notes[-1]


def test_one_season_is_the_case_of_one_stratum(years):
    parts = {"retention": "~Season + (1 | season)", "detection": "~season + (1 | season:time)"}
    [fit], alone = (
        stopover.fit_together(years[:1], **parts),
        stopover.fit_model(years[0], detection="~(1 | time)"),
    )
    assert (fit.loglik, fit.parameters) == pytest.approx((alone.loglik, alone.parameters))


def test_the_order_of_seasons_does_not_matter_and_across_divides_them(years):
    ahead, back = stopover.fit_together(years), stopover.fit_together(years[::-1])
    pd.testing.assert_frame_equal(ahead[0].table("estimates"), back[-1].table("estimates"))
    both = [*as_groups(years[:2]), replace(years[2], group="f", traits={"sex": "f"})]
    assert [len(fit.strata) for fit in stopover.fit_together(both, across="seasons")] == [2, 1, 2]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"entry": "~season"}, "alone cannot change entry"),
        ({"entry": "~first + (1 | season)"}, "alone cannot change entry"),
        ({"detection": "~new"}, "'new' cannot be used in detection"),
        ({"retention": "~scale(season)"}, "since the first are 'Season'"),
        ({"retention": "~Season"}, "needs years or numbers as labels, not wet"),
        ({"retention": "~sexx"}, "Did you mean 'sex'"),
        ({"method": "bayes", "classes": "auto", "detection": "~mixture"}, "not 'auto'"),
    ],
)
def test_what_cannot_combine_is_refused_with_its_reason(years, parts, message):
    seasons = [
        replace(s, label=label, traits={"sex": "f"})
        for s, label in zip(years, ["1", "2", "wet"], strict=True)
    ]
    with pytest.raises(stopover.StopoverError, match=message):
        stopover.fit_together(seasons, **parts)


def test_a_formula_for_entry_without_first_gets_a_note(years):
    notes = [
        " ".join(stopover.fit_model(years[0], entry=e).notes) for e in ("~1", "~first", "~time")
    ]
    assert ["pent(~1)" in note for note in notes] == [True, False, False]


@pytest.mark.slow
def test_a_thin_season_is_told_that_the_model_fits_the_others_poorly():
    seasons = simulated(4, seasons=2, size=900, share=[0.3, 0.7], detection=[0.9, 0.15])
    # Two birds are too few to fail any check.
    thin = season_of({"1".ljust(seasons[0].occasions, "0"): 2}, label="3")
    fits = stopover.fit_together([*seasons, thin], method="bayes", entry="~first", draws=300)
    told = [any("in most of the seasons" in text for text in fit.warnings) for fit in fits]
    assert told == [False, False, True]


@pytest.mark.slow
def test_a_flat_direction_in_another_season_does_not_cost_a_profile_of_the_whole(monkeypatch):
    errors, error = [], Marginal.error
    monkeypatch.setattr(
        Marginal, "error", lambda *given: errors.append(error(*given)) or errors[-1]
    )
    random = {"detection": {"season": 0.3, "time": 0.4}}
    seasons = simulated(1, seasons=30, occasions=21, retention=0.88, detection=0.15, random=random)
    stopover.fit_together(seasons, detection="~(1 | season) + (1 | time)")
    assert len(errors) >= 4 * 30
    assert np.mean(np.array(errors) < profile._FAITHFUL) > 0.95
