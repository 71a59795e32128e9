"""What the changes of what_if.csv do to the quoted answer, and to the verdicts on thresholds."""

from collections import defaultdict

import numpy as np
import pandas as pd

from stopover_core.config.study import About
from stopover_core.synthesis.headline import Answer, featured, main_size
from stopover_core.synthesis.importance import REGULARLY, chances_of, thresholds_of

CHANGES = {
    "misreads_2": "2% of readings were wrong",
    "misreads_5": "5% of readings were wrong",
    "shy": "a record made a bird harder to find again",
    "bold": "a record made a bird easier to find again",
    "firmer_priors": "the priors were firmer",
    "looser_priors": "the priors were looser",
}


def shifts_of(answers: list[Answer]) -> pd.DataFrame:
    """The usable rows of what_if.csv for the number of birds and their stay."""
    main, rows = featured(answers), pd.concat([answer.tables["what_if"] for answer in answers])
    wanted = [main_size(main), "stay"] if main else []
    return rows[rows["quantity"].isin(wanted) & rows["usable"].astype(bool)]


def flipped_thresholds(answers: list[Answer], about: About) -> dict[tuple[str, float], list[str]]:
    """The changes that take a probability across one half.

    The verdict is that on `regularly` or, with too few seasons for it, that of the latest.
    """
    levels, flipped = np.array([*thresholds_of(about)]), defaultdict(list)
    if not (len(levels) and (main := featured(answers))):
        return {}
    for quantity, verb in (
        (main_size(main), "is used by {} birds"),
        (main_size(main).replace("size", "peak"), "holds {} birds at once"),
    ):
        usual = {row[0]: row[2] for row in chances_of(answers, quantity, levels)}
        label = REGULARLY if REGULARLY in usual else main.season.label
        for change in CHANGES if label in usual else ():
            changed = {row[0]: row[2] for row in chances_of(answers, quantity, levels, change)}
            for level in levels[(usual[label] > 0.5) != (changed[label] > 0.5)].tolist():
                flipped[verb, level].append(change)
    return flipped
