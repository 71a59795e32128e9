"""Fits of other people's field data, beside the answers published for them."""

import numpy as np
import pytest
from seasons import estimate_of

from stopover_core.cleaning.pipeline import read_data
from stopover_core.config.defaults import default_models
from stopover_core.config.models import Model
from stopover_core.fitting.fitter import fit_model

TERNS = "data/roseate-tern-capecod/HYResights_AllProofed.csv"
WEEKLY = {"start": "07-16", "end": "09-24", "step": 7}
ML_MODELS = {name: model for name, model in default_models().items() if model.method == "ml"}


def read_seasons(*files, **settings):
    return read_data(*files, **settings).seasons


@pytest.mark.comparison
def test_weekly_terns_match_an_independent_implementation(shared):
    season = read_seasons(shared / TERNS, **WEEKLY)[0]
    constant, mixture = (fit_model(season, ML_MODELS[name]) for name in ("constant", "two_p"))
    assert (constant.loglik, mixture.loglik) == pytest.approx((670.81, 893.84), abs=0.01)
    sizes = [estimate_of(fit, "size").estimate for fit in (constant, mixture)]
    assert sizes == pytest.approx([979.6, 1016.7], abs=0.1)
    assert estimate_of(constant, "retention").estimate ** 7 == pytest.approx(0.8027, abs=1e-4)


def test_age_and_waves_fit_terns_and_newts(shared):
    newts = read_seasons(histories=shared / "data/newt-stopover/newt-stopover.txt", step=7)
    for season in [*read_seasons(shared / TERNS, **WEEKLY), *newts]:
        plain, aged = (
            fit_model(season, Model(entry={"waves": 2}, retention=retention))
            for retention in ("~scale(Time)", "~scale(Time) + scale(Age)")
        )
        assert aged.usable
        assert aged.loglik >= plain.loglik - 1e-6


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.comparison
@pytest.mark.slow
def test_kiawah_knots_lie_within_the_published_intervals(shared, method):
    folder = shared / "data/redknot-kiawah"
    (season,) = read_seasons(
        histories=folder / "SC eh cleaned.csv", scans=folder / "SC scans.csv", step=7
    )
    fit = fit_model(season, Model(method=method, detection="~time"))
    assert fit.usable
    assert 13_548 < estimate_of(fit, "total_size").estimate < 22_099
    assert 40.1 < estimate_of(fit, "stay_seen").estimate < 54.8


@pytest.mark.slow
def test_a_constant_detection_gives_every_salamander_season_a_size(shared):
    ponds = dict.fromkeys(range(2, 13), "capture")
    seasons = read_seasons(histories=shared / "data/salamander-ponds/*_males.txt", codes=ponds)
    assert len(seasons) == 6
    for season in seasons:
        constant, daily = (fit_model(season, ML_MODELS[name]) for name in ("constant", "daily_p"))
        size = estimate_of(constant, "size")
        assert (constant.usable, constant.warnings) == (True, [])
        assert season.birds_seen < size.lower < size.estimate < size.upper < 2 * size.lower
        assert daily.loglik > constant.loglik
        # In 2014 few were caught again, and daily detection lets size run away.
        assert daily.usable == (season.label != "2014")


@pytest.mark.slow
def test_station_exports_fit_or_are_called_too_sparse(shared):
    seasons = read_seasons(
        shared / "data/panola-banding/All *.xls",
        columns={"date": "Recapture Date"},
        keep={"species": "SOSP", "location": "PANO"},
        measurements=["mass"],
        start="10-01",
        end="03-31",
        step=7,
    )
    model = Model(entry="~Time", retention="~condition", condition={"value": "mass"})
    fitted = []
    for season in seasons:
        fit, mass = fit_model(season, model), season.measurements["mass"]
        twice = (np.isfinite(mass).sum(axis=1) > 1).sum()
        assert fit.usable == (twice >= 10)
        if not fit.usable:
            assert fit.warnings == [f"Too sparse to fit: mass was measured twice in {twice} birds."]
            continue
        fitted.append(season.label)
        light, heavy = np.nanquantile(mass, [0.05, 0.95])
        for quantity in ("condition_arrival", "condition_departure"):
            assert light < estimate_of(fit, quantity).estimate < heavy
    assert fitted == ["2015", "2017", "2020"]
