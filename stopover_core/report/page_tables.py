"""The page's tables, as text ready to show."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from stopover_core.errors import listed
from stopover_core.figures.bias import main_rows, with_cases
from stopover_core.fitting.fit import fits_behind
from stopover_core.fitting.sparse_data import LEANS
from stopover_core.parts.unmarked.all_birds import MARKED_BEFORE, MINIMUM
from stopover_core.report.sentences import gof_meaning
from stopover_core.synthesis.cautions import season_cautions, shortness
from stopover_core.synthesis.headline import Answer, headline_quantities
from stopover_core.synthesis.labels import estimate_text, label, row_label
from stopover_core.wording import MISSING, in_words, number, p_value, percent, signed

_LONGEST_TABLE = 40


class Row(NamedTuple):
    cells: list[str]
    status: str = ""  # quoted or unusable
    warning: str = ""  # shown beneath the cells, as is the remark
    remark: str = ""


@dataclass(frozen=True)
class Table:
    caption: str
    headers: list[str]
    rows: list[Row]
    is_of_words: bool = False  # so that its cells are set to the left

    def __bool__(self) -> bool:
        return bool(self.rows)


def answer_table(answers: list[Answer]) -> Table:
    quantities = headline_quantities(answers)
    seasons = [answer.season for answer in answers]
    rows = [
        Row(
            [
                season_cell(answer, _marks(answer)),
                number(answer.season.birds_seen, 0),
                *(answer_cell(answer, answer.source, quantity) for quantity in quantities),
                _quoted_name(answer),
            ],
            "" if answer.is_usable else "unusable",
        )
        for answer in answers
    ]
    headers = ["Season", "Birds seen", *(label(name, seasons) for name in quantities), "Model"]
    caption = "Birds that used the site, seen or not, with 95% intervals." if quantities else ""
    if quantities and not any(s.has_share or s.has_counts or s.is_marked_on_site for s in seasons):
        caption += " If they were marked elsewhere, the number is of marked birds only."
    caption += f" {MARKED_BEFORE}" * ("total_size" in quantities)
    if borrowing := [answer.season.label for answer in answers if answer.borrows]:
        caption += (
            f" Having no scans, {listed(borrowing)} took the share of birds that a census finds "
            "from the other seasons."
        )
    marks = "".join(map(_marks, answers))
    caption += " † See the warnings." * ("†" in marks)
    return Table(caption + " ‡ Rests mostly on the other seasons." * ("‡" in marks), headers, rows)


def season_cell(answer: Answer, marks: str = "") -> str:
    short = f"\n(short: {shortness(answer)})" * bool(answer.usual_days)
    return answer.season.label + marks + short


def _marks(answer: Answer) -> str:
    cautions = set(season_cautions(answer))
    return " †" * bool(cautions - {LEANS}) + " ‡" * (LEANS in cautions)


def _quoted_name(answer: Answer) -> str:
    if answer.quoted is None:
        return "no usable fit"
    if not answer.quoted.usable:
        return f"{answer.quoted.name}\n(size not identified)"
    copied = answer.is_selected and answer.quoted is not answer.best
    return answer.quoted.name + (f"\n(as {answer.best.name})" if answer.best and copied else "")


def answer_cell(answer: Answer, model: str, quantity: str) -> str:
    rows = answer.estimates(model, quantity)
    text = estimate_text(rows[0], answer.season_of(model)) if rows else MISSING
    is_minimum = any(MINIMUM in fit.warnings for fit in fits_behind(answer.fits, model))
    return "at least " * bool(rows and quantity == "total_size" and is_minimum) + text


def gof_table(answer: Answer) -> Table:
    tests = answer.tables["gof"]
    rows = [
        Row(
            [
                row.test,
                number(row.statistic, 1) if row.df else MISSING,
                number(row.df, 0),
                number(row.signed, 2),
                p_value(row.p),
                p_value(row.p_bootstrap),
                number(row.c_hat, 2),
            ],
            warning=gof_meaning(row),
        )
        for row in (tests if tests["df"].any() else tests.tail(1)).itertuples()
    ]
    caption = (
        "Do all birds behave alike? Trust the bootstrap p: the χ² p is too large on sparse data. "
        "A signed z beyond ±1.96 is a test of its own, of a lean that is steady over occasions."
    )
    if rows and not any(row.warning for row in rows):
        caption += " No test shows transients or heterogeneity."
    return Table(caption, ["Test", "χ²", "df", "Signed z", "χ² p", "Bootstrap p", "ĉ"], rows)


def models_table(answer: Answer) -> Table:
    """Every model's support and main estimates, with its warnings beneath."""
    models = answer.tables["models"].set_index("model")
    quantities = [
        quantity
        for quantity in ("size", "total_size", "stay")
        if (answer.tables["estimates"]["quantity"] == quantity).any()
    ]
    measured = {fit.name: fit.model.measured for fit in answer.fits}
    rows: list[Row] = []
    delta = models["delta"].fillna(-1)  # Bayesian fits come first
    for fit in sorted(answer.fits, key=lambda f: (not f.usable, measured[f.name], delta[f.name])):
        row = models.loc[fit.name]
        name = fit.name + ("\n(Bayesian)" if fit.model.method == "bayes" else "")
        name += "\n(joint)" * bool(fit.model.across)
        name += f"\n(with {measured[fit.name]})" if measured[fit.name] else ""
        support = [
            number(None if fit.model.across else fit.parameters, 1).removesuffix(".0"),
            number(row["delta"], 1),
            number(row["weight"], 2),
        ]
        remark = " ".join([*([] if fit.usable else ["Not usable."]), *fit.warnings])
        status = "quoted" if fit is answer.quoted else "" if fit.usable else "unusable"
        estimates = [answer_cell(answer, fit.name, quantity) for quantity in quantities]
        if rows and not fit.tables and rows[-1].warning == remark:  # refused for the same reason
            name = f"{rows.pop().cells[0]}, {name}"
        rows.append(Row([name, *support, *estimates], status, remark))
    if models["delta"].notna().sum() > 1:
        estimates = [answer_cell(answer, "average", quantity) for quantity in quantities]
        rows.append(Row(["average\n(by weight)", "", "", "", *estimates]))
    caption = "The quoted model is shaded. " * bool(answer.quoted)
    if len(set(measured.values())) > 1:
        caption += "Models that use measurements are ranked apart, as their data differ. "
    if any(fit.model.across for fit in answer.fits):
        caption += "Joint models are compared under “Fitted together”. "
    criterion = "ΔQAICc" if models["qaicc"].notna().any() else "ΔAICc"
    if criterion == "ΔQAICc":
        caption += (
            "Only the average, and the best model where quoted, have intervals widened by √ĉ."
        )
    headers = ["Model", "Parameters", criterion, "Weight"]
    return Table(caption, headers + [label(name, [answer.season]) for name in quantities], rows)


def sampler_table(answer: Answer) -> Table:
    rows = []
    for fit in answer.fits:
        if fit.model.method == "bayes" and len(fit.table("estimates")):
            checks = [
                f"{in_words(row.check).lower()} {number(row.p, 2)}"
                for row in fit.table("checks").itertuples()
            ]
            cells = [fit.name, number(fit.rhat, 3), number(fit.ess, 0), str(fit.divergences)]
            remark = f"Predictive p: {'; '.join(checks)}." if checks else ""
            if len(moves := fit.table("moves")):
                rates = moves.groupby("move", sort=False)["acceptance"].mean().items()
                accepted = "; ".join(
                    f"{in_words(move).lower()} {percent(rate)}" for move, rate in rates
                )
                remark += f" Moves accepted: {accepted}."
            status, verdict = ("", "") if fit.usable else ("unusable", "Not usable.")
            rows.append(Row(cells, status, verdict, remark))
    caption = "Sampling. R-hat should be below about 1.01 and the effective draws above 400."
    return Table(caption, ["Model", "Worst R-hat", "Fewest effective draws", "Divergences"], rows)


def loo_table(answer: Answer) -> Table:
    loo = answer.tables["loo"]
    rows = [
        Row(
            [row.model, *(number(x, 1) for x in (row.elpd, row.delta, row.delta_se))],
            "" if row.usable else "unusable",
            "Not usable."
            if not row.usable
            else "Rough: some birds weigh too much here or in the best fit (Pareto k > 0.7)."
            * (not row.reliable),
        )
        for row in loo.itertuples()
    ]
    caption = (
        "Cross-validation over birds (PSIS-LOO), among fits of the same data. A loss of less than "
        "about two of its standard errors does not separate the models."
    )
    return Table(caption, ["Model", "elpd", "Loss", "SE of loss"], rows if len(rows) > 1 else [])


def bias_table(study: pd.DataFrame) -> Table:
    """The main quantities or, for a small study such as a recovery of the truth, all of them."""
    study = with_cases(study)
    if len(study) > _LONGEST_TABLE:
        study = main_rows(study)
    rows = [
        Row(
            [
                row["case"],
                row["model"],
                row_label(row),
                number(row["truth"]),
                MISSING
                if pd.isna(row["relative_bias"])
                else f"{signed(100 * row['relative_bias'])}% ± {number(100 * row['mc_se'], 1)}",
                percent(row["coverage"]),
                f"{row['failed']:,.0f} of {row['replicates']:,.0f}",
            ],
            "unusable" if pd.isna(row["mean"]) else "",
        )
        for row in study.to_dict("records")
    ]
    caption = (
        "Bias with its Monte Carlo error; bias.csv has more. Failed replicates are left out of "
        "bias and coverage."
    )
    headers = ["Simulated from", "Model", "Quantity", "Truth", "Bias", "Coverage", "Failed"]
    return Table(caption, headers, rows)


def cleaning_table(cleaning: pd.DataFrame) -> Table:
    counts = cleaning.groupby(["file", "action"], sort=False)["reason"].agg(["size", "first"])
    rows = [
        Row([file, action, number(size, 0)], remark=f"For example: {reason}")
        for (file, action), size, reason in counts.itertuples()
    ]
    return Table(
        "Rows dropped, merged, changed or flagged; see cleaning.csv.",
        ["File", "Action", "Rows"],
        rows,
    )
