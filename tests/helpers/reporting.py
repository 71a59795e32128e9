"""Seasons and made-up fits for the tests of selection, trends and the report."""

import re
from html import unescape

import numpy as np
import pandas as pd

from stopover_core.config.models import Model
from stopover_core.fitting.fit import COLUMNS, Fit
from stopover_core.season import Season


def season_of_rows(histories, frequency=None, **more):
    """Rows of 0 and 1, or strings of them; a negative frequency means removed."""
    seen = np.array([[int(cell) for cell in row] for row in histories], dtype=bool)
    frequency = np.ones(len(seen), dtype=int) if frequency is None else np.asarray(frequency)
    kept, occasions = seen.any(axis=1), seen.shape[1]
    design = {
        "types": np.full(occasions, "detect"),
        "lengths": np.ones(occasions),
        "counts": np.full(occasions, np.nan),
    }
    return Season(seen[kept], abs(frequency[kept]), frequency[kept] < 0, **design | more)


def random_season(rng, size, occasions, retention, detection, **more):
    """Uniform arrivals. Rates are numbers, or columns with one row for each bird."""
    day = np.arange(occasions)
    arrival = rng.integers(occasions, size=(size, 1))
    present = (day >= arrival) & (day < arrival + rng.geometric(1 - retention, (size, 1)))
    effort = rng.uniform(0.6, 1.2, occasions)
    return season_of_rows(present & (rng.random((size, occasions)) < detection * effort), **more)


def made_up_fit(name, loglik=-100.0, parameters=3, season="1", usable=True, model=None, **values):
    """Each of `values` is a quantity's estimate and SE, and perhaps its interval."""
    rows = []
    for quantity, (estimate, se, *interval) in values.items():
        lower, upper = interval or (estimate - 1.959964 * se, estimate + 1.959964 * se)
        rows.append((quantity, None, estimate, np.nan, se, lower, upper, np.nan))
    estimates = pd.DataFrame(rows, columns=COLUMNS["estimates"]).astype({"class": "Int64"})
    return Fit(
        name,
        Model(**model or {}),
        "all",
        season,
        converged=True,
        usable=usable,
        parameters=parameters,
        loglik=loglik,
        sample_size=100,
        tables={"estimates": estimates},
    )


def section(folder, name):
    """The words of one section of the page."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    markup = re.search(rf'<section id="{name}".*?</section>', page, re.DOTALL)[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", markup)).split())
