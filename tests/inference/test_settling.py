"""The choice of a random effect's sd, from which a sampler starts."""

from dataclasses import replace

import numpy as np
from seasons import simulated_season

from stopover_core.config.models import Model
from stopover_core.inference import settling
from stopover_core.inference.modes import find_mode
from stopover_core.model.binding import bind_together


def test_weights_that_are_pulled_where_nothing_curves_do_not_send_the_sd_to_infinity(monkeypatch):
    season = simulated_season(1, occasions=30, size=100, retention=0.8, detection=0.2)
    joint = bind_together([season], Model(method="bayes", entry="~(1 | time)"))
    mode = find_mode(joint, 1, 0, np.random.default_rng(1))
    [penalty], point = mode.joint.penalties, mode.best.point.copy()
    point[penalty.weights] = 0.5
    flat = replace(mode.best, point=point, information=np.eye(len(point)))

    def likeliest():
        return settling.respread(mode.joint, flat, 1)[2][penalty.key].argmax()

    end = len(settling.LOG_SDS) - 1
    assert 0 < likeliest() < end
    monkeypatch.setattr(settling, "_FARTHEST", np.inf)
    assert likeliest() == end
