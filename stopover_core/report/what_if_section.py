"""How far the answer depends on what the records cannot tell."""

from collections import defaultdict

import numpy as np
import pandas as pd

from stopover_core.config.study import About
from stopover_core.errors import listed
from stopover_core.synthesis.changes import CHANGES, flipped_thresholds, shifts_of
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.labels import name_of
from stopover_core.wording import number, percent


def what_if_sentence(answers: list[Answer]) -> str:
    """Of the changes that move the number of birds and their stay most."""
    shifts, pieces = shifts_of(answers), []
    for quantity, rows in shifts.groupby("quantity", sort=False):
        usual = rows.groupby("change")["shift"].median()
        change = str(usual.abs().idxmax())
        name, down, up = (
            ("their stay", "shorter", "longer")
            if quantity == "stay"
            else ("the number of birds", "lower", "higher")
        )
        amount = f"{percent(abs(usual[change]))} {up if usual[change] > 0 else down}"
        pieces.append(f"{name} would be {amount} if {CHANGES[change]}")
    return f"Of the changes that were tried, these matter most: {', and '.join(pieces)}." * bool(
        pieces
    )


def what_if_alarms(answers: list[Answer], about: About) -> list[str]:
    """For the first screen: only what would change a decision."""
    turning = defaultdict(list)
    for (what, threshold), changes in flipped_thresholds(answers, about).items():
        turning[what, ", or if ".join(CHANGES[change] for change in changes)].append(
            number(threshold, 0)
        )
    alarms = [
        f"Whether the site {what.format(' or '.join(numbers))} depends on what the records cannot "
        f"tell. The verdict would turn if {changes}."
        for (what, changes), numbers in turning.items()
    ]
    moved: dict[str, list[str]] = {}
    for answer in (answer for answer in answers if answer.is_usable):
        rows: pd.DataFrame = answer.tables["what_if"]
        for row in rows[rows["change"].str.endswith("priors")].itertuples() if len(rows) else ():
            quoted = answer.estimates(answer.source, row.quantity)[0]
            if np.clip(row.estimate, quoted["lower"], quoted["upper"]) != row.estimate:
                moved.setdefault(name_of(row.quantity).lower(), []).append(answer.season.label)
    return alarms + [
        f"Other priors would move the {name} outside its interval in"
        f" {listed(dict.fromkeys(labels))}, so the records alone do not settle it. Quote the range"
        " in what_if.csv too."
        for name, labels in moved.items()
    ]
