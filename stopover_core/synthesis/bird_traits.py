"""What the usable quoted fits say of single birds: how long they stay, and how much they differ."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stopover_core.fitting.fit import Fit
from stopover_core.synthesis.headline import Answer


def stay_shares(answers: list[Answer]) -> tuple[pd.DataFrame, pd.Series]:
    """The share of birds by days stayed: in each season that tells it, and in those together."""
    shares, sizes = {}, {}
    for answer in answers:
        if answer.quoted and answer.is_usable and len(stays := answer.quoted.table("stays")):
            shares[answer.season.label] = stays.set_index("days")["estimate"]
            sizes[answer.season.label] = answer.estimates(answer.source, "size")[0]["estimate"]
    each = pd.DataFrame(shares).sort_index().fillna(0.0)
    return each, each @ pd.Series(sizes, dtype=float) / max(sum(sizes.values()), 1)


def detectability_curves(answers: list[Answer]) -> dict[str, pd.DataFrame]:
    """By part, a bird's odds over the middle bird's, by its rank, if the quoted fits share them."""
    tables = [a.quoted.table("curves") for a in answers if a.quoted and a.is_usable]
    curves = {}
    for part in ("detection", "resighting"):
        own = [rows[(rows["curve"] == "ease") & (rows["part"] == part)] for rows in tables]
        own = [rows.set_index("x")[["estimate", "lower", "upper"]] for rows in own if len(rows)]
        if own and all(np.allclose(rows["estimate"], own[0]["estimate"]) for rows in own):
            curves[part] = np.exp(own[0].astype(float))
    return curves


def first_record_curves(answers: list[Answer]) -> Iterator[tuple[Fit, str, pd.DataFrame]]:
    """For each model and `at_first` term, the curve of the usable season with the most birds."""
    found = {}
    for answer in sorted(answers, key=lambda answer: answer.season.birds_seen):
        for fit in (fit for fit in answer.fits if fit.usable):
            curves = fit.table("curves")
            for term, rows in curves[curves["curve"] == "stay_after_first"].groupby("term"):
                found[fit.name, term] = fit, str(term), rows
    yield from found.values()
