"""The roseate terns of 2014 (Davis et al. 2019), by day and by week. It needs ../shared."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from stopover_core import answer, read_data

FOLDER = Path(__file__).parents[2] / "shared/data/roseate-tern-capecod"
WINDOW = {"start": "07-16", "end": "09-24", "years": [2014]}
WEEKS = [f"wk{week}" for week in range(1, 11)]

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        weekly, theirs = Path(scratch, "weekly.csv"), Path(scratch, "theirs.csv")
        histories = pd.read_csv(FOLDER / "ch_ROST.csv", encoding="utf-8-sig").query("yr1 == 1")
        histories[["ID", *WEEKS]].to_csv(weekly, index=False)
        sightings = pd.read_csv(FOLDER / "HYResights_AllProofed.csv")
        sightings[sightings["ID"].isin(histories["ID"])].to_csv(theirs, index=False)
        studies = {
            "all sightings, by day": read_data(FOLDER / "HYResights_AllProofed.csv", **WINDOW),
            "the authors' birds, by day": read_data(theirs, **WINDOW),
            "their weeks, throughout": read_data(histories=weekly, step=7, sampling="throughout"),
            "their weeks, once": read_data(histories=weekly, step=7, sampling="once"),
        }
    for name, cleaned in studies.items():
        rows = answer(cleaned.seasons, threads=2).query("quantity in ('size', 'stay')")
        print(f"\n{name}: {cleaned.seasons[0].birds_seen} birds seen. {rows['warning'].iloc[0]}")
        print(rows[["quantity", "estimate", "lower", "upper", "usable"]].round(1), flush=True)
