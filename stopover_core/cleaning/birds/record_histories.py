"""The histories that records with numbered occasions make."""

import numpy as np
import pandas as pd

from stopover_core.cleaning.birds.encounters import removed_birds
from stopover_core.cleaning.birds.histories import TIDY
from stopover_core.cleaning.selecting import assign_groups, split_columns
from stopover_core.config.data import DataSettings, SeasonSettings
from stopover_core.errors import StopoverError
from stopover_core.files.findings import Findings
from stopover_core.files.limits import MAX_CELLS, MAX_OCCASIONS, require_at_most
from stopover_core.files.table import Table


def as_histories(
    records: pd.DataFrame,
    others: list[Table],
    data: DataSettings,
    settings: SeasonSettings,
    findings: Findings,
) -> pd.DataFrame:
    """Tidy histories, each with the file and row of the bird's first record.

    `others` are the tables of scans and occasions, which may go on after the last record.
    """
    birds = assign_groups(records[records["key"] != ""], data, findings)
    frames = []
    for label, rows in birds.sort_values("slot", kind="stable").groupby("season"):
        worked = records["slot"][records["season"] == label].unique()
        first = _first_number(worked, data, rows["file"].iloc[0])
        count = max(worked.max() - first + 1, _planned(str(label), others, settings))
        require_at_most(count, MAX_OCCASIONS, rows["file"].iloc[0], "occasions")
        index = rows.groupby(["group", "key"], sort=False).ngroup().to_numpy()
        require_at_most((index.max() + 1) * count, MAX_CELLS, "data.encounters", "cells")
        # As with dates, an occasion without a row is unsampled unless data.occasions lists it.
        codes = np.full((index.max() + 1, count), b"0" if data.occasions else b".", dtype="S1")
        codes[:, worked - first] = b"0"
        column = rows["slot"].to_numpy() - first
        resighted = (rows["type"] == "resight").to_numpy()
        codes[index[resighted], column[resighted]] = b"2"
        codes[index[~resighted], column[~resighted]] = b"1"
        repeats = rows[rows.duplicated(["group", "key", "slot"])]
        findings.log(repeats, "merged", "the bird has another record on this occasion")
        frames.append(
            rows.drop_duplicates(["group", "key"]).assign(
                ch=pd.array([row.tobytes().decode() for row in codes], dtype="str"),
                removed=removed_birds(
                    rows.assign(index=index), len(codes), "occasion {}".format, findings
                ),
                freq=1,
                days="",
            )
        )
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    return rows.reindex(columns=TIDY + split_columns(data))


def _planned(label: str, others: list[Table], settings: SeasonSettings) -> int:
    """The number of occasions that the settings or the other tables speak of."""
    if (gaps := settings.intervals_of(label)) is not None:
        return len(gaps) + 1
    numbers = [pd.to_numeric(table.column("occasion"), errors="coerce") for table in others]
    return int(
        max([2, *(n[n <= MAX_OCCASIONS].max() for n in numbers if (n <= MAX_OCCASIONS).any())])
    )


def _first_number(worked: np.ndarray, data: DataSettings, name: str) -> int:
    if worked.min() >= 1 and worked.max() <= MAX_OCCASIONS:
        return 1
    if data.scans or data.occasions:
        raise StopoverError(
            f"{name}: the occasions run from {worked.min()} to {worked.max()}. "
            "Count them from 1, here and in the scans and occasions."
        )
    return int(worked.min())
