"""`trait(x)` and `at_first(x)`, on birds that are simulated with none of the library's code."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.special import expit
from seasons import awkward_season, bind, estimate_of, season_of

import stopover_core as stopover
from stopover_core.config.models import Model
from stopover_core.fitting.later_records import LaterRecords, first_values_of
from stopover_core.model.starts import starting_point
from stopover_core.study.seasons import load_season, save_season

DAYS = 24
WAVE = {"entry": "~first + scale(Date) + I(scale(Date)^2)"}


def flock(seed, size=1500, wing=(0.0, 0.0), lean=0.0, unmeasured=0.3):
    """The season, and each bird's stay. Mass grows with the days since arrival."""
    rng = np.random.default_rng(seed)
    arrival, z = rng.normal(8, 3.5, size).round().clip(0, DAYS - 1), rng.normal(size=size)
    base, at_first = rng.normal(12, 1, size), np.full(size, np.nan)
    here, seen, mass = np.zeros(size, bool), np.zeros((size, DAYS), bool), np.zeros((size, DAYS))
    last = np.zeros(size)
    for t in range(DAYS):
        here |= arrival == t
        last[here], mass[:, t] = t, base + 0.25 * (t - arrival)
        seen[:, t] = here & (rng.random(size) < expit(-1.2 + wing[1] * z))
        at_first = np.where(seen[:, t] & np.isnan(at_first), mass[:, t], at_first)
        here &= rng.random(size) < expit(1.6 + wing[0] * z + lean * np.nan_to_num(at_first - 12.5))
    taken = np.where(seen & (rng.random((size, 1)) > unmeasured), 1.0, np.nan)
    own = seen.any(axis=1)
    values = {"wing": (taken * (70 + 2 * z[:, None]))[own], "mass": (taken * mass)[own]}
    rows = [("".join(map(str, row.astype(int))), 1) for row in seen[own]]
    season = season_of(rows, measurements=values, label=str(2000 + seed))
    return season, last - arrival + 1, (last - seen.argmax(axis=1))[own]


def coefficient(fit, part, term):
    return fit.table("coefficients").set_index(["part", "term"]).loc[part, term]


def holds(row, truth):
    return abs(row.estimate - truth) < 3 * row.se


def test_a_trait_sums_each_history_over_the_levels_that_it_can_have():
    histories = [("110", 4), ("101", 3), ("010", 5), ("011", 2), ("100", 6)]
    sex = np.array([0, 1, np.nan, 1, 0])
    season = season_of(histories)
    season = replace(season, measurements={"x": np.where(season.histories, sex[:, None], np.nan)})
    model = Model(entry="~1", retention="~factor(trait(x))", detection="~factor(trait(x))")
    stratum = bind(season, model)
    point = np.array([0, 0.8, -0.5, 0.2, 0.7, 0.4, 0])
    shares, total = expit([-0.4, 0.4]), np.zeros(len(histories))
    for level, h, b, d in product(range(2), range(len(histories)), range(3), range(3)):
        phi, p = expit(0.8 - 0.5 * level), expit(0.2 + 0.7 * level)
        seen, present = season.histories[h], (np.arange(3) >= b) & (np.arange(3) <= d)
        if b <= d and not (seen & ~present).any() and sex[h] != 1 - level:
            stay = phi ** (d - b) * (1 - phi) ** (d < 2) / 3
            watched = np.where(seen, p, 1 - p)[present].prod()
            total[h] += shares[level] * stay * watched / (1 if np.isnan(sex[h]) else 0.5)
    found = np.exp(stratum.at(point, 1).likelihood.expected.log_history)
    assert found[stratum.design.history_of_row] == pytest.approx(total)


@pytest.mark.slow
def test_a_trait_corrects_size_for_the_birds_that_it_hides():
    season, stays, _ = flock(1, 3000, wing=(0.6, 0.6))
    plain = stopover.fit_model(season, **WAVE)
    fit = stopover.fit_model(season, **WAVE, retention="~trait(wing)", detection="~trait(wing)")
    assert (fit.usable, fit.warnings) == (True, [])
    assert holds(coefficient(fit, "retention", "trait(wing)"), 0.3)
    assert holds(coefficient(fit, "detection", "trait(wing)"), 0.3)
    assert holds(estimate_of(fit, "size"), 3000)
    assert holds(estimate_of(fit, "stay"), stays.mean())
    assert estimate_of(plain, "size").upper < 2700


@pytest.mark.slow
def test_a_trait_without_an_effect_costs_one_parameter_and_a_growing_one_is_no_trait():
    season = flock(2)[0]
    plain = stopover.fit_model(season, detection="~time")
    fit = stopover.fit_model(season, detection="~time", retention="~trait(wing)")
    z = (row := coefficient(fit, "retention", "trait(wing)")).estimate / row.se
    assert fit.parameters == plain.parameters + 1
    assert 2 * (fit.loglik - plain.loglik) == pytest.approx(z**2, abs=0.1)
    assert fit.warnings == plain.warnings
    wrong = stopover.fit_model(season, **WAVE, retention="~trait(mass)")
    assert "Use at_first(mass)" in " ".join(wrong.warnings)


def test_later_records_match_a_sum_over_every_stay():
    season = awkward_season(False)
    parts = {"retention": "~mixture + Age + at_first(mass)", "detection": "~again + caught"}
    stratum = bind(season, model := Model(**parts, classes=2))
    rng = np.random.default_rng(1)
    point = starting_point(stratum, 2, 0, rng)
    point += rng.normal(0, 0.3, len(point))
    [birds], effects, priors = first_values_of([stratum], model.bird_factors())
    parameters = np.zeros(len(priors))
    parameters[[*effects.values()]] = 0.7
    found = LaterRecords(birds, point, 2).by_bird(parameters)

    rates, each = stratum.at(point, 2).likelihood.rates, np.arange(season.occasions)
    expected = []
    for h in np.flatnonzero(birds.has_value):
        seen, first, shift = season.histories[h], season.first[h], birds.design[h] @ parameters
        whole = until_first = 0.0
        for g, b, d in product(range(2), range(first + 1), each[first:]):
            logit = rates.retention_logits()[g, :, b] + shift * (each >= first)
            stay = np.append((expit(logit) ** season.lengths)[:-1], 0)
            chance = rates.share[g] * rates.entry[b] * stay[b:d].prod() * (1 - stay[d])
            new = rates.states[0].seen[g]
            chance *= (1 - new * season.recruiting)[b:first].prod() * new[first]
            until_first += chance
            for t in each[first + 1 : (season.last[h] if season.removed[h] else d) + 1]:
                before = np.flatnonzero(season.sampled[:t])[-1]
                p = rates.states[1 + seen[before]].seen[g, t]
                chance *= p if seen[t] else 1 - p
            whole += chance * (d >= season.last[h])
        expected.append(np.log(whole / until_first))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_at_first_is_the_covariate_of_a_cormack_jolly_seber_model():
    season, _, after = flock(3, lean=-0.5)
    fit = stopover.fit_model(season, **WAVE, retention="~at_first(mass)")
    mass = season.measurements["mass"][np.arange(len(after)), season.first]
    known = np.isfinite(mass)
    first, last, again = season.first[known], season.last[known], season.histories[known].sum(1) - 1

    def deviance(x):
        phi, p = expit(x[0] + x[1] * (mass[known] - 12.5)), expit(x[2])
        onward = (phi * (1 - p)) ** (DAYS - 1 - last)
        never = onward + (1 - phi) * (1 - onward) / (1 - phi * (1 - p))
        between = phi ** (last - first) * p**again * (1 - p) ** (last - first - again)
        return -np.log(between * never).sum()

    best = optimize.minimize(deviance, [1, 0, -1])
    flat = optimize.minimize(lambda x: deviance([x[0], 0, x[1]]), [1, -1])
    row, plain = coefficient(fit, "retention", "at_first(mass)"), stopover.fit_model(season, **WAVE)
    assert row.estimate == pytest.approx(best.x[1], abs=0.003)
    assert holds(row, -0.5)
    assert "Add log(Age + 1)" in " ".join(fit.warnings)
    assert fit.loglik - plain.loglik == pytest.approx(flat.fun - best.fun, abs=0.05)
    assert holds(estimate_of(fit, "stay_after_first"), after.mean())
    curve = fit.table("curves").query("curve == 'stay_after_first'")
    assert curve["estimate"].is_monotonic_decreasing
    lean = np.interp(mass[mass < 12], curve["x"], curve["estimate"]).mean()
    assert lean == pytest.approx(after[mass < 12].mean(), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_mass_that_only_follows_time_since_arrival_has_no_effect(method):
    """In a joint fit, of which one season has no measurements."""
    seasons = [flock(4)[0], flock(5, 300, unmeasured=1)[0]]
    quick = {"method": method} | ({"chains": 2, "draws": 200} if method == "bayes" else {})
    fits = stopover.fit_together(
        seasons, **WAVE, **quick, retention="~at_first(mass) + trait(wing)"
    )
    for fit in fits:
        assert holds(row := coefficient(fit, "retention", "at_first(mass)"), 0)
        assert row.se < 0.1
        assert "at first record" not in " ".join(fit.warnings)
        assert 4 < estimate_of(fit, "stay_after_first").estimate < 5.2
    assert "those of the other seasons" in " ".join(fits[1].notes)


def test_a_trait_can_be_text_and_is_stored(tmp_path):
    sexes = ["M", "f", "F", "U", "", "F"]
    rows = [
        (f"K{bird:04}", date(2020, 5, 1) + timedelta(days=day), sexes[bird % 6])
        for bird in range(60)
        for day in {bird % 4, bird % 7}
    ] + [("K0000", date(2020, 5, 3), "F")]
    frame = pd.DataFrame(rows, columns=["bird", "date", "sex"])
    save_season(stopover.read_season(frame, measurements=["sex"]), tmp_path / "season")
    season = load_season(tmp_path / "season")
    assert season.levels == {"sex": ("F", "M")}
    fit = stopover.fit_model(season, entry="~first", detection="~trait(sex)")
    assert "trait(sex)[M]" in fit.table("coefficients")["term"].tolist()
    assert "39 of 60 birds have a value of sex" in " ".join(fit.notes)
    for settings, problem in (
        ({"detection": "~log(trait(sex))"}, "needs numbers"),
        ({"condition": {"value": "sex"}}, "holds text"),
        ({"detection": "~at_first(sex)"}, "only in retention"),
        ({"retention": "~Time:trait(sex)"}, "crossed only with groups"),
        ({"retention": "~at_first(sex)", "absence": {}}, "cannot be combined with absence"),
        ({"retention": "~trait(wing)"}, "no measurement 'wing'"),
    ):
        with pytest.raises(stopover.StopoverError, match=problem):
            stopover.fit_model(season, **settings)


@pytest.mark.long
@pytest.mark.parametrize(
    ("world", "term", "slope"),
    [
        ({}, "at_first(mass)", 0),
        ({"lean": -0.5}, "at_first(mass)", -0.5),
        ({"wing": (0.6, 0.6)}, "trait(wing)", 0.3),
    ],
)
def test_intervals_hold_over_many_seasons(world, term, slope):
    formulas = {"retention": f"~{term}", "detection": f"~{term}" if "wing" in world else "~1"}
    formulas["retention"] += " + log(Age + 1)" * ("lean" in world)  # as its warning advises
    rows = []
    for seed in range(100, 200):
        season, stays, after = flock(seed, 800, **world)
        fit = stopover.fit_model(season, **WAVE, **formulas)
        truths = {"size": 800, "stay": stays.mean()} | (
            {} if "wing" in world else {"stay_after_first": after.mean()}
        )
        found = {name: (estimate_of(fit, name), truth) for name, truth in truths.items()}
        for name, (row, truth) in (
            found | {"slope": (coefficient(fit, "retention", term), slope)}
        ).items():
            rows.append(
                (name, row.lower < truth < row.upper, (row.estimate - truth) / (truth or 1))
            )
    means = pd.DataFrame(rows, columns=["name", "held", "bias"]).groupby("name").mean()
    print(means.round(3))
    assert (means["held"] > 0.88).all()
    assert (means["bias"].abs() < 0.1).all()
