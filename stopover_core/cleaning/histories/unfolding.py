"""The records that tidy histories hold."""

import numpy as np
import pandas as pd

from stopover_core.cleaning.fieldwork.days import season_phrase
from stopover_core.cleaning.selecting import assign_groups
from stopover_core.config.data import DataSettings
from stopover_core.errors import StopoverError, some_of
from stopover_core.files.findings import Findings, naming, quoted, setting
from stopover_core.wording import counted


def history_records(rows: pd.DataFrame, data: DataSettings, findings: Findings) -> pd.DataFrame:
    """Each also has its season's number of `occasions`, and those on which its group `worked`."""
    frames = [pd.DataFrame({"season": []})]
    for label, season in assign_groups(rows, data, findings).groupby("season"):
        with findings.collecting():
            count = _count_occasions(str(label), season, findings)
            for _, unit in season.assign(occasions=count).groupby("group"):
                empty = ~unit["ch"].str.contains("[12R]")
                seen = findings.drop(unit, empty, "the history has no record")
                if seen.empty:
                    findings.remarks.append(f"No bird was seen in {season_phrase(unit.iloc[0])}.")
                else:
                    frames.append(_records(_keyed(seen, findings), count, data, findings))
    return pd.concat(frames[1:] or frames, ignore_index=True)


def _count_occasions(label: str, rows: pd.DataFrame, findings: Findings) -> int:
    files, written = some_of(rows["file"].unique()), rows["ch"].str.len()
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
    if usual < 2:
        raise StopoverError(
            f"{files}: the histories of season {label} have one occasion. Write each history "
            "without spaces, or give each occasion's column a header."
        )
    return int(rows["ch"].str.rstrip().str.len().max())  # seasons of one table may differ in length


def _keyed(rows: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Unless each row is one named bird, none has a name, and its key is its place."""
    if (rows["key"] == "").any() or (rows["freq"] != 1).any():
        return rows.assign(bird="", key=rows.index.astype("str"))
    findings.refuse(
        rows[rows["key"].duplicated()],
        lambda row: (
            f"{quoted(row['bird'])} has a second history in {season_phrase(row)}. If the column "
            f"does not tell birds apart, set {naming(bird=None)}."
            + f" If case or spaces do, set {setting('data.exact_identifiers', True)}."
            * bool(rows["bird"].is_unique)
        ),
    )
    return rows


def _records(
    rows: pd.DataFrame, count: int, data: DataSettings, findings: Findings
) -> pd.DataFrame:
    codes = np.frombuffer("".join(rows["ch"].tolist()).encode(), dtype="S1")
    codes = codes.reshape(len(rows), -1)[:, :count]
    seen, dots = np.isin(codes, [b"1", b"2", b"R"]), np.isin(codes, [b".", b" "])
    later = seen[:, ::-1].cumsum(axis=1)[:, ::-1]  # the records from each occasion on
    removed = (rows["removed"].to_numpy() | (codes == b"R").any(axis=1))[:, None]
    worked = ~dots.all(axis=0)
    # A bird that was removed is looked for no more, and a table of occasions has the last word.
    missed = dots & ~(removed & (later == 0)) & (seen.any(axis=0) if data.occasions else worked)
    unclear = {code: "absent" for text in rows["gaps"].unique() for code in text.split()}
    findings.refuse(
        rows.assign(slot=missed.argmax(axis=1) + 1)[missed.any(axis=1)],
        lambda row: (
            f"occasion {row['slot']} is {' or '.join(map(quoted, unclear))} for this bird but not "
            "for others, and an occasion is sampled for all birds of a group or for none. Use "
            f"data.split_by or, if it means not seen, set {setting('data.codes', unclear)}."
        ),
    )
    bird, column = np.nonzero(seen)
    lost = ((codes == b"R") | (removed & (later == 1)))[seen]
    return (
        rows.drop(columns=["ch", "gaps"])
        .iloc[bird]
        .assign(
            slot=column + 1,
            type=np.where(codes[seen] == b"2", "resight", ""),
            caught=False,
            removal=np.where(lost, "its code", ""),
            worked=[frozenset((np.flatnonzero(worked) + 1).tolist())] * len(bird),
        )
    )
