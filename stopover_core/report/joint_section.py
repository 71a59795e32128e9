"""The page's tables of joint fits: their ranking, what their strata share, and the totals."""

from collections import defaultdict

import pandas as pd

from stopover_core.fitting.between_strata import NO_TOTAL, without_partial_totals
from stopover_core.fitting.fit import Fit
from stopover_core.parts.registry import quantity_named
from stopover_core.parts.unmarked.all_birds import MARKED_BEFORE
from stopover_core.report.detail_tables import NOT_LISTED, numbers_text
from stopover_core.report.page_tables import Row, Table, answer_cell, season_cell
from stopover_core.synthesis.headline import Answer, headline_quantities
from stopover_core.synthesis.joint_tables import total_group
from stopover_core.synthesis.labels import estimate_text, label, row_label
from stopover_core.synthesis.trends import central
from stopover_core.wording import MISSING, number

TOTALS = "The groups together"


def joint_page_tables(
    answers: list[Answer], tables: dict[str, pd.DataFrame]
) -> dict[str, list[Table]]:
    """By heading."""
    fits = [fit for answer in answers for fit in answer.fits if fit.model.across]
    wholes: dict[tuple[str, str], list[Fit]] = defaultdict(list)
    for fit in fits:
        wholes[fit.name, _scope(fit)].append(fit)
    sections = {
        "Do they differ?": _rankings(tables["joint"]),
        TOTALS: _totals(answers, tables["estimates"]),
    }
    for (name, scope), members in wholes.items():
        if len(members) == 1:  # its season's own section has it all
            continue
        sections[f"{name}: {scope}"] = [_by_stratum(members, answers), _shared(members, answers)]
    return {title: shown for title, shown in sections.items() if any(shown)}


def no_totals(answers: list[Answer]) -> list[str]:
    fits = without_partial_totals([fit for answer in answers for fit in answer.fits])
    notes = ((fit.season, note) for fit in fits for note in fit.notes if note.startswith(NO_TOTAL))
    return list(dict.fromkeys(f"{season}: {note}" for season, note in notes))


def _scope(fit: Fit) -> str:
    across = fit.model.across
    return _described(fit.group * ("groups" not in across), fit.season * ("seasons" not in across))


def _described(group: str, season: str) -> str:
    when = f"season {season}" if season else "all seasons"
    return when if group == "all" else f"{group or 'all groups'}, {when}"


def _rankings(joint: pd.DataFrame) -> list[Table]:
    result = []
    for (group, season), own in joint.groupby(["group", "season"], sort=False):
        rows = [
            Row(
                [
                    row.model,
                    number(row.parameters, 1).removesuffix(".0"),
                    *(number(x, 1) for x in (row.loglik, row.delta)),
                    number(row.weight, 2),
                ],
                "" if row.usable else "unusable",
                "" if row.usable else "Not ranked, as it is not usable for all of these data.",
            )
            for row in own.sort_values("delta").itertuples()
        ]
        caption = (
            f"For {_described(group, season)}. Models fitted in parts are summed. If sharing a "
            "term costs little in AICc, the data do not show it to differ."
        )
        if (own["delta"] == 0).sum() > 1:
            caption += (
                " Models that use measurements or returns are ranked apart, as their data differ."
            )
        headers = ["Model", "Parameters", "Log-likelihood", "ΔAICc", "Weight"]
        result.append(Table(caption, headers, rows if len(rows) > 1 else []))
    return result


def _totals(answers: list[Answer], estimates: pd.DataFrame) -> list[Table]:
    seasons = [answer.season for answer in answers]
    own = estimates[estimates["group"] == total_group({season.group for season in seasons})]
    own, quantities = own.assign(estimate=central(own)), list(own["quantity"].unique())
    rows, short = [], {answer.season.label for answer in answers if answer.usual_days}
    for (model, season), lines in own.groupby(["model", "season"], sort=False):
        cells = {
            row["quantity"]: estimate_text(row, seasons[0]) for row in lines.to_dict("records")
        }
        cause = "season is much shorter than its others" if season in short else "fit is not"
        problem = (
            () if lines["usable"].all() else ("unusable", f"Not usable, as a group's {cause}.")
        )
        rows.append(
            Row([season, model, *(cells.get(name, MISSING) for name in quantities)], *problem)
        )
    headers = ["Season", "Model", *(label(name, seasons) for name in quantities)]
    caption = ["Sums over the groups, with 95% intervals.", *no_totals(answers)]
    caption += [MARKED_BEFORE] * ("total_size" in quantities)
    return [Table(" ".join(caption), headers, rows)]


def _by_stratum(members: list[Fit], answers: list[Answer]) -> Table:
    own = [(answer, fit) for answer in answers for fit in answer.fits if fit in members]
    seasons = [answer.season for answer, _ in own]
    quantities = headline_quantities([answer for answer, _ in own], members[0].name)
    everywhere = [text for text in members[0].warnings if all(text in f.warnings for f in members)]
    rows = [
        Row(
            [
                f"{fit.group}, " * (fit.group != "all") + season_cell(answer),
                number(answer.season.birds_seen, 0),
                *(answer_cell(answer, fit.name, quantity) for quantity in quantities),
            ],
            "" if fit.usable else "unusable",
            " ".join(
                ["Not usable."] * (not fit.usable)
                + [w for w in fit.warnings if w not in everywhere]
            ),
        )
        for answer, fit in own
    ]
    headers = ["Season", "Birds seen", *(label(name, seasons) for name in quantities)]
    return Table(" ".join(["Estimates with 95% intervals.", *everywhere]), headers, rows)


def _shared(members: list[Fit], answers: list[Answer]) -> Table:
    """The coefficients that hold in several strata, and the quantities that hold in all."""
    cells = {}
    for fit in members:
        rows = fit.table("coefficients").merge(fit.table("shared"))
        for row in (row for row in rows.itertuples() if not row.term.startswith(NOT_LISTED)):
            cells[f"{row.part}: {row.term}"] = numbers_text(row.estimate, row.lower, row.upper)
    for row in members[0].table("estimates").to_dict("records"):
        declared = quantity_named(row["quantity"])
        if declared.is_shared and declared.formula not in members[0].model.formulas:
            cells[row_label(row)] = estimate_text(row, answers[0].season)
    status = "" if any(fit.usable for fit in members) else "unusable"
    caption = (
        "What they share. Coefficients and SDs are on the logit scale."
        + " Not usable." * bool(status)
    )
    rows = [Row([name, text.replace("\n", " ")], status) for name, text in cells.items()]
    return Table(caption, ["Term", "Estimate (95% interval)"], rows)
