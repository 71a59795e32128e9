from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from reporting import random_season

from stopover_core.bias.worlds import scenario_world
from stopover_core.config.models import Model
from stopover_core.config.simulations import Scenario
from stopover_core.figures.canvas import Plate, categories, dates, fix_ticks, palette
from stopover_core.figures.catalogue import plot_fit
from stopover_core.fitting.fitter import fit_model
from stopover_core.parts.registry import simulate


def words(figure):
    FigureCanvasAgg(figure).draw()
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.fixture(scope="module")
def bayesian():
    detection = 0.2 + 0.6 * (np.arange(300)[:, None] % 2)
    rng = np.random.default_rng(1)
    season = random_season(rng, 300, 8, 0.8, detection, first_date=date(2015, 12, 28))
    formulas = {"retention": "~mixture", "detection": "~mixture"}
    return season, fit_model(season, Model(method="bayes", classes=2, draws=100, **formulas), "m")


@pytest.mark.slow
def test_daily_figures_show_the_fits_numbers_on_real_dates(bayesian):
    season, fit = bayesian
    figure = plot_fit(fit, season)["daily"]
    assert {"28 Dec", "1 Jan", "Arrivals", "Birds present"} <= words(figure)
    present = fit.table("daily").query("quantity == 'present'")
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), present["estimate"])


def test_every_panel_of_an_unusable_fit_says_so(bayesian):
    season, fit = bayesian
    figures = plot_fit(replace(fit, usable=False), season)
    assert set(figures) == {"daily", "classes", "checks", "chains"}
    for figure in figures.values():
        assert all([text.get_text() for text in a.texts] == ["NOT USABLE"] for a in figure.axes)
    assert "NOT USABLE" not in words(plot_fit(replace(fit, usable=True), season)["daily"])


def test_rank_plots_expose_a_chain_that_stands_apart(bayesian):
    season, fit = bayesian
    draws = fit.draws.assign(
        size=fit.draws["size"] + 1e6 * (fit.draws["chain"] == fit.draws["chain"].max())
    )
    ranks = plot_fit(replace(fit, draws=draws), season)["chains"].axes[1].patches[-1].get_data()
    assert ranks.values[:15].sum() == 0 and ranks.values[15:].sum() == len(draws) / 4


def test_unknown_counts_are_drawn_beside_their_prior(bayesian):
    season, fit = bayesian
    counts = {"kind": "classes", "count": [1, 2], "probability": [0.1, 0.9], "prior": [0.6, 0.4]}
    fit = replace(fit, tables=fit.tables | {"components": pd.DataFrame(counts)})
    axes = plot_fit(fit, season)["counts"].axes[0]
    assert [bar.get_height() for bar in axes.patches] == [0.1, 0.9]
    assert axes.lines[0].get_ydata().tolist() == [0.6, 0.4]


def test_condition_and_splines_have_their_curves():
    process = {"mean": 10, "rate": 0.2, "variance": 0.4, "start_mean": 8, "start_variance": 1}
    scenario = Scenario(occasions=10, size=150, retention=0.8, detection=0.5, condition=process)
    season = simulate(scenario_world(scenario, 1), np.random.default_rng(2)).season
    model = Model(
        condition={"value": "condition"}, retention="~condition", detection="~s(Time, knots=3)"
    )
    shown = words(plot_fit(fit_model(season, model), season)["curves"])
    assert {"Spline in detection", "Departure against condition", "Days since arrival"} <= shown
    assert any("remeasured birds" in text for text in shown)


def test_no_two_models_look_alike():
    looks = palette([f"model {i}" for i in range(60)])
    assert len(set(looks.values())) == 62


@pytest.mark.parametrize("limits", [(0, 0.35), (-3e4, 1.2e5), (7.5, -0.5)])
def test_fixed_ticks_look_like_matplotlibs_own(limits):
    def pixels(is_fixed):
        plate = Plate("Title", "Caption")
        by_date, by_name = plate.panel("Days", "Date", "Birds"), plate.panel("Names")
        by_date.plot([0, 20], limits)
        dates(by_date.xaxis, date(2020, 5, 10))
        categories(by_name, ["one", "$two$", "three"])
        by_name.set_ylim(limits)
        for axes in plate.finished().figure.axes * is_fixed:
            fix_ticks(axes)
        canvas = FigureCanvasAgg(plate.figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())

    assert np.array_equal(pixels(True), pixels(False))
