"""Posteriors against quadrature and another sampler, and what a Bayesian fit reports."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from seasons import estimate_of, reference_season, season_of, simulated_season

from stopover_core.config.models import Model
from stopover_core.fitting.bayes import extending, predictive
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fitter import fit_model
from stopover_core.inference.modes import find_mode
from stopover_core.inference.nuts import nuts_sampler as nuts
from stopover_core.inference.nuts import paused_chain
from stopover_core.model.binding import bind_together


def fitted(season, seed=1, threads=1, **settings):
    return fit_model(season, Model(method="bayes", **settings), seed=seed, threads=threads)


def within_monte_carlo_error(row, mean, sd):
    return abs(row.estimate - mean) < 4 * sd / np.sqrt(row.ess) and abs(row.se / sd - 1) < 0.1


TINY = {"110": 3, "101": 1, "011": 2, "100": 2, "001": 2}


def quadrature(size_prior):
    """Posterior means and SDs for TINY by the midpoint rule, summing over every stay."""
    stay, seen, u, v = np.meshgrid(*[(np.arange(20) + 0.5) / 20] * 4, indexing="ij")
    entry, weight = [u, (1 - u) * v, (1 - u) * (1 - v)], 1 - u  # Dirichlet(1)

    def chance_and_days(history):
        chance, days = 0, 0
        for b, d in product(range(3), repeat=2):
            if b <= d and "1" not in history[:b] + history[d + 1 :]:
                hits = history.count("1")
                way = (
                    entry[b]
                    * stay ** (d - b)
                    * (1 - stay) ** (d < 2)
                    * seen**hits
                    * (1 - seen) ** (d - b + 1 - hits)
                )
                chance, days = chance + way, days + way * (d - b + 1)
        return chance, days / chance

    days_seen = 0
    for history, birds in TINY.items():
        chance, days = chance_and_days(history)
        weight, days_seen = weight * chance**birds, days_seen + birds * days
    never, days_unseen = chance_and_days("000")
    size = np.arange(10, 31).reshape(-1, 1, 1, 1, 1)
    weight = weight * size_prior(size) * special.poch(size - 9, 10) * never ** (size - 10)
    weight /= weight.sum()
    means = {"size": size, "retention": stay, "stay_seen": days_seen / 10}
    means["stay"] = (days_seen + (size - 10) * days_unseen) / size
    return {
        name: ((weight * x).sum(), np.sqrt((weight * x**2).sum() - (weight * x).sum() ** 2))
        for name, x in means.items()
    }


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ("flat", np.ones_like),
        ("reciprocal", lambda n: 1 / n),
        ("normal(18, 4)", stats.norm(18, 4).pdf),
    ],
)
@pytest.mark.slow
def test_a_tiny_posterior_matches_quadrature(prior, density):
    fit = fitted(season_of(TINY), priors={"size": prior, "size_max": 30})
    exact = quadrature(density)
    for quantity in ("size", "retention"):
        assert within_monte_carlo_error(estimate_of(fit, quantity), *exact[quantity])
    for quantity in ("stay", "stay_seen"):
        row, (mean, sd_of_expectation) = estimate_of(fit, quantity), exact[quantity]
        assert row.estimate == pytest.approx(mean, abs=4 * row.se / np.sqrt(row.ess))
        assert row.se > sd_of_expectation  # the birds' own chance is in it
    assert fit.draws["size"].min() >= 10 and fit.draws["size"].max() <= 30


@pytest.mark.parametrize(
    ("settings", "size", "stay"),
    [
        ({"detection": "~time"}, (419.3, 14.0), (9.76, 0.39)),
        (
            {"detection": "~time + mixture", "retention": "~mixture", "classes": 2},
            (422.5, 16.4),
            (10.51, 0.55),
        ),
    ],
)
@pytest.mark.comparison
@pytest.mark.slow
def test_knots_match_the_reference_posterior(shared, settings, size, stay):
    fit = fitted(reference_season(shared, "knot_like"), **settings)
    assert fit.converged
    for quantity, (mean, sd) in (("size", size), ("stay", stay)):
        row = estimate_of(fit, quantity)
        # The reference has a Monte Carlo error of its own.
        assert row.estimate == pytest.approx(mean, abs=0.2 * sd)
        assert row.se == pytest.approx(sd, rel=0.12)


@pytest.fixture(scope="module")
def two_kinds():
    season = simulated_season(
        1, occasions=9, size=700, share=[0.7, 0.3], retention=0.9, detection=[0.15, 0.8]
    )
    return replace(season, scans=np.array([[2, 30, 1000], [5, 20, 1000]]))


@pytest.fixture(scope="module")
def mixture(two_kinds):
    return fitted(two_kinds, entry="~1", detection="~mixture", classes=2, overlap=True, draws=500)


def test_classes_are_ordered_and_recovered(mixture):
    assert mixture.usable
    assert (mixture.draws["detection[1]"] < mixture.draws["detection[2]"]).all()
    for quantity, of_class, truth in (
        ("detection", 1, 0.15),
        ("detection", 2, 0.8),
        ("class_share", 2, 0.3),
    ):
        row = estimate_of(mixture, quantity, of_class)
        assert row.estimate == pytest.approx(truth, abs=3.5 * row.se)


def test_each_bird_has_a_class_and_dates_that_fit_its_history(mixture):
    birds = mixture.table("birds").drop_duplicates(["bird", "quantity", "class"]).set_index("bird")
    arrival, departure = (birds[birds["quantity"] == event] for event in ("arrival", "departure"))
    assert (arrival["upper"] <= arrival.index.str.find("1") + 1).all()
    assert (departure["lower"] >= departure.index.str.rfind("1") + 1).all()
    visible = birds.loc[birds["class"] == 2, "estimate"]
    assert visible["111111111"] > 0.99
    assert visible["100000000"] < 0.5


def test_birds_present_agree_with_the_overlap_and_the_stored_draws(mixture):
    daily = mixture.table("daily").set_index("quantity")["estimate"]
    posterior = mixture.to_arviz()["posterior"]
    for of in ("", "total_"):
        drawn = np.array([posterior[f"{of}present[{t}]"].to_numpy().ravel() for t in range(1, 10)])
        assert drawn.mean(axis=1) == pytest.approx(daily[f"{of}present"].to_numpy())
        assert drawn.max(axis=0) == pytest.approx(mixture.draws[f"{of}peak"])
        assert drawn.argmax(axis=0) + 1 == pytest.approx(mixture.draws[f"{of}peak_occasion"])
        assert drawn.sum(axis=0) == pytest.approx(mixture.draws[f"{of}bird_days"])
    same_day = mixture.table("overlap").query("occasion == later_occasion")["estimate"]
    assert same_day.tolist() == pytest.approx(daily["present"].tolist(), rel=0.02)


def test_predictive_checks_pass_the_true_model_and_catch_ignored_heterogeneity(two_kinds, mixture):
    assert mixture.table("checks")["p"].between(0.01, 0.99).all()
    wrong = fitted(two_kinds, entry="~1", draws=500)
    assert wrong.table("checks").set_index("check")["p"]["sightings_per_bird"] < 0.01
    assert "fits poorly" in " ".join(wrong.warnings)
    elpd = [fit.table("loo")["frequency"] @ fit.table("loo")["elpd"] for fit in (mixture, wrong)]
    assert elpd[0] > elpd[1] + 20


def test_stored_draws_load_into_arviz(mixture, tmp_path):
    mixture.save(tmp_path / "fit")
    posterior = Fit.load(tmp_path / "fit").to_arviz().posterior
    assert posterior["size"].shape == (4, len(mixture.draws) // 4)
    assert float(posterior["size"].mean()) == pytest.approx(estimate_of(mixture, "size").estimate)


@pytest.mark.parametrize(
    ("larger", "replicates", "warns"),
    [((2,), 400, False), ((0, 9), 900, False), ((0, 0), 900, True), ((1, 1, 2), 2000, True)],
)
@pytest.mark.slow
def test_a_check_fails_only_on_more_replicates(two_kinds, monkeypatch, larger, replicates, warns):
    lots, add = iter(larger), predictive._add_replicates

    def rigged(posterior, count, rng, pairs, profiles):
        add(posterior, 5, rng, defaultdict(list), profiles)
        above = next(lots)
        pairs["log_likelihood"] += [(0.0, 1.0)] * above + [(0.0, -1.0)] * (count - above)

    monkeypatch.setattr(predictive, "_add_replicates", rigged)
    fit = fitted(two_kinds, draws=100)
    assert len(fit.table("discrepancies")) == replicates
    assert any("fits poorly" in warning for warning in fit.warnings) == warns


def test_short_chains_run_longer_and_are_then_flagged(two_kinds):
    lines = []
    fit = fit_model(two_kinds, Model(method="bayes", draws=20, chains=2), progress=lines.append)
    assert len(fit.draws) == 2 * 20 * 4
    assert (fit.converged, fit.usable) == (False, False)
    assert "did not converge" in fit.warnings[0]
    assert any("running longer" in line for line in lines)


def test_longer_chains_are_thinned_and_lose_no_divergence(two_kinds, monkeypatch):
    monkeypatch.setattr(nuts, "ACCEPTANCES", (0.1,))  # steps long enough to diverge
    joint = bind_together([two_kinds], Model(method="bayes", chains=2, draws=40))
    mode, found = find_mode(joint, 1, 0, np.random.default_rng(1)), []
    for enough in (1000, 40):
        monkeypatch.setattr(nuts, "_ENOUGH_KEPT", enough)
        sampler = nuts.NutsSampler(mode, seed=1)
        found.append([sampler.sample(sampler.joint, draws, 1, None) for draws in (40, 80, 320)][-1])
        sampler.close()
    for whole, thinned in zip(*found, strict=True):
        assert np.array_equal(whole.points[::8], thinned.points)
        assert whole.diverging.reshape(40, 8).any(axis=1).tolist() == thinned.diverging.tolist()
    assert any(chain.diverging.any() for chain in found[0])


def test_chains_that_grow_by_any_factor_keep_one_length_and_span_the_run(two_kinds, monkeypatch):
    monkeypatch.setattr(nuts, "_ENOUGH_KEPT", 50)
    joint = bind_together([two_kinds], Model(method="bayes", chains=2, draws=35))
    sampler = nuts.NutsSampler(find_mode(joint, 1, 0, np.random.default_rng(1)), seed=1)

    def numbered(chain, draws, threads, ticker):
        return list(np.arange(draws)[:, None]), np.zeros(draws, dtype=bool)

    monkeypatch.setattr(sampler, "_run", numbered)
    for length in (35, 52, 70, 140, 280):
        chain, kept = sampler.sample(sampler.joint, length, 1, None)[0], min(length, 50)
        assert len(chain.points) == len(chain.diverging) == kept
        evenly = np.arange(kept) * length / kept
        assert np.ravel(chain.points) == pytest.approx(evenly, abs=2 * length / kept)


@pytest.mark.parametrize("seconds", [1e-3, 2])  # cut short, or found when the run is over
@pytest.mark.slow
def test_a_chain_keeps_its_draws_up_to_a_divergence(two_kinds, monkeypatch, seconds):
    monkeypatch.setattr(extending, "MULTIPLES", (1,))
    monkeypatch.setattr(nuts, "ACCEPTANCES", (0.1,))
    coarse = fitted(two_kinds, chains=2)
    assert not coarse.usable
    assert f"{coarse.divergences} of the transitions diverged" in coarse.warnings[0]

    monkeypatch.setattr(nuts, "ACCEPTANCES", (0.1, 0.95))
    monkeypatch.setattr(paused_chain, "_LOOKS", (seconds, seconds))
    refined = fitted(two_kinds, chains=2)
    assert (len(refined.draws), refined.divergences) == (2000, 0)
    is_before = ~coarse.draws.groupby("chain")["diverging"].cummax()
    is_same = coarse.draws["retention"] == refined.draws["retention"]
    assert 0 < is_before.sum() < 1000
    assert is_same.tolist() == is_before.tolist()


def test_a_tight_bound_on_size_is_reported(two_kinds):
    fit = fitted(two_kinds, entry="~1", priors={"size_max": two_kinds.birds_seen + 20}, draws=500)
    assert not fit.usable
    assert "runs to its bound" in " ".join(fit.warnings)


def test_a_given_prior_applies_to_the_coefficient_as_written(two_kinds):
    season = replace(two_kinds, covariates={"rain": 100.0 * (np.arange(9) % 3)})
    fit = fitted(
        season, entry="~1", retention="~rain", priors={"retention": "uniform(0.5, 0.6)"}, draws=500
    )
    assert fit.draws["retention.Intercept"].between(0.5, 0.6).all()
    # With 100 mm or more, such a slope leaves nothing to learn, so its prior comes back.
    assert fit.draws["retention.rain"].mean() == pytest.approx(0.55, abs=0.005)
    assert fit.draws["retention.rain"].std() == pytest.approx(0.1 / np.sqrt(12), rel=0.1)


@pytest.mark.slow
def test_condition_with_a_spline_agrees_with_ml_on_any_number_of_threads():
    process = {"mean": 10, "rate": 0.2, "variance": 0.4, "start_variance": 1}
    season = simulated_season(
        2, occasions=10, size=150, retention=0.8, detection=0.5, condition=process
    )
    masses = season.measurements["condition"].copy()
    masses[::3] = np.nan
    season = replace(season, measurements={"mass": masses})
    settings = {
        "entry": "~1",
        "retention": "~condition",
        "detection": "~s(Time, knots=3)",
        "condition": {"value": "mass"},
    }
    chains = {"chains": 2, "draws": 1000}  # at the default length, one fit in ten falls short
    one, two = (fitted(season, threads=n, **chains, **settings) for n in (1, 2))
    pd.testing.assert_frame_equal(one.draws, two.draws, check_exact=True)
    assert one.usable
    ml = fit_model(season, Model(**settings))
    for quantity in ("size", "stay_seen", "condition_variance", "condition_departure"):
        row = estimate_of(one, quantity)
        assert estimate_of(ml, quantity).estimate == pytest.approx(row.estimate, abs=0.6 * row.se)
    checks = one.table("checks").set_index("check")
    assert (
        checks.loc[["complete_log_likelihood", "condition_residuals"], "p"]
        .between(0.05, 0.95)
        .all()
    )
    assert checks["p"].between(0.01, 0.99).all()
    assert checks["replicated"]["condition_residuals"] == pytest.approx(1, abs=0.03)
