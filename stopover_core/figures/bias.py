"""Figures of a simulation study: bias and coverage, and precision against effort."""

import numpy as np
import pandas as pd

from stopover_core.confidence import Z95
from stopover_core.figures.canvas import (
    GREY,
    LINE_STYLES,
    Look,
    Plate,
    categories,
    crowding,
    points,
)
from stopover_core.synthesis.labels import name_of

MAIN_QUANTITIES = {name: name_of(name) for name in ("size", "total_size", "stay")}
_SETTINGS = {
    "sampled": "Occasions sampled",
    "detection": "Detection probability",
    "size": "Marked birds",
    "scanned": "Birds scanned per occasion",
}


def with_cases(study: pd.DataFrame) -> pd.DataFrame:
    """A study's rows, each with the name of what was simulated."""
    cases = []
    for row in study.itertuples():
        case = row.scenario
        if row.season:
            case = (
                row.season if row.group == "all" else f"{row.group or row.scenario}, {row.season}"
            )
        cases.append(f"{case}: {row.value:g}" if row.setting else case)
    return study.assign(case=cases)


def main_rows(study: pd.DataFrame) -> pd.DataFrame:
    return study[study["class"].isna() & study["quantity"].isin(MAIN_QUANTITIES)]


def bias_plate(study: pd.DataFrame, looks: dict[str, Look]) -> Plate | None:
    rows = with_cases(main_rows(study[study["setting"] == ""]).dropna(subset="mean"))
    if rows.empty:
        return None
    plate = Plate(
        f"Bias: {rows['study'].iloc[0]}",
        "Bias: the estimates' mean error, and the range that holds 95% of them. Coverage: how "
        "often the 95% interval held the truth, with the uncertainty of a finite simulation.",
    )
    cases, models = list(dict.fromkeys(rows["case"])), list(dict.fromkeys(rows["model"]))
    names, kind = cases, "Season" if rows["season"].iloc[0] else "Scenario"
    if crowding(cases) > 1 and not all(map(str.isdigit, cases)):
        names = [str(i + 1) for i in range(len(cases))]
        key = "; ".join(f"{name} {case}" for name, case in zip(names, cases, strict=True))
        plate.caption += f" {kind}s: {key}."
    offsets = 0.6 * ((rows["model"].map(models.index) + 0.5) / len(models) - 0.5)
    rows = rows.assign(x=rows["case"].map(cases.index) + offsets)
    for quantity, own in rows.groupby("quantity", sort=False):
        errors = own[["mean", "lower", "upper"]].div(own["truth"], axis=0) - 1
        for title, unit, values, aim in (
            ("bias", "Error (% of the truth)", errors.rename(columns={"mean": "estimate"}), 0),
            ("coverage", "Truth in interval (%)", _wilson(own["coverage"], own["used"]), 95),
        ):
            axes = plate.panel(f"{MAIN_QUANTITIES[quantity]}: {title}", kind, unit)
            axes.axhline(aim, color=GREY, linewidth=0.8, linestyle="--")
            for model, part in own.groupby("model", sort=False):
                plate.key(
                    model, points(axes, part["x"], 100 * values.loc[part.index], looks[model])
                )
            categories(axes, names)
            if aim:
                axes.set_ylim(0, 102)
    return plate.finished()


def _wilson(share: pd.Series, trials: pd.Series) -> pd.DataFrame:
    extra = Z95**2 / trials
    centre = (share + extra / 2) / (1 + extra)
    reach = np.sqrt(extra * share * (1 - share) + extra**2 / 4) / (1 + extra)
    return pd.DataFrame({"estimate": share, "lower": centre - reach, "upper": centre + reach})


def planning_plate(study: pd.DataFrame, looks: dict[str, Look]) -> Plate | None:
    rows = main_rows(study[study["setting"] != ""]).dropna(subset="interval_width")
    if rows.empty:
        return None
    plate = Plate(
        f"Planning: {rows['study'].iloc[0]}",
        "Precision against effort: the median width of the 95% interval, relative to the truth. "
        "Lower is better.",
    )
    for (scenario, setting, model), own in rows.groupby(
        ["scenario", "setting", "model"], sort=False
    ):
        x = _SETTINGS.get(setting, setting.replace("_", " ").capitalize())
        axes = plate.panel(f"{scenario} ({model})", x, "Interval width (% of truth)")
        for quantity, line in own.sort_values("value").groupby("quantity"):
            i, width = list(MAIN_QUANTITIES).index(quantity), line["interval_width"] / line["truth"]
            style = {"linestyle": LINE_STYLES[i], "marker": "os^"[i], "markersize": 3.5}
            drawn = axes.plot(line["value"], 100 * width, color=looks[model].colour, **style)
            plate.key(MAIN_QUANTITIES[quantity], drawn[0])
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return plate.finished()
