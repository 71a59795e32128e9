"""The built-in `pooled`, and the answer that a study quotes."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from reporting import made_up_fit
from seasons import estimate_of, simulated_season

import stopover_core as stopover
from stopover_core.bias.truth import Truth
from stopover_core.bias.worlds import scenario_worlds
from stopover_core.config.defaults import default_models
from stopover_core.config.models import Model
from stopover_core.config.simulations import Scenario
from stopover_core.config.study import validate_study
from stopover_core.figures.canvas import palette
from stopover_core.figures.overview import years_plate
from stopover_core.fitting.sparse_data import LEANS, VAGUE_SIZE
from stopover_core.model.binding import bind_together
from stopover_core.model.coefficients import coefficient_places
from stopover_core.parts.counts import Counts
from stopover_core.parts.registry import simulate
from stopover_core.report import sentences
from stopover_core.report.page_tables import answer_table
from stopover_core.report.revisions import read_earlier, revisions_table
from stopover_core.report.spreadsheets import write_tables
from stopover_core.synthesis.cautions import cautions
from stopover_core.synthesis.headline import Answer, bayesian_twin, trend_model
from stopover_core.synthesis.study_tables import study_tables

POOLED = default_models()["pooled"]
NOTHING = pd.DataFrame()
SMALL = {"occasions": 6, "size": 80, "retention": 0.8, "detection": 0.4}


def study(models=None, **more):
    return validate_study({"data": {"encounters": "birds.csv"}, "models": models, **more})


def answers_of(seasons, fits, wanted="pooled"):
    tables = study_tables(seasons, fits, NOTHING, NOTHING, wanted=wanted)
    return tables, [Answer.of(season, fits, tables, wanted) for season in seasons]


def test_like_pooled_passes_on_all_and_lets_keys_replace_it():
    assert study().answer == "pooled"
    mine = study({"plain": {}, "mine": {"like": "pooled", "retention": "~new", "draws": 500}})
    model = mine.models["mine"]
    assert mine.answer == "mine"
    assert (model.method, model.across, model.priors.size) == ("bayes", ("seasons",), "reciprocal")
    assert (model.retention, model.detection, model.draws) == ("~new", POOLED.detection, 500)
    assert model.priors.terms == POOLED.priors.terms | {"retention": {"new": "normal(-1, 1)"}}
    assert "retention" not in model.built_in
    assert validate_study(mine.model_dump(mode="json")) == mine  # as the jobs read it

    by_ml = study({"a": {"like": "pooled", "method": "ml"}}).models["a"]
    assert (by_ml.entry, by_ml.priors.terms) == (POOLED.entry, {})
    priors = {"random_sd": "normal(0, 2)", "terms": {"retention": {"ease": "normal(0, 1)"}}}
    own = study({"a": {"like": "pooled", "priors": priors}}).models["a"].priors
    assert (own.of_term("retention", "ease"), own.of_term("detection", "(1|bird)")) == (
        "normal(0, 1)",
        None,
    )


def test_a_copy_of_pooled_has_the_same_priors_under_any_name():
    block = {"like": "pooled", "across": None, "priors": {"entry": "Dirichlet(1)"}}
    mine, named = (study({name: block}).models[name].priors for name in ("mine", "pooled"))
    assert mine == named
    assert (mine.size, mine.terms) == ("flat", POOLED.priors.terms)


def test_a_studys_own_pooled_is_an_ordinary_model():
    own = study({"pooled": {"detection": "~time"}, "copy": {"like": "pooled"}})
    assert own.answer is None
    assert own.resolved_models["copy"] == Model(detection="~time")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"answer": "poold"}, "answer: there is no model 'poold'. Did you mean 'pooled'"),
        ({"models": {"a": {"like": "pooled", "drws": 30}}}, "Did you mean 'draws'"),
        ({"models": {"a": {"like": "pooled", "priors": 3}}}, "models.a.priors"),
        ({"models": {"a": {"like": "pooled", "retention": "~log(Age + 0)"}}}, "not above 0"),
        (
            {
                "models": {
                    "a": {
                        "like": "pooled",
                        "priors": {"terms": {"entry": {"frst": "normal(0, 1)"}}},
                    }
                }
            },
            "entry has no term 'frst'. Did you mean 'first'",
        ),
    ],
)
def test_faults_are_told(settings, message):
    with pytest.raises(stopover.StopoverError, match=message):
        study(**settings)


def terms_of(seasons, model=POOLED):
    stratum = bind_together(seasons, model).strata[0]
    return {f"{part}.{term}" for part, term in coefficient_places(stratum, 1)}


def test_pooled_adapts_to_the_data():
    one, two = (replace(simulated_season(n, **SMALL), label=str(n)) for n in (1, 2))
    assert {"retention.scale(Season)", "detection.sd(1 | season)"} < terms_of([one, two])
    assert not [term for term in terms_of([one]) if "eason" in term or "resighting" in term]
    unnumbered = terms_of([replace(one, label="wet"), replace(two, label="dry")])
    assert "detection.sd(1 | season)" in unnumbered
    assert not [term for term in unnumbered if "Season" in term]
    assert "entry.sd(1 | time)" in terms_of([one])
    sparse = simulated_season(1, **SMALL | {"size": 800, "detection": 0.04})
    assert "entry.sd(1 | time)" not in terms_of([sparse])
    counted = simulated_season(
        1, **SMALL, types=["capture", "resight"], resighting=0.4, counts="birds"
    )
    assert "resighting.sd(1 | bird)" in terms_of([counted])
    assert bind_together([counted], POOLED).strata[0][Counts].at["sd"]


def test_only_in_the_built_in_do_our_terms_win_over_columns():
    season = simulated_season(1, **SMALL)
    columns = dict.fromkeys(("first", "new", "Date", "ease"), np.array([3.0, 1, 4, 1, 5, 9]))
    for model, is_same in ((POOLED, True), (Model(entry="~first", retention="~new"), False)):
        plain, shadowed = (
            bind_together([each], model) for each in (season, replace(season, covariates=columns))
        )
        point = np.random.default_rng(1).normal(size=len(plain.places[0]))
        assert (plain.log_density(point, 1)[0] == shadowed.log_density(point, 1)[0]) == is_same


def test_priors_of_single_terms_are_the_ones_sampled():
    terms = {
        "retention": {"log(Age+1)": "normal(0.7, 0.01)"},
        "detection": {"(1|time)": "uniform(2, 2.1)"},
    }
    fit = stopover.fit_model(
        simulated_season(1, **SMALL),
        method="bayes",
        entry="~1",
        retention="~log(Age + 1)",
        detection="~(1 | time)",
        priors={"terms": terms},
    )
    slope, sd = fit.draws["retention.log(Age + 1)"], fit.draws["detection.sd(1 | time)"]
    assert (slope.mean(), slope.std()) == pytest.approx((0.7, 0.01), abs=0.002)
    assert sd.between(2, 2.1).all()


def test_ease_gives_each_kind_of_bird_its_rates():
    model = Model(entry="~1", retention="~ease", detection="~negative(ease) + (1 | bird)", nodes=3)
    stratum = bind_together([simulated_season(1, **SMALL)], model).strata[0]
    point, at = np.zeros(7), coefficient_places(stratum, 1)
    point[[at["retention", "ease"], at["detection", "negative(ease)"]]] = 0.4, -0.5
    rates = stratum.at(point, 1).likelihood.rates
    ease = 2.5 * np.sqrt(3) * np.array([-0.5, 0, 1])
    assert rates.share == pytest.approx([1 / 6, 2 / 3, 1 / 6])
    assert rates.detection[:, 2] == pytest.approx(ease)
    assert rates.retention[:, rates.case[2, 0]] == pytest.approx(0.4 * ease)


@pytest.fixture(scope="module")
def fattening():
    """Birds that stay until they are fat and differ in detection; the last season is thin."""
    scenario = Scenario(
        seasons=4,
        occasions=12,
        size=350,
        waves=[{"mean": 4, "sd": 3}],
        stay={"mean": 5, "cv": 0.3},
        detection=0.3,
        random={"detection": {"bird": 0.8, "time": 0.3}},
    )
    rng, seasons, truths = np.random.default_rng(1), [], []
    for year, world in enumerate(scenario_worlds(scenario, 1, rng), 2011):
        design = replace(world.design, label=str(year), first_date=date(year, 5, 1))
        parameters = replace(world.parameters, size=350 if year < 2014 else 14)
        world = replace(world, design=design, parameters=parameters)
        simulated = simulate(world, rng)
        seasons.append(simulated.season)
        stays = simulated.departure - simulated.arrival + 1
        truths.append(Truth(world).of_replicate(simulated, "bayes") | {"stays": stays})
    return seasons, truths, stopover.fit_together(seasons, "pooled", like="pooled", threads=2)


@pytest.mark.xdist_group("fattening")
@pytest.mark.slow
def test_pooled_holds_the_truth_where_a_constant_stay_does_not(fattening):
    seasons, truths, fits = fattening
    for truth, fit in zip(truths, fits, strict=True):
        assert fit.usable
        for name in ("size", "stay", "median_arrival_day"):
            row = estimate_of(fit, name)
            assert row.estimate == pytest.approx(truth[name, 0], abs=3 * row.se)
    constant = stopover.fit_model(seasons[0], method="bayes", detection="~time")
    assert constant.table("checks").set_index("check")["p"]["span_sd"] > 0.95
    assert fits[0].table("checks")["p"].between(0.01, 0.99).all()


@pytest.mark.xdist_group("fattening")
def test_the_answer_is_the_first_table_and_says_what_it_leans_on(fattening):
    seasons, truths, fits = fattening
    tables, answers = answers_of(seasons, fits)
    rows = tables["answer"].set_index(["season", "quantity"])
    assert rows.loc[("2012", "size"), "estimate"] == estimate_of(fits[1], "size").median
    assert rows["warning"].groupby("season").first().tolist() == ["", "", "", LEANS]
    table = answer_table(answers)
    assert [row.cells[0] for row in table.rows] == ["2011", "2012", "2013", "2014 ‡"]
    assert len(rows) == 4 * (len(table.headers) - 3)

    stays = fits[0].table("stays")
    assert stays["estimate"].sum() == pytest.approx(1)
    assert stays["days"] @ stays["estimate"] == pytest.approx(estimate_of(fits[0], "stay").estimate)
    about_stays, about_ease = sentences.about_the_birds(answers)
    median = float(re.search(r"Half of the birds stayed (\d+) days or less", about_stays)[1])
    assert abs(median - np.median(np.concatenate([truth["stays"] for truth in truths]))) <= 1
    assert "so hard to find" in about_ease


@pytest.mark.xdist_group("fattening")
def test_the_distribution_of_stays_is_near_the_truth(fattening):
    _, truths, fits = fattening
    stays = fits[0].table("stays")
    truly = [np.mean(truths[0]["stays"] <= days) for days in stays["days"]]
    assert stays["estimate"].cumsum().tolist() == pytest.approx(truly, abs=0.15)


def test_a_fit_with_priors_for_its_own_terms_is_no_twin_of_another_model():
    by_ml = made_up_fit("plain", model={"across": "seasons"}, size=(300, 10))
    pooled = replace(by_ml, name="pooled", model=POOLED)
    twin = replace(by_ml, name="twin", model=Model(across="seasons", method="bayes"))
    assert bayesian_twin(by_ml, [pooled, twin]) is twin


def test_a_prior_for_a_term_that_best_lacks_goes_unused():
    priors = {"terms": {"retention": {"Age": "normal(0, 1)", "Intercept": "normal(2, 1)"}}}
    final = Model(method="bayes", like="best", priors=priors).with_structure_of(Model())
    assert final.priors.terms == {"retention": {"Intercept": "normal(2, 1)"}}


@pytest.mark.slow
def test_the_answer_from_python_is_a_studys_with_the_same_seed():
    season = simulated_season(1, **SMALL)
    fits = stopover.fit_together([season], "pooled", like="pooled", seed=3)
    answer = stopover.answer([season], seed=3, threads=2)
    pd.testing.assert_frame_equal(answer, answers_of([season], fits)[0]["answer"])
    assert set(answer["model"]) == {"pooled"}


def test_where_pooled_would_take_hours_the_answer_falls_back_and_says_so():
    long = simulated_season(1, occasions=900, size=300, retention=0.9, detection=0.3)
    season = replace(long, first_date=date(2020, 1, 1))
    [fit] = stopover.fit_together([season], "pooled", like="pooled", max_hours=0.02)
    tables, _ = answers_of([season], [fit, made_up_fit("constant", size=(300, 10))])
    [row] = tables["answer"].itertuples()
    assert (row.model, row.estimate) == ("constant", 300)
    assert "pooled is not usable" in row.warning
    assert "CPU hours. Raise its 'max_hours', or pool days with 'season: {step: 2}'" in row.warning


def test_a_vague_size_of_a_sound_joint_fit_is_the_last_resort_and_says_so():
    season = simulated_season(1, **SMALL)
    vague = made_up_fit("pooled", usable=False, size=(900, 700, 200, 4000), stay=(3, 0.5))
    vague = replace(vague, whole_usable=True, warnings=[VAGUE_SIZE])
    tables, answers = answers_of([season], [vague])
    assert tables["answer"]["estimate"].tolist() == [900, 3]
    assert not tables["answer"]["usable"].any()
    assert trend_model(answers) == ""
    assert all(VAGUE_SIZE in warning for warning in tables["answer"]["warning"])
    [row] = answer_table(answers).rows
    assert (row.status, row.cells[-1]) == ("unusable", "pooled\n(size not identified)")

    other = made_up_fit("constant", size=(300, 10))
    assert answers_of([season], [vague, other])[1][0].quoted is other
    assert answers_of([season], [replace(vague, whole_usable=False)])[1][0].quoted is None


def made_up_years(*sizes):
    seasons = [
        replace(simulated_season(1, **SMALL), label=str(2001 + i)) for i in range(len(sizes))
    ]
    fits = [
        made_up_fit("pooled", season=s.label, size=(n, 10))
        for s, n in zip(seasons, sizes, strict=True)
    ]
    return seasons, fits


def test_the_figure_of_the_years_marks_a_vague_size():
    seasons, fits = made_up_years(100, 200, 300)
    fits = [replace(fit, whole_usable=True) for fit in fits]
    fits[1] = replace(fits[1], usable=False, warnings=[VAGUE_SIZE])
    plate = years_plate(answers_of(seasons, fits)[1], palette(["pooled"]))
    [axes] = plate.figure.axes
    assert "size not identified" in [text.get_text() for text in axes.get_legend().get_texts()]
    assert [list(line.get_ydata()) for line in axes.lines if line.get_marker() == "x"] == [[200]]


def test_a_revision_marks_a_size_that_was_or_is_vague(tmp_path):
    def with_vague(which, *sizes):
        seasons, fits = made_up_years(*sizes)
        fits[which] = replace(fits[which], usable=False, whole_usable=True, warnings=[VAGUE_SIZE])
        return answers_of(seasons, fits)

    write_tables(with_vague(0, 100, 200)[0], tmp_path)
    table = revisions_table(with_vague(1, 110, 210, 300)[1], read_earlier(tmp_path / "answer.csv"))
    assert [row.status for row in table.rows] == ["unusable", "quoted", "", "unusable"]


def test_warnings_that_differ_only_in_numbers_are_merged():
    seasons, fits = made_up_years(100, 200, 300)
    for fit, birds in zip(fits, ("1,200", "90", "33"), strict=True):
        fit.warnings.append(f"Only 3 of {birds} birds came to two_p2.")
    fits[0].warnings.append("It rained.")
    assert cautions(answers_of(seasons, fits)[1]) == [
        "Every season: Only 3 of 33–1,200 birds came to two_p2.",
        "2001: It rained.",
    ]


def test_a_new_season_shows_the_numbers_that_moved(tmp_path):
    write_tables(answers_of(*made_up_years(100, 200))[0], tmp_path)
    earlier = read_earlier(tmp_path / "answer.csv")
    table = revisions_table(answers_of(*made_up_years(100, 210, 300))[1], earlier)
    assert [row.cells for row in table.rows] == [
        ["2002", "before", "200\n(180 to 220)"],
        ["", "now", "210\n(190 to 230)"],
    ]
    assert "2003" in table.caption
    assert not revisions_table(answers_of(*made_up_years(100, 210))[1], earlier)
    (tmp_path / "answer.csv").write_text("edited")
    assert read_earlier(tmp_path / "answer.csv").empty
