"""`offset(x)`, and the two names of a bird's own effect on detection."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special
from seasons import estimate_of, simulated_season

import stopover_core as stopover
from stopover_core.config.defaults import like_pooled
from stopover_core.config.models import Model

MINUTES = [60.0, 240, 30, 480, 120, 90, 360, 45]
EFFORT = {"covariates": {"minutes": MINUTES}, "effects": {"detection": {"log(minutes)": 1}}}
OFFSET = "~offset(log(minutes))"


def coefficients(fit):
    return fit.table("coefficients").set_index(["part", "term"])["estimate"]


def test_a_closed_fit_is_the_maximum_of_the_likelihood_written_out():
    season = simulated_season(1, occasions=8, size=300, closed=True, detection=0.001, **EFFORT)
    caught, birds = season.frequency @ season.histories, season.birds_seen

    def deviance(point):
        size, seen = birds + np.exp(point[0]), special.expit(point[1] + np.log(MINUTES))
        ways = special.gammaln(size + 1) - special.gammaln(size - birds + 1)
        return -ways - caught @ np.log(seen) - (size - caught) @ np.log1p(-seen)

    best = optimize.minimize(deviance, [4, -7], method="Nelder-Mead", tol=1e-10)
    fit = stopover.fit_model(season, closed=True, detection=OFFSET)
    assert (fit.loglik, fit.parameters) == pytest.approx((-best.fun, 2))
    assert estimate_of(fit, "size").estimate == pytest.approx(birds + np.exp(best.x[0]), rel=1e-4)
    assert coefficients(fit).to_dict() == pytest.approx(
        {("detection", "Intercept"): best.x[1]}, 1e-4
    )


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.slow
def test_the_unit_of_effort_moves_only_the_intercept(method):
    season = simulated_season(1, occasions=8, size=900, retention=0.8, detection=0.003, **EFFORT)
    in_hours = replace(season, covariates={"minutes": season.covariates["minutes"] / 60})
    one, other = (
        stopover.fit_model(s, method=method, detection=OFFSET) for s in (season, in_hours)
    )
    size, intercept = estimate_of(one, "size"), ("detection", "Intercept")
    assert one.usable
    assert size.lower < 900 < size.upper
    assert estimate_of(other, "size").estimate == pytest.approx(size.estimate, abs=0.15 * size.se)
    moved = coefficients(other)[intercept] - coefficients(one)[intercept]
    assert moved == pytest.approx(np.log(60), abs=0.02)


def test_a_profiled_rate_keeps_its_offset():
    """Seasons that share retention but for an offset have limits that differ by just that."""
    seasons = [
        replace(
            simulated_season(year, occasions=4, size=30, retention=0.97, detection=0.5),
            label=str(year),
        )
        for year in (1, 2)
    ]
    fits = stopover.fit_together(seasons, entry="~first", retention="~offset(Season)")
    first, second = (estimate_of(fit, "retention") for fit in fits)
    assert first.se > first.estimate * (1 - first.estimate)  # which is when it is profiled
    assert special.logit(second.lower) - special.logit(first.lower) == pytest.approx(1, abs=0.02)


def test_an_offset_takes_numbers_and_no_prior():
    season = simulated_season(1, occasions=4, size=99, retention=0.8, detection=0.5)
    season = replace(season, covariates={"site": np.array(list("abab")), "nets": np.arange(4.0)})
    for formula, message in (
        ("~offset(site)", "needs numbers"),
        ("~offset(log(nets))", "undefined"),
    ):
        with pytest.raises(stopover.StopoverError, match=message):
            stopover.fit_model(season, detection=formula)
    priors = {"terms": {"detection": {"offset(nets)": "normal(1, 1)"}}}
    with pytest.raises(stopover.StopoverError, match="coefficient of 1"):
        stopover.fit_model(season, method="bayes", detection="~offset(nets)", priors=priors)


def test_detectability_is_ease_by_another_name():
    birds = {"retention": 0.8, "detection": 0.3, "random": {"detection": {"bird": 1}}}
    season = simulated_season(1, occasions=8, size=400, **birds)
    new, old = (
        stopover.fit_model(season, entry="~1", retention=f"~{name}", detection="~(1 | bird)")
        for name in ("detectability", "ease")
    )
    assert new.loglik == pytest.approx(old.loglik)
    assert coefficients(new)["retention", "detectability"] == coefficients(old)["retention", "ease"]
    for name in ("detectability", "ease"):
        model = Model(**like_pooled({"priors": {"terms": {"retention": {name: "normal(0, 9)"}}}}))
        assert model.priors.of_term("retention", "ease") == "normal(0, 9)"
