"""report.html: the answer, then each season, the simulations and the methods."""

from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from stopover_core.config.models import Model
from stopover_core.config.study import About
from stopover_core.figures.gallery import Picture
from stopover_core.report import first_screen, page_tables, sentences
from stopover_core.report.detail_tables import detail_tables
from stopover_core.report.importance_section import counts_sentence, importance_tables
from stopover_core.report.joint_section import TOTALS, joint_page_tables, no_totals
from stopover_core.report.methods import methods_of
from stopover_core.report.model_terms import model_structures
from stopover_core.report.questions import comparisons, first_record_sentences
from stopover_core.report.references import references
from stopover_core.report.returns_section import returns_sections
from stopover_core.report.revisions import revisions_table
from stopover_core.report.what_if_section import what_if_alarms, what_if_sentence
from stopover_core.synthesis.cautions import cautions, season_cautions, too_short
from stopover_core.synthesis.headline import Answer, trend_model
from stopover_core.wording import season_title


def render_page(content: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(content)


def report_content(
    groups: dict[str, list[Answer]],
    tables: dict[str, pd.DataFrame],
    pictures: list[Picture],
    record: dict[str, Any],
    earlier: pd.DataFrame,
) -> dict[str, Any]:
    """All that the page shows. The Word file takes its own from this too."""
    answers = [answer for members in groups.values() for answer in members]
    simulated = {} if answers else _simulated_models(record["config"], tables["bias"])
    joint, about = joint_page_tables(answers, tables), About(**record["config"].get("about", {}))
    methods = methods_of(answers, simulated, tables, record["versions"], about)
    seasons = [answer.season for answer in answers]
    when = (
        f"{first_screen.seasons_in_words(seasons)}, {first_screen.window_in_words(seasons)}"
        if seasons
        else ""
    )
    return dict(
        title=first_screen.title(about, bool(answers)),
        subtitle=when[:1].upper() + when[1:],
        model=first_screen.model_in_words(answers),
        comparisons=comparisons(answers, tables["contrasts"]),
        groups=[_overview(members, tables, earlier, about) for members in groups.values()],
        joint=joint,
        returns=returns_sections(answers, tables["returns"]),
        no_totals=no_totals(answers) * (TOTALS not in joint),  # or that table's caption has them
        seasons=[_season(answer) for answer in answers],
        studies={
            name: page_tables.bias_table(rows)
            for name, rows in tables["bias"].groupby("study", sort=False)
        },
        pictures_at=lambda *place: [picture for picture in pictures if picture.place == place],
        methods=methods,
        references=references([*methods.quoted, methods.others]),
        structures=model_structures(answers, simulated),
        cleaning=page_tables.cleaning_table(tables["cleaning"]),
        remarks=record.get("remarks", []),
        inputs=record["inputs"],
        config=yaml.safe_dump(record["config"], sort_keys=False, allow_unicode=True),
    )


def summary(group: str, answers: list[Answer]) -> dict[str, Any]:
    """A group's yearly answer and its warnings, as plain text."""
    table = page_tables.answer_table(answers)
    return {
        "group": group,
        "caption": table.caption,
        "headers": table.headers,
        "rows": [row.cells for row in table.rows],
        "warnings": cautions(answers),
    }


def _simulated_models(config: dict[str, Any], bias: pd.DataFrame) -> dict[str, Model]:
    return {name: Model.model_validate(config["models"][name]) for name in bias["model"].unique()}


def _overview(
    answers: list[Answer], tables: dict[str, pd.DataFrame], earlier: pd.DataFrame, about: About
) -> dict[str, Any]:
    group, thresholds = answers[0].season.group, tables["thresholds"]
    model, seasons = trend_model(answers), [answer.season for answer in answers]
    trends, notes = (
        tables[name][(tables[name]["group"] == group) & tables[name]["model"].isin(["", model])]
        for name in ("trends", "trend_notes")
    )
    return {
        "name": group,
        "card": first_screen.card(answers, trends),
        "verdict": first_screen.verdict(answers),
        "alarms": what_if_alarms(answers, about),
        "what_if": what_if_sentence(answers),
        "present": first_screen.present_table(answers),
        "first_record": [*first_record_sentences(answers)],
        "table": page_tables.answer_table(answers),
        "cautions": cautions(answers)
        if len(answers) > 1
        else [*dict.fromkeys(season_cautions(answers[0]))],
        "revisions": revisions_table(answers, earlier),
        "counts": counts_sentence(answers),
        "importance": importance_tables(answers, thresholds[thresholds["group"] == group], about),
        "birds": sentences.about_the_birds(answers),
        "trend_model": model,
        "trends": [sentences.trend_sentence(row, seasons) for row in trends.itertuples()],
        "trend_notes": sentences.trend_cautions(notes, seasons)
        if model and len(answers) > 1
        else [],
    }


def _season(answer: Answer) -> dict[str, Any]:
    season = answer.season
    return {
        "title": season_title(season.group, season.label),
        "group": season.group,
        "label": season.label,
        "fieldwork": sentences.fieldwork(season),
        "notes": [too_short(answer), *season.notes] if answer.usual_days else season.notes,
        "gof": page_tables.gof_table(answer),
        "models": page_tables.models_table(answer),
        "fit_notes": {fit.name: " ".join(fit.notes) for fit in answer.fits if fit.notes},
        "costs": sentences.heterogeneity_costs(answer),
        "details": detail_tables(answer),
        "sampler": page_tables.sampler_table(answer),
        "loo": page_tables.loo_table(answer),
    }
