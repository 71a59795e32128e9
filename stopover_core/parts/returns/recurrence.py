"""Which birds recur between seasons, and whether `returns` can be fitted to them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stopover_core.config.formulas import parse_formula
from stopover_core.config.models import Returns
from stopover_core.errors import some_of
from stopover_core.season import Season, year_of

FEWEST_SEASONS = {"none": 2, "random": 3, "markov": 4}
_SLIPS = 0.02  # the share of recurring birds that may change group by mistake
_MANY, _MANY_SHARE = 20, 0.05


def appearances(seasons: Sequence[Season]) -> pd.DataFrame:
    """A row for each named bird in each stratum, in order of year.

    Each season has a bird's usual spelling in that season, so `bird` is what all spellings share.
    """
    pieces = [
        pd.DataFrame({"bird": season.marks, "removed": season.removed}).assign(
            stratum=s, group=season.group, label=season.label, year=year_of(season.label)
        )
        for s, season in enumerate(seasons)
        if season.birds is not None
    ]
    if not pieces:
        return pd.DataFrame(columns=["bird", "removed", "stratum", "group", "label", "year"])
    return pd.concat(pieces, ignore_index=True).sort_values("year", kind="stable")


def describe_recurrence(seasons: Sequence[Season], is_modelled: bool) -> list[str]:
    seen = appearances(seasons).groupby("bird")["label"].nunique()
    if seen.empty or len({season.label for season in seasons}) < 2:
        return []
    again = int((seen > 1).sum())
    text = f"{again:,} of {len(seen):,} birds were recorded in more than one season."
    if again >= max(_MANY, _MANY_SHARE * len(seen)) and not is_modelled:
        kind = max(
            (k for k, n in FEWEST_SEASONS.items() if n <= len({s.label for s in seasons})),
            key=FEWEST_SEASONS.__getitem__,
        )
        if kind == "markov" and not _has_yearly_step(seasons, Returns()):
            kind = "random"
        text += (
            " To learn how many survive and how often they skip a year, add the model "
            f"'yearly: {{like: pooled, returns: {{skipping: {kind}}}}}'."
        )
    return [text]


def group_changes(seasons: Sequence[Season]) -> tuple[list[str], list[str]]:
    """Problems and remarks, for all of a study's seasons."""
    birds = appearances(seasons).groupby("bird")[["group", "label"]].nunique()
    changing = birds.index[birds["group"] > 1]
    if changing.empty:
        return [], []
    recurring = int(((birds["label"] > 1) | (birds["group"] > 1)).sum())
    facts = f"{len(changing):,} of the {recurring:,} birds that recur are in several groups"
    facts += f" ({some_of(changing)})"
    if len(changing) > _SLIPS * recurring:
        return [
            f"'returns' follows birds within their group, but {facts}. Each change would count as "
            "a death. Split by something that lasts, such as sex, or keep the adults alone."
        ], []
    return [], [f"{facts}. For 'returns', each counts as a new bird there, and so as a death."]


def returns_problems(seasons: Sequence[Season], returns: Returns) -> list[str]:
    """For seasons that are fitted together."""
    if any("resight" in season.types or season.has_counts for season in seasons):
        return [
            "'returns' cannot use resighting days or counts, as a marked bird that comes back is "
            "then easier to find than a new one. To count all records alike, set data.codes: "
            "{resight: capture}, and data.columns: {count: null} if there are counts."
        ]
    if any(season.birds is None or (season.frequency > 1).any() for season in seasons):
        return ["'returns' needs each bird's identifier: give the histories a column 'bird'."]
    problems, seen = [], appearances(seasons)
    for group, own in seen.groupby("group", sort=False):
        where = "" if group == "all" else f" in group '{group}'"
        years = np.array([year_of(season.label) for season in seasons if season.group == group])
        if not (years % 1 == 0).all() or len(set(years)) < len(years) or np.ptp(years) > 500:
            return ["'returns' needs seasons that are labelled with distinct years."]
        needed = FEWEST_SEASONS[returns.skipping]
        if len(years) < needed:
            simpler = [kind for kind, fewest in FEWEST_SEASONS.items() if fewest <= len(years)]
            problems.append(
                f"'skipping: {returns.skipping}' needs {needed} seasons, and there "
                f"{'is' if len(years) == 1 else 'are'} {len(years)}{where}."
                + f" Try 'skipping: {''.join(simpler[-1:])}'."
                * bool(simpler)
            )
        elif not own["bird"].duplicated().any():
            problems.append(
                f"'returns' needs birds that recur, but no identifier{where} is in two seasons. "
                "Are the birds numbered anew each year?"
            )
        revived = own["bird"][own["removed"] & own["bird"].duplicated(keep="last")]
        if len(revived):
            problems.append(
                f"birds were removed, but recorded in a later season: {some_of(revived)}."
            )
    if returns.skipping == "markov" and not (problems or _has_yearly_step(seasons, returns)):
        before_last = ", before the last season" * _has_yearly_step(seasons, Returns())
        problems.append(
            f"'skipping: markov' needs fieldwork in two years running{before_last}. Without that, "
            "birds that keep coming look like birds that come every other year. Try 'skipping: "
            "random', which takes a bird's coming not to depend on the year before."
        )
    return problems


def _has_yearly_step(seasons: Sequence[Season], returns: Returns) -> bool:
    """Whether some group has seasons one year apart, which tell the two rates of return apart.

    Over two years the rates enter by the square of their difference, which hides its sign. The
    last step does not count if it has a survival of its own.
    """
    is_free = "season" in parse_formula(returns.survival).fixed_variables
    for group in {season.group for season in seasons}:
        steps = np.diff(sorted(year_of(s.label) for s in seasons if s.group == group))
        if 1 in steps[: len(steps) - is_free]:
            return True
    return False
