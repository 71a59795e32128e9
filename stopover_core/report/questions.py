"""What the page says of differences between groups, and of a bird's value at its first record."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from stopover_core.report.page_tables import Row, Table
from stopover_core.synthesis.bird_traits import first_record_curves
from stopover_core.synthesis.contrasts import ALL_SEASONS
from stopover_core.synthesis.headline import Answer, headline_quantities
from stopover_core.synthesis.labels import name_of
from stopover_core.wording import (
    MISSING,
    first_record_column,
    number,
    rounded,
    season_in_sentence,
    signed,
    with_interval,
)

_MOST_PAIRS = 10
# What one group did, if its difference from the other is above 0 and if it is below.
_COMPARISONS = {
    "stay": ("stayed {} days longer than", "stayed {} days less than"),
    "median_arrival_day": ("arrived {} days later than", "arrived {} days earlier than"),
    "size": ("had {} more birds than", "had {} fewer birds than"),
}


class Comparison(NamedTuple):
    title: str
    sentences: list[str]
    table: Table


def comparisons(answers: list[Answer], contrasts: pd.DataFrame) -> list[Comparison]:
    """Of each pair of groups, under the quoted fits and any model that fits them together."""
    quantities = [name for name in headline_quantities(answers) if name != "median_arrival"]
    quoted, seasons = {a.quoted.name for a in answers if a.quoted}, [a.season for a in answers]
    rows = contrasts[contrasts["quantity"].isin(quantities)]
    is_other = rows["model"].isin({fit.name for a in answers for fit in a.fits} - quoted)
    result = []
    for (other, group, versus), own in rows.groupby(
        [rows["model"].where(is_other, ""), "group", "versus"], sort=False
    ):
        overall = {
            row["quantity"]: row for row in own[own["season"] == ALL_SEASONS].to_dict("records")
        }
        size = "total_size" if "total_size" in overall else "size"
        is_mean = own["season"].nunique() > 2
        sentences = [
            _sentence(overall[name], name_of(name, seasons), is_mean)
            for name in ("stay", "median_arrival_day", size)
            if name in overall
        ]
        shown = [name for name in quantities if name in overall]
        body = [
            _row(str(label), lines, shown)
            for label, lines in own.groupby("season", sort=False)
            if is_mean or label != ALL_SEASONS
        ]
        caption = f"{group} less {versus}, and their ratio, with 95% intervals."
        caption += (
            " “All” is the mean of the usable seasons, and says nothing of other years." * is_mean
        )
        headers = [name_of(name, seasons) + " (days)" * ("size" not in name) for name in shown]
        title = f"{group} beside {versus}" + f", under the model “{other}”" * bool(other)
        result.append(
            Comparison(
                title,
                sentences,
                Table(
                    caption,
                    ["Season", *headers],
                    sorted(body, key=lambda row: row.cells[0] == "All"),
                ),
            )
        )
    return result[:_MOST_PAIRS]


def _sentence(row: dict[str, Any], name: str, is_mean: bool) -> str:
    if not row["usable"]:
        return f"{name}: no comparison. {row['warning']}"
    quantity, sign = row["quantity"].removeprefix("total_"), 1 if row["difference"] > 0 else -1
    shown = rounded if quantity == "size" else lambda days: number(days, 1)
    if row["lower"] <= 0 <= row["upper"]:
        unit = "birds" if quantity == "size" else "days"
        more, less = {"stay": ("longer", "shorter"), "size": ("more", "fewer")}.get(
            quantity, ("later", "earlier")
        )
        return (
            f"{name}: no clear difference. For {row['group']} it could be from"
            f" {shown(-row['lower'])} {unit} {less} to {shown(row['upper'])} {unit} {more}."
        )
    low, high = sorted([sign * row["lower"], sign * row["upper"]])
    amount = f"{shown(abs(row['difference']))} ({shown(low)} to {shown(high)})"
    text = (
        f"{name}: {row['group']} {_COMPARISONS[quantity][sign < 0].format(amount)} {row['versus']}"
    )
    return text + ", on average over the seasons" * is_mean + "."


def _row(label: str, lines: pd.DataFrame, quantities: list[str]) -> Row:
    cells = dict.fromkeys(quantities, MISSING)
    for row in lines[lines["usable"].astype(bool)].to_dict("records"):
        decimals = 0 if "size" in row["quantity"] else 1
        text = with_interval(*(signed(row[x], decimals) for x in ("difference", "lower", "upper")))
        ratios = [number(row[x], 2) for x in ("ratio", "ratio_lower", "ratio_upper")]
        cells[row["quantity"]] = text + "\n× {} ({} to {})".format(*ratios) * (ratios[0] != MISSING)
    if label == ALL_SEASONS:
        return Row(["All", *cells.values()], "quoted")
    return Row([label, *cells.values()], "" if lines["usable"].any() else "unusable")


def first_record_sentences(answers: list[Answer]) -> Iterator[str]:
    for fit, term, curve in first_record_curves(answers):
        name = first_record_column(term)
        low, high = (curve.iloc[place] for place in (len(curve) // 8, -1 - len(curve) // 8))
        stays = [
            f"{end.estimate:.1f} more days ({end.lower:.1f} to {end.upper:.1f})"
            for end in (low, high)
        ]
        slopes = fit.table("coefficients")[
            fit.table("coefficients")["term"].str.contains(term, regex=False)
        ]
        is_clear = ((slopes["lower"] > 0) | (slopes["upper"] < 0)).any()
        yield (
            f"In {season_in_sentence(fit.season)}, a bird with a"
            f" {name} of {number(low.x)} at its first record stayed {stays[0]}, and one with"
            f" {number(high.x)} stayed {stays[1]}. The records show {'a' if is_clear else 'no'}"
            f" clear effect of {name}. This is from the model “{fit.name}”, and leaves out the days"
            " before the first record." + " That fit has warnings." * bool(fit.warnings)
        )
