"""Figures of a simulation study: bias and coverage, and precision against effort."""

import numpy as np
import pandas as pd

from stopover_core.report.canvas import (
    GREY,
    LINE_STYLES,
    Look,
    Plate,
    categories,
    points,
)
from stopover_core.report.wording import label

SHOWN = ("size", "total_size", "stay")


def with_cases(study: pd.DataFrame) -> pd.DataFrame:
    """A study's rows for the whole population, each with the name of what was simulated."""
    rows = study[study["class"].isna() & study["quantity"].isin(SHOWN)]
    cases = []
    for row in rows.itertuples():
        case = row.scenario
        if row.season:
            case = row.season if row.group == "all" else f"{row.group}, {row.season}"
        cases.append(f"{case}, {row.setting} {row.value:g}" if row.setting else case)
    return rows.assign(case=cases)


def bias_plate(study: pd.DataFrame, looks: dict[str, Look]) -> Plate | None:
    rows = with_cases(study).dropna(subset="mean")
    rows = rows[rows["setting"] == ""]
    if rows.empty:
        return None
    caption = (
        "Bias: the mean error of the estimates, and the range that holds 95% of them. Coverage: "
        "how often the 95% interval held the truth, give or take two Monte Carlo errors."
    )
    plate = Plate(f"Bias: {rows['study'].iloc[0]}", caption)
    cases, models = list(dict.fromkeys(rows["case"])), list(dict.fromkeys(rows["model"]))
    for quantity, own in rows.groupby("quantity", sort=False):
        errors = 100 * (own[["mean", "lower", "upper"]].div(own["truth"], axis=0) - 1)
        reach = 2 * np.sqrt(own["coverage"] * (1 - own["coverage"]) / own["used"])
        covered = pd.concat([own["coverage"] + side * reach for side in (0, -1, 1)], axis=1)
        name = label(str(quantity)).removesuffix(" (days)")
        for title, unit, values, aim in (
            (f"{name}: bias", "Error (% of the truth)", errors, 0),
            (f"{name}: coverage", "Intervals holding the truth (%)", 100 * covered.clip(0, 1), 95),
        ):
            axes = plate.panel(title, y=unit)
            axes.axhline(aim, color=GREY, linewidth=0.8, linestyle="--")
            values = values.set_axis(["estimate", "lower", "upper"], axis=1)
            for model, part in own.groupby("model", sort=False):
                x = part["case"].map(cases.index) + 0.6 * (
                    (models.index(model) + 0.5) / len(models) - 0.5
                )
                plate.key(str(model), points(axes, x, values.loc[part.index], looks[str(model)]))
            categories(axes, cases)
            if aim:
                axes.set_ylim(0, 102)
    return plate.finished()


def planning_plate(study: pd.DataFrame, looks: dict[str, Look]) -> Plate | None:
    rows = with_cases(study).dropna(subset="interval_width")
    rows = rows[rows["setting"] != ""]
    if rows.empty:
        return None
    caption = "Precision against effort: the mean width of the 95% interval, relative to the truth."
    plate = Plate(f"Planning: {rows['study'].iloc[0]}", caption)
    for (setting, quantity), own in rows.groupby(["setting", "quantity"], sort=False):
        name = label(quantity).removesuffix(" (days)")
        axes = plate.panel(name, setting.replace("_", " "), "Interval width (% of the truth)")
        scenarios = list(dict.fromkeys(own["scenario"]))
        for (scenario, model), line in own.sort_values("value").groupby(["scenario", "model"]):
            drawn = axes.plot(
                line["value"],
                100 * line["interval_width"] / line["truth"],
                color=looks[model].colour,
                marker=looks[model].marker,
                markersize=4,
                linestyle=LINE_STYLES[scenarios.index(scenario) % len(LINE_STYLES)],
            )
            plate.key(f"{model}, {scenario}" if len(scenarios) > 1 else model, drawn[0])
        axes.set_ylim(bottom=0)
    return plate.finished()
