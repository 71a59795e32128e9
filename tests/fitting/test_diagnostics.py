"""R-hat, ESS and leave-one-out densities, against ArviZ."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special

from stopover_core.fitting.bayes.leave_one_out import left_out
from stopover_core.fitting.bayes.mixing import measure_mixing


@given(
    chains=st.integers(2, 4),
    draws=st.integers(40, 400),
    memory=st.floats(-0.6, 0.99),
    seed=st.integers(0, 10**6),
)
def test_mixing_is_measured_as_arviz_does(chains, draws, memory, seed):
    rng = np.random.default_rng(seed)
    plain = signal.lfilter([1], [1, -memory], rng.normal(size=(chains, draws)))
    apart, wider = plain + np.arange(chains)[:, None], plain * (1 + np.arange(chains)[:, None])
    variables = np.array([plain, apart, wider, np.exp(plain), (3 * plain).round()])
    for own, found in zip(variables, measure_mixing(variables), strict=True):
        tail = array_stats.ess(own, method="tail", prob=(0.05, 0.95))
        expected = np.array([array_stats.rhat(own), array_stats.ess(own), tail])
        assert found == pytest.approx(expected)


def test_a_variable_with_a_missing_draw_is_not_measured():
    variables = np.random.default_rng(1).normal(size=(2, 4, 100))
    variables[0, 1, 7] = np.nan
    assert np.isnan(measure_mixing(variables)).tolist() == [[True] * 3, [False] * 3]


@given(draws=st.integers(100, 1000), spread=st.floats(0.05, 3), seed=st.integers(0, 10**6))
def test_histories_are_left_out_as_arviz_does(draws, spread, seed):
    loglik = -5 - spread * np.random.default_rng(seed).normal(size=(3, draws)) ** 2
    weights, shapes = array_stats.psislw(loglik)
    elpd, pareto_k = left_out(loglik)
    assert pareto_k == pytest.approx(shapes, abs=1e-6)
    assert elpd == pytest.approx(special.logsumexp(loglik + weights, axis=1))


def test_a_density_that_never_varies_is_its_own_left_out_density():
    assert left_out(np.full((1, 400), -3.0))[0] == pytest.approx([-3])
