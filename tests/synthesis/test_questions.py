"""Contrasts between groups, what the answer depends on, and how the report says them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from seasons import estimate_of, simulated_season

import stopover_core as stopover
from stopover_core.config.study import About
from stopover_core.report.questions import comparisons
from stopover_core.report.what_if_section import what_if_alarms
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.study_tables import study_tables

pytestmark = pytest.mark.slow
WAVE = {"entry": "~first + scale(Date) + I(scale(Date)^2)"}
QUICK = {"method": "bayes", "chains": 2, "draws": 1500}


def season(seed, group="all", year=2020, retention=0.8, size=400):
    waves = [{"mean": 6, "sd": 3}]
    own = simulated_season(
        seed, occasions=16, size=size, waves=waves, retention=retention, detection=0.3
    )
    return replace(own, group=group, label=str(year), first_date=date(year, 5, 1))


@pytest.fixture(scope="module")
def ages():
    rates = {"adult": 0.7, "young": 0.88}
    return [
        season(10 * i + y, g, 2020 + y, rate)
        for i, (g, rate) in enumerate(rates.items())
        for y in (0, 1)
    ]


def answers_of(seasons, fits):
    tables = study_tables(seasons, fits, pd.DataFrame(), pd.DataFrame(), wanted="model")
    return [Answer.of(each, fits, tables, "model") for each in seasons], tables


def test_groups_fitted_apart_differ_as_their_own_intervals_imply(ages):
    fits = [stopover.fit_model(each, **WAVE) for each in ages]
    answers, tables = answers_of(ages, fits)
    rows = tables["contrasts"].set_index(["quantity", "season"])
    adult, young, stay = (
        estimate_of(fits[0], "stay"),
        estimate_of(fits[2], "stay"),
        rows.loc["stay"],
    )
    row = stay.loc["2020"]
    assert (row["group"], row["versus"], row["usable"]) == ("young", "adult", True)
    assert (row["difference"], row["ratio"]) == pytest.approx(
        (young.estimate - adult.estimate, young.estimate / adult.estimate)
    )
    assert row["upper"] - row["lower"] == pytest.approx(
        3.92 * np.hypot(adult.se, young.se), rel=0.07
    )
    assert stay.loc["all", "difference"] == pytest.approx(stay["difference"][:2].mean())
    assert stay.loc["all", "upper"] - stay.loc["all", "lower"] < 0.8 * (row["upper"] - row["lower"])
    assert row["probability"] > 0.99
    assert rows.loc["median_arrival_day", "ratio"].isna().all()
    [said] = comparisons(answers, tables["contrasts"])
    assert "days longer than adult" in said.sentences[0]
    assert "no clear difference" in said.sentences[2]


def test_a_joint_fit_compares_draw_by_draw_and_not_what_it_takes_to_be_equal(ages):
    fits = stopover.fit_together(ages, **WAVE, **QUICK | {"draws": 600}, retention="~group")
    rows = answers_of(ages, fits)[1]["contrasts"].query("season == '2020'").set_index("quantity")
    limits = np.quantile(fits[2].draws["size"] - fits[0].draws["size"], [0.025, 0.975])
    assert rows.loc["size", ["lower", "upper"]].tolist() == pytest.approx(limits, abs=2)
    assert rows.loc["stay", "usable"]
    assert not rows.loc["median_arrival_day", "usable"]
    assert "Add 'group:Date'" in rows.loc["median_arrival_day", "warning"]
    years = stopover.compare(fits[1], fits[0]).set_index("quantity")
    assert years.loc["size", ["season", "versus_season", "usable"]].tolist() == [
        "2021",
        "2020",
        True,
    ]
    assert "Add 'season'" in years.loc["stay", "warning"]


def test_an_arrival_before_the_first_occasion_is_not_compared(ages):
    rates = {"waves": [{"mean": -2, "sd": 3}], "retention": 0.8, "detection": 0.3}
    early = replace(
        simulated_season(1, occasions=16, size=400, **rates), first_date=date(2019, 5, 1)
    )
    fits = [stopover.fit_model(each, **WAVE) for each in (early, *ages[:2])]
    lost, known = (stopover.compare(fit, fits[2]).set_index("quantity") for fit in fits[:2])
    assert "had come by the first occasion" in lost.loc["median_arrival_day", "warning"]
    assert not lost.loc["median_arrival_day", "usable"]
    assert known.loc["median_arrival_day", "usable"]


def shift(fit, change, quantity):
    return fit.table("what_if").set_index(["change", "quantity"])["shift"][change, quantity]


def test_the_shortcuts_come_near_full_refits():
    own, prior = season(1), "normal(-1.4, {})"
    fit = stopover.fit_model(own, **WAVE, **QUICK, priors={"detection": prior.format(0.15)})
    shy = {"detection": {"Intercept": prior.format(0.15), "caught": f"normal({np.log(0.5)}, 0.01)"}}
    refits = {
        "misreads_5": (
            replace(own, misread_rate="0.05"),
            {"priors": {"detection": prior.format(0.15)}},
        ),
        "shy": (own, {"detection": "~caught", "priors": {"terms": shy}}),
        "firmer_priors": (own, {"priors": {"detection": prior.format(0.1)}}),
    }
    for change, (data, settings) in refits.items():
        refit = stopover.fit_model(data, **WAVE, **QUICK, **settings, what_if=False)
        moved = estimate_of(refit, "size").median / estimate_of(fit, "size").median - 1
        assert abs(moved) > 0.02
        assert shift(fit, change, "size") == pytest.approx(moved, rel=0.35)


def test_changes_that_cannot_apply_are_left_out():
    def changes(data, **settings):
        return {
            *stopover.fit_model(data, **WAVE, what_if=True, **settings).table("what_if")["change"]
        }

    own = season(1)
    assert changes(own) == {"misreads_2", "misreads_5", "shy", "bold"}
    assert changes(replace(own, caught_first=own.birds_seen)) == {"shy", "bold"}
    assert changes(replace(own, misread_rate="0.02")) == {"misreads_5", "shy", "bold"}
    assert changes(replace(own, sampling="throughout")) == {"misreads_2", "misreads_5"}


def test_the_first_screen_speaks_only_when_a_verdict_turns_or_a_prior_decides():
    fit = stopover.fit_model(own := season(1), **WAVE, what_if=True)
    answers, size = answers_of([own], [fit])[0], estimate_of(fit, "size").estimate
    assert what_if_alarms(answers, About(thresholds=[20, 3 * size])) == []
    [alarm] = what_if_alarms(answers, About(thresholds=[0.9 * size]))
    assert "5% of readings" in alarm
    assert "easier to find" not in alarm
    fit.tables["what_if"] = fit.table("what_if").replace({"bold": "looser_priors"})
    assert "Other priors would move" in what_if_alarms(answers_of([own], [fit])[0], About())[0]
