"""Figures by which to judge a Bayesian fit: predictive checks, and the mixing of its chains."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stopover_core.figures.canvas import GREY, PALE, Look, Plate, band, whole_numbers
from stopover_core.figures.daily import fit_plate, positions, time_panel
from stopover_core.fitting.between_years import GAPS
from stopover_core.fitting.fit import Fit
from stopover_core.pooling import by_occasion
from stopover_core.season import Season
from stopover_core.wording import in_words, number

_CHAIN_COLOURS = ("#222222", "#e69f00", "#0072b2", "#999999")
_BY_NUMBER = {"sightings_per_bird": "Occasions on which recorded", "span": "Occasions spanned"}
_BY_NUMBER["gaps"] = "Sampled occasions to the next record"
_IN_OTHER_PANELS = ("seen_once", "span_mean", "span_sd", "next_occasion", "short_gaps", "gap_mean")
_TRACE_POINTS = 300
_RANK_BINS = 20


def checks_plate(season: Season, fit: Fit, look: Look) -> Plate | None:
    caption = (
        f"Posterior predictive checks of {fit.name}: the real season beside seasons simulated "
        "from the fit. Most observed points should lie within the 95% bands, and p should be "
        "near neither 0 nor 1."
    )
    plate = fit_plate(fit, "predictive checks", caption)
    season = by_occasion(season) if season.sampling == "throughout" else season
    p = dict(zip(fit.table("checks")["check"], fit.table("checks")["p"], strict=True))

    def title(check: str) -> str:
        return in_words(check) + (f" (p = {number(p[check], 2)})" if check in p else "")

    for check, rows in fit.table("predictive").groupby("check", sort=False):
        if check == GAPS:  # not of this season alone
            continue
        x = rows["level"].to_numpy(dtype=int)
        if check in _BY_NUMBER:
            axes = plate.panel(
                title(check), _BY_NUMBER[check], "Records" if check == "gaps" else "Birds"
            )
            whole_numbers(axes.xaxis)
        else:
            axes, x = time_panel(plate, season, title(check), "Birds"), positions(season)[x - 1]
        plate.key(
            "observed", axes.plot(x, rows["observed"], "o", color="black", ms=2.5, zorder=3)[0]
        )
        plate.key("simulated", band(axes, x, rows.assign(estimate=rows["replicated"]), look.colour))
    for check, rows in fit.table("discrepancies").groupby("check", sort=False):
        if check in {*fit.table("predictive")["check"], *_IN_OTHER_PANELS}:
            continue
        rows = rows[np.isfinite(rows["observed"] + rows["replicated"])]
        if rows["observed"].nunique() == 1:
            axes = plate.panel(title(check), "Birds", "Simulated seasons")
            plate.key("observed", axes.axvline(rows["observed"].iloc[0], color="black", zorder=3))
            heights = np.histogram(rows["replicated"], _whole_bins(rows["replicated"]))
            plate.key("simulated", axes.stairs(*heights, fill=True, color=look.colour, alpha=0.6))
        elif len(rows):
            axes = plate.panel(title(check), "Real season", "Simulated season")
            axes.plot(rows["observed"], rows["replicated"], ".", color=look.colour, ms=2, alpha=0.6)
            middle = rows["observed"].median()
            plate.key("equal", axes.axline((middle, middle), slope=1, color=GREY, linewidth=1))
            axes.locator_params("x", nbins=4)
    return plate.finished() if plate.panels else None


def _whole_bins(values: pd.Series) -> np.ndarray:
    """About twenty bins that each hold equally many whole numbers."""
    step = np.ceil((values.max() - values.min() + 1) / 20)
    return np.arange(values.min() - 0.5, values.max() + step, step)


def chains_plate(fit: Fit) -> Plate | None:
    """Size, any unknown counts, and whichever variable mixed worst."""
    if fit.draws is None or fit.model.method != "bayes":
        return None
    worst = fit.table("diagnostics").sort_values("rhat", ascending=False)["variable"]
    shown = [
        "size",
        "classes",
        "waves",
        *worst[worst.isin(fit.draws.columns) & (worst != "size")][:1],
    ]
    caption = (
        f"Chains of {fit.name}, one colour each, for size and for the other variable with the "
        "highest R-hat. Chains that agree overlap, and their ranks lie flat along the dashed line."
    )
    plate = fit_plate(fit, "chains", caption)
    chains = fit.draws["chain"].nunique()
    for name in dict.fromkeys(shown):
        if name in fit.draws and fit.draws[name].nunique() > 1:
            values = fit.draws[name].to_numpy(dtype=float).reshape(chains, -1)
            _draw_trace(plate.panel(f"Trace of {name}", "Draw"), values)
            _draw_ranks(
                plate.panel(f"Ranks of {name}", "Rank among all draws (%)", "Draws"), values
            )
    return plate.finished() if plate.panels else None


def _draw_trace(axes: Axes, values: np.ndarray) -> None:
    kept = np.arange(0, values.shape[1], max(1, values.shape[1] // _TRACE_POINTS))
    axes.set_prop_cycle(color=_CHAIN_COLOURS)
    axes.plot(kept + 1, values[:, kept].T, linewidth=0.4, alpha=0.8)
    axes.margins(x=0)


def _draw_ranks(axes: Axes, values: np.ndarray) -> None:
    # Ties, as in a count of classes, are broken at random so that agreeing chains still lie flat.
    order = np.lexsort((np.random.default_rng(0).random(values.size), values.ravel()))
    ranks = 100 * order.argsort().reshape(values.shape) / values.size
    for i, chain in enumerate(ranks):
        heights = np.histogram(chain, _RANK_BINS, (0, 100))
        axes.stairs(*heights, baseline=None, color=_CHAIN_COLOURS[i % len(_CHAIN_COLOURS)])
    even = values.shape[1] / _RANK_BINS
    axes.axhline(even, color=PALE, linestyle="--", zorder=0)
    axes.set(xlim=(0, 100), ylim=(0, max(2 * even, axes.get_ylim()[1])))
