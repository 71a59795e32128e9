"""What was understood of a study's files, as text for a terminal and as numbers for a figure."""

import textwrap
from typing import Any

import pandas as pd

from stopover_core.errors import some_of
from stopover_core.files.table import Table
from stopover_core.model.needs import sparseness
from stopover_core.season import Season
from stopover_core.wording import counted

_DATES_SHOWN = 12


def tally_records(records: pd.DataFrame, dated: bool) -> dict[str, dict[str, Any]]:
    tallies = {}
    for label, rows in records.filter(["season", "slot", "key", "freq"]).groupby("season"):
        rows = rows.assign(freq=rows.get("freq", 1))
        daily = rows.groupby("slot")["freq"].sum()
        birds = rows[rows["key"] != ""].groupby("key")["freq"].agg(["size", "first"])
        pairs = birds.groupby("size", as_index=False).sum().to_numpy().tolist()
        days = {"dated": dated, "slots": daily.index.tolist(), "records": daily.tolist()}
        tallies[str(label)] = days | {"birds": pairs}
    return tallies


def describe_table(table: Table, rows: int) -> str:
    columns = ", ".join(f"{name} = {where}" for name, where in table.understood.items())
    lines = [f"{table.name}: {table.file.kind}, {counted(rows, 'row')}", _wrapped(columns)]
    unused = [table.header[i] for i in table.unused()]
    return "\n".join(lines + [_wrapped(f"not used: {some_of(unused, 15)}")] * bool(unused))


def describe_study(
    files: list[str],
    seasons: list[Season],
    recurring: list[str],
    log: pd.DataFrame,
    remarks: list[str],
    closed: bool,
) -> str:
    sections = {
        "Files": files,
        "Seasons": [line for season in seasons for line in _season_lines(season, closed)],
        "Between seasons": [_wrapped(text, "") for text in recurring],
        "Rows dropped, merged, changed or flagged": _log_lines(log),
        "Worth a look": [_wrapped(remark, "- ") for remark in remarks],
    }
    text = "\n\n".join(
        f"{title}\n" + textwrap.indent("\n".join(lines), "  ")
        for title, lines in sections.items()
        if lines
    )
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _wrapped(text: str, bullet: str = "  ") -> str:
    indent = " " * len(bullet)
    return textwrap.fill(
        text, 98, initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False
    )


def _season_lines(season: Season, closed: bool) -> list[str]:
    name = season.label if season.group == "all" else f"{season.group}, {season.label}"
    spacing = some_of((f"{length:g}" for length in sorted(set(season.lengths))), 4)
    span = f"{counted(season.occasions, 'occasion')} of {spacing} day" + "s" * (spacing != "1")
    if season.first_date:
        span = f"{season.first_date} to {season.last_date}, {span}"
    facts = [counted(season.birds_seen, "bird"), counted(season.detections, "detection")]
    amounts = {
        "removed": season.frequency @ season.removed,
        "capture days": (season.types == "capture").sum(),
        "resighting days": (season.types == "resight").sum(),
        "unsampled occasions": (~season.sampled).sum(),
        "counts": pd.notna(season.counts).sum(),
        "scans": len(season.scans),
    } | {f"{name} measured": pd.notna(v).sum() for name, v in season.measurements.items()}
    facts += [f"{what}: {amount:,}" for what, amount in amounts.items() if amount]
    lines = [f"{name}: {span}", _wrapped(", ".join(facts))]
    if season.dates and not season.sampled.all():
        dates = (day for day, on in zip(season.dates, season.sampled, strict=True) if on)
        lines.append(_wrapped(f"sampled: {some_of(dates, _DATES_SHOWN)}"))
    if cause := sparseness(season, closed=closed):
        which = "" if sparseness(season, closed=True) else ", except with a closed model"
        lines.append(_wrapped(f"This season is too sparse to fit alone{which}: {cause}", "  ! "))
    return lines + [_wrapped(note, "  - ") for note in season.notes]


def _log_lines(log: pd.DataFrame) -> list[str]:
    # A reason's particulars follow a colon or stand in quotes.
    kinds = log["reason"].str.replace(
        r"^((?:possible|implausible) [^:]*):.*| as '.*", r"\1", regex=True
    )
    kinds = kinds.replace("identifier read", "case or spaces in the identifier")
    kinds = kinds.replace("another mark, read", "another mark of the same bird")
    return [
        f"{file}: {len(rows):,} {action}, {kind} (row {some_of(rows.head(3))}"
        + (", ...)" if len(rows) > 3 else ")")
        for (file, action, kind), rows in log["row"].groupby([log["file"], log["action"], kinds])
    ]
