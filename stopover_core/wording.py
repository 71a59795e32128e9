"""Numbers, dates and names as a reader sees them."""

import math
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import pandas as pd

from stopover_core.season import Season

MISSING = "–"
LABELS = {
    "size": "Marked birds",
    "total_size": "All birds, from scans",
    "marked_share": "Marked share",
    "stay": "Mean stay (days)",
    "stay_seen": "Mean stay of birds seen (days)",
    "stay_expected": "Stay implied by retention (days)",
    "stay_observed": "First to last record (days)",
    "median_arrival": "Median arrival (occasion)",
    "median_arrival_day": "Median arrival",
    "count_sd": "Extra SD of counts, as a share",
    "survival": "Apparent survival",
    "survival_new": "Apparent survival of new birds",
    "return_after_present": "Coming, after a year present",
    "return_after_absent": "Coming, after a year absent",
    "span": "First to last record",
    "span_mean": "Mean span",
    "span_sd": "SD of spans",
    "retention": "Daily retention",
    "condition_mean": "Long-run mean condition",
    "condition_rate": "Rate of return to that mean (per day)",
    "condition_arrival": "Condition on arrival",
    "condition_gain": "Daily gain in condition",
    "condition_departure": "Condition at departure",
}


def label(quantity: str, seasons: Iterable[Season] = ()) -> str:
    """A quantity's name. Size counts marked birds only where scans show it to be a part."""
    if quantity == "size" and not any(season.has_share for season in seasons):
        return "Number of birds"
    return LABELS.get(quantity, quantity.replace("_", " ").capitalize())


def row_label(row: dict[str, Any], seasons: Iterable[Season] = ()) -> str:
    of_class = "" if pd.isna(row["class"]) else f", class {row['class']}"
    return label(row["quantity"], seasons) + of_class


def season_title(group: str, season: str) -> str:
    name = season if len(season) > 3 else f"Season {season}"
    return name if group == "all" else f"{group}, {name}"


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


def signed(value: float, decimals: int = 1) -> str:
    return ("+" if round(value, decimals) > 0 else "") + number(value, decimals)


def percent(fraction: float, decimals: int = 0) -> str:
    return MISSING if pd.isna(fraction) else f"{number(100 * fraction, decimals)}%"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else number(p, 3)


def day_and_month(day: date) -> str:
    return f"{day.day} {day:%b}"


def value_of(quantity: str, value: float, season: Season) -> str:
    if quantity == "median_arrival_day" and season.first_date and abs(value) < 1000:
        offset = math.floor(value + 0.5) - (season.first_day_of_year or 0)
        return day_and_month(season.first_date + timedelta(days=offset))
    if quantity.endswith("size") or (quantity == "median_arrival" and value % 1 == 0):
        return number(value, 0)
    return number(value, 1 if quantity.startswith(("stay", "median_arrival")) else None)


def with_interval(centre: str, lower: str, upper: str) -> str:
    """The page sets what follows the line break in smaller type."""
    if centre == MISSING:
        return MISSING
    return (
        f"{centre}\n(no interval)"
        if lower == upper == MISSING
        else f"{centre}\n({lower} to {upper})"
    )


def estimate_text(row: dict[str, Any], season: Season) -> str:
    quantity, values = row["quantity"], (row["estimate"], row["lower"], row["upper"])
    centre, lower, upper = (value_of(quantity, value, season) for value in values)
    if season.is_early(quantity, row["estimate"]):
        return f"on or before {centre}" + f"\n({upper} at the latest)" * (
            upper not in (centre, MISSING)
        )
    return with_interval(
        centre, lower + " or before" * season.is_early(quantity, row["lower"]), upper
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
