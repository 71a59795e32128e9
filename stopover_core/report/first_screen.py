"""What a site manager reads first: the place, the answer in plain sentences, and a verdict."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from stopover_core.config.study import About
from stopover_core.errors import listed
from stopover_core.fitting.faults import is_misfit
from stopover_core.fitting.sparse_data import LEANS
from stopover_core.fitting.window import CUT_SHORT
from stopover_core.report.page_tables import Row, Table
from stopover_core.report.sentences import trend_verdict
from stopover_core.season import Season
from stopover_core.synthesis.cautions import season_cautions
from stopover_core.synthesis.headline import Answer, featured, main_size, present_rows
from stopover_core.synthesis.labels import value_of
from stopover_core.wording import (
    counted,
    day_and_month,
    number,
    rounded,
    season_in_sentence,
    season_title,
    with_interval,
)


class Card(NamedTuple):
    """One group's answer."""

    number: str  # the one that stands out
    of_what: str
    sentences: list[str]


class Verdict(NamedTuple):
    status: str  # sound, doubtful or failed
    text: str


def title(about: About, has_data: bool) -> str:
    if not has_data:
        return "Simulated stopovers"
    return f"{about.species or 'Birds'} at {about.site or 'the stopover site'}"


def seasons_in_words(seasons: list[Season]) -> str:
    labels = list(dict.fromkeys(season.label for season in seasons))
    if len(labels) == 1:
        return "one season" + f" ({labels[0]})" * (labels != ["1"])
    return f"{len(labels)} seasons ({labels[0]} {'and' if len(labels) == 2 else 'to'} {labels[-1]})"


def window_in_words(seasons: list[Season]) -> str:
    """From the earliest start to the latest end."""
    spans = [
        (s.first_day_of_year or 0, s.first_date, s.last_date, s.lengths.sum()) for s in seasons
    ]
    if not all(season.first_date for season in seasons):
        shortest, longest = (f"{extreme(span[3] for span in spans):g}" for extreme in (min, max))
        return f"over {' to '.join(dict.fromkeys([shortest, longest]))} days"
    first, last = min(spans)[1], max(spans, key=lambda span: span[0] + span[3])[2]
    assert first and last
    if len({(day_and_month(a), day_and_month(b)) for _, a, b, _ in spans if a and b}) == 1:
        return f"from {day_and_month(first)} to {day_and_month(last)}"
    return f"on dates that vary, between {day_and_month(first)} and {day_and_month(last)}"


def card(answers: list[Answer], trends: pd.DataFrame) -> Card:
    if not (answer := featured(answers)):
        return Card("No estimate", "", ["No season gave a usable estimate. The warnings say why."])
    season, quantity = answer.season_of(answer.source), main_size(answer)
    size = answer.estimates(answer.source, quantity)[0]
    is_minimum = quantity == "total_size" and answer.is_minimum
    when = season_in_sentence(season.label)
    when = "" if when == "season 1" and len(answers) == 1 else f" in {when}"
    if any(text.startswith(CUT_SHORT) for text in season_cautions(answer)):
        when += " during the fieldwork"
    how_sure = "It has no interval."
    if pd.notna(size["lower"]):
        how_sure = (
            "That includes birds that nobody saw, and the"
            f" {'minimum' if is_minimum else 'true number'} is very likely between"
            f" {rounded(size['lower'])} and {rounded(size['upper'])}."
        )
    if quantity == "size" and not (season.has_counts or season.is_marked_on_site):
        when += " (counting only marked birds, if they were marked elsewhere)"
        trends = trends[:0]  # which would also follow how many birds were marked
    sentences = [how_sure, *_passage(answer, quantity), *_other_years(answers, quantity, trends)]
    figure = f"{'At least' if is_minimum else 'About'} {rounded(size['estimate'])}"
    return Card(figure, f"birds used the site{when}.", sentences)


def _passage(answer: Answer, size: str) -> Iterator[str]:
    def row(quantity: str) -> dict[str, Any] | None:
        return next(iter(answer.estimates(answer.source, quantity)), None)

    season, pieces = answer.season_of(answer.source), []
    if arrival := row("median_arrival_day"):
        pieces.append(
            f"half had arrived by {value_of('median_arrival_day', arrival['estimate'], season)}"
        )
    if stay := row("stay"):
        limits = f" ({stay['lower']:.1f} to {stay['upper']:.1f})" * pd.notna(stay["lower"])
        pieces.append(f"a bird stayed {stay['estimate']:.1f} days on average{limits}")
    if peak := row(size.replace("size", "peak")):
        pieces.append(f"about {rounded(peak['estimate'])} were there on the busiest day")
    if pieces:
        text = ", and ".join(filter(None, [", ".join(pieces[:-1]), pieces[-1]]))
        yield f"{text[0].upper()}{text[1:]}."


def _other_years(answers: list[Answer], quantity: str, trends: pd.DataFrame) -> Iterator[str]:
    sizes = [
        row["estimate"] for a in answers if a.is_usable for row in a.estimates(a.source, quantity)
    ]
    if len(sizes) > 1:
        own = trends[trends["quantity"] == quantity]
        verdict = next(map(trend_verdict, own.itertuples()), "")
        trend = (
            f", with {verdict}"
            if verdict.startswith("no")
            else f", and is {verdict}" * bool(verdict)
        )
        which = "all" if len(sizes) == len(answers) else "the"
        seasons = f"{len(sizes)} seasons" + " with an estimate" * (which == "the")
        yield (
            f"Over {which} {seasons}, the number ranged from {rounded(min(sizes))} to"
            f" {rounded(max(sizes))}{trend}."
        )


def verdict(answers: list[Answer]) -> Verdict:
    """On the quoted fits. The warnings that follow it each name a next step."""

    def share(chosen: list[Answer]) -> str:
        if len(answers) == 1:
            return ""
        return (
            f" in all {len(answers)} seasons"
            if chosen == answers
            else f" in {len(chosen)} of the {len(answers)} seasons"
        )

    usable = [answer for answer in answers if answer.is_usable]
    if not usable:
        return Verdict(
            "failed", "There is no number to quote. The warnings below say why, and what may help."
        )
    cautions = {answer: {*season_cautions(answer)} - {LEANS} for answer in answers}
    where = share(usable) if usable == answers else " wherever it gave an estimate"
    status, text = "doubtful", f"The model passed its checks against the records{where}."
    if misfits := [answer for answer in answers if any(map(is_misfit, cautions[answer]))]:
        text = (
            f"The records depart from the model{share(misfits)}, so its numbers may be further off "
            "than their intervals suggest. Follow the advice below before you quote them."
        )
    elif not any(len(a.tables["checks"]) or (a.tables["gof"]["df"] > 0).any() for a in usable):
        text = "There are too few records to check the model, so quote its numbers as rough."
    elif not any(cautions.values()):
        status, text = "sound", f"{text} You can quote its numbers, with their intervals."
    elif len(usable) == len(answers):
        text += " But read the warnings below before you quote it."
    if unusable := [answer for answer in answers if answer not in usable]:
        text += f" There is no number of birds to quote{share(unusable)}."
    return Verdict(status, text)


def model_in_words(answers: list[Answer]) -> str:
    fits = [answer.quoted for answer in answers if answer.quoted]
    names = list(dict.fromkeys(f"“{fit.name}”" for fit in fits))
    if not names:
        return ""
    if len(names) > 1:
        return f"The numbers come from the models {listed(names)}, as the table shows."
    text = f"The numbers come from the model named {names[0]}."
    if fits[0].model.is_built_in and not fits[0].model.closed:
        text = (
            f"The numbers come from Stopover's standard model, named {names[0]}. It lets birds"
            " differ in how long they stay and how easily they are seen."
        )
    if len({label for _, label in fits[0].strata}) > 1:
        text += (
            " It fits all seasons together, so that one with few records borrows from the others."
        )
    return text


def present_table(answers: list[Answer]) -> Table:
    if not (answer := featured(answers)) or (rows := present_rows(answer)).empty:
        return Table("", [], [])
    season = answer.season_of(answer.source)
    dates, is_daily = season.dates, season.lengths.max() == 1
    body = [
        Row(
            [
                day_and_month(dates[row.occasion - 1]) if dates else str(row.occasion),
                with_interval(
                    *(number(x, 0) for x in (row.estimate, row.lower, row.upper))
                ).replace("\n", " "),
            ]
        )
        for row in rows.itertuples()
    ]
    when = "Occasion" if not dates else "Date" if is_daily else "Period that starts on"
    caption = f"{season_title(season.group, season.label)}, by {'day' if is_daily else 'period'}."
    caption += f" present.csv has all {counted(len(answers), 'season')}." * (len(answers) > 1)
    return Table(caption, [when, "Birds present (95% interval)"], body)
