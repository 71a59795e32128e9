"""The probability that a site holds the numbers by which its importance is judged."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.config.study import About
from stopover_core.synthesis.draws import in_step
from stopover_core.synthesis.headline import Answer

THRESHOLD_COLUMNS = ["group", "season", "model", "quantity", "threshold", "probability", "usable"]
JUDGED = ("size", "peak", "total_size", "total_peak")
REGULARLY = "regularly"
FEWEST_SEASONS = 3  # for Ramsar's "regularly", which is two seasons in three
_SHARES = {0.01: "Ramsar; WHSRN regional", 0.1: "WHSRN international", 0.3: "WHSRN hemispheric"}
_NUMBERS = dict(zip((20e3, 100e3, 500e3), _SHARES.values(), strict=True))


def thresholds_of(about: About) -> dict[float, str]:
    """In order, with what each stands for."""
    named = dict.fromkeys(about.thresholds, "")
    if flyway := about.flyway_population:
        named |= _NUMBERS
        named |= {
            round(share * flyway, 6): f"{share:.0%} of the population: {body}"
            for share, body in _SHARES.items()
        }
    return {float(birds): text for birds, text in sorted(named.items())}


def threshold_rows(answers: list[Answer], about: About) -> pd.DataFrame:
    levels = np.array([*thresholds_of(about)])
    rows = [
        (group, label, model, quantity, *pair, usable)
        for group in dict.fromkeys(answer.season.group for answer in answers if len(levels))
        for quantity in JUDGED
        for label, model, chances, usable in chances_of(
            [answer for answer in answers if answer.season.group == group], quantity, levels
        )
        for pair in zip(levels, chances, strict=True)
    ]
    return pd.DataFrame(rows, columns=THRESHOLD_COLUMNS)


def chances_of(
    answers: list[Answer], quantity: str, levels: np.ndarray, change: str = ""
) -> Iterator[tuple[Any, ...]]:
    """Season, model, probabilities and usability; with a `change` of what_if.csv, under that."""
    adequate = []
    for answer in answers:
        rows = answer.estimates(answer.source, quantity)
        if (
            answer.quoted
            and rows
            and np.isfinite(draws := in_step([(answer.quoted, rows[0])])).all()
        ):
            what_if = answer.quoted.table("what_if")
            shift = what_if["shift"][
                (what_if["change"] == change) & (what_if["quantity"] == quantity)
            ]
            passes, name = draws * (1 + shift.sum()) >= levels, answer.quoted.name
            yield answer.season.label, name, passes.mean(axis=0), answer.is_usable
            adequate += [(name, passes)] * answer.is_usable
    if len(adequate) >= FEWEST_SEASONS:
        names, each = zip(*adequate, strict=True)
        is_regular = 3 * np.sum(each, axis=0) >= 2 * len(each)
        yield REGULARLY, ", ".join(dict.fromkeys(names)), is_regular.mean(axis=0), True
