"""Which of a season's fits the report quotes as the answer."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from stopover_core.fitting.fit import Fit, season_of_model
from stopover_core.fitting.sparse_data import VAGUE_SIZE
from stopover_core.fitting.window import early_arrivals
from stopover_core.parts.unmarked.all_birds import BORROWED, MINIMUM
from stopover_core.season import Season
from stopover_core.synthesis.trends import central


def fits_of(season: Season, fits: list[Fit]) -> list[Fit]:
    return [fit for fit in fits if (fit.group, fit.season) == (season.group, season.label)]


def rows_of(season: Season, table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["group"] == season.group) & (table["season"] == season.label)]


def headline_fit(fits: list[Fit], best: Fit | None, wanted: str | None = None) -> Fit | None:
    """The first that is usable of: the one wanted; the best, as a Bayesian fit or not; any.

    Failing all, a sound joint fit that leaves this season's size vague still tells its timing and
    stay, and the limits of its size.
    """
    asked = best if wanted == "best" else next((f for f in fits if f.name == wanted), None)
    if asked and asked.usable:
        return asked
    if best:
        return bayesian_twin(best, fits) or best
    usable = (fit for fit in fits if fit.usable)
    vague = asked if asked and asked.whole_usable and VAGUE_SIZE in asked.warnings else None
    return min(usable, key=lambda fit: fit.model.method != "bayes", default=vague)


def bayesian_twin(original: Fit, fits: list[Fit]) -> Fit | None:
    """The first usable Bayesian fit with the same structure."""
    bayesian = (fit for fit in fits if fit.usable and fit.model.method == "bayes")
    return next((fit for fit in bayesian if fit.model.has_structure_of(original.model)), None)


@dataclass(frozen=True, eq=False)
class Answer:
    """One season as the report presents it."""

    season: Season
    fits: list[Fit]
    best: Fit | None
    quoted: Fit | None
    wanted: str | None  # the config's `answer`
    tables: dict[str, pd.DataFrame]  # this season's rows; sizes are estimated by their median
    usual_days: float = 0.0  # of the group's other seasons, if this one is much shorter

    @classmethod
    def of(
        cls,
        season: Season,
        fits: list[Fit],
        tables: dict[str, pd.DataFrame],
        wanted: str | None = None,
    ) -> "Answer":
        fits = fits_of(season, fits)
        own = {name: rows_of(season, table) for name, table in tables.items() if "season" in table}
        usual_days = float(sum(own["seasons"].get("short_of", pd.Series()).dropna()))
        for name in ("estimates", "given_count"):
            own[name] = _as_quoted(own[name], season, fits, is_short=bool(usual_days))
        chosen = set(own["models"].loc[own["models"]["best"].astype(bool), "model"])
        best = next((fit for fit in fits if fit.name in chosen), None)
        return cls(season, fits, best, headline_fit(fits, best, wanted), wanted, own, usual_days)

    @property
    def source(self) -> str:
        """The model of estimates.csv that is quoted; "" if none is."""
        if self.quoted is None:
            return ""
        return "best" if self.quoted is self.best else self.quoted.name

    def season_of(self, model: str) -> Season:
        """As that model of estimates.csv saw it."""
        return season_of_model(self.season, self.fits, model)

    @property
    def is_usable(self) -> bool:
        return self.quoted is not None and self.quoted.usable and not self.usual_days

    @property
    def is_minimum(self) -> bool:
        """Of its totals of all birds."""
        return self.quoted is not None and MINIMUM in self.quoted.warnings

    @property
    def borrows(self) -> bool:
        """The share of birds that a census finds."""
        return self.quoted is not None and BORROWED in self.quoted.notes

    @property
    def is_selected(self) -> bool:
        """Whether the quoted fit has the structure that AICc chose."""
        best, quoted = self.best, self.quoted
        return (
            best is not None
            and quoted is not None
            and quoted in (best, bayesian_twin(best, [quoted]))
        )

    @cached_property
    def _rows(self) -> dict[tuple[str, str], list[dict[str, Any]]]:
        rows = defaultdict(list)
        for row in self.tables["estimates"].to_dict("records"):
            rows[row["model"], row["quantity"]].append(row)
        return rows

    def estimates(self, model: str, quantity: str) -> list[dict[str, Any]]:
        """The whole population's row or, lacking that, each class's."""
        rows = self._rows.get((model, quantity), [])
        return [row for row in rows if pd.isna(row["class"])] or rows


def _as_quoted(
    estimates: pd.DataFrame, season: Season, fits: list[Fit], is_short: bool
) -> pd.DataFrame:
    """A median arrival by the first occasion is that occasion, and has no lower limit."""
    early = early_arrivals(estimates, season, fits)
    return estimates.assign(
        estimate=central(estimates).mask(early & estimates["median"].notna(), estimates["median"]),
        lower=estimates["lower"].astype(float).mask(early, -math.inf),
        usable=estimates["usable"].astype(bool) & (not is_short),
    )


def featured(answers: list[Answer]) -> Answer | None:
    """The season that the first screen speaks of: the latest that is usable."""
    return next((answer for answer in reversed(answers) if answer.is_usable), None)


def main_size(answer: Answer) -> str:
    return "total_size" if answer.estimates(answer.source, "total_size") else "size"


def present_rows(answer: Answer) -> pd.DataFrame:
    """By occasion, of the birds that `main_size` counts."""
    rows = answer.tables["present"]
    return rows[rows["quantity"] == main_size(answer).replace("size", "present")]


def trend_model(answers: list[Answer]) -> str:
    """That of the trend: the one wanted if most seasons quote it, or all seasons', or `best`."""
    sources = [answer.source for answer in answers if answer.is_usable]
    if 2 * sources.count(answers[0].wanted or "") > len(sources):
        return answers[0].wanted or ""
    if len(set(sources)) > 1 and any(answer.best for answer in answers):
        return "best"
    return max(sources, key=sources.count, default="")


def headline_quantities(answers: list[Answer], model: str | None = None) -> list[str]:
    """How many, how long and when, as far as this model, or else the quoted fits, say."""
    timing = "median_arrival_day" if all(a.season.first_date for a in answers) else "median_arrival"
    return [
        quantity
        for quantity in ("size", "total_size", timing, "stay")
        if any(answer.estimates(model or answer.source, quantity) for answer in answers)
    ]
