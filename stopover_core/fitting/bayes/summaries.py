"""A posterior's draws summarised as a Fit's tables."""

import math
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from stopover_core.fitting import fit_tables
from stopover_core.fitting.bayes.convergence import variable_name
from stopover_core.fitting.bayes.leave_one_out import loo_table
from stopover_core.fitting.bayes.posterior import Posterior, spaced, summarise, summarise_each
from stopover_core.fitting.fit_tables import dates_of, table
from stopover_core.fitting.stays import draw_latent
from stopover_core.inference.jump.sampler import count_prior
from stopover_core.parts.misreads import Misreads
from stopover_core.pooling import by_occasion
from stopover_core.simulation.parameters import Parameters

_WELL_SUPPORTED = 0.05
_CONTOUR_DRAWS, _OVERLAP_DRAWS, _CENTRE_DRAWS = 500, 400, 100


def estimates_table(posterior: Posterior, diagnostics: pd.DataFrame) -> pd.DataFrame:
    ess = dict(zip(diagnostics["variable"], diagnostics["ess_bulk"], strict=True))
    summaries = {
        key: summary._replace(ess=ess.get(variable_name(key), math.nan))
        for key, summary in summarise_each(posterior.scalars).items()
        if not (key[1] and posterior.stratum.model.classes == "auto")
    }
    return table("estimates", fit_tables.estimate_rows(summaries))


def central_parameters(posterior: Posterior) -> Parameters:
    """Posterior means, given the most probable number of classes, with the median size."""
    stratum, classes = posterior.stratum, int(np.bincount(posterior.classes).argmax())
    draws = np.flatnonzero(posterior.classes == classes)
    size = float(np.median(posterior.scalars["size", 0][draws]))
    thinned = draws[:: max(len(draws) // _CENTRE_DRAWS, 1)]
    each = (stratum.parameters(stratum.at(posterior.points[d], classes), size) for d in thinned)
    mean = next(each)
    for count, more in enumerate(each, 2):
        mean = _moved(mean, more, 1 / count)
    return replace(mean, size=size)


def _moved(mean: Any, more: Any, weight: float) -> Any:
    """A running mean of numbers, arrays, or dataclasses of them."""
    if is_dataclass(mean) and not isinstance(mean, type):
        return replace(mean, **{k: _moved(v, vars(more)[k], weight) for k, v in vars(mean).items()})
    return mean if mean is None or isinstance(mean, str) else (1 - weight) * mean + weight * more


def detail_tables(posterior: Posterior, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    stratum, season = posterior.stratum, posterior.stratum.season
    stays = posterior.details["stays"]
    tables = fit_tables.detail_tables(season, posterior.details) | {
        "stays": table(
            "stays", ((days, *share.interval) for days, share in stays.items() if share.estimate)
        ),
        "birds": _bird_table(posterior),
        "class_draws": _class_draws(posterior),
        **_count_tables(posterior),
    }
    if stratum.model.has_overlap:
        tables["overlap"] = _overlap(posterior, rng)
    # Counts belong to no one bird, and traits split the histories otherwise than other models do.
    if not (season.has_counts or stratum.design.traits):
        tables["loo"] = loo_table(posterior)
    return {name: rows for name, rows in tables.items() if len(rows)}


def _supported(counts: np.ndarray) -> list[int]:
    return np.flatnonzero(np.bincount(counts) >= max(_WELL_SUPPORTED * len(counts), 2)).tolist()


def _count_tables(posterior: Posterior) -> dict[str, pd.DataFrame]:
    model, components, given, waves = posterior.stratum.model, [], [], []
    for kind, counts in (("classes", posterior.classes), ("waves", posterior.waves)):
        if getattr(model, kind) != "auto":
            continue
        prior = np.exp(count_prior(model, kind))
        probability = np.bincount(counts, minlength=len(prior)) / len(counts)
        shown = np.flatnonzero((prior > 1e-4) | (probability > 0))
        components += [(kind, count, probability[count], prior[count]) for count in shown]
        for count in _supported(counts):
            summaries = summarise_each(posterior.scalars, counts == count)
            if kind == "waves" and model.classes == "auto":
                summaries = {key: summary for key, summary in summaries.items() if not key[1]}
            given += [(kind, count, *row[:-1]) for row in fit_tables.estimate_rows(summaries)]
    for count in _supported(posterior.waves) if model.waves else []:
        summaries = summarise_each(posterior.wave_quantities, posterior.waves == count)
        waves += fit_tables.wave_rows(posterior.stratum.season, summaries)
    return {
        "components": table("components", components),
        "given_count": table("given_count", given),
        "waves": table("waves", waves),
    }


def _bird_table(posterior: Posterior) -> pd.DataFrame:
    stratum, season = posterior.stratum, posterior.stratum.season
    drawn, records = posterior.timing.sum(axis=2, keepdims=True), stratum.records
    dates, timing = dates_of(season), posterior.timing / np.maximum(drawn, 1)
    real = drawn[0, :, 0] / records.frequency / len(posterior.points)
    means = timing @ np.arange(1.0, season.occasions + 1)
    lower, median, upper = (
        (timing.cumsum(axis=2) >= level).argmax(axis=2) for level in (0.025, 0.5, 0.975)
    )
    membership = posterior.membership[int(np.bincount(posterior.classes).argmax())].T
    membership = membership / membership.sum(axis=1, keepdims=True)
    names = season.birds
    if names is None:
        given = by_occasion(season)
        marks = np.where(given.histories, np.where(given.types == "resight", "2", "1"), "0")
        names = np.array(["".join(history) for history in marks])

    rows: list[tuple[Any, ...]] = []
    for name, birds, h in zip(
        names.tolist(), season.frequency, stratum.design.history_of_row, strict=True
    ):
        if stratum.get(Misreads) and records.sighted_once[h]:
            rows.append((name, birds, "real", 0, real[h], np.nan, np.nan, "", "", ""))
        for g, probability in enumerate(membership[h] if stratum.model.classes != 1 else []):
            rows.append(
                (name, birds, "class_probability", g + 1, probability, np.nan, np.nan, "", "", "")
            )
        for i, event in enumerate(
            ("arrival", "departure") * bool(real[h] and not stratum.model.closed)
        ):
            limits = lower[i, h], upper[i, h]
            rows.append(
                (
                    name,
                    birds,
                    event,
                    0,
                    means[i, h],
                    limits[0] + 1.0,
                    limits[1] + 1.0,
                    *(dates[t] for t in (median[i, h], *limits)),
                )
            )
    return table("birds", rows)


def _class_draws(posterior: Posterior) -> pd.DataFrame:
    stratum, season, rows = posterior.stratum, posterior.stratum.season, []
    if not stratum.design.by_class("retention"):
        return table("class_draws", [])
    varies, quarter = (
        stratum.model.formulas["retention"].variables - {"mixture", "condition"},
        season.days[season.occasions // 4],
    )
    by_arrival = stratum.design.frames["retention"].by_arrival
    default = (
        [(quarter, 0)]
        + [(quarter, quarter)] * by_arrival
        + [(2 * quarter, 0)] * bool(varies - {"Age", "new"})
    )
    places = []
    for time, age in stratum.model.contours or default:
        t = min(int(np.searchsorted(season.days, time, side="right")) - 1, season.occasions - 2)
        places.append(
            (t, int(np.searchsorted(season.days, season.days[t] - age)) if by_arrival else t)
        )
    dates = dates_of(season)
    for count in _supported(posterior.classes):
        draws = np.flatnonzero(posterior.classes == count)
        for draw in draws[:: math.ceil(len(draws) / _CONTOUR_DRAWS)] if count > 1 else []:
            rates = stratum.at(posterior.points[draw], count).likelihood.rates
            share = rates.share.reshape(count, -1).sum(axis=1)
            logits = rates.retention_logits()
            for t, arrival in dict.fromkeys(places):
                logit = logits[:, t, arrival * by_arrival]
                retention = expit(logit.reshape(count, -1).mean(axis=1))
                age = season.days[t] - season.days[arrival]
                rows += [
                    (count, g + 1, t + 1, dates[t], age, share[g], retention[g])
                    for g in range(count)
                ]
    return table("class_draws", rows)


def _overlap(posterior: Posterior, rng: np.random.Generator) -> pd.DataFrame:
    stratum, season, both = posterior.stratum, posterior.stratum.season, []
    pairs = np.triu_indices(season.occasions)
    for draw in spaced(len(posterior.points), _OVERLAP_DRAWS):
        work = stratum.at(posterior.points[draw], int(posterior.classes[draw]))
        unseen = int(posterior.scalars["size", 0][draw]) - season.birds_seen
        spells = draw_latent(work, unseen, rng).spells.sum(axis=0)
        both.append(spells.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1][pairs])
    return fit_tables.overlap_table(season, summarise(np.array(both)))
