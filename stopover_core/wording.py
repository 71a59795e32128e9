"""Numbers, dates and names as a reader sees them."""

import math
from datetime import date
from typing import Any

import pandas as pd

MISSING = "–"
_NAMES = {"span": "First to last record", "span_mean": "Mean span", "span_sd": "SD of spans"}


def in_words(name: str) -> str:
    """That of a check, or of a sampler's move."""
    return _NAMES.get(name, name.replace("_", " ").capitalize())


def season_title(group: str, season: str) -> str:
    name = season if len(season) > 3 else f"Season {season}"
    return name if group == "all" else f"{group}, {name}"


def season_in_sentence(season: str) -> str:
    return season_title("all", season).replace("Season", "season")


def first_record_column(term: str) -> str:
    """The x of at_first(x)."""
    return term.removeprefix("at_first(").removesuffix(")")


def number(value: Any, decimals: int | None = None) -> str:
    """Three significant digits, but whole numbers in full, unless `decimals` is given."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if abs(value) >= 1e9 or (decimals is None and 0 < abs(value) < 1e-5):
        return f"{value:.2g}".replace("-", "−")
    if decimals is None:
        decimals = max(0, 2 - math.floor(math.log10(abs(float(f"{value:.3g}"))))) if value else 0
    return f"{value:z,.{decimals}f}".replace("-", "−")


def rounded(birds: float) -> str:
    """To three significant digits, for sentences."""
    return number(float(f"{birds:.3g}"), 0)


def signed(value: float, decimals: int = 1) -> str:
    return ("+" if round(value, decimals) > 0 else "") + number(value, decimals)


def percent(fraction: float, decimals: int = 0) -> str:
    return MISSING if pd.isna(fraction) else f"{number(100 * fraction, decimals)}%"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else number(p, 3)


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%b}"


def with_interval(centre: str, lower: str, upper: str) -> str:
    """The page sets what follows the line break in smaller type."""
    if centre == MISSING:
        return MISSING
    return (
        f"{centre}\n(no interval)"
        if lower == upper == MISSING
        else f"{centre}\n({lower} to {upper})"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
