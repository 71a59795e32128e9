"""The figure of survival and of the years between a bird's seasons."""

import numpy as np
import pandas as pd

from stopover_core.config.models import NEW_SURVIVAL
from stopover_core.figures.canvas import Look, Plate, band, points, whole_numbers
from stopover_core.fitting.between_years import GAPS
from stopover_core.season import year_of
from stopover_core.synthesis.headline import Answer
from stopover_core.wording import number


def returns_plate(answers: list[Answer], rates: pd.DataFrame, look: Look) -> Plate:
    """`rates` are one group's rows of returns.csv for one model."""
    group, model = rates[["group", "model"]].iloc[0]
    plate = Plate(
        f"Between seasons ({model})" if group == "all" else f"Between seasons: {group} ({model})",
        "Apparent survival from each season on, and the real birds beside birds simulated from "
        "the fit. Intervals are 95%.",
        "" if rates["usable"].any() else "NOT USABLE",
    )
    axes = plate.panel("Survival", y="Probability a year")
    survival = rates[rates["quantity"] == "survival"]
    if (rates["quantity"] == NEW_SURVIVAL).any():
        plate.caption += " Survival is that of birds known from an earlier season."
    if survival["usable"].any():  # or else the whole figure says so
        plate.caption += " Years without a usable fit are left out." * (
            not survival["usable"].all()
        )
        survival = survival[survival["usable"]]
    if survival["season"].iloc[0]:
        points(axes, survival["season"].map(year_of), survival, look)
    else:
        years = [year_of(answer.season.label) for answer in answers]
        band(axes, [min(years), max(years)], pd.concat([survival] * 2), look.colour)
    whole_numbers(axes.xaxis)
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set_ylim(0, 1)

    checks, gaps = (
        pd.concat(answer.tables[name] for answer in answers).query(
            "model == @model and check == @GAPS", local_dict={"model": model, "GAPS": GAPS}
        )
        for name in ("checks", "predictive")
    )
    if len(gaps):
        p = checks["p"].iloc[0]
        title = f"Years to the next record (p {'< 0.01' if p < 0.01 else '= ' + number(p, 2)})"
        axes, x = plate.panel(title, "Years", "Birds"), np.array(gaps["level"], dtype=float)
        plate.key(
            "simulated", points(axes, x + 0.1, gaps.assign(estimate=gaps["replicated"]), look)
        )
        plate.key("observed", axes.plot(x - 0.1, gaps["observed"], "o", color="black", ms=3)[0])
        whole_numbers(axes.xaxis)
        axes.set_ylim(bottom=0)
    return plate.finished()
