"""What the page says of the site's importance, and of counts beside the estimate."""

import pandas as pd

from stopover_core.config.study import About
from stopover_core.errors import listed
from stopover_core.quantities.population import TOTAL
from stopover_core.report.page_tables import Row, Table
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.highest_counts import gaps_of
from stopover_core.synthesis.importance import FEWEST_SEASONS, REGULARLY, thresholds_of
from stopover_core.wording import number, season_in_sentence

_WHO_DECIDES = (
    "Birds that pass through outnumber those present on any one day. The body that designates a "
    "site decides which of the two it accepts."
)
_ALL_SPECIES = (
    " The thresholds of 20,000, 100,000 and 500,000 birds are for all waterbirds or shorebirds "
    "together, so other species may count too."
)


def importance_tables(answers: list[Answer], rows: pd.DataFrame, about: About) -> list[Table]:
    """One for the birds that passed through, and one for the peak."""
    of = TOTAL * bool((rows["quantity"] == "total_size").any())
    named = thresholds_of(about)
    tables: list[Table] = []
    for quantity, what in (("size", "used the site"), ("peak", "were present on one day")):
        own = rows[rows["quantity"] == of + quantity]
        if own.empty:
            continue
        caption = f"The probability that at least so many birds {what}."
        if not tables:
            caption = f"{_WHO_DECIDES}{_ALL_SPECIES * bool(about.flyway_population)} {caption}"
            caption += _limits(answers, own, is_total=bool(of))
        headers = [number(birds, 0) + f"\n{text}" * bool(text) for birds, text in named.items()]
        body = [
            Row(
                [str(label).capitalize() if label == REGULARLY else str(label)]
                + [_chance(each) for each in season["probability"]],
                "quoted" if label == REGULARLY else "" if season["usable"].all() else "unusable",
                "" if season["usable"].all() else "Not usable: see the warnings.",
            )
            for label, season in own.groupby("season", sort=False)
        ]
        tables.append(Table(caption, ["Season", *headers], body))
    return tables


def _limits(answers: list[Answer], rows: pd.DataFrame, is_total: bool) -> str:
    text = f" To say whether the site does so regularly takes {FEWEST_SEASONS} usable seasons."
    if REGULARLY in set(rows["season"]):
        text = " “Regularly” means in at least two of every three usable seasons."
    if minima := [answer.season.label for answer in answers if answer.is_minimum]:
        text += f" The totals of {listed(minima)} are minima, and so are their probabilities."
    if not (is_total or any(answer.season.is_marked_on_site for answer in answers)):
        text += " If the birds were marked elsewhere, only marked birds are counted here."
    return text


def _chance(probability: float) -> str:
    """Draws cannot show that anything is certain."""
    return "< 1%" if probability < 0.01 else "> 99%" if probability > 0.99 else f"{probability:.0%}"


def counts_sentence(answers: list[Answer]) -> str:
    """Of the latest season that has counts, and of any whose counts conflict."""
    if not (gaps := gaps_of(answers)):
        return ""
    label, count, peak, size, _ = gaps[-1]
    text = (
        f"In {season_in_sentence(label)} the highest count was "
        f"{count:,.0f}, while about {size:,.0f} birds used the site: {size - peak:,.0f} of them "
        "were not there on the peak day, as birds came and went, "
    )
    if peak > count:
        text += f"and {peak - count:,.0f} were there but missing from the highest count."
    else:
        text += f"and the highest count was {count - peak:,.0f} above the estimated peak."
    if any(answer.is_minimum for answer in answers if answer.season.label == label):
        text += " Without scans, the birds that a count misses are not known, so this is a minimum."
    if conflicting := [gap.label for gap in gaps if gap.conflicts]:
        text += (
            f" The two sources conflict in {listed(conflicting)}: the counts are higher than the "
            "records of marked birds allow."
        )
    return text
