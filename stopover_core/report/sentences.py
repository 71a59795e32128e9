"""What the tables say, in plain words."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from stopover_core.fitting.fit import Fit
from stopover_core.season import Season
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.selection import aicc
from stopover_core.synthesis.trends import last_date
from stopover_core.wording import (
    counted,
    day_and_month,
    label,
    listed,
    number,
    percent,
    season_title,
    signed,
)

_LEVEL = 0.05
_CLEAR_LEAD = 2  # in AICc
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
    if row.p_bootstrap > _LEVEL:
        return ""
    if abs(row.signed) < 1:
        return "Birds differ on some occasions, but in no steady direction."
    return _MEANINGS[row.test, bool(row.signed < 0)]


def fieldwork(season: Season) -> str:
    first, last = season.first_date, last_date(season)
    span = f"over {season.lengths.sum():g} days"
    if first and last:
        span = f"from {day_and_month(first)} {first.year} to {day_and_month(last)} {last.year}"
    again = int(season.frequency @ (season.last > season.first))
    text = (
        f"{counted(season.birds_seen, 'bird')} gave {counted(season.detections, 'record')}, and "
        f"{again:,} of them {'was' if again == 1 else 'were'} recorded more than once. The season "
        f"has {counted(season.occasions, 'occasion')} {span}"
    )
    unsampled = int((~season.sampled).sum())
    text += f", {unsampled} of them without fieldwork." if unsampled else "."
    if len(season.scans):
        _, marked, scanned = season.scans.sum(axis=0)
        text += f" Scans of {scanned:,} birds found {marked:,} marked."
    return text


def trend_sentence(row: Any, seasons: list[Season]) -> str:
    if row.quantity == "median_arrival_day":
        slope, lower, upper = (signed(x, 2) for x in (row.slope, row.lower, row.upper))
        unit, rising, falling = " days", "getting later", "getting earlier"
    else:
        slope, lower, upper = (
            f"{signed(100 * math.expm1(min(x, 50)))}%" for x in (row.slope, row.lower, row.upper)
        )
        unit, rising, falling = "", "increasing", "declining"
        if row.quantity == "stay":
            rising, falling = "getting longer", "getting shorter"
    verdict = rising if row.lower > 0 else falling if row.upper < 0 else "no clear trend"
    return (
        f"{label(row.quantity, seasons).removesuffix(' (days)')}: {verdict}, {slope}{unit} a year "
        f"({lower} to {upper}), from {row.seasons} seasons."
    )


def trend_cautions(notes: pd.DataFrame, seasons: list[Season]) -> list[str]:
    return [
        f"{label(row.quantity, seasons)}. {row.note}" if row.quantity else row.note
        for row in notes.itertuples()
    ]


def cautions(answers: list[Answer]) -> list[str]:
    """What bears on the quoted estimates, with seasons that share a message put together."""
    seasons = defaultdict(list)
    for answer in answers:
        for message in dict.fromkeys(season_cautions(answer)):
            seasons[message].append(answer.season.label)
    return [
        f"{'Every season' if len(labels) == len(answers) > 1 else listed(_titles(labels))}: {text}"
        for text, labels in seasons.items()
    ]


def _titles(labels: list[str]) -> list[str]:
    return [season_title("all", name) for name in labels]


def season_cautions(answer: Answer) -> Iterator[str]:
    quoted, tables = answer.quoted, answer.tables
    if quoted is None:
        joint_first = sorted(answer.fits, key=lambda fit: not fit.model.across)
        reasons = [warning for fit in joint_first[:1] for warning in fit.warnings]
        yield " ".join(["No model gave a usable fit, so there is no estimate.", *reasons])
        return
    yield from quoted.warnings
    for fit in answer.fits:
        if fit.model.method == "bayes" and not fit.usable:
            yield f"The Bayesian fit {fit.name} is not usable; {quoted.name} is quoted."
    yield from _dissent(answer)
    if answer.best and (rejected := _better_but_unusable(answer, answer.best)):
        yield (
            f"{listed(rejected)} fitted better by AICc but gave no usable size, so the quoted "
            "interval may understate the uncertainty."
        )
    deflated = (tables["models"]["qaicc"] - tables["models"]["aicc"]).abs() > 0
    if quoted.model.method == "bayes" and deflated.any():
        yield "The Bayesian intervals are not widened for overdispersion, unlike those of best."
    overall = tables["gof"][tables["gof"]["test"] == "overall"]
    if (overall["p_bootstrap"] <= _LEVEL).any() and _treats_birds_alike(quoted):
        yield (
            "The fit tests show that birds differ, but the quoted model treats them alike. Its "
            "estimates may be biased and its intervals too narrow."
        )


def _dissent(answer: Answer) -> Iterator[str]:
    """Well-supported models whose size lies outside the quoted interval."""
    models, quoted = answer.tables["models"], answer.estimates(answer.source, "size")[0]
    others = [
        f"{name} gives {number(size, 0)}"
        for name in models.loc[models["delta"] < _CLEAR_LEAD, "model"]
        if (size := answer.estimates(name, "size")[0]["estimate"]) > quoted["upper"] + 1
        or size < quoted["lower"] - 1
    ]
    if others:
        yield (
            "The number depends on the model or method more than its interval shows: by maximum "
            f"likelihood, {listed(others)}, with good support."
        )


def _better_but_unusable(answer: Answer, best: Fit) -> list[str]:
    """Converged rivals that would have won clearly, had their size been identified."""
    models = answer.tables["models"].set_index("model")
    score = models["qaicc"].fillna(models["aicc"])
    return [
        fit.name
        for fit in answer.fits
        if fit.converged
        and not fit.usable
        and fit.model.condition == best.model.condition
        and score[fit.name] < score[best.name] - _CLEAR_LEAD
    ]


def _treats_birds_alike(fit: Fit) -> bool:
    used = frozenset().union(*(formula.variables for formula in fit.model.formulas.values()))
    return not (used & {"mixture", "Age", "new", "condition"} or fit.model.bird_effects)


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
            f"The classes of {truth.name} turn out alike, so as far as these data show, ignoring "
            f"heterogeneity ({model}) costs nothing."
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
