"""The choice of a random effect's sd, and the places from which a sampler starts."""

from dataclasses import replace

import numpy as np
from seasons import simulated_season

from stopover_core.config.models import Model
from stopover_core.fitting.fitter import fit_model
from stopover_core.inference import modes, variance_components
from stopover_core.inference.block_hessian import BlockHessian
from stopover_core.inference.modes import find_mode
from stopover_core.inference.nuts.preconditioner import prepare
from stopover_core.model.binding import bind_together


def test_weights_that_are_pulled_where_nothing_curves_do_not_send_the_sd_to_infinity(monkeypatch):
    season = simulated_season(1, occasions=30, size=100, retention=0.8, detection=0.2)
    joint = bind_together([season], Model(method="bayes", entry="~(1 | time)"))
    mode = find_mode(joint, 1, 0, np.random.default_rng(1))
    [penalty], point = mode.joint.penalties, mode.best.point.copy()
    point[penalty.weights] = 0.5
    flat = replace(mode.best, point=point, information=BlockHessian.of(np.eye(len(point))))

    def likeliest():
        return variance_components.choose_sds(mode.joint, flat, 1)[2][penalty.key].argmax()

    end = len(variance_components.LOG_SDS) - 1
    assert 0 < likeliest() < end
    monkeypatch.setattr(variance_components, "_FARTHEST", np.inf)
    assert likeliest() == end


def test_a_rival_peak_gets_a_chain_however_many_starts_agree_on_the_best():
    season = simulated_season(1, occasions=6, size=200, retention=0.8, detection=0.4)
    mode = find_mode(bind_together([season], Model(method="bayes")), 1, 0, np.random.default_rng(1))
    mode.others = [
        replace(mode.best, value=mode.best.value - lower, point=mode.best.point + lower)
        for lower in (0, 0, 0.001, 0.001, 2, 2.001, 30)
    ]
    best, rival = (each.whitening.centre for each in prepare(mode)[1])
    assert np.allclose(rival - best, 2)


def test_an_ml_fit_whose_sd_is_still_moving_says_so(monkeypatch):
    season = simulated_season(1, occasions=12, size=400, retention=0.8, detection=0.4)
    model = Model(detection="~(1 | time)")
    assert fit_model(season, model).converged
    monkeypatch.setattr(modes, "_ROUNDS", 1)
    hurried = fit_model(season, model)
    assert not hurried.usable
    assert "did not settle" in " ".join(hurried.warnings)


def test_the_sd_of_a_spline_settles_on_sparse_data():
    model = Model(entry="~first + s(Date, knots=6)")
    for seed in range(20):
        season = simulated_season(
            seed,
            occasions=75,
            size=1000,
            waves=[{"mean": 34, "sd": 15}],
            retention=0.82,
            detection=0.03,
        )
        joint = bind_together([season], model)
        assert find_mode(joint, 1, 0, np.random.default_rng(seed)).is_settled
