"""`pooled` on the example, beside the same model in NumPyro."""

import os
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from peers.inputs import CHECKOUT
from peers.rates import numpyro_rate, rate

from stopover_core import Season, fit_together
from stopover_core.cleaning.pipeline import clean
from stopover_core.config.defaults import POOLED, default_models
from stopover_core.config.study import load_study
from stopover_core.design import layout
from stopover_core.fitting.warming import warm_up
from stopover_core.model.binding import bind_together
from stopover_core.model.joint import Joint

MODEL = default_models()[POOLED]
OVER_NUMPYRO = 30


def priors_of(joint: Joint) -> dict[str, np.ndarray]:
    """The places in the joint point that have each family of prior, and its two parameters."""
    count = max(place.max() for place in joint.places) + 1
    table = np.zeros((count, layout.BORROWED + 1))
    for stratum, place in zip(joint.strata, joint.places, strict=True):
        table[place] = stratum.layout.rows(1, 0)
    low, high, family, *moments = table.T[: layout.SCALE + 1]
    chosen = {
        "normal": ((family == layout.NORMAL) & (low == -np.inf), moments),
        "half_normal": ((family == layout.NORMAL) & (low == 0), moments),
        "logistic": (family == layout.LOGISTIC, moments),
        "uniform": ((low < high) & np.isfinite(high), (low, high)),
    }
    found = {name: np.array(numbers)[:, where] for name, (where, numbers) in chosen.items()}
    found |= {f"{name}_at": np.flatnonzero(where) for name, (where, _) in chosen.items()}
    pairs = [(at, penalty.sd) for penalty in joint.penalties for at in penalty.weights]
    birds = joint.strata[0].memory(1).workspace.heterogeneity
    return found | {
        "count": count,
        "weight_at": np.array(pairs)[:, 0],
        "weight_sd": np.array(pairs)[:, 1],
        "ease_at": joint.places[0][[birds.sd_at.max(), birds.skew_at.max(), birds.in_retention_at]],
    }


def columns_of(joint: Joint, part: str, padding: int) -> dict[str, np.ndarray]:
    """For each season, the shared columns in full, and the daily effects by their places."""
    found: dict[str, list] = {part + key: [] for key in ("", "_at", "_daily", "_daily_at")}
    for stratum, place in zip(joint.strata, joint.places, strict=True):
        own = [c for c in stratum.design.columns if c.part == part and c.role != "detectability"]
        daily = [c for c in own if c.penalty == "(1 | time)"]
        found[part].append([c.values for c in own if c.penalty != "(1 | time)"])
        found[f"{part}_at"].append([place[c.index] for c in own if c.penalty != "(1 | time)"])
        values, at = np.zeros(stratum.season.occasions), np.full(stratum.season.occasions, padding)
        for column in daily:
            day = column.values[:, 0].argmax()
            values[day], at[day] = column.values[day, 0], place[column.index]
        found[f"{part}_daily"].append(values)
        found[f"{part}_daily_at"].append(at)
    return {name: np.array(rows) for name, rows in found.items()}


def numpyro_inputs(seasons: list[Season]) -> dict[str, np.ndarray]:
    assert all(season.sampled.all() for season in seasons)
    joint = bind_together(seasons, MODEL).with_free_sds()
    inputs = priors_of(joint)
    for part in ("entry", "retention", "detection"):
        inputs |= columns_of(joint, part, inputs["count"])
    distinct = [np.unique(s.histories, axis=0, return_counts=True) for s in seasons]
    most = max(len(counts) for _, counts in distinct)
    return inputs | {
        "histories": [
            np.pad(rows, ((0, most - len(rows)), (0, 0)), "edge") for rows, _ in distinct
        ],
        "frequency": [np.pad(counts, (0, most - len(counts))) for _, counts in distinct],
    }


if __name__ == "__main__":
    warm_up([MODEL])
    study = load_study(CHECKOUT)
    example = clean(study.data, study.season, {}, CHECKOUT).seasons
    runs = [fit_together(example, POOLED, like=POOLED, seed=seed) for seed in (1, 2, 3)]
    fits = [fit for run in runs for fit in run]
    sizes = np.concatenate(
        [
            np.dstack([f.draws["size"].to_numpy().reshape(MODEL.chains, -1) for f in run])
            for run in runs
        ]
    )
    ours = rate("Stopover, three seeds", sizes, sum(fit.cpu_seconds for fit in fits))
    ratio = ours / numpyro_rate("numpyro_pooled.py", **numpyro_inputs(example))
    print(f"{ratio:.1f} times NumPyro (target {OVER_NUMPYRO})", flush=True)
    sys.exit(not (all(fit.converged for fit in fits) and ratio >= OVER_NUMPYRO))
