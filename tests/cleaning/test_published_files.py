"""Other people's files, as they are, against the totals that their sources give."""

import numpy as np
import pandas as pd
import pytest
import xlrd
from views import advice, by_bird, logged, tally, totals

from stopover_core.cleaning.pipeline import clean
from stopover_core.config.data import DataSettings
from stopover_core.config.study import load_study
from stopover_core.errors import StopoverError


@pytest.fixture
def data(shared):
    return shared / "data"


def test_weekly_terns_are_the_authors_histories(read, data):
    folder = data / "roseate-tern-capecod"
    cleaned = read(folder / "HYResights_AllProofed.csv", start="07-16", end="09-24", step=7)
    ours = {season.label: by_bird(season) for season in cleaned.seasons}
    theirs = pd.read_csv(folder / "ch_ROST.csv", dtype=str, encoding="utf-8-sig")
    theirs["history"] = theirs[[f"wk{week}" for week in range(1, 11)]].sum(axis=1)
    assert sum(ours[r.year].get(r.ID) == r.history for r in theirs.itertuples()) == 1629
    assert [season.birds_seen for season in cleaned.seasons] == [827, 957]
    assert sum(s.detections for s in cleaned.seasons) + len(logged(cleaned, "merged")) == 10_190


def test_daily_terns(read, data):
    seasons = read(data / "roseate-tern-capecod/HYResights_AllProofed.csv").seasons
    assert [season.sampled.sum() for season in seasons] == [62, 65]
    assert sum(season.detections for season in seasons) == 7194


@pytest.mark.parametrize("form", ["csv", "inp"])
def test_kiawah_histories_with_scans(one, data, form):
    folder = data / "redknot-kiawah"
    season = one(histories=folder / f"SC eh cleaned.{form}", scans=folder / "SC scans.csv", step=7)
    seen = [12, 3, 8, 31, 18, 0, 26, 23, 59, 36, 35, 60, 43]
    assert (season.frequency @ season.histories).tolist() == seen
    assert season.scans[:, 1:].sum(axis=0).tolist() == [400, 18_109 - 2]  # two placeholders


def test_salamanders_at_any_pond(read, data):
    ponds = dict.fromkeys(range(2, 13), "capture")
    seasons = read(histories=data / "salamander-ponds/*_males.txt", codes=ponds).seasons
    assert [season.label for season in seasons] == list(map(str, range(2014, 2020)))
    assert [season.occasions for season in seasons] == [6, 15, 17, 15, 21, 10]
    assert [season.birds_seen for season in seasons] == [464, 1184, 1541, 1598, 1466, 1348]


def test_dippers_in_four_formats(read, one, data):
    forms = ["dipper.inp", "ed.inp", "ed.txt", "dipper.csv"]
    first, *others = [tally(one(histories=data / "dipper" / name)) for name in forms]
    assert others == [first] * 3
    split = read(histories=data / "dipper/ed.inp", groups=["m", "f"], split_by="group").seasons
    assert [season.birds_seen for season in split] == [153, 141]


@pytest.mark.parametrize(
    ("name", "birds", "occasions", "removed"),
    [
        ("cottontail-1967/edwardsandeberhardt.inp", 76, 18, 0),
        ("cottontail-1967/edwardsandeberhardt.txt", 76, 18, 0),
        ("cottontail-1967/edwards.eberhardt.csv", 76, 18, 0),
        ("newt-stopover/newt-stopover.txt", 713, 12, 0),
        ("popan-markbook/capsid.inp", 1189, 13, 7),
        ("popan-markbook/chase.inp", 387, 8, 72),
        ("opencr/gonodontisCH.csv", 689, 17, 0),
        ("opencr/microtusCH.csv", 311, 6, 14),
        ("messy-inp/TY_history.inp", 12_774, 85, 0),
        ("messy-inp/aa.inp", 128, 8, 0),
        ("messy-inp/do_mark.txt", 1030, 251, 29),
    ],
)
def test_histories_are_read(one, data, name, birds, occasions, removed):
    season = one(histories=data / name)
    assert (season.birds_seen, season.occasions) == (birds, occasions)
    assert season.frequency @ season.removed == removed


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("messy-inp/blckduck.inp", "known-fate"),
        ("messy-inp/plover_mark.inp", "count data"),
        ("messy-inp/mallardnestexample.inp", "nest-survival"),
        ("messy-inp/peregrine_multistate_final.inp", "multistate"),
        ("opencr/JLYEXMPL", "JOLLY"),
    ],
)
def test_other_kinds_of_study_are_refused_by_name(refusal, data, name, kind):
    assert kind in refusal(histories=data / name)


def test_known_fates_show_without_the_comment(refusal, data):
    records = (data / "messy-inp/blckduck.inp").read_text().partition("*/")[2]
    assert "looks like known-fate" in refusal(histories=records, groups=["all"])


def test_butterflies_mix_types_within_days(one, data):
    folder = data / "metalmark-butterfly"
    season = one(
        folder / "resight2022.csv",
        occasions=folder / "Observer2022.csv",
        columns={"bird": "BUGNO"},
        model={"detection": "~observer"},
    )
    assert (season.birds_seen, season.types.tolist()) == (155, ["detect"] * 18)
    assert "plain detections" in season.notes[0]


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        ("messy-exports/HoodedWarbler.csv", 930, {}),
        ("messy-exports/banding_data.csv", 352, {}),
        ("messy-exports/R7MBMlb_REKN_Banding_2016.csv", 150, {"bird": "MetalOut"}),
        ("messy-exports/Daten_Waldschnepfe.xlsx", 1160, {}),
        ("hummingbird-arizona/HMN_AZ_low&mid_elev_BTLH2002-2012.csv", 2574, {}),
    ],
)
@pytest.mark.slow
def test_every_row_of_an_export_is_accounted_for(read, data, name, rows, columns):
    cleaned = read(data / name, columns=columns)
    detections = sum(season.detections for season in cleaned.seasons)
    assert detections > 0.8 * rows
    assert detections + len(logged(cleaned, "dropped") + logged(cleaned, "merged")) == rows


@pytest.mark.slow
def test_banding_and_recapture_workbooks_together(read, data):
    folder = data / "panola-banding"
    cleaned = read(
        folder / "All *.xls",
        columns={"date": "Recapture Date", "wing": "Wing Chord"},
        keep={"species": "SOSP", "location": "PANO"},
        model={"condition": {"value": "mass / wing"}},
    )
    sheets = [xlrd.open_workbook(path).sheet_by_index(0) for path in folder.glob("All *.xls")]
    books = [
        pd.DataFrame(map(sheet.row_values, range(1, sheet.nrows)), columns=sheet.row_values(0))
        for sheet in sheets
    ]
    rows = pd.concat(books, ignore_index=True).query("Species == 'SOSP' and Location == 'PANO'")
    day = pd.to_numeric(rows["Recapture Date"]).fillna(pd.to_numeric(rows["Banding Date"]))
    masses = pd.to_numeric(rows["Mass"], errors="coerce")
    expected = masses.groupby([rows["Band Number"], day]).mean()
    assert sum(season.detections for season in cleaned.seasons) == len(expected)
    total = sum(np.nansum(season.measurements["mass"]) for season in cleaned.seasons)
    assert total == pytest.approx(expected.sum())


@pytest.mark.parametrize(
    ("case", "birds", "detections"),
    [
        ("banding-lab-encounters", 75, 127),
        ("banding-lab-inexact-date", 75, 127),
        ("counter-as-bird", 51, 132),
        ("date-outside-table", 51, 132),
        ("distinct-codes-merged", 39, 83),
        ("empty-leg-dropped", 43, 93),
        ("flag-colour-and-code", 252, 568),
        ("found-dead-counted-alive", 51, 122),
        ("german-tag-as-bird", 51, 132),
        ("hint-day-as-occasion", 54, 124),
        ("night-split-at-midnight", 51, 132),
        ("one-mark-two-animals", 74, 175),
        ("remedy-does-not-work", 51, 132),
        ("two-birds-in-a-cell", 51, 132),
        ("unringed-code-as-bird", 48, 120),
        ("wrong-clock", 51, 132),
    ],
)
def test_faulty_files_are_read_rightly_with_the_first_advice(shared, case, birds, detections):
    folder = shared / "faults/bf42da6/files" / case
    study = load_study(folder)

    def cleaned(**more):
        data = DataSettings(**study.data.model_dump(exclude_unset=True) | more)
        return clean(data, study.season, {}, folder)

    try:
        said = " ".join(cleaned().seasons[0].doubts)
    except StopoverError as error:
        said = str(error)
    assert totals(cleaned(**[*advice(said), {}][0]).seasons[0]) == (birds, detections)
