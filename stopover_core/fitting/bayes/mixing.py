"""Rank-normalised R-hat and ESS (Vehtari et al. 2021), of many variables at once.

ArviZ takes one variable at a time, which is too slow for a joint fit. The tests compare the two.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from stopover_core.array_types import Cube, Floats, Matrix

_TAILS = 0.05, 0.95


def measure_mixing(draws: Cube) -> Matrix:
    """From (variable, chain, draw), each variable's R-hat, bulk ESS and tail ESS."""
    half = draws.shape[2] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(halves)
    distance = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    limits = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(distance)))
        in_tails = np.minimum(*(_ess((halves <= limit).astype(float)) for limit in limits))
        found = np.column_stack([rhat, _ess(scores), in_tails])
    return np.where(np.isnan(draws.sum(axis=(1, 2)))[:, None], np.nan, found)


def _normal_scores(draws: Cube) -> Cube:
    """Of the ranks over all chains. Equal draws share their mean rank."""
    rows = draws.reshape(len(draws), -1)
    order, count = rows.argsort(axis=1), rows.shape[1]
    score_of_rank = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    scores = np.empty(rows.shape)
    for row, own, result in zip(rows, order, scores, strict=True):
        edges = np.flatnonzero(np.diff(row[own], prepend=-np.inf, append=np.inf))
        result[own] = score_of_rank[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(draws.shape)


def _rhat(chains: Cube) -> Floats:
    within, length = chains.var(axis=2, ddof=1).mean(axis=1), chains.shape[2]
    return np.sqrt(1 - 1 / length + chains.mean(axis=2).var(axis=1, ddof=1) / within)


def _ess(chains: Cube) -> Floats:
    """Pairs of autocorrelations are summed while they are positive, and may not rise (Geyer)."""
    (count, _, length), total = chains.shape, chains[0].size
    means, padded = chains.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(chains - means, padded)
    covariance = (
        fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded)[:, :length] / length
    )
    overall = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / overall
    correlation[:, 0] = 1
    even = correlation[:, : length - 2 : 2]
    pairs = even + correlation[:, 1 : length - 1 : 2]
    pairs[:, -1] = 0
    is_summed = np.logical_and.accumulate(pairs > 0, axis=1)
    summed = (np.minimum.accumulate(pairs, axis=1) * is_summed).sum(axis=1)
    time = 2 * summed - 1 + even[np.arange(count), is_summed.sum(axis=1)].clip(0)
    return np.where(overall[:, 0] > 0, total / np.maximum(time, 1 / np.log10(total)), total)
