"""The page's tables of one fit: all its estimates, its counts, waves and coefficients."""

from collections.abc import Iterable, Iterator

import pandas as pd

from stopover_core.fitting.fit import Fit
from stopover_core.report.page_tables import Row, Table
from stopover_core.season import Season
from stopover_core.synthesis.headline import Answer
from stopover_core.synthesis.labels import estimate_text, label, row_label, value_of
from stopover_core.wording import MISSING, number, with_interval

NOT_LISTED = ("time[", "s(", "(")  # levels and weights, which the figures show


def detail_tables(answer: Answer) -> list[Table]:
    """The tables of the quoted fit and of Bayesian fits, marked where the fit is not usable."""
    return [
        Table(
            f"{fit.name}{'' if fit.usable else ' (not usable)'}: {table.caption}",
            table.headers,
            [row._replace(status="" if fit.usable else "unusable") for row in table.rows],
        )
        for fit in answer.fits
        if fit is answer.quoted or fit.model.method == "bayes"
        for table in _tables(answer, fit)
        if table
    ]


def _tables(answer: Answer, fit: Fit) -> Iterator[Table]:
    def rows_in(name: str, model: str = fit.name) -> pd.DataFrame:
        return answer.tables[name][answer.tables[name]["model"] == model]

    season, given, waves = fit.season_of(answer.season), rows_in("given_count"), fit.table("waves")
    estimates = rows_in("estimates", answer.source if fit is answer.quoted else fit.name)
    yield _estimates("all estimates", estimates, season)
    yield _sites(fit.table("sites"), season)
    support = fit.table("components").set_index(["kind", "count"])["probability"]
    yield _given_counts(given, support, season)
    if len(classes := given[(given["kind"] == "classes") & given["class"].notna()]):
        count = max(classes["count"], key=lambda count: support["classes", count])
        yield _estimates(f"each class, given {count}", classes[classes["count"] == count], season)
    if len(waves):
        count = max(waves["count"], key=lambda count: support.get(("waves", count), 1))
        yield _waves(f"arrival waves, given {count}", waves[waves["count"] == count], season)
    shared = set(zip(fit.table("shared")["part"], fit.table("shared")["term"], strict=True))
    if any(fit.model.covariates.values()) or fit.model.bird_columns or fit.model.has_random:
        yield _listing(
            "coefficients, on the logit scale",
            (
                (f"{row.part}: {row.term}", numbers_text(row.estimate, row.lower, row.upper))
                for row in fit.table("coefficients").itertuples()
                if not row.term.startswith(NOT_LISTED) and (row.part, row.term) not in shared
            ),
        )


def _listing(caption: str, pairs: Iterable[tuple[str, str]]) -> Table:
    rows = [Row([name, value.replace("\n", " ")]) for name, value in pairs]
    return Table(caption, ["Quantity", "Estimate (95% interval)"], rows)


def _estimates(caption: str, rows: pd.DataFrame, season: Season) -> Table:
    records = rows.to_dict("records")
    return _listing(caption, ((row_label(r, [season]), estimate_text(r, season)) for r in records))


def _sites(sites: pd.DataFrame, season: Season) -> Table:
    rows = [
        Row([str(site), *(estimate_text(row, season) for row in own.to_dict("records"))])
        for site, own in sites.groupby("site", sort=False)
    ]
    return Table(
        "each site", ["Site", "Birds that used it", label("bird_days"), label("peak")], rows
    )


def _given_counts(given: pd.DataFrame, support: pd.Series, season: Season) -> Table:
    rows = []
    for (kind, count), own in given[given["class"].isna()].groupby(["kind", "count"]):
        cells = {row["quantity"]: estimate_text(row, season) for row in own.to_dict("records")}
        share = number(support[kind, count], 2)
        rows.append(Row([f"{kind}: {count}", share, cells["size"], cells.get("stay", MISSING)]))
    headers = ["Given", "Probability", label("size", [season]), label("stay")]
    return Table("estimates given each well-supported count", headers, rows)


def numbers_text(*values: float) -> str:
    return with_interval(*map(number, values))


def _waves(caption: str, waves: pd.DataFrame, season: Season) -> Table:
    rows = []
    for wave, own in waves.groupby("wave"):
        values = own.set_index("quantity")[["estimate", "lower", "upper"]]
        share, mean, spread = (numbers_text(*values.loc[name]) for name in ("share", "mean", "sd"))
        if season.first_day_of_year:
            days = values.loc["mean"] + season.first_day_of_year
            mean = with_interval(*(value_of("median_arrival_day", day, season) for day in days))
        rows.append(Row([str(wave), share, mean, spread]))
    when = "Mean date" if season.first_date else "Mean (days from the start)"
    return Table(caption, ["Wave", "Share", when, "Spread (SD, days)"], rows)
