"""Fits to birds that were watched in awkward ways, simulated with none of the library's code."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from field_records import as_csv, day, presence, rows_of
from scipy.special import expit, gammaln, logit
from seasons import estimate_of, season_of, warning_of

import stopover_core as stopover
from stopover_core.fitting.bayes.predictive import spread_misfit
from stopover_core.fitting.time_scale import POOLS_DAYS
from stopover_core.fitting.workload import cpu_hours

DAYS = 30
WAVE = {"entry": "~first + scale(Date) + I(scale(Date)^2)"}
QUICK = {"chains": 2, "draws": 400}


def birds(size, seed=1, stay=6):
    rng = np.random.default_rng(seed)
    present = presence(rng, size, DAYS, 13, 5, stay)
    return rng, present[present.any(axis=1)]


def watch(rng, present, detection=0.3, again=0.0, caught=0.0):
    seen = np.zeros(present.shape, dtype=bool)
    for t, level in enumerate(logit(np.broadcast_to(detection, DAYS))):
        change = again * seen[:, t - 1] + caught * seen.any(axis=1)
        seen[:, t] = present[:, t] & (rng.random(len(seen)) < expit(level + change))
    return seen


def with_ghosts(rng, seen, rate):
    ghosts = rng.poisson(seen.sum(axis=0) * rate / (1 - rate))
    return np.vstack([seen, np.eye(DAYS, dtype=bool).repeat(ghosts, axis=0)])


def errors(fit, present):
    """Of size and stay, in standard errors."""
    truths = {"size": len(present), "stay": present.sum(axis=1).mean()}
    rows = {quantity: estimate_of(fit, quantity) for quantity in truths}
    return np.array([(rows[q].estimate - truths[q]) / rows[q].se for q in truths])


def histories_of(seen, days):
    pooled = seen.reshape(len(seen), -1, days).any(axis=2).astype(int)
    return "ch\n" + "".join("".join(map(str, row)) + "\n" for row in pooled if row.any())


def test_again_mends_a_habit_and_the_answer_warns_without_it(one):
    rng, present = birds(2000)
    season = one(as_csv(rows_of(watch(rng, present, again=1.2))))
    without = stopover.fit_model(season, **WAVE, retention="~new")
    fit = stopover.fit_model(season, **WAVE, detection="~again")
    effect = fit.table("coefficients").set_index("term").loc["again"]
    assert abs(effect["estimate"] - 1.2) < 3 * effect["se"]
    assert abs(errors(fit, present)).max() < 3 < -errors(without, present)[1]
    assert "2.CT" in warning_of(season, without)
    assert "2.CT" not in warning_of(season, fit)


def test_caught_in_a_closed_population_is_the_removal_estimate():
    """Otis et al. (1978), model Mb: size comes from the first captures alone."""
    first, again = {"100": 60, "010": 40, "001": 28}, {"110": 30, "011": 20, "111": 10}
    season = season_of(first | again)
    fit = stopover.fit_model(season, closed=True, detection="~caught")
    new, sizes = np.array([100, 60, 28]), np.arange(188.5, 600, 0.01)
    misses = 3 * (sizes - 188) + new @ [0, 1, 2]
    chance = 188 / (188 + misses)
    profile = gammaln(sizes + 1) - gammaln(sizes - 187) + 188 * np.log(chance)
    profile += misses * np.log1p(-chance)
    assert fit.usable
    assert estimate_of(fit, "size").estimate == pytest.approx(sizes[profile.argmax()], abs=0.05)


@pytest.mark.slow
def test_caught_in_an_open_season_needs_a_prior(one):
    rng, present = birds(600)
    season = one(as_csv(rows_of(watch(rng, present, caught=-0.7))))
    vague = stopover.fit_model(season, **WAVE, detection="~caught")
    assert not vague.usable
    assert any("'caught' cannot be told" in warning for warning in vague.warnings)
    priors = {"terms": {"detection": {"caught": "normal(-0.7, 0.1)"}}}
    fit = stopover.fit_model(season, **WAVE, detection="~caught", method="bayes", priors=priors)
    assert fit.usable
    assert abs(errors(fit, present)).max() < 3


@pytest.mark.parametrize("method", ["ml", pytest.param("bayes", marks=pytest.mark.slow)])
def test_a_known_misread_rate_removes_the_ghosts(one, method):
    rng, present = birds(1500)
    seen = watch(rng, present, 0.7)
    records = as_csv(rows_of(noted := with_ghosts(rng, seen, 0.08)))
    season = one(records, misread_rate=0.08)
    fit = stopover.fit_model(season, **WAVE, method=method)
    assert errors(stopover.fit_model(one(records), **WAVE), present)[0] > 10
    assert abs(estimate_of(fit, "size").estimate / len(present) - 1) < 0.04
    assert estimate_of(fit, "size").upper < season.birds_seen
    stay_seen = present[seen.any(axis=1)].sum(axis=1).mean()
    assert estimate_of(fit, "stay_seen").estimate == pytest.approx(stay_seen, rel=0.04)
    if method == "bayes":
        real = fit.table("birds").query("quantity == 'real'")
        assert (1 - real["estimate"]).sum() == pytest.approx(len(noted) - len(seen), rel=0.15)
        assert fit.warnings == []


@pytest.mark.parametrize("method", ["ml", pytest.param("bayes", marks=pytest.mark.slow)])
def test_pooled_histories_need_sampling_throughout(one, method):
    rng, present = birds(2000)
    histories, entry = histories_of(watch(rng, present), 5), WAVE | {"method": method}
    unstated, once, throughout = (
        stopover.fit_model(one(histories=histories, step=5, sampling=sampling), **entry)
        for sampling in (None, "once", "throughout")
    )
    assert any("sampling: throughout" in warning for warning in unstated.warnings)
    assert not any(POOLS_DAYS in warning for warning in once.warnings + throughout.warnings)
    assert once.table("estimates").equals(unstated.table("estimates"))
    assert (errors(once, present) * [-1, 1] > 5).all()
    assert throughout.usable
    assert abs(errors(throughout, present)).max() < 3


def test_long_stays_get_no_warning_of_pooling(one):
    rng, present = birds(500, stay=200)
    fit = stopover.fit_model(one(as_csv(rows_of(watch(rng, present))), step=2), **WAVE)
    assert not any(POOLS_DAYS in warning for warning in fit.warnings)


@pytest.mark.slow
def test_the_default_answer_is_in_days_whatever_the_step(read):
    rng, present = birds(300)
    records = as_csv(rows_of(watch(rng, present)))
    daily, weekly = (read(records, step=step).seasons for step in (1, 7))
    pd.testing.assert_frame_equal(
        *(stopover.answer(seasons).drop(columns="warning") for seasons in (daily, weekly))
    )
    own = stopover.fit_model(weekly[0], like="pooled", retention="~1", **QUICK)
    assert own.table("daily")["occasion"].max() == weekly[0].occasions
    assert any(POOLS_DAYS in warning for warning in own.warnings)
    hours = cpu_hours(daily, own.model) / 2
    hurried = stopover.fit_model(weekly[0], like="pooled", max_hours=hours, **QUICK)
    assert hurried.table("daily")["occasion"].max() == weekly[0].occasions
    assert any("forecast to pass 'max_hours'" in warning for warning in hurried.warnings)


@pytest.mark.slow
def test_pooled_uses_the_effort(one):
    rng, present = birds(800)
    hours = rng.choice([1, 2, 8], DAYS)
    effort = pd.DataFrame({"date": map(day, range(DAYS)), "hours": hours}).to_csv(index=False)
    season = one(as_csv(rows_of(watch(rng, present, expit(np.log(hours) - 2)))), occasions=effort)
    terms = stopover.fit_model(season, like="pooled", **QUICK).table("coefficients")
    effect = terms.set_index("term").loc["log(summed_effort)"]
    assert effect["lower"] < 1 < effect["upper"] < effect["lower"] + 0.5


@pytest.mark.slow
def test_the_checks_see_a_habit_and_absences(read):
    def p_values(present, **how):
        (season,) = read(as_csv(rows_of(watch(rng, present, 0.4, **how)))).seasons
        fit = stopover.fit_model(season, **WAVE, method="bayes", **QUICK)
        return fit.table("checks").set_index("check")["p"], " ".join(fit.warnings)

    rng, present = birds(800, stay=10)
    assert p_values(present)[1] == ""
    p, warning = p_values(present, again=1.2)
    assert p["next_occasion"] < 0.005
    assert "on the next occasion" in warning
    assert "Quote the model pooled" in warning
    away = (np.arange(DAYS) - present.argmax(axis=1)[:, None]) % 8 >= 4
    assert p_values(present & ~away)[0]["gap_mean"] < 0.005


def test_a_fault_that_is_slight_in_every_season_shows_in_their_sum():
    rng, season = np.random.default_rng(1), season_of({"110": 30, "101": 20})
    fit = stopover.fit_model(season, entry="~1")

    def warnings(shift, check="gap_mean", again=0.0):
        habit = {"term": ["again"], "estimate": again, "se": 0.07, "lower": again - 0.14}
        fits = []
        for _ in range(8):
            replicated = rng.normal(0, 1, 400)
            pairs = {"check": check, "observed": shift, "replicated": replicated}
            checks = pd.DataFrame({"check": [check], "p": (replicated > shift).mean()})
            tables = {"checks": checks, "discrepancies": pd.DataFrame(pairs)}
            tables["coefficients"] = pd.DataFrame(habit)
            fits.append(replace(fit, tables=tables, warnings=[]))
        spread_misfit(fits, [season] * 8)
        return [" ".join(each.warnings) for each in fits]

    assert all("lengths of gaps" in warning for warning in warnings(1.5))
    assert not any(warnings(0.2))
    # Too slight to fail: a sign of absence beside a weak habit, but not beside a strong one.
    assert all("absence: {}" in warning for warning in warnings(0.5, "gap_spread", again=0.3))
    assert not any(warnings(0.5, "gap_spread") + warnings(0.5, "gap_spread", again=1.2))
