"""Entry as a mixture of waves. Each has a block of the point: its log weight, mean and sd."""

import math

import numpy as np
from scipy import special

from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.config.models import Model, Waves
from stopover_core.config.priors import parse_prior
from stopover_core.config.simulations import Wave
from stopover_core.design.layout import WAVE_BLOCK
from stopover_core.design.prior_rows import Row, row
from stopover_core.design.transform import Coordinates, shares
from stopover_core.kernels.waves import wave_shape
from stopover_core.quantities.definition import LOG, LOGIT, PLAIN, Key, Series
from stopover_core.season import Season


@inlined
def _weights(at: Coordinates, length: int) -> tuple[int, Floats]:
    """Where the waves start in a point of this length, and their shares."""
    start = at.layout.shared + at.classes * at.layout.class_block
    weight = at.shares[: (length - start) // WAVE_BLOCK]
    shares(at.values, start, WAVE_BLOCK, weight)
    return start, weight


@routine
def add_waves(
    at: Coordinates, length: int, edges: Floats, origin: float, shapes: Cube, entry: Floats
) -> None:
    start, weight = _weights(at, length)
    for m in range(len(weight)):
        block, shape = start + m * WAVE_BLOCK, shapes[m]
        wave_shape(edges, at.values[block + 1], at.values[block + 2], origin, shape)
        for t in range(len(entry)):
            entry[t] += weight[m] * shape[0, t]


@routine
def add_gradient(at: Coordinates, length: int, shapes: Cube, d_entry: Floats, birds: float) -> None:
    start, weight = _weights(at, length)
    for m in range(len(weight)):
        for i in range(WAVE_BLOCK):
            slope = 0.0 if i else -birds
            for t in range(len(d_entry)):
                slope += shapes[m, i, t] * d_entry[t]
            at.d_values[start + m * WAVE_BLOCK + i] += weight[m] * slope


def origin_of(season: Season, model: Model) -> float:
    """The day on which gamma waves start; NaN for normal ones."""
    is_gamma = isinstance(model.entry, Waves) and model.entry.shape == "gamma"
    return float(season.closing_days[0] - season.lengths[0]) if is_gamma else math.nan


def wave_rows(season: Season, model: Model) -> list[Row]:
    """The ranges and priors of one block."""
    edges, step, origin = season.closing_days, season.lengths.mean(), origin_of(season, model)
    span = edges[-1] - edges[0] + step
    earliest = -math.inf if math.isnan(origin) else origin + 0.01 * step
    if model.method == "ml":
        mean = row(low=max(edges[0] - span, earliest), high=edges[-1] + span)
        return [row(), mean, row(low=0.1 * step, high=2 * span)]
    mean_prior = model.priors.wave_mean or f"uniform(0, {max(edges[-1], step)})"
    narrowest = 0.5 * step if model.across else 0  # NUTS cannot climb the steps of a narrow wave
    sd_prior = model.priors.wave_sd or f"uniform({narrowest}, {max(10 * step, span / 4)})"
    return [row(), row(parse_prior(mean_prior), low=earliest), row(parse_prior(sd_prior), low=0)]


def starting_waves(
    season: Season, arrivals: Floats, waves: int, rng: np.random.Generator, scatter: float
) -> Matrix:
    """At even quantiles of some crude `arrivals`, and moved from there by `scatter`."""
    places = (np.arange(waves) + 0.5 + scatter * rng.uniform(-0.7, 0.7, waves)) / waves
    means = np.interp(places, np.cumsum(arrivals) / arrivals.sum(), season.closing_days)
    sds = season.lengths.sum() / (3 * waves) * np.exp(rng.normal(0, 0.5 * scatter, waves))
    return np.column_stack([np.full(waves, -math.log(waves)), means, sds])


def wave_quantities(blocks: Cube) -> dict[Key, Series]:
    """Keyed by quantity and wave, from the blocks' values at D points."""
    weights = np.exp(blocks[..., 0])
    share = weights / weights.sum(axis=1, keepdims=True)
    named = {"share": (share, LOGIT), "mean": (blocks[..., 1], PLAIN), "sd": (blocks[..., 2], LOG)}
    return {
        (name, m + 1): Series(values[:, m], scale)
        for m in range(blocks.shape[1])
        for name, (values, scale) in named.items()
    }


def true_entry(waves: list[Wave], design: Season, delay: float) -> Floats:
    """Each occasion's share of a scenario's arrivals; the first and last are open-ended."""
    edges = design.closing_days[:-1] - delay
    arrived = np.zeros(len(edges))
    for wave in waves:
        if wave.shape == "normal":
            arrived += wave.share * special.ndtr((edges - wave.mean) / wave.sd)
        else:
            origin = design.closing_days[0] - design.lengths[0]
            shape, scale = ((wave.mean - origin) / wave.sd) ** 2, wave.sd**2 / (wave.mean - origin)
            arrived += wave.share * special.gammainc(shape, (edges - origin).clip(0) / scale)
    arrived /= sum(wave.share for wave in waves)
    return np.diff(arrived, prepend=0, append=1).clip(0)
