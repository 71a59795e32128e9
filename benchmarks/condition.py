"""The condition kernel beside plain NumPy, its growth with the data, and whole fits."""

import os
import sys
import time
import timeit
from dataclasses import replace

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
from peers.inputs import example, peak_mb
from peers.numpy_condition import log_histories

from stopover_core.design.records import measured_values, to_records
from stopover_core.fitting.fitter import fit_model
from stopover_core.fitting.warming import warm_up
from stopover_core.inference.modes import find_mode
from stopover_core.model.binding import bind_together

TARGET_SECONDS = {"mallard": 120, "wu-simulation": 360}


def milliseconds(function) -> float:
    return 1000 * min(timeit.repeat(function, number=1, repeat=30))


def kernel() -> None:
    season, models = example("wu-simulation")
    model = models["fuel_ml"]
    mode = find_mode(bind_together([season], model), 1, 0, np.random.default_rng(1))
    stratum, point = mode.joint.strata[0], mode.best.point
    measured = stratum.design.units.standardised(measured_values(season, model))
    work = stratum.at(point, 1).likelihood
    difference = np.abs(
        log_histories(measured, work.rates)
        - work.expected.log_history[stratum.design.history_of_row]
    ).max()
    ours, plain = (
        milliseconds(lambda: stratum.log_density(point, 1)),
        milliseconds(lambda: log_histories(measured, work.rates)),
    )
    rows = np.tile(np.arange(len(measured)), 10)
    larger = replace(stratum, records=to_records(season, measured, rows, np.ones(len(rows))))
    tenfold = milliseconds(lambda: larger.log_density(point, 1))
    print(
        f"{season.detections:,} captures, {len(work.rates.drift.grid)} grid points: "
        f"value and gradient in {ours:.1f} ms;\n"
        f"  NumPy's value alone takes {plain / ours:.1f} times as long, "
        f"and differs by {difference:.0e};\n"
        f"  ten times the captures take {tenfold / ours:.1f} times as long"
    )


if __name__ == "__main__":
    met = True
    for name, target in TARGET_SECONDS.items():
        season, models = example(name)
        warm_up(models.values())
        ml = fit_model(season, models["fuel_ml"])
        started = time.perf_counter()
        fit = fit_model(season, models["fuel"], threads=2)
        seconds = time.perf_counter() - started
        print(
            f"{name}: ML {ml.cpu_seconds:.1f} s; Bayes {seconds:.0f} s (target {target}), "
            f"{peak_mb():.0f} MB (1,000),\n  R-hat {fit.rhat:.3f} (1.01), "
            f"least ESS {fit.ess:.0f} (400), {fit.divergences} divergences",
            flush=True,
        )
        met &= seconds <= target and peak_mb() <= 1000 and fit.converged
    kernel()
    sys.exit(not met)
