"""What kind of fieldwork each occasion was, and the counts of unmarked birds that go with it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.cleaning.calendar import Calendar
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings
from stopover_core.model.needs import Needs

AS_DETECTIONS = "To count all records as plain detections, set data.codes: {%s: capture}."


@dataclass(frozen=True)
class Activity:
    """The slots with captures, and those with resightings."""

    captures: frozenset[int]
    resightings: frozenset[int]

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Activity":
        slots, types = rows["slot"].to_numpy(), rows["type"].array
        return cls(*(frozenset(slots[types == kind].tolist()) for kind in ("capture", "resight")))

    @property
    def slots(self) -> frozenset[int]:
        return self.captures | self.resightings

    def including(self, other: "Activity", within: frozenset[int]) -> "Activity":
        return Activity(
            self.captures | (other.captures & within),
            self.resightings | (other.resightings & within),
        )


@dataclass(frozen=True)
class Evidence:
    sampled: frozenset[int]
    recorded: frozenset[int]  # the slots with a record of this group
    own: Activity  # what this group's records say
    others: Activity  # what all groups' records say


def occasion_types(
    evidence: Evidence, days: pd.DataFrame, calendar: Calendar, needs: Needs, where: str
) -> tuple[np.ndarray, list[str]]:
    """Each occasion's type, and notes. `days` are the season's rows of the occasions table."""
    known = evidence.own.including(Activity.of(days), evidence.sampled)
    known = known.including(evidence.others, evidence.sampled - known.slots)
    counted = frozenset(days["slot"].to_numpy()[days["count"].to_numpy() > 0].tolist())
    types = np.full(len(calendar), "none", dtype="<U7")
    shared = known.captures & known.resightings
    pooled = calendar.slots_are_days and calendar.lengths.max() > 1
    if not shared and known.resightings and known.captures & evidence.recorded:
        if pooled:
            raise StopoverError(
                f"{where}: capture and resighting days cannot be pooled. Set season.step to 1. "
                + AS_DETECTIONS % "resight"
            )
        if unknown := sorted(evidence.sampled - known.slots - counted):
            raise StopoverError(
                f"{where}: nothing says whether the fieldwork on "
                f"{some_of(map(calendar.name, unknown))} was capture or resighting. "
                "Give the type in data.occasions, or 'none' if there was no fieldwork."
            )
        types[calendar.occasions(sorted(evidence.sampled))] = "resight"
        types[calendar.occasions(sorted(known.captures))] = "capture"
        return types, []
    types[calendar.occasions(sorted(evidence.sampled))] = "detect"
    notes = []
    if shared:
        cause = f"captures and resightings share days ({calendar.name(min(shared))} is the first)"
        notes.append(f"All records count as plain detections, because {cause}.")
    elif known.resightings:
        cause = "all records are resightings, of birds marked elsewhere"
        notes += ["No bird was captured, so all are taken as marked elsewhere."] * bool(
            known.captures
        )
    else:
        cause = "no day has the type 'resight'"
    problems = [
        f"{where}: model '{model}' has a resighting formula, but {cause}. Use detection alone."
        for model, formula in needs.resighting.items()
        if shared or formula.replace(" ", "") != "~1"
    ]
    if counted:
        row = days[days["count"] > 0].iloc[0]
        cause = "season.step is above 1, and counts cannot be pooled" if pooled else cause
        # Scans would give the share of birds marked before the season, not of those caught in it.
        scans = not known.captures and known.resightings
        advice = "Use scans for a marked share, or disregard" if scans else "Disregard"
        problems.append(
            f"{row['file']}, row {row['row']}: counts of unmarked birds belong on resighting days, "
            f"apart from capture days, but in {where} {cause}. {advice} the counts with "
            "data.columns: {count: null}."
            + " Where birds are caught and marked on site, size counts the unmarked without them."
            * (not scans)
        )
    if problems:
        raise StopoverError(*problems)
    return types, notes


def occasion_counts(
    days: pd.DataFrame, calendar: Calendar, types: np.ndarray, findings: Findings
) -> Floats:
    counts = np.full(len(calendar), np.nan)
    if not days["count"].count():
        return counts
    rows = days[days["count"].notna()]
    occasions = calendar.occasions(rows["slot"])
    kinds = np.append(types, "none")[occasions]  # -1 and T both fall on the last
    rows = rows.assign(occasion=occasions, kind=kinds)
    stray = rows[rows["kind"] != "resight"]
    findings.log(stray[stray["count"] == 0], "changed", "a count of 0 without resighting is blank")
    findings.refuse(
        stray[stray["count"] > 0],
        lambda row: (
            f"a count of unmarked birds on {calendar.name(row['slot'])}, which is "
            + ("a capture day" if row["kind"] == "capture" else "not sampled")
            + ". Counts belong on resighting days; leave the others blank."
        ),
    )
    rows = rows[rows["kind"] == "resight"].drop_duplicates(["slot", "count"])
    findings.refuse(
        rows[rows["slot"].duplicated()],
        lambda row: f"a second, different count for {calendar.name(row['slot'])}. Give one a day.",
    )
    counts[rows["occasion"]] = rows["count"]
    return counts
