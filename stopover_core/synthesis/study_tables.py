"""Gathering a study's seasons and fits into the tables of results/tables."""

import math
from collections import defaultdict
from typing import Any, Literal

import pandas as pd

from stopover_core.config.study import About
from stopover_core.fitting.between_strata import without_partial_totals
from stopover_core.fitting.fit import BIAS_COLUMNS, COLUMNS, Fit
from stopover_core.parts.unmarked.all_birds import BORROWED, MARKED_BEFORE
from stopover_core.season import Season
from stopover_core.synthesis.averaging import selected_estimates
from stopover_core.synthesis.cautions import season_cautions
from stopover_core.synthesis.contrasts import CONTRAST_COLUMNS, contrast_rows
from stopover_core.synthesis.headline import Answer, fits_of, headline_quantities, rows_of
from stopover_core.synthesis.importance import THRESHOLD_COLUMNS, threshold_rows
from stopover_core.synthesis.joint_tables import (
    JOINT_COLUMNS,
    RETURNS_COLUMNS,
    joint_ranking,
    placed_coefficients,
    returns_rows,
    totals,
)
from stopover_core.synthesis.season_summary import summarise
from stopover_core.synthesis.selection import (
    LOO_COLUMNS,
    aicc,
    best_fit,
    compare_loo,
    overdispersion,
    rank,
)
from stopover_core.synthesis.short_seasons import short_seasons
from stopover_core.synthesis.trends import TREND_COLUMNS, trend_tables

# A fit's other tables hold draws or pointwise values, which only figures and comparisons need.
_UNPUBLISHED = (
    "terms",
    "what_if",
    "discrepancies",
    "class_draws",
    "loo",
    "shared",
    "total",
    "loadings",
    "yearly_draws",
)
_FIT_TABLES = [name for name in COLUMNS if name not in _UNPUBLISHED]
_SEASON_COLUMNS = {
    "answer": ["model", "quantity", "estimate", "lower", "upper", "warning", "usable", "note"],
    "seasons": [
        "occasions",
        "birds_seen",
        "detections",
        "minimum_stay",
        "mean_first_day",
        "short_of",
    ],
    "gof": ["test", "statistic", "df", "p", "signed", "p_bootstrap", "c_hat"],
    "models": [
        "model",
        "method",
        "parameters",
        "loglik",
        "aicc",
        "delta",
        "weight",
        "converged",
        "usable",
        "rhat",
        "ess",
        "cpu_seconds",
        "warnings",
        "notes",
        "divergences",
        "qaicc",
        "best",
    ],
    **{name: ["model", *COLUMNS[name], "usable"] for name in _FIT_TABLES},
    "loo": LOO_COLUMNS,
    "what_if": ["model", *COLUMNS["what_if"], "usable"],
    "present": ["model", "occasion", "date", "quantity", "estimate", "lower", "upper", "usable"],
    "cleaning": ["file", "row", "action", "reason"],
}
TABLE_COLUMNS = {
    **{name: ["group", "season", *columns] for name, columns in _SEASON_COLUMNS.items()},
    **TREND_COLUMNS,
    "bias": BIAS_COLUMNS,
    "joint": JOINT_COLUMNS,
    "returns": RETURNS_COLUMNS,
    "thresholds": THRESHOLD_COLUMNS,
    "contrasts": CONTRAST_COLUMNS,
}


def study_tables(
    seasons: list[Season],
    fits: list[Fit],
    gof: pd.DataFrame,
    cleaning: pd.DataFrame,
    bias: pd.DataFrame | None = None,
    criterion: Literal["aicc", "qaicc"] = "aicc",
    wanted: str | None = None,
    about: About | None = None,
) -> dict[str, pd.DataFrame]:
    """Every table in `TABLE_COLUMNS`, by name; those that do not apply are empty."""
    gof = _joined("gof", [gof])
    pieces = defaultdict(list, gof=[gof], cleaning=[cleaning], bias=[] if bias is None else [bias])
    short, fits = short_seasons(seasons), without_partial_totals(fits)
    for season in seasons:
        own = fits_of(season, fits)
        usual_days = short.get((season.group, season.label), math.nan)
        pieces["seasons"].append(pd.DataFrame([summarise(season) | {"short_of": usual_days}]))
        c_hat = overdispersion(rows_of(season, gof)) if criterion == "qaicc" else None
        for name, piece in _season_pieces(season, own, c_hat):
            pieces[name].append(piece.assign(group=season.group, season=season.label))
    pieces["coefficients"] += placed_coefficients(fits)
    pieces["estimates"].append(totals(fits, {label for _, label in short}))
    pieces["joint"].append(joint_ranking(fits))
    pieces["returns"].append(returns_rows(fits, seasons))
    tables = {name: _joined(name, pieces[name]) for name in TABLE_COLUMNS}
    models = list(dict.fromkeys(fit.name for fit in fits))
    if any(fit.model.method == "ml" and not fit.model.across for fit in fits):
        models += ["best", "average"]
    answers = [Answer.of(season, fits, tables, wanted) for season in seasons]
    tables["answer"] = answer_rows(answers)
    tables["thresholds"] = threshold_rows(answers, about or About())
    tables["contrasts"] = contrast_rows(answers)
    for name, source in (("what_if", "what_if"), ("present", "daily")):
        tables[name] = _joined(
            name, [_of_quoted(a, source)[TABLE_COLUMNS[name]] for a in answers if a.quoted]
        )
    return tables | trend_tables(seasons, tables["estimates"], models, fits)


def _of_quoted(answer: Answer, name: str) -> pd.DataFrame:
    """Of its daily estimates, only the birds present."""
    assert answer.quoted
    rows = answer.quoted.table(name)
    rows = rows[rows["quantity"].isin(["present", "total_present"])] if name == "daily" else rows
    place = {"group": answer.season.group, "season": answer.season.label}
    return rows.assign(**place, model=answer.quoted.name, usable=answer.is_usable)


def answer_rows(answers: list[Answer]) -> pd.DataFrame:
    """What the report's first table shows. A row without numbers stands for each of its dashes."""
    rows = []
    for group in dict.fromkeys(answer.season.group for answer in answers):
        members = [answer for answer in answers if answer.season.group == group]
        quantities = headline_quantities(members) or ["size"]
        for answer in members:
            about = {"group": group, "season": answer.season.label}
            about["model"] = answer.quoted.name if answer.quoted else ""
            about["warning"] = " ".join(dict.fromkeys(season_cautions(answer)))
            for name in quantities:
                row = next(iter(answer.estimates(answer.source, name)), {})
                note = _note(row, answer) if row else ""
                rows.append({"quantity": name, "usable": False, "note": note} | row | about)
    return pd.DataFrame(rows, columns=TABLE_COLUMNS["answer"])


def _note(row: dict[str, Any], answer: Answer) -> str:
    """What must be read with one number."""
    season = answer.season_of(answer.source)
    if season.is_early(row["quantity"], row["estimate"]):
        return "Half of the birds had arrived on or before this, the first occasion."
    if season.is_early(row["quantity"], row["lower"]):
        return "The lower limit is the first occasion, and stands for any earlier day too."
    notes = (
        ["This is a minimum."] * answer.is_minimum + [BORROWED] * answer.borrows + [MARKED_BEFORE]
    )
    return " ".join(notes) * (row["quantity"] == "total_size")


def _season_pieces(
    season: Season, fits: list[Fit], c_hat: float | None
) -> list[tuple[str, pd.DataFrame]]:
    selected = selected_estimates(fits, season, c_hat or 1.0)
    return [
        ("models", pd.DataFrame(_model_rows(fits, c_hat))),
        *(
            (name, fit.tables[name].assign(model=fit.name, usable=fit.usable))
            for fit in fits
            for name in _FIT_TABLES
            if name in fit.tables and not (name == "coefficients" and fit.model.across)
        ),
        ("estimates", selected.assign(usable=True)),
        ("loo", compare_loo(fits)),
    ]


def _model_rows(fits: list[Fit], c_hat: float | None) -> list[dict[str, Any]]:
    ranks, best = rank(fits, c_hat or 1.0), best_fit(fits, c_hat or 1.0)
    copied = [
        "parameters",
        "loglik",
        "converged",
        "usable",
        "rhat",
        "ess",
        "cpu_seconds",
        "divergences",
    ]
    rows = []
    for fit in fits:
        notes = list(fit.notes)
        if fit.usable and fit.model.method == "ml" and not (fit.name in ranks or fit.model.across):
            notes.append("Not ranked: AICc needs more detections than parameters.")
        delta, weight = ranks.get(fit.name, (math.nan, math.nan))
        rows.append(
            {name: getattr(fit, name) for name in copied}
            | {"model": fit.name, "method": fit.model.method, "best": fit is best}
            | {"aicc": aicc(fit), "qaicc": aicc(fit, c_hat) if c_hat else math.nan}
            | {"delta": delta, "weight": weight}
            | {"warnings": " ".join(fit.warnings), "notes": " ".join(notes)}
        )
    return rows


def _joined(name: str, pieces: list[pd.DataFrame]) -> pd.DataFrame:
    """One table, with its promised columns first and any others after them."""
    filled = [piece for piece in pieces if len(piece)]
    table = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    others = [column for piece in pieces for column in piece]
    table = table.reindex(columns=list(dict.fromkeys([*TABLE_COLUMNS[name], *others])))
    if "class" in table:
        table["class"] = table["class"].astype("Int64")
    return table
