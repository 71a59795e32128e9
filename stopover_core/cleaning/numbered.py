"""Seasons from histories, in which only the listed occasions exist."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stopover_core.cleaning.calendar import Calendar, window
from stopover_core.cleaning.fieldwork.days import Fieldwork, season_phrase
from stopover_core.cleaning.fieldwork.protocol import AS_DETECTIONS, Activity, Evidence
from stopover_core.cleaning.selecting import assign_groups, label_seasons
from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.dates import read_dates, require_dates
from stopover_core.files.findings import Findings, quoted
from stopover_core.files.limits import MAX_BIRDS, MAX_SEASONS, require_at_most
from stopover_core.files.numbers import read_whole
from stopover_core.files.table import Table
from stopover_core.season import Season
from stopover_core.wording import counted


@dataclass(frozen=True)
class Schedule:
    calendar: Calendar
    day_edges: np.ndarray | None  # (T + 1,): ordinals, where the occasions have dates


def schedules(
    rows: pd.DataFrame, settings: SeasonSettings, findings: Findings
) -> dict[str, Schedule]:
    """The occasions of each season, by its label."""
    seasons = rows.groupby("season")
    require_at_most(seasons.ngroups, MAX_SEASONS, "data.histories", "seasons")
    if isinstance(settings.intervals, dict):
        findings.problems += [
            f"season.intervals: there is no season '{label}'. They are {some_of(seasons.groups)}."
            for label in settings.intervals
            if label not in seasons.groups
        ]
    found = {}
    for label, season in seasons:
        with findings.collecting():
            found[str(label)] = _schedule(season, settings, findings)
    return found


def _schedule(rows: pd.DataFrame, settings: SeasonSettings, findings: Findings) -> Schedule:
    label, files = rows["season"].iloc[0], some_of(rows["file"].unique())
    written = rows["ch"].str.len()
    has_zeros = rows["ch"].str.startswith("0").any()
    usual = written.mode().max() if has_zeros else written.max()
    findings.refuse(
        rows[written != usual],
        lambda row: (
            f"a history of {counted(len(row['ch']), 'occasion')}, where season {label} "
            f"has {usual}." + " A spreadsheet may have dropped its leading zeros." * (not has_zeros)
        ),
    )
    if (written != usual).any():
        raise StopoverError()
    if rows["days"].nunique() > 1:
        raise StopoverError(f"{files}: the occasions of season {label} have different dates.")
    count = rows["ch"].str.rstrip().str.len().max()  # seasons of one table may differ in length
    if usual < 2:
        raise StopoverError(
            f"{files}: the histories of season {label} have one occasion. Write each history "
            "without spaces, or give each occasion's column a header."
        )
    days = np.array(rows["days"].iloc[0].split()[:count], dtype=np.int64)
    given = settings.intervals_of(label)
    if given is not None and len(given) != count - 1:
        raise StopoverError(
            f"season.intervals has {counted(len(given), 'value')}, but season {label} has {count} "
            f"occasions and needs {count - 1}. For seasons that differ, give a list for each "
            f'label, as in {{"{label}": [...]}}.'
        )
    gaps = np.diff(days) if len(days) else np.full(max(count - 1, 0), settings.step)
    gaps = gaps if given is None else np.array(given)
    lengths = np.append(gaps, gaps[-1] if len(gaps) else settings.step).astype(float)
    first_day = int(days[0]) if len(days) and (lengths == 1).all() else None
    if settings.start and given is None and not len(days) and re.fullmatch(r"(19|20)\d\d", label):
        bounds = window(int(label), settings)
        first_day, days = bounds.start, bounds.start + settings.step * np.arange(len(lengths))
        if settings.end and days[-1] not in bounds:
            raise StopoverError(
                f"{files}: the {count} occasions of season {label} run past season.end, which "
                "cuts only dated encounters. Remove it, or shorten the histories."
            )
    elif settings.start or settings.end:
        findings.remarks.append(
            f"season.start and season.end have no effect on season '{label}'. They date histories "
            "whose occasions are one step apart and whose season is a year."
        )
    edges = np.arange(1, len(lengths) + 2)
    calendar = Calendar(edges, lengths, range(1, len(lengths) + 1), first_day, False)
    return Schedule(calendar, np.append(days, days[-1] + lengths[-1]) if len(days) else None)


def place_numbered(table: Table, seasons: dict[str, Schedule]) -> None:
    """Add `season` and `slot` to scans or days that go with histories."""
    if not table.has("occasion"):
        _place_by_date(table, seasons)
        return
    label_seasons(table, seasons)
    read_whole(table, "occasion", least=1)
    table.drop(table.cells["occasion"].isna(), "no occasion")
    counts = table.cells["season"].map({name: len(s.calendar) for name, s in seasons.items()})
    if len(counts) and counts.isna().all():
        raise StopoverError(
            f"{table.name} is of season {some_of(table.cells['season'].unique())}, and the "
            f"histories are of season {some_of(seasons)}. Give both the same label, as in "
            '{path: ..., season: "2021"}.'
        )
    table.refuse(
        table.cells["occasion"] > counts.astype(float), "occasion", "is after the histories' last."
    )
    table.cells = table.cells.assign(slot=table.cells["occasion"].astype("int64"))
    if table.file.kind == "scans" and table.has("replacement") and table.has("date"):
        read_dates(table)  # an occasion may span several days, whose scans stay apart


def _place_by_date(table: Table, seasons: dict[str, Schedule]) -> None:
    dated = {label: s.day_edges for label, s in seasons.items() if s.day_edges is not None}
    if len(dated) < len(seasons):
        raise StopoverError(
            f"{table.name} has dates, but the histories have none. Add an 'occasion' column, or "
            "date the histories with season.start and a year as their season."
        )
    read_dates(table)
    require_dates(table)
    cells = table.cells.assign(season="", slot=0)
    for label, edges in dated.items():
        within = cells["day"].between(edges[0], edges[-1], inclusive="left")
        cells.loc[within, "season"] = label
        cells.loc[within, "slot"] = np.searchsorted(edges, cells["day"][within], side="right")
    table.cells = cells
    table.drop(cells["season"] == "", "outside the occasions of the histories")


def numbered_seasons(
    rows: pd.DataFrame, fieldwork: Fieldwork, seasons: dict[str, Schedule]
) -> list[Season]:
    findings = fieldwork.findings
    rows = assign_groups(rows[rows["season"].isin(seasons)], fieldwork.data, findings)
    units = rows.groupby(["group", "season"])
    require_at_most(units.ngroups, MAX_SEASONS, "data.split_by", "groups and seasons")
    codes = {label: _codes(season) for label, season in rows.groupby("season")}
    activity = {label: _activity(c, typed=(c == b"2").any()) for label, c in codes.items()}
    built = []
    for (_, label), unit in units:
        with findings.collecting():
            if season := _season(unit, seasons[label].calendar, activity[label], fieldwork):
                built.append(season)
    return built


def _codes(rows: pd.DataFrame) -> np.ndarray:
    return np.frombuffer("".join(rows["ch"].tolist()).encode(), dtype="S1").reshape(len(rows), -1)


def _slots(marks: np.ndarray) -> frozenset[int]:
    return frozenset((np.flatnonzero(marks.any(axis=0)) + 1).tolist())


def _activity(codes: np.ndarray, typed: bool) -> Activity:
    """A 1 is a capture only where there are 2s."""
    return Activity(_slots((codes == b"1") & typed), _slots(codes == b"2"))


def _season(
    rows: pd.DataFrame, whole: Calendar, others: Activity, fieldwork: Fieldwork
) -> Season | None:
    findings, member = fieldwork.findings, rows.iloc[0]
    rows = findings.drop(rows, ~rows["ch"].str.contains("[12]"), "the history has no record")
    if rows.empty:
        findings.remarks.append(f"No bird was recorded in {season_phrase(member)}.")
        return None
    require_at_most(rows["freq"].sum(), MAX_BIRDS, season_phrase(member), "birds")
    codes = _codes(rows)[:, : len(whole)]
    seen = (codes == b"1") | (codes == b"2")
    recorded, notes = _slots(seen), []
    sampled = _sampled(rows, codes, seen, fieldwork)
    calendar = whole.trimmed(np.array([*sampled]))
    if len(calendar) < len(whole):
        notes.append(
            f"Unsampled occasions at the ends are left out: occasions 1 to {len(calendar)} here "
            f"are {min(sampled)} to {max(sampled)} in the file."
        )
    if (empty := sorted(sampled - recorded)) and not fieldwork.data.occasions:
        notes.append(
            f"No bird was recorded on occasion {some_of(empty)}. As in MARK, zeros count as "
            "sampled; write '.' or give an occasions table if there was no fieldwork."
        )
    notes += fieldwork.idle_notes(member, sampled, whole)
    own = _activity(codes, typed=bool(others.resightings))
    fields = fieldwork.season_fields(
        member, calendar, Evidence(sampled, recorded, own, others), notes
    )
    histories = seen[:, min(sampled) - 1 : max(sampled)]
    first = histories.argmax(axis=1)
    findings.refuse(
        rows.assign(first=first + min(sampled))[fields["types"][first] == "resight"],
        lambda row: (
            f"the bird is resighted on occasion {row['first']}, before any capture. "
            + AS_DETECTIONS % ("2" if others.resightings else "resight")
        ),
    )
    at_first = seen.argmax(axis=1)
    caught = codes[np.arange(len(codes)), at_first] == b"1"
    caught &= bool(others.resightings) | np.isin(at_first + 1, fieldwork.catching_slots(member))
    return Season(
        **_birds(rows, histories, findings),
        **fields,
        notes=tuple(notes),
        skipped=min(sampled) - 1,
        caught_first=int(rows["freq"][caught].sum()),
    )


def _sampled(
    rows: pd.DataFrame, codes: np.ndarray, seen: np.ndarray, fieldwork: Fieldwork
) -> frozenset[int]:
    dots = (codes == b".") | (codes == b" ")
    sampled = _slots(~dots)
    if (in_table := fieldwork.sampled_slots(rows.iloc[0], _slots(seen))) is not None:
        if unlisted := sorted(_slots(seen) - in_table):
            raise StopoverError(
                f"{rows['file'].iloc[0]}: birds are recorded on occasion {some_of(unlisted)} of "
                f"{season_phrase(rows.iloc[0])}, which data.occasions does not list as sampled."
            )
        sampled &= in_table
    # A bird that was removed is looked for no more.
    gone = (seen[:, ::-1].cumsum(axis=1)[:, ::-1] == 0) & rows["removed"].to_numpy()[:, None]
    missed = dots & ~gone & np.isin(np.arange(1, codes.shape[1] + 1), [*sampled])
    fieldwork.findings.refuse(
        rows.assign(slot=missed.argmax(axis=1) + 1)[missed.any(axis=1)],
        lambda row: (
            f"occasion {row['slot']} is '.' or blank for this bird but not for others, "
            "and an occasion is sampled for all birds of a group or for none. Use data.split_by "
            'or, if it means not seen, set data.codes: {".": absent} or {blank: absent}.'
        ),
    )
    return sampled


def _birds(rows: pd.DataFrame, histories: np.ndarray, findings: Findings) -> dict[str, Any]:
    """In a canonical order: by identifier if each row is a named bird, else by history."""
    removed, frequency = rows["removed"].to_numpy(), rows["freq"].to_numpy()
    if (rows["key"] != "").all() and (frequency == 1).all():
        findings.refuse(
            rows[rows["key"].duplicated()],
            lambda row: (
                f"{quoted(row['bird'])} has a second history in {season_phrase(row)}. If "
                "the column does not tell birds apart, set data.columns: {bird: null}."
            ),
        )
        order = np.argsort(rows["key"].to_numpy(dtype=str))
        birds = np.array(rows["bird"].tolist(), dtype=str)[order]
        return {
            "histories": histories[order],
            "frequency": frequency[order],
            "removed": removed[order],
            "birds": birds,
        }
    distinct, which = np.unique(np.column_stack([histories, removed]), axis=0, return_inverse=True)
    return {
        "histories": distinct[:, :-1].copy(),
        "frequency": np.bincount(which.ravel(), frequency).astype(np.int64),
        "removed": distinct[:, -1].copy(),
    }
