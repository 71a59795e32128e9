"""What the tables say, in plain words."""

import math
from typing import Any

import pandas as pd

from stopover_core.confidence import Z95
from stopover_core.errors import listed
from stopover_core.fitting.fit import Fit
from stopover_core.parts.registry import QUANTITIES
from stopover_core.quantities.definition import DAY_OF_YEAR, DAYS
from stopover_core.season import Season
from stopover_core.synthesis.bird_traits import detectability_curves, stay_shares
from stopover_core.synthesis.cautions import LEVEL
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.labels import label, name_of
from stopover_core.synthesis.selection import aicc
from stopover_core.wording import counted, day_and_month, number, percent, signed

_SLIGHT_ODDS = 1.15
_DIRECTIONS = {
    DAYS: ("getting longer", "getting shorter"),
    DAY_OF_YEAR: ("getting later", "getting earlier"),
}
# By test, and by whether its signed statistic is negative.
_MEANINGS = {
    ("3.SR", False): "Newly seen birds come back less often than known ones: transients, or birds "
    "that differ in stay or detection.",
    ("3.SR", True): "Known birds come back less often than new ones: departure may grow likelier "
    "with time since arrival.",
    ("2.CT", True): "Birds seen on one occasion are likelier to be seen on the next: some birds "
    "are easier to find than others, or they are trap-happy.",
    ("2.CT", False): "Birds seen on one occasion are less likely to be seen on the next: "
    "trap-shyness, or observers who move between flocks.",
    ("3.Sm", False): "New and known birds differ in how soon they are seen again.",
    ("2.CL", False): "Being seen has a lasting effect on when a bird is next seen: birds may "
    "differ in detection, or leave and return.",
    ("overall", False): "The birds do not all behave alike.",
}


def gof_meaning(row: Any) -> str:
    if not row.df:
        return "Not testable: too few birds or occasions for this comparison."
    if row.p_bootstrap > LEVEL and not abs(row.signed) > Z95:
        return ""
    if abs(row.signed) < 1:
        return "Birds differ on some occasions, but in no steady direction."
    meaning = _MEANINGS[row.test, bool(row.signed < 0)]
    return meaning + " Only the signed z shows this." * bool(row.p_bootstrap > LEVEL)


def fieldwork(season: Season) -> str:
    first, last = season.first_date, season.last_date
    span = f"over {season.lengths.sum():g} days"
    if first and last:
        span = f"from {day_and_month(first)} {first.year} to {day_and_month(last)} {last.year}"
    again = season.birds_seen_again
    text = (
        f"{counted(season.birds_seen, 'bird')} gave {counted(season.detections, 'record')}, and "
        f"{again:,} of them {'was' if again == 1 else 'were'} recorded more than once. The season "
        f"has {counted(season.occasions, 'occasion')} {span}"
    )
    unsampled = int((~season.sampled).sum())
    lacking = "any record" if season.all_records else "fieldwork"
    text += f", {unsampled} of them without {lacking}." if unsampled else "."
    if len(season.scans):
        _, marked, scanned = season.scans.sum(axis=0)
        text += f" Scans of {scanned:,} birds found {marked:,} marked."
    if len(counts := season.census[:, 1]):
        text += (
            f" The highest of {counted(len(counts), 'count')} of all birds was {counts.max():,}."
        )
    return text


def trend_verdict(row: Any) -> str:
    rising, falling = _DIRECTIONS.get(QUANTITIES[row.quantity].unit, ("increasing", "declining"))
    return rising if row.lower > 0 else falling if row.upper < 0 else "no clear trend"


def trend_sentence(row: Any, seasons: list[Season]) -> str:
    unit, values = QUANTITIES[row.quantity].unit, (row.slope, row.lower, row.upper)
    days = " days" * (unit == DAY_OF_YEAR)
    slope, lower, upper = (
        signed(x, 2) if days else f"{signed(100 * math.expm1(min(x, 50)))}%" for x in values
    )
    return (
        f"{name_of(row.quantity, seasons)}: {trend_verdict(row)}, {slope}{days} a year "
        f"({lower} to {upper}), from {row.seasons} seasons."
    )


def trend_cautions(notes: pd.DataFrame, seasons: list[Season]) -> list[str]:
    return [
        f"{label(row.quantity, seasons)}. {row.note}" if row.quantity else row.note
        for row in notes.itertuples()
    ]


def heterogeneity_costs(answer: Answer) -> list[str]:
    """A sentence for each one-class model fitted to seasons simulated from a mixture."""
    fits = {fit.name: fit for fit in answer.fits}
    bias = answer.tables["bias"]
    sentences = []
    for (_, truth, model), rows in bias[bias["class"].isna()].groupby(
        ["study", "scenario", "model"], sort=False
    ):
        if fits[truth].model.classes != 1 and fits[model].model.classes == 1:
            sentences.append(_cost(fits[truth], fits[model], rows.set_index("quantity")))
    return sentences


def _cost(truth: Fit, simpler: Fit, rows: pd.DataFrame) -> str:
    rows, model = rows.dropna(subset="relative_bias"), simpler.name
    if truth.usable and truth.model.method == "ml" and abs(truth.loglik - simpler.loglik) < 0.01:
        return (
            f"The classes of {truth.name} turn out alike, so this season's data cannot tell what "
            f"ignoring heterogeneity ({model}) would cost. Birds may differ all the same."
        )
    if "size" not in rows.index:
        cause = f"no simulated season gave a usable fit of {model}"
        cause = cause if truth.usable else f"the fit of {truth.name} is not usable"
        return f"What ignoring heterogeneity would cost is not known here: {cause}."
    errors = [
        f"{name} {_error(rows.loc[quantity], *words)}"
        for quantity, name, *words in (
            ("size", "the number of birds", "low", "high"),
            ("stay", "their stay", "short", "long"),
        )
        if quantity in rows.index
    ]
    size = rows.loc["size"]
    text = (
        f"If birds differ as {truth.name} estimates, ignoring this heterogeneity ({model}) would "
        f"on average put {listed(errors)}; the interval for the number held the truth in "
        f"{percent(size['coverage'])} of {counted(int(size['used']), 'simulated season')}"
    )
    text += f" ({size['failed']:.0f} more failed)." if size["failed"] else "."
    if aicc(simpler) < aicc(truth):
        text += f" The data do not show that birds do differ so: {model} has the lower AICc."
    if truth.warnings:
        text += f" The fit of {truth.name} has warnings of its own."
    return text


def _error(row: Any, below: str, above: str) -> str:
    bias = row["relative_bias"]
    if abs(bias) < max(0.005, 2 * row["mc_se"]):
        return f"about right ({signed(100 * bias, 0)}% ± {number(200 * row['mc_se'], 0)}%)"
    return f"{percent(abs(bias))} too {below if bias < 0 else above}"


def about_the_birds(answers: list[Answer]) -> list[str]:
    """On how stays are distributed, and on how much birds differ."""
    sentences, (_, stays) = [], stay_shares(answers)
    if len(stays):
        middle, longer = ((stays.cumsum() >= share).idxmax() for share in (0.5, 0.75))
        briefly = "for only one day"
        if (unit := stays.index[0]) != 1:
            briefly = f"on only one occasion, which may mean anything up to {_days(unit)}"
        sentences.append(
            f"Half of the birds stayed {_days(middle)} or less, and a quarter stayed longer than "
            f"{_days(longer)}. About {percent(stays.iloc[0])} were there {briefly}. Short stays "
            "leave few records, so that share is the least certain."
        )
    for part, odds in detectability_curves(answers).items():
        found = "resighted" if part == "resighting" else "recorded"
        times, fewest, most = (number(value, 1) for value in odds.loc[90])
        sentences.append(
            f"Some birds are easier to find than others: one in ten has at least {times} times a "
            f"typical bird's odds of being {found} ({fewest} to {most} times). The estimates "
            "include the birds that are so hard to find that nobody saw them."
            if odds["lower"][90] > _SLIGHT_ODDS
            else (
                f"Birds may be nearly alike in how easily they are {found}, or one in ten may have "
                f"{most} times a typical bird's odds. The intervals allow for both."
            )
        )
    return sentences


def _days(days: float) -> str:
    return f"{days:g} day" + "s" * bool(days != 1)
