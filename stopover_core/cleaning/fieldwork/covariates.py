"""Day covariates: numbers or levels in the occasions table, pooled to one value an occasion."""

import numpy as np
import pandas as pd

from stopover_core.cleaning.calendar import Calendar
from stopover_core.cleaning.selecting import label_key, usual_spelling
from stopover_core.design.variables import occasions_using
from stopover_core.errors import some_of
from stopover_core.files.findings import Findings, place, quoted
from stopover_core.files.numbers import is_code_for_missing, is_missing, read_numbers
from stopover_core.files.table import Table, per_value
from stopover_core.model.needs import Needs, is_blank

PREFIX = "covariate "


def read_covariate(tables: list[Table], name: str, needs: Needs) -> None:
    """Add `covariate NAME` to each table: numbers with NaN for a blank, or else levels."""
    numbers = [read_numbers(table, name) for table in tables]
    texts = [table.column(name) for table in tables]
    texts = [text.mask(per_value(text, is_missing, bool), "") for text in texts]
    unread = [values.isna() & (text != "") for values, text in zip(numbers, texts, strict=True)]
    given = pd.concat(texts)
    like_numbers = given[given != ""].str.match(r"[-+<>~ ]*[.,]?\d").mean() >= 0.5
    levels = any(wrong.any() for wrong in unread) and name not in needs.as_numbers
    if levels and (name in needs.as_levels or not like_numbers):
        spelling = dict(zip(given, usual_spelling(given, per_value(given, label_key)), strict=True))
        for table, text in zip(tables, texts, strict=True):
            table.add(**{PREFIX + name: text.map(spelling).astype("str")})
            if name in table.understood:
                table.understood[name] += " (levels)"
    elif name in needs.covariates or not levels:
        advice = f" If its values are levels, write factor({name})." * levels
        for table, values, wrong in zip(tables, numbers, unread, strict=True):
            table.add(**{PREFIX + name: _plausible(table, name, values, needs)})
            table.refuse(wrong, name, f"is not a number.{advice}")


def _plausible(table: Table, name: str, values: pd.Series, needs: Needs) -> pd.Series:
    """Without codes for missing. Any other value that is far from all the rest is pointed out."""
    if (coded := is_code_for_missing(values)).any():
        text = f"{values[coded].min():g} in column {quoted(name)} is taken to mean missing."
        table.findings.log(table.cells[coded], "changed", f"{name} is a code for missing")
        table.findings.causes.append(f"{place(table.cells[coded])}: {text}")
        table.findings.remarks.append(table.findings.causes[-1])
    values = values.mask(coded)
    levels, logged = np.unique(values.dropna()), {entry[0] for entry in needs.rooted}
    if len(levels) > 4 and name in needs.covariates and name not in needs.as_levels:
        for value, rest in ((levels[0], levels[1:]), (levels[-1], levels[:-1])):
            # Rain is mostly 0, and effort may be taken on a log scale.
            skewed = value > 0 and ((values == 0).mean() > 0.3 or name in logged)
            if min(abs(rest - value)) > (50 if skewed else 5) * np.ptp(rest):
                table.findings.doubt(
                    table.cells[values == value],
                    f"{value:g} in column {quoted(name)} is far from all other values, which lie "
                    f"from {rest[0]:g} to {rest[-1]:g}. It is used as given.",
                )
    return values


def pool_covariates(
    days: pd.DataFrame, calendar: Calendar, types: np.ndarray, needs: Needs, findings: Findings
) -> dict[str, np.ndarray]:
    """One value of each covariate for each occasion, checked wherever a model needs it."""
    days = days[calendar.covers(days["slot"])]
    days = days.assign(occasion=calendar.occasions(days["slot"]))
    pooled = {}
    for column in sorted(column for column in days if column.startswith(PREFIX)):
        name = column.removeprefix(PREFIX)
        pooled[name] = _pooled(days, column, len(calendar))
        for part, model in needs.covariates.get(name, {}).items():
            needed = occasions_using(part, types)
            use = f"the {part} formula of model '{model}'"
            if not _complete(days, name, pooled[name], needed, calendar, use, findings):
                break
    for name, part, function in sorted(entry for entry in needs.rooted if entry[0] in pooled):
        invalid = pooled[name] <= 0 if function == "log" else pooled[name] < 0
        findings.doubt(
            days[(invalid & occasions_using(part, types))[days["occasion"]]],
            f"column '{name}' is {pooled[name][invalid].min(initial=0):g}, where a model takes its "
            f"{function}. Correct it, give the day the type 'none' if there was no fieldwork, or "
            f"use {name} without {function}.",
            stop=True,
        )
    return pooled


def _pooled(days: pd.DataFrame, column: str, occasions: int) -> np.ndarray:
    """Blank where the rows of one day, or the levels within one occasion, disagree."""
    given = days[~is_blank(days[column].to_numpy())].drop_duplicates(["slot", column])
    if given[column].dtype.kind == "f":
        clashes = given["occasion"][given["slot"].duplicated()]
        means = given.sort_values("slot").groupby("occasion")[column].mean().drop(clashes)
        return means.reindex(range(occasions)).to_numpy(dtype=float, copy=True)
    levels = given.drop_duplicates(["occasion", column]).drop_duplicates("occasion", keep=False)
    found = levels.set_index("occasion")[column].reindex(range(occasions), fill_value="")
    return np.array(found.tolist(), dtype=str)


def _complete(
    days: pd.DataFrame,
    name: str,
    pooled: np.ndarray,
    needed: np.ndarray,
    calendar: Calendar,
    use: str,
    findings: Findings,
) -> bool:
    before = len(findings.problems)
    lacking = is_blank(pooled) & needed
    rows = days[needed[days["occasion"]]]
    blank = is_blank(rows[PREFIX + name].to_numpy())
    given = rows[~blank]
    unfilled = ~rows["slot"].isin(given["slot"])
    matters = (rows["type"] != "none") | ~rows["occasion"].isin(given["occasion"])
    findings.refuse(
        rows[unfilled & matters],
        lambda row: (
            f"column '{name}' is blank on {calendar.name(row['slot'])}, where {use} needs it."
        ),
    )
    findings.refuse(
        given[lacking[given["occasion"]]].drop_duplicates("occasion", keep="last"),
        lambda row: (
            f"column '{name}' on {calendar.name(row['slot'])} differs from another row "
            f"of the same occasion, and {use} needs one value."
        ),
    )
    if unlisted := sorted(set(np.flatnonzero(lacking)) - set(rows["occasion"])):
        findings.problems.append(
            f"{some_of(days['file'].unique())}: {use} needs column '{name}' on "
            f"{some_of(calendar.name(calendar.edges[t]) for t in unlisted)}, for which there is no "
            f"row in season {days['season'].iloc[0]}. Add a row for each, with type 'none' if "
            "there was no fieldwork."
        )
    return len(findings.problems) == before
