"""Writing a study's figures and report into its results folder."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from stopover_core.figures.bias import bias_plate, planning_plate
from stopover_core.figures.birds import birds_plate
from stopover_core.figures.canvas import Look, Plate, palette
from stopover_core.figures.counts_beside import counts_plate
from stopover_core.figures.gallery import read_pictures, save_plates
from stopover_core.figures.overview import models_plate, years_plate
from stopover_core.figures.questions_asked import first_record_plate, present_plate, what_if_plate
from stopover_core.figures.what_was_read import records_plate
from stopover_core.figures.yearly import returns_plate
from stopover_core.fitting.fit import Fit
from stopover_core.naming import file_name
from stopover_core.report.page import render_page, report_content, summary
from stopover_core.report.revisions import read_earlier
from stopover_core.report.word import word_document
from stopover_core.season import Season
from stopover_core.storage import replacing
from stopover_core.synthesis.headline import Answer


def write_report(
    tables: dict[str, pd.DataFrame],
    seasons: list[Season],
    fits: list[Fit],
    record: dict[str, Any],
    results_folder: Path,
    earlier: Path | None = None,
    tallies: dict[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """Draw the figures across seasons, and write the page with those of `draw_season` in it.

    Gives what the page opens with, for a terminal to repeat. `earlier` is the last answer.csv.
    """
    groups = defaultdict(list)
    for season in seasons:
        groups[season.group].append(Answer.of(season, fits, tables, record["config"].get("answer")))
    looks = palette(list(dict.fromkeys([*(fit.name for fit in fits), *tables["bias"]["model"]])))
    plates = _overview_plates(groups, tables, looks, tallies)
    save_plates(plates, results_folder / "figures" / "_overview")
    content = report_content(
        groups, tables, read_pictures(results_folder), record, read_earlier(earlier)
    )
    with replacing(results_folder / "report.html") as scratch:
        scratch.write_text(render_page(content), encoding="utf-8")
    with replacing(results_folder / "report.docx") as scratch:
        scratch.write_bytes(word_document(content, results_folder))
    return [summary(group, answers) for group, answers in groups.items()]


def _overview_plates(
    groups: dict[str, list[Answer]],
    tables: dict[str, pd.DataFrame],
    looks: dict[str, Look],
    tallies: dict[str, Any] | None,
) -> Iterator[tuple[str, tuple[str, ...], Plate]]:
    if tallies:
        yield "records", ("records",), records_plate(tallies)
    if plate := present_plate(groups, looks):
        yield "present", ("present",), plate
    for group, answers in groups.items():
        for kind, draw in (
            ("years", years_plate),
            ("counts", counts_plate),
            ("first_record", first_record_plate),
            ("what_if", what_if_plate),
            ("birds", birds_plate),
            ("models", models_plate),
        ):
            if plate := draw(answers, looks):
                yield kind if group == "all" else file_name(kind, group), (kind, group), plate
    for (group, model), rates in tables["returns"].groupby(["group", "model"], sort=False):
        name = file_name("returns", model, *[group] * (group != "all"))
        yield name, ("returns", group, model), returns_plate(groups[group], rates, looks[model])
    for study, rows in tables["bias"].groupby("study", sort=False):
        for kind, draw_study in (("bias", bias_plate), ("planning", planning_plate)):
            if plate := draw_study(rows, looks):
                yield file_name(kind, str(study)), ("study", str(study)), plate
