"""Honest data whose numbers need a word beside them, from the files to what is quoted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from field_records import as_csv, day, presence, sightings
from seasons import estimate_of

import stopover_core as stopover
from stopover_core.figures.canvas import palette
from stopover_core.figures.overview import years_plate
from stopover_core.fitting.window import CUT_SHORT
from stopover_core.gof.bootstrap import goodness_of_fit
from stopover_core.report.joint_section import TOTALS, joint_page_tables
from stopover_core.report.page import summary
from stopover_core.report.page_tables import gof_table
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.labels import estimate_text
from stopover_core.synthesis.short_seasons import short_seasons
from stopover_core.synthesis.study_tables import study_tables

SMOOTH = "~first + scale(Date) + I(scale(Date)^2)"
YEARS = range(2017, 2022)


def gathered(seasons, fits, gof=None):
    tables = study_tables(seasons, fits, pd.DataFrame() if gof is None else gof, pd.DataFrame())
    return tables, [Answer.of(season, fits, tables) for season in seasons]


def passage(seed, year=2020, days=14, mean=5, sd=2, stay=3, size=300, **columns):
    rng = np.random.default_rng(seed)
    return sightings(rng, presence(rng, size, days, mean, sd, stay), 0.4, year, **columns)


def test_this_years_first_days_are_marked_and_left_out_of_trends(read):
    years = [passage(year, year, days=4 if year == 2021 else 14) for year in YEARS]
    seasons = read(as_csv(*years), start="05-01", end="05-14").seasons
    tables, answers = gathered(seasons, stopover.fit_together(seasons, entry=SMOOTH))
    sizes = tables["answer"].query("quantity == 'size'")
    assert sizes["usable"].tolist() == [True] * 4 + [False]
    assert sizes["warning"].str.contains("much shorter").tolist() == [False] * 4 + [True]
    trend = tables["trends"].query("quantity == 'size'").iloc[0]
    assert (trend["seasons"], trend["slope"]) == (4, pytest.approx(0, abs=0.07))
    assert "much shorter than other seasons: 2021" in tables["trend_notes"]["note"][0]
    shown = summary("all", answers)
    assert f"short: {seasons[-1].occasions} of 14 days" in shown["rows"][-1][0]
    assert shown["warnings"][0].startswith("2021: This season is much shorter")
    legend = years_plate(answers, palette(["model"])).figure.axes[0].get_legend()
    assert "short season" in [text.get_text() for text in legend.get_texts()]


def test_a_season_that_lacks_only_the_stragglers_days_is_not_short(read):
    stragglers = pd.DataFrame({"bird": ["Y", "Z"], "date": [day(40, 2019), day(40, 2020)]})
    years = [passage(year, year) for year in (2019, 2020, 2021)]
    seasons = read(as_csv(*years, stragglers), end="12-31").seasons
    assert seasons[2].occasions < seasons[0].occasions / 2
    assert short_seasons(seasons) == {}
    half = replace(seasons[2], lengths=seasons[2].lengths[:5])
    undated = [replace(season, first_date=None) for season in (*seasons[:2], half)]
    assert list(short_seasons(undated)) == [("all", "2021")]


@pytest.mark.parametrize("across", ["groups", ["seasons", "groups"]])
def test_a_year_that_lacks_a_group_has_no_total(read, across):
    visits = [(2020, "north"), (2020, "south"), (2021, "north")]
    rows = (passage(seed, year, site=site) for seed, (year, site) in enumerate(visits))
    seasons = read(as_csv(*rows), split_by=["site"]).seasons
    fits = stopover.fit_together(seasons, entry=SMOOTH, across=across)
    assert [len(fit.table("total")) for fit in fits] == [1, 0, 1]

    if across == "groups":  # as in a study, where each season's fit knows of no other
        apart = ([s for s in seasons if s.label == label] for label in ("2020", "2021"))
        fits = [
            fit for own in apart for fit in stopover.fit_together(own, entry=SMOOTH, across=across)
        ]
    tables, answers = gathered(seasons, fits)
    (total,) = tables["estimates"].query("group == 'total'").itertuples()
    assert (total.season, total.estimate) == ("2020", pytest.approx(600, abs=3 * total.se))
    assert "no records of south" in tables["models"].query("season == '2021'")["notes"].item()
    assert "2021: There is no total" in joint_page_tables(answers, tables)[TOTALS][0].caption


def test_a_total_is_not_usable_where_one_group_stopped_early(read):
    visits = [(2020, "north", 14), (2020, "south", 14), (2021, "north", 14), (2021, "south", 5)]
    rows = [passage(i, year, days, site=site) for i, (year, site, days) in enumerate(visits)]
    worked = [(day(t, year), site) for year, site, days in visits for t in range(days)]
    occasions = as_csv(pd.DataFrame(worked, columns=["date", "site"]))
    seasons = read(as_csv(*rows), occasions=occasions, split_by=["site"]).seasons
    tables, _ = gathered(seasons, stopover.fit_together(seasons, entry=SMOOTH))
    assert tables["estimates"].query("group == 'total'")["usable"].tolist() == [True, False]


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_birds_that_came_before_the_window_arrived_on_or_before_it(one, method):
    season = one(as_csv(passage(1, mean=-5, sd=6, stay=20, size=500)))
    fit = stopover.fit_model(season, entry=SMOOTH, method=method, draws=300)
    assert any(text.startswith(CUT_SHORT) and "first occasion" in text for text in fit.warnings)
    tables, answers = gathered([season], [fit])
    row = tables["answer"].set_index("quantity").loc["median_arrival_day"]
    assert (row["estimate"], row["lower"]) == (122, -np.inf)
    assert "on or before" in row["note"]
    assert "on or before 1 May" in summary("all", answers)["rows"][0]


def test_arrivals_before_the_window_have_no_part_in_their_trend(read):
    years = [passage(y, y, mean=-3 if y == 2017 else 5, stay=6) for y in YEARS]
    seasons = read(as_csv(*years)).seasons
    tables, _ = gathered(seasons, [stopover.fit_model(s, entry=SMOOTH) for s in seasons])
    trends = tables["trends"].query("model == 'best'").set_index("quantity")
    assert trends["seasons"][["size", "median_arrival_day"]].tolist() == [5, 4]
    assert trends["slope"]["median_arrival_day"] == pytest.approx(0, abs=0.5)
    assert tables["trend_notes"]["note"].str.contains("first occasion: 2017").any()


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((122, 122, 124), "on or before 1 May\n(3 May at the latest)"),
        ((124, 122, 125), "3 May\n(1 May or before to 4 May)"),
        ((124, 123, 125), "3 May\n(2 May to 4 May)"),
    ],
)
def test_a_limit_on_the_first_day_is_no_limit(one, values, text):
    row = dict(zip(("estimate", "lower", "upper"), values, strict=True))
    season = one("bird,date\nA,2020-05-01\nA,2020-05-09\n")
    assert estimate_text(row | {"quantity": "median_arrival_day"}, season) == text


@pytest.mark.parametrize(("mean", "sd", "warns"), [(5, 2, False), (16, 5, True)])
def test_a_passage_that_is_still_building_is_said_to_be_cut_short(one, mean, sd, warns):
    season = one(as_csv(passage(2, mean=mean, sd=sd, size=1000)))
    tables, _ = gathered([season], [stopover.fit_model(season, entry=SMOOTH)])
    assert ("peak on its last occasion" in tables["answer"]["warning"][0]) == warns


@pytest.mark.slow
def test_kiawahs_knots_peak_at_the_end_and_hold_transients(shared):
    folder = shared / "data/redknot-kiawah"
    season = stopover.read_season(
        histories=folder / "SC eh cleaned.csv", scans=folder / "SC scans.csv", step=7
    )
    gof = goodness_of_fit(season, replicates=199).assign(group="all", season=season.label)
    tables, answers = gathered([season], [stopover.fit_model(season, like="pooled")], gof)
    quoted = tables["answer"].set_index("quantity")
    assert "peak on its last occasion" in quoted["warning"]["size"]
    assert "marked before the season" in quoted["note"]["total_size"]
    assert "marked before the season" in summary("all", answers)["caption"]
    tests = gof_table(answers[0])
    assert (tests.rows[0].cells[3], gof["p_bootstrap"].min() > 0.05) == ("2.49", True)
    assert "transients" in tests.rows[0].warning
    assert "No test shows" not in tests.caption


def test_counts_that_are_all_zero_are_not_used(read):
    def study(*counts):
        rows = [f"A{y},{day(t, y)},{kind}" for y in YEARS[:2] for t, kind in enumerate(kinds)]
        days = [
            f"{day(t, y)},{n}"
            for y, own in zip(YEARS, counts, strict=False)
            for t, n in enumerate(own)
        ]
        return read(
            "\n".join(["bird,date,type", *rows]), occasions="\n".join(["date,count", *days])
        )

    kinds = ["capture", "resight", "resight"]
    cleaned, blank = study(("", 0, 9), ("", 0, 0)), study(("", 0, 9), ("", "", ""))
    for season, expected in zip(cleaned.seasons, blank.seasons, strict=True):
        np.testing.assert_array_equal(season.counts, expected.counts)
    assert cleaned.seasons[0].counts[1:].tolist() == [0, 9]
    assert ["season 2018 is 0" in remark for remark in cleaned.remarks] == [True]
    assert (cleaned.log["row"].tolist(), blank.remarks) == ([6, 7], [])


def test_age_in_a_formula_is_said_not_to_be_the_column(read):
    rows = as_csv(
        passage(1, stay=2, size=600, Age="adult"), passage(2, stay=5, size=600, Age="young")
    )
    settings = {"entry": SMOOTH, "retention": "~Age"}
    for split in ({"split_by": ["Age"]}, {}):
        assert any(
            "days since a bird arrived" in text for text in read(rows, settings, **split).remarks
        )
    cleaned = read(rows, {"entry": SMOOTH}, split_by=["Age"])
    assert not any("Age" in text for text in cleaned.remarks)

    season = cleaned.seasons[0]
    fit, unnamed = (stopover.fit_model(s, **settings) for s in (season, replace(season, traits={})))
    assert (fit.parameters, fit.loglik) == (unnamed.parameters, unnamed.loglik)
    (caution,) = set(fit.warnings) - set(unnamed.warnings)
    assert "data.columns: {age_class: Age} and data.split_by: [age_class]" in caution

    seasons = read(rows, columns={"age_class": "Age"}, split_by=["age_class"]).seasons
    fits = stopover.fit_together(seasons, entry=SMOOTH, retention="~age_class")
    for fit, truth in zip(fits, (0.5, 0.8), strict=True):
        row = estimate_of(fit, "retention")
        assert row.estimate == pytest.approx(truth, abs=3 * row.se)
