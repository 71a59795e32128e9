"""The page's account of survival and skipped seasons."""

from typing import Any

import pandas as pd

from stopover_core.config.models import NEW_SURVIVAL
from stopover_core.errors import listed
from stopover_core.fitting.between_years import DOUBTS
from stopover_core.report.page_tables import Row, Table
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.labels import label
from stopover_core.wording import number, percent, with_interval

_ABOUT_RETURNS = (*DOUBTS, "The next season is")
_FEW_SKIP = (
    " Where few birds skip a season, the data cannot tell a long absence from death: try "
    "'skipping: none'."
)


def returns_sections(answers: list[Answer], returns: pd.DataFrame) -> list[dict[str, Any]]:
    """One for each group and model: those quoted come first, and the rest as in the config."""
    leading = [answer.quoted for answer in answers if answer.quoted]
    names = [fit.name for fit in (*leading, *(fit for answer in answers for fit in answer.fits))]
    rank = {name: i for i, name in enumerate(dict.fromkeys(names))}
    ordered = returns.sort_values("model", key=lambda models: models.map(rank), kind="stable")
    sections = []
    for (group, model), rows in ordered.groupby(["group", "model"], sort=False):
        fits = [f for a in answers for f in a.fits if (f.group, f.name) == (group, model)]
        remarks: dict[str, list[str]] = {}
        for fit in fits:
            for text in (*fit.warnings, *fit.notes):
                if text.startswith(_ABOUT_RETURNS) or not rows["usable"].any():
                    remarks.setdefault(text, []).append(fit.season)
        sections.append(
            {
                "title": model if group == "all" else f"{model}: {group}",
                "place": (group, model),
                "paragraph": _paragraph(rows),
                "table": _table(rows),
                "remarks": [
                    text if len(seasons) >= len(fits) - 1 else f"{', '.join(seasons)}: {text}"
                    for text, seasons in remarks.items()
                ],
            }
        )
    return sections


def _share(row: pd.Series, of_others: bool = False) -> str:
    values = row[["estimate", "lower", "upper"]].to_numpy(dtype=float)
    values = 1 - values[[0, 2, 1]] if of_others else values
    decimals = int(values[2] - values[1] < 0.03)  # or the limits would look like the estimate
    return with_interval(*(percent(value, decimals) for value in values)).replace("\n", " ")


def _paragraph(rows: pd.DataFrame) -> str:
    rates = {name: own for name, own in rows[rows["usable"]].groupby("quantity")}
    if "survival" not in rates:
        text = "This fit is not usable, so its rates are shown only to help find out why."
        return text + _FEW_SKIP * (rows["quantity"] == "return_after_absent").any().item()
    survival = rates["survival"]
    birds = "birds known from an earlier season" if NEW_SURVIVAL in rates else "marked birds"
    text = f"Each year, {_share(survival.iloc[0])} of the {birds} survived"
    if survival["season"].iloc[0]:
        low, high = (percent(value) for value in survival["estimate"].agg(["min", "max"]))
        text = f"From {low} to {high} of the {birds} survived, depending on the year"
        if len(doubtful := rows["season"][(rows["quantity"] == "survival") & ~rows["usable"]]):
            text += f", leaving out {listed(doubtful)}, where the fit is not usable"
    text += (
        ". This is apparent survival: a bird that leaves for good, or loses its mark, counts as "
        "dead, so true survival may be higher."
    )
    if NEW_SURVIVAL in rates and not rates[NEW_SURVIVAL]["season"].iloc[0]:
        text += (
            f" Of new birds, {_share(rates[NEW_SURVIVAL].iloc[0])} survived the year after their "
            "first record, which counts as dead those that were only passing."
        )
    if "return_after_present" not in rates:
        return f"{text} The model has every living bird come every year."
    present, absent = (rates[f"return_after_{state}"].iloc[0] for state in ("present", "absent"))
    if present["estimate"] == absent["estimate"]:
        return f"{text} In any year, {_share(present, of_others=True)} of the living birds skipped."
    return (
        f"{text} Of the living birds that came in one year, {_share(present, of_others=True)} "
        f"skipped the next. Of those that had skipped, {_share(absent)} came the year after."
    )


def _table(rows: pd.DataFrame) -> Table:
    lines = [
        Row(
            [
                label(row.quantity) + f", from {row.season}" * bool(row.season),
                with_interval(*(number(x, 3) for x in (row.estimate, row.lower, row.upper))),
            ],
            *(() if row.usable else ("unusable", "Not usable.")),
        )
        for row in rows.itertuples()
    ]
    return Table("Probabilities a year.", ["Rate", "Estimate (95% interval)"], lines)
