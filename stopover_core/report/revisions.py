"""How earlier seasons' numbers moved when a new season was added."""

from pathlib import Path

import pandas as pd

from stopover_core.errors import listed
from stopover_core.report.page_tables import Row, Table, answer_cell
from stopover_core.report.spreadsheets import escaped_cell
from stopover_core.synthesis.headline import Answer, headline_quantities
from stopover_core.synthesis.labels import estimate_text, label

_NUMBERS = ["estimate", "lower", "upper"]
_KEYS = ["group", "season", "quantity"]
_VAGUE = "unusable", "Size not identified, or the season too short."


def read_earlier(path: Path | None) -> pd.DataFrame:
    """An earlier answer.csv; empty if there is none, or if it was edited beyond reading."""
    try:
        table = pd.read_csv(path or "", dtype=str, keep_default_na=False)
        numbers = {name: pd.to_numeric(table[name]) for name in _NUMBERS}
        return table[_KEYS].assign(usable=table.get("usable", "True") == "True", **numbers)
    except (OSError, ValueError, KeyError):
        return pd.DataFrame(columns=[*_KEYS, "usable", *_NUMBERS])


def revisions_table(answers: list[Answer], earlier: pd.DataFrame) -> Table:
    own = earlier[earlier["group"] == escaped_cell(answers[0].season.group)]
    before = {(row["season"], row["quantity"]): row for row in own.to_dict("records")}
    known, quantities = set(own["season"]), headline_quantities(answers)
    added = [a.season.label for a in answers if escaped_cell(a.season.label) not in known]
    rows = []
    for answer in answers if added else ():
        if (name := escaped_cell(answer.season.label)) in known:
            lacking = dict.fromkeys(_NUMBERS, float("nan"))
            old = [
                estimate_text(
                    before.get((name, q), lacking | {"quantity": q}),
                    answer.season_of(answer.source),
                )
                for q in quantities
            ]
            new = [answer_cell(answer, answer.source, quantity) for quantity in quantities]
            if old != new:
                was_vague = (
                    (own["season"] == name) & ~own["usable"] & own["estimate"].notna()
                ).any()
                is_vague = answer.quoted and not answer.is_usable
                rows += [
                    Row([answer.season.label, "before", *old], *(_VAGUE if was_vague else ())),
                    Row(["", "now", *new], *(_VAGUE if is_vague else ["quoted"])),
                ]
    caption = (
        f"New since the last run: {listed(added or [''])}. Seasons that are fitted together learn "
        "from each other, so earlier numbers move. Any other change to the data or the config "
        "counts here too, as does a little chance in the sampling."
    )
    seasons = [answer.season for answer in answers]
    return Table(caption, ["Season", "Run", *(label(name, seasons) for name in quantities)], rows)
