"""Figures across a group's seasons."""

from datetime import date

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stopover_core.array_types import Floats
from stopover_core.figures.canvas import GREY, Look, Plate, categories, dates, points, whole_numbers
from stopover_core.parts.registry import QUANTITIES
from stopover_core.quantities.definition import BIRDS, DAY_OF_YEAR, DAYS
from stopover_core.season import year_of
from stopover_core.synthesis.headline import Answer, headline_quantities, trend_model
from stopover_core.synthesis.labels import label

_UNSUPPORTED = 10  # in AICc
_UNUSABLE, _SHORT = Look("#999999", "x"), Look("#999999", "s")
_MOST_POINTS = 24  # up to this many, every model of every season is drawn


def years_plate(answers: list[Answer], looks: dict[str, Look]) -> Plate | None:
    """The quoted estimates by year, with the trend and the shrunken estimates."""
    quantities = headline_quantities(answers)
    if len(answers) < 2 or not quantities:
        return None
    plate = Plate(_title(answers, "Year by year"), "Each season's estimate, with its 95% interval.")
    model, drawn = trend_model(answers), False
    is_shrunk = not any(f.name == model and "seasons" in f.model.across for f in answers[0].fits)
    trending = model * any(len(answer.tables["shrunken"]) for answer in answers)
    for quantity in quantities:
        axes, at = _panel(plate, answers, quantity)
        for source in dict.fromkeys(answer.source for answer in answers if answer.source):
            # The trend's own estimates are all drawn, beside the quoted ones where these differ.
            own = [source * (source in (trending, answer.source)) for answer in answers]
            shift = [0 if answer.source == source else -0.2 for answer in answers]
            is_joint = any(f.name == source and f.whole_usable for f in answers[0].fits)
            doubt = "size not identified" if is_joint else "not usable"
            _draw_years(
                plate, axes, _gathered(answers, at + shift, quantity, own), source, looks, doubt
            )
        shrunken = pd.concat(
            answer.tables["shrunken"].assign(x=x) for answer, x in zip(answers, at, strict=True)
        )
        rows = shrunken[(shrunken["model"] == model) & (shrunken["quantity"] == quantity)]
        if len(rows := rows.sort_values("x")):
            drawn = True
            plate.key("trend", axes.plot(rows["x"], rows["trend"], color=GREY, lw=1, zorder=1)[0])
        if len(rows) and is_shrunk:
            beside = axes.plot(
                rows["x"] + 0.2, rows["estimate"], "o", color=GREY, mfc="white", ms=3
            )
            plate.key("shrunken", beside[0])
        if QUANTITIES[quantity].unit in (BIRDS, DAYS):
            _from_zero(axes)
    if drawn:
        plate.caption += f" The line is the trend of {model}." + is_shrunk * (
            " Open dots are the same years drawn towards it, the further the less precise they are."
        )
    return plate.finished()


def _draw_years(
    plate: Plate, axes: Axes, rows: pd.DataFrame, source: str, looks: dict[str, Look], doubt: str
) -> None:
    """One model's estimates, with other marks for those that cannot be taken as they are."""
    is_short, is_early = rows["short"] > 0, np.isneginf(rows["lower"])
    is_sound = rows["usable"] > 0
    rows = rows.assign(lower=rows["lower"].mask(is_early, rows["estimate"]))
    for key, look, chosen in (
        (source, looks[source], is_sound & ~is_early),
        ("on or before", Look(looks[source].colour, "v"), is_sound & is_early),
        (doubt, _UNUSABLE, ~is_sound & ~is_short),
        ("short season", _SHORT, is_short),
    ):
        if chosen.any():
            plate.key(key, points(axes, rows["x"][chosen], rows[chosen], look))


def models_plate(answers: list[Answer], looks: dict[str, Look]) -> Plate | None:
    """Models with and without hidden classes side by side, after Lok's figures 2 and 3."""
    shown = [[fit.name for fit in answer.fits if fit.usable] for answer in answers]
    caption = "Every usable model's estimates, with 95% intervals."
    if sum(map(len, shown)) > _MOST_POINTS:
        shown = [_contrasted(answer) for answer in answers]
        caption = (
            "Each season's best model without hidden classes, its best with them (if within "
            f"{_UNSUPPORTED} AICc units), and the Bayesian and joint fits, with 95% intervals."
        )
    if short := [answer.season.label for answer in answers if answer.usual_days]:
        shown = [[] if a.usual_days else names for a, names in zip(answers, shown, strict=True)]
        caption += f" Left out, being short: {', '.join(short)}."
    if sum(map(len, shown)) < 2:
        return None
    if any(f.model.classes != 1 for answer in answers for f in answer.fits):
        caption += (
            " Where retention differs between classes, open marks are the longer-staying ones."
        )
    plate = Plate(_title(answers, "Models side by side"), caption)
    names = [name for name in looks if any(name in models for models in shown)]
    for quantity in ("size", "total_size", "stay", "retention", "marked_share"):
        if not any(
            a.estimates(n, quantity) for a, ns in zip(answers, shown, strict=True) for n in ns
        ):
            continue
        axes, at = _panel(plate, answers, quantity)
        for name in names:
            own = [name * (name in models) for models in shown]
            offsets = [
                0.7 * ((models.index(name) + 0.5) / len(models) - 0.5) if name in models else 0
                for models in shown
            ]
            rows = _gathered(answers, at + offsets, quantity, own)
            later = rows["class"].fillna(1) > 1
            if len(rows):
                first, rest = rows[~later], rows[later]
                plate.key(name, points(axes, first["x"], first, looks[name], markersize=3))
                points(axes, rest["x"] + 0.06, rest, looks[name], markersize=3, mfc="white")
        if quantity == "size":
            seen = [answer.season.birds_seen for answer in answers]
            plate.key("seen", axes.hlines(seen, at - 0.35, at + 0.35, color=GREY, linewidth=1))
        if quantity == "retention":
            axes.set_ylim(top=min(axes.get_ylim()[1], 1.005))
        else:
            _from_zero(axes)
    return plate.finished()


def _contrasted(answer: Answer) -> list[str]:
    delta = dict(
        zip(answer.tables["models"]["model"], answer.tables["models"]["delta"], strict=True)
    )
    ranked = sorted((f for f in answer.fits if delta[f.name] >= 0), key=lambda f: -delta[f.name])
    best = {
        (fit.model.classes == 1, fit.model.measured): fit
        for fit in ranked
        if fit.model.classes == 1 or delta[fit.name] < _UNSUPPORTED
    }.values()
    return [
        f.name
        for f in answer.fits
        if f in best or (f.usable and (f.model.method == "bayes" or f.model.across))
    ]


def _title(answers: list[Answer], subject: str) -> str:
    group = answers[0].season.group
    return subject if group == "all" else f"{subject}: {group}"


def _gathered(answers: list[Answer], at: Floats, quantity: str, models: list[str]) -> pd.DataFrame:
    """The rows of one model for each season, with their places on the axis as `x`."""
    rows = [
        row | {"x": x, "short": answer.usual_days}
        for answer, x, model in zip(answers, at, models, strict=True)
        for row in answer.estimates(model, quantity)
    ]
    columns = ["x", "class", "estimate", "lower", "upper", "usable", "short"]
    return pd.DataFrame(rows, columns=columns, dtype=float)


def _from_zero(axes: Axes) -> None:
    """One vague estimate's interval may leave the panel, lest it flatten all the others."""
    highest = max(np.nanmax(np.append(line.get_ydata(), 0)) for line in axes.lines)
    axes.set_ylim(0, min(1.04 * axes.get_ylim()[1], 2 * highest))


def _panel(plate: Plate, answers: list[Answer], quantity: str) -> tuple[Axes, Floats]:
    """A panel with seasons along x, spaced by year where they have one, and their places."""
    unit = QUANTITIES[quantity].unit
    axes = plate.panel(
        label(quantity, (answer.season for answer in answers)),
        y=unit.capitalize() * (unit in (BIRDS, DAYS)),
    )
    labels = [answer.season.label for answer in answers]
    years = np.array([year_of(name) for name in labels])
    if unit == DAY_OF_YEAR:
        dates(axes.yaxis, date(2000, 12, 31))  # day 0 of a common year
    if len(labels) > 2 and (years % 1 == 0).all() and len(set(years)) == len(years):
        whole_numbers(axes.xaxis)
        axes.xaxis.set_major_formatter("{x:.0f}")
        axes.set_xlim(years.min() - 0.6, years.max() + 0.6)
        return axes, years
    categories(axes, labels)
    return axes, np.arange(len(labels), dtype=float)
