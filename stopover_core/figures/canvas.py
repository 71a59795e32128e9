"""A figure as a grid of self-contained panels, and the marks that all figures share.

Panels are placed by hand: an automatic layout would double the time taken to draw, and equal
cells let the page cut a figure into tiles that reflow on a phone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from stopover_core.wording import day_and_month

WIDTH, HEIGHT, HEADER = 3.7, 2.75, 0.34  # inches: one panel, and the strip above them all
GREY, PALE, ALERT = "#666666", "#cccccc", "#b3261e"
# Paul Tol's muted scheme, with its strongest colours on the default models most often drawn.
_COLOURS = [
    "#332288",
    "#117733",
    "#66b8e0",
    "#c9b458",
    "#cc6677",
    "#999933",
    "#aa4499",
    "#882255",
    "#44aa99",
]
_MARKERS = "osD^vPX"
LINE_STYLES: tuple[Any, ...] = ("-", "--", ":", "-.")
_LONGEST_NAME = 24
_TYPE, _TICK, _TICK_PAD = 8.5, 3, 3.5  # points
_LEGEND_CHARACTERS = 56


class Look(NamedTuple):
    colour: str
    marker: str = "o"


def palette(model_names: Sequence[str]) -> dict[str, Look]:
    """Each model's colour and marker; the pair stays unique after the colours run out."""
    return {"best": Look("#000000"), "average": Look(GREY)} | {
        name: Look(_COLOURS[i % len(_COLOURS)], _MARKERS[i % len(_MARKERS)])
        for i, name in enumerate(model_names)
    }


def plain(text: str, most: int = 44) -> str:
    """Users' text on one line, shortened, and never read as mathematics."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > most:
        text = f"{text[: most - 7]}…{text[-6:]}"
    return text.replace("$", r"\$")


@dataclass(eq=False)
class Plate:
    """One figure. Add panels, draw on them, then call `finished`."""

    title: str
    caption: str
    alert: str = ""  # stamped on every panel
    figure: Figure = field(default_factory=Figure)
    panels: list[str] = field(default_factory=list)
    _keys: list[dict[str, Any]] = field(default_factory=list)

    @property
    def columns(self) -> int:
        return min(len(self.panels), 2)

    def panel(self, title: str, x: str = "", y: str = "") -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        self.panels.append(title)
        self._keys.append({})
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=_TYPE, length=_TICK, color=GREY)
        for axis, text in ((axes.xaxis, x), (axes.yaxis, y)):
            axis.set_label_text(plain(text), fontsize=_TYPE)
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(partial(_tick, axis)))
        return axes

    def key(self, text: str, handle: Any) -> None:
        """Explain a mark in the legend of the latest panel."""
        self._keys[-1].setdefault(plain(text, 34), handle)

    def finished(self) -> "Plate":
        rows = math.ceil(len(self.panels) / self.columns)
        width, height = WIDTH * self.columns, HEADER + HEIGHT * rows
        self.figure.set_size_inches(width, height)
        inches = self.figure.dpi_scale_trans
        title = plain(self.title, 38 * self.columns)
        self.figure.text(0.1, height - 0.22, title, size=10.5, weight="bold", transform=inches)
        per_row = [_legend_columns(keys) for keys in self._keys]
        legend_rows = [math.ceil(len(k) / n) for k, n in zip(self._keys, per_row, strict=True)]
        for i, (axes, keys) in enumerate(zip(self.figure.axes, self._keys, strict=True)):
            row, column = divmod(i, self.columns)
            left, top = WIDTH * column, height - HEADER - HEIGHT * row
            beside = legend_rows[row * self.columns : (row + 1) * self.columns]
            tall = HEIGHT - 0.85 - 0.15 * max(beside)
            box = np.array([left + 0.76, top - HEIGHT + 0.47, WIDTH - 0.98, tall])
            axes.set_position(tuple(box / [width, height, width, height]))
            # Fixed places spare matplotlib from measuring every tick label again.
            axes.xaxis.set_label_coords(box[0] + box[2] / 2, box[1] - 0.27, inches)
            axes.yaxis.set_label_coords(left + 0.22, box[1] + tall / 2, inches)
            axes.set_title("", y=1)
            self.figure.text(
                left + 0.1, top - 0.2, plain(self.panels[i]), size=9.5, transform=inches
            )
            if keys:
                axes.legend(
                    list(keys.values()),
                    list(keys),
                    loc="upper left",
                    bbox_to_anchor=(left + 0.1, top - 0.26),
                    bbox_transform=inches,
                    ncols=per_row[i],
                    **_LEGEND,
                )
            if self.alert:
                axes.text(0.5, 0.5, self.alert, transform=axes.transAxes, **_STAMP)
        return self


_LEGEND: dict[str, Any] = {
    "fontsize": 7.5,
    "frameon": False,
    "borderpad": 0,
    "borderaxespad": 0,
    "labelspacing": 0.3,
    "columnspacing": 1,
    "handlelength": 1.6,
    "handletextpad": 0.4,
}
_MARKS: dict[str, Any] = {"ls": "", "ms": _TICK, "mew": 0.8, "color": GREY, "zorder": -1}
_BELOW: Any = TICKDOWN, np.array([0, -1]), {"ha": "center", "va": "top"}
_BESIDE: Any = TICKLEFT, np.array([-1, 0]), {"ha": "right", "va": "center_baseline"}
_STAMP: dict[str, Any] = {
    "color": ALERT,
    "weight": "bold",
    "ha": "center",
    "zorder": 9,
    "bbox": {"facecolor": "white", "edgecolor": ALERT, "alpha": 0.85},
}


def _legend_columns(keys: dict[str, Any]) -> int:
    """As many columns as fit; matplotlib fills them one after another."""
    widths = np.array([len(text) + 5 for text in keys])
    for count in range(len(keys), 1, -1):
        if sum(part.max() for part in np.array_split(widths, count)) <= _LEGEND_CHARACTERS:
            return count
    return 1


def _tick(axis: Any, value: float, _: int) -> str:
    low, high = axis.get_view_interval()
    scale, suffix = (
        (1e6, "M") if max(high, -low) > 2e6 else (1e3, "k") if high > 9e4 or low < -1e4 else (1, "")
    )
    return f"{round(value / scale, 10):z,g}{suffix if value else ''}".replace("-", "−")


def fix_ticks(axes: Axes) -> None:
    """Put plain marks and text in place of the ticks, once the limits will not change again.

    matplotlib's own are five artists each, and take a third of the time to draw a figure.
    """
    figure, away = axes.figure, (_TICK + _TICK_PAD) / 72
    for axis, limits, along, (marker, outwards, align) in (
        (axes.xaxis, axes.get_xlim(), axes.get_xaxis_transform(), _BELOW),
        (axes.yaxis, axes.get_ylim(), axes.get_yaxis_transform(), _BESIDE),
    ):
        (low, high), places = sorted(limits), np.asarray(axis.get_majorticklocs())
        labels = np.array(axis.get_major_formatter().format_ticks(places.tolist()), dtype=object)
        shown = np.abs(places - (low + high) / 2) <= (0.5 + 1e-10) * (high - low)
        x, y = np.outer(np.equal(outwards, 0), places[shown])
        figure.add_artist(Line2D(x, y, marker=marker, transform=along, **_MARKS))
        shifted = along + ScaledTranslation(
            away * outwards[0], away * outwards[1], figure.dpi_scale_trans
        )
        size = axis.get_tick_params()["labelsize"]
        for at in zip(x, y, labels[shown], strict=True):
            figure.add_artist(Text(*at, transform=shifted, size=size, **align))
        axis.set_major_locator(NullLocator())


def whole_numbers(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def dates(axis: Any, day_zero: date) -> None:
    """Label an axis of days since `day_zero` with dates."""
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 7, 10], integer=True, min_n_ticks=1))
    axis.set_major_formatter(lambda day, _: day_and_month(day_zero + timedelta(days=round(day))))


def crowding(names: Sequence[str]) -> int:
    """How many times the width of an axis these names would take, rounded up."""
    return math.ceil(len(names) * (min(max(map(len, names)), _LONGEST_NAME) + 0.6) / 38)


def categories(axes: Axes, names: Sequence[str]) -> None:
    """Name positions 0, 1, … along x, leaving out as many as it takes for the rest to fit."""
    every = crowding(names)
    shown = [plain(name, _LONGEST_NAME) for name in names[::every]]
    axes.set_xticks(range(0, len(names), every), shown)
    axes.tick_params("x", labelsize=7.5)
    axes.set_xlim(-0.6, len(names) - 0.4)


def points(axes: Axes, x: Any, rows: pd.DataFrame, look: Look, **style: Any) -> Any:
    """Estimates with their intervals."""
    estimate, lower, upper = _interval(rows)
    axes.vlines(x, lower, upper, color=look.colour, linewidth=1)
    style = {"marker": look.marker, "markersize": 4, "linestyle": "", "clip_on": False, **style}
    return axes.plot(x, estimate, color=look.colour, **style)[0]


def band(axes: Axes, x: Any, rows: pd.DataFrame, colour: str, line: int = 0) -> Any:
    """A curve with its interval."""
    estimate, lower, upper = _interval(rows)
    axes.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
    style = LINE_STYLES[line % len(LINE_STYLES)]
    return axes.plot(x, estimate, color=colour, linewidth=1.4, linestyle=style)[0]


def _interval(rows: pd.DataFrame) -> Any:
    values = rows[["estimate", "lower", "upper"]].to_numpy(dtype=float).T
    return np.where(np.isfinite(values), values, np.nan)
