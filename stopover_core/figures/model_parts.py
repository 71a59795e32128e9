"""Figures of a model's optional parts: splines, body condition, and unknown numbers of classes."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from stopover_core.array_types import Floats
from stopover_core.design.records import measured_values
from stopover_core.figures.canvas import (
    GREY,
    LINE_STYLES,
    PALE,
    Look,
    Plate,
    band,
    dates,
    whole_numbers,
)
from stopover_core.figures.daily import add_daily_panel, fit_plate
from stopover_core.fitting.fit import Fit
from stopover_core.season import Season
from stopover_core.wording import day_and_month, first_record_column

_MOST_TRAJECTORIES = 150


def curves_plate(season: Season, fit: Fit, look: Look, with_rates: bool = False) -> Plate | None:
    """`with_rates` adds the daily rates that the splines shape, for a fit with no daily figure."""
    curves = fit.table("curves").query("curve != 'ease'")  # which `birds_plate` shows
    if curves.empty:
        return None
    plate = fit_plate(fit, "fitted curves", f"Fitted curves of {fit.name}, with 95% bands.")
    measured = fit.model.measured
    for (curve, part, term), rows in curves.groupby(
        ["curve", "part", "term"], sort=False, dropna=False
    ):
        if curve == "spline":
            variable = term.removeprefix("s(").removesuffix(")")
            x = dict.fromkeys(
                ("Time", "Date"), "" if season.first_date else "Days since the first occasion"
            )
            x = {name: text for name, text in x.items() if name not in season.covariates}
            axes = plate.panel(
                f"Spline in {part}", x.get(variable, variable), "Effect on the logit"
            )
            axes.axhline(0, color=PALE, linewidth=0.8, zorder=0)
            if variable in x and season.first_date:
                earlier = (season.first_day_of_year or 0) * (variable == "Date")
                dates(axes.xaxis, season.first_date - timedelta(days=earlier))
        elif curve == "stay_after_first":
            name = first_record_column(term)
            axes = plate.panel("Stay after the first record", f"{name} at first record", "Days")
        elif curve == "departure":
            axes = plate.panel("Departure against condition", measured, "Probability per day")
        else:
            axes = plate.panel("Condition over time", "Days since arrival", measured)
            _draw_trajectories(plate, axes, season, fit)
        for i, (k, line) in enumerate(rows.groupby("class", dropna=False)):
            handle = band(axes, line["x"].to_numpy(dtype=float), line, look.colour, i)
            plate.key(fit.name if pd.isna(k) else f"class {k}", handle)
        if curve in ("departure", "stay_after_first"):
            axes.set_ylim(bottom=0)
    for part in curves["part"].unique() if with_rates else ():
        add_daily_panel(plate, season, [fit], {fit.name: look}, part)
    return plate.finished()


def _draw_trajectories(plate: Plate, axes: Axes, season: Season, fit: Fit) -> None:
    values = measured_values(season, fit.model)
    repeated = np.flatnonzero(np.isfinite(values).sum(axis=1) > 1)
    shown = repeated[:: -(-len(repeated) // _MOST_TRAJECTORIES) or 1]
    origin = season.days[season.first]
    plate.caption += (
        " The fitted mean is that of a bird that stays. Measured birds are drawn from their first "
        "capture, which may be some days after their arrival."
    )
    tracks = [
        np.column_stack([season.days - origin[bird], values[bird]])[np.isfinite(values[bird])]
        for bird in shown
    ]
    axes.add_collection(LineCollection(tracks, colors=GREY, alpha=0.35, linewidths=0.5, zorder=0))
    plate.key(f"{len(shown)} of {len(repeated)} remeasured birds", Line2D([], [], color=PALE))


def components_plate(fit: Fit, look: Look) -> Plate | None:
    components = fit.table("components")
    if components.empty:
        return None
    caption = f"How many classes or arrival waves {fit.name} finds, against the prior."
    plate = fit_plate(fit, "counts", caption)
    for kind, rows in components.groupby("kind", sort=False):
        axes = plate.panel(f"Number of {kind}", str(kind).capitalize(), "Probability")
        rows = rows[rows[["probability", "prior"]].max(axis=1) > 0.001]
        plate.key("posterior", axes.bar(rows["count"], rows["probability"], color=look.colour))
        prior = axes.plot(
            rows["count"], rows["prior"], "o:", color="black", mfc="white", ms=3.5, lw=1
        )
        plate.key("prior", prior[0])
        whole_numbers(axes.xaxis)
    return plate.finished()


def classes_plate(fit: Fit, look: Look) -> Plate | None:
    """Retention against class share, given the most probable number of classes that has draws."""
    draws = fit.table("class_draws")
    if draws.empty:
        return None
    support = fit.table("components").query("kind == 'classes'").set_index("count")["probability"]
    count = max(draws["count"].unique(), key=lambda count: (count > 1, support.get(count, 0)))
    if count == 1:
        return None
    caption = (
        f"Daily retention against the share of birds in each class under {fit.name}, given "
        f"{count} classes. Contours enclose 50% and 95% of the posterior."
    )
    plate = fit_plate(fit, "classes", caption)
    for (occasion, age), rows in draws[draws["count"] == count].groupby(["occasion", "age"]):
        day = rows["date"].iloc[0]
        title = day_and_month(date.fromisoformat(day)) if day else f"Occasion {occasion}"
        if "Age" in fit.model.formulas["retention"].variables:
            title += f", {age:g} days after arrival" if age else ", on the day of arrival"
        axes = plate.panel(title, "Share of birds", "Daily retention")
        for i, (k, own) in enumerate(rows.groupby("class")):
            style = LINE_STYLES[i % len(LINE_STYLES)]
            _draw_contours(axes, own[["share", "retention"]].to_numpy(dtype=float), look, style)
            plate.key(f"class {k}", Line2D([], [], color=look.colour, linestyle=style, lw=1))
        axes.set(xlim=(0, 1), ylim=(0, 1))
    return plate.finished()


def _draw_contours(axes: Axes, draws: Floats, look: Look, style: str) -> None:
    from scipy.ndimage import gaussian_filter

    # The grid follows the draws, so that a narrow posterior is not blurred into a wide one.
    margin = 1.2 * draws.std(axis=0) + 1e-4
    limits = np.clip([draws.min(axis=0) - margin, draws.max(axis=0) + margin], 0, 1).T
    counts, *edges = np.histogram2d(draws[:, 0], draws[:, 1], bins=60, range=limits)
    bandwidth = draws.std(axis=0) * len(draws) ** (-1 / 6) * 60 / np.diff(limits)[:, 0]
    density = gaussian_filter(counts, 0.8 * bandwidth + 0.5)
    ranked = np.sort(density, axis=None)
    levels = np.unique(ranked[np.searchsorted(ranked.cumsum(), np.array([0.05, 0.5]) * len(draws))])
    x, y = ((edge[1:] + edge[:-1]) / 2 for edge in edges)
    axes.contourf(x, y, density.T, [levels[-1], np.inf], colors=look.colour, alpha=0.25)
    axes.contour(x, y, density.T, levels, colors=look.colour, linestyles=style, linewidths=1)
