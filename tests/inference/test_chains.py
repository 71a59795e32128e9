"""Chains that are extended, and threads that share out their strata."""

from contextlib import closing
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from seasons import simulated_season

from stopover_core import fit_together
from stopover_core.config.models import Model
from stopover_core.fitting.bayes import convergence
from stopover_core.fitting.fitter import fit_model
from stopover_core.inference.modes import find_mode
from stopover_core.inference.nuts import nuts_sampler
from stopover_core.model.binding import bind_together

SMALL = {"occasions": 8, "size": 120, "retention": 0.8, "detection": 0.5}


def years(count):
    """Some birds have the same names in the next, and so return."""
    seasons = [simulated_season(n, **SMALL | {"occasions": 8 + n}) for n in range(count)]
    return [
        replace(
            own,
            label=str(2000 + n),
            first_date=date(2000 + n, 5, 1),
            birds=(40 * n + np.arange(len(own.histories))).astype(str),
        )
        for n, own in enumerate(seasons)
    ]


def test_a_chain_that_is_extended_is_the_chain_that_was_never_stopped():
    joint = bind_together(years(1), Model(method="bayes", entry="~1", chains=2, draws=100))
    mode, found = find_mode(joint, 1, 0, np.random.default_rng(1)), []
    for lengths in ([100, 150, 800], [800]):
        with closing(nuts_sampler.NutsSampler(mode, seed=1)) as sampler:
            found.append([sampler.sample(sampler.joint, n, 2, None) for n in lengths])
    for first, extended, whole in zip(found[0][0], found[0][-1], found[1][0], strict=True):
        assert np.array_equal(extended.points, whole.points)
        assert np.array_equal(first.points, whole.points[:100])


@pytest.mark.parametrize(
    ("lack", "acceptance", "draws"),
    [(1.2, 0.95, [100, 150]), (2.5, 0.95, [100, 300]), (40, 0.95, [100]), (1.2, 0.05, [100])],
)
def test_chains_are_extended_as_far_as_they_need_unless_they_cannot_pass(
    monkeypatch, lack, acceptance, draws
):
    verdicts = iter([(["too short"], lack), ([], 0.5)])
    monkeypatch.setattr(convergence, "shortfalls", lambda *_: next(verdicts))
    monkeypatch.setattr(nuts_sampler, "ACCEPTANCES", (acceptance,))
    fit = fit_model(*years(1), Model(method="bayes", entry="~1", chains=2, draws=100))
    assert len(fit.draws) == 2 * draws[-1]
    assert (fit.converged, fit.divergences > 0) == (len(draws) > 1, acceptance < 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"returns": {}}])
def test_threads_beyond_the_chains_change_no_digit(monkeypatch, more):
    helpers, build = [], nuts_sampler.chain_density

    def counted(*arguments):
        helpers.append(len((density := build(*arguments)).joint.helpers))
        return density

    monkeypatch.setattr(nuts_sampler, "chain_density", counted)
    monkeypatch.setattr(convergence, "shortfalls", lambda *_: ([], 0.5))
    model = {"method": "bayes", "entry": "~1", "detection": "~(1 | season)", **more}
    alone, shared = (
        fit_together(years(4), **model, chains=2, draws=100, threads=threads) for threads in (1, 6)
    )
    assert (helpers[0], helpers[-1]) == (0, 2)
    for one, other in zip(alone, shared, strict=True):
        pd.testing.assert_frame_equal(one.draws, other.draws, check_exact=True)
        for name, table in one.tables.items():
            pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True)
