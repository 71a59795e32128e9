"""A table of stays that is cut short must give what the whole one gives."""

from dataclasses import replace

import numpy as np
import pytest
from seasons import differences, estimate_of, season_of, simulated_season

from stopover_core.config.models import Model
from stopover_core.fitting.bayes import extending
from stopover_core.fitting.fitter import fit_model
from stopover_core.inference import refinement
from stopover_core.inference.modes import find_mode
from stopover_core.model.binding import bind_together
from stopover_core.model.starts import joint_start
from stopover_core.parts import retention
from stopover_core.parts.retention import Retention

MODEL = Model(method="bayes", entry="~1", retention="~log(Age + 1)", chains=2, draws=1000)


@pytest.fixture(scope="module")
def short_stays():
    return simulated_season(1, occasions=70, size=400, retention=0.6, detection=0.4)


def longest_stay(joint):
    return joint.strata[0][Retention].longest_stay


@pytest.mark.parametrize("longest", [0, 4])
def test_effects_of_date_and_age_apart_equal_those_of_each_cell(monkeypatch, longest):
    histories = {"110000000": 3, "010110000": 2, "000000101": 4, "000010000": 5, "001110000": -1}
    parts = {"retention": "~new + Age + Time + mixture + ease", "detection": "~again + (1 | bird)"}
    model, season = Model(classes=2, **parts), season_of(histories)
    apart = bind_together([season], model).with_part(Retention, longest_stay=longest)
    point = joint_start(apart, 2, 0, np.random.default_rng(1))
    point += np.random.default_rng(2).normal(0, 0.4, len(point))
    value, gradient = apart.log_density(point, 2)
    expected = differences(lambda x: apart.log_density(x, 2), point)
    assert gradient == pytest.approx(expected, rel=1e-5, abs=1e-5)

    monkeypatch.setattr(retention, "_additive_cases", lambda *_: None)
    cells = bind_together([season], model).with_part(Retention, longest_stay=longest)
    assert [each.strata[0][Retention].cases.is_additive for each in (apart, cells)] == [True, False]
    assert np.append(*cells.log_density(point, 2)) == pytest.approx(np.append(value, gradient))


def test_a_cut_moves_where_birds_stay_longer(short_stays):
    mode = find_mode(bind_together([short_stays], MODEL), 1, 0, np.random.default_rng(1))
    whole, point = mode.joint, mode.best.point
    cut = refinement.with_stays_cut(whole, [(point, 1)])
    assert 0 < longest_stay(cut) < 35
    assert refinement.with_longer_stays(cut, [(point, 1)]) is cut

    level, lengths = whole.strata[0].design.columns_of("retention")[0].index, []
    too_short = whole.with_part(Retention, longest_stay=1)
    for start, rise in ((too_short, 0.4), (cut, 2)):
        moved = point + rise * (np.arange(len(point)) == level)
        refined = refinement.with_longer_stays(start, [(moved, 1)])
        heights = [each.log_density(moved, 1)[0] for each in (refined, whole)]
        assert heights[0] == pytest.approx(heights[1], abs=0.02)
        stays = [each.strata[0].stay_and_gradient(moved, 1)[0] for each in (start, refined, whole)]
        assert stays[0] < 0.99 * stays[1] == pytest.approx(0.99 * stays[2], rel=1e-3)
        lengths.append(longest_stay(refined))
    assert lengths[0] > longest_stay(cut) > lengths[1] == 0


def test_no_recorded_stay_is_cut(short_stays):
    histories = short_stays.histories.copy()
    histories[0] = np.isin(np.arange(70), [2, 40])
    joint = bind_together([replace(short_stays, histories=histories)], MODEL)
    point = joint_start(joint, 1, 0, np.random.default_rng(1))
    assert np.isfinite(joint.with_part(Retention, longest_stay=5).log_density(point, 1)[0])
    assert not 0 < longest_stay(refinement.with_stays_cut(joint, [(point, 1)])) < 39


@pytest.mark.slow
def test_a_cut_that_the_draws_feel_is_sampled_again(monkeypatch):
    season = simulated_season(1, occasions=40, size=400, retention=0.8, detection=0.1)
    span, lines = int((season.last - season.first).max()) + 1, []
    monkeypatch.setattr(extending, "with_stays_cut", lambda joint, _: joint)
    whole = fit_model(season, MODEL)
    monkeypatch.setattr(
        extending, "with_stays_cut", lambda joint, _: joint.with_part(Retention, longest_stay=span)
    )
    mended = fit_model(season, MODEL, progress=lines.append)
    assert any("refined" in line for line in lines)
    for quantity in ("size", "stay"):
        one, other = (estimate_of(fit, quantity) for fit in (whole, mended))
        error = one.se * np.sqrt(1 / one.ess + 1 / other.ess)
        assert other.estimate == pytest.approx(one.estimate, abs=4 * error)
