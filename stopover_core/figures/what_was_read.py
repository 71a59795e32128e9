"""What was read from the files, before any model."""

from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import FixedLocator, NullLocator

from stopover_core.errors import StopoverError
from stopover_core.figures.canvas import GREY, Plate, dates, plain, whole_numbers
from stopover_core.figures.gallery import house_style

_ROWS_NAMED = 12
_NEW_YEAR = date(2001, 1, 1)


def _on_common_year(ordinal: int, year: int) -> int:
    """Days along an axis that all seasons share, so that leap years show their own dates."""
    day = date.fromordinal(ordinal)
    month = date(_NEW_YEAR.year + day.year - year, day.month, 1)
    return (month - _NEW_YEAR).days + day.day - 1


def records_plate(tallies: dict[str, dict[str, Any]]) -> Plate:
    """`tallies` are those of `Cleaned`."""
    plate = Plate(
        "What was read",
        "The records in the files, of all groups together. Look for a record far from its season's "
        "others, which may have a mistyped date. Look also for a bird with far more records than "
        "the rest, which may be a placeholder.",
    )
    dated = all(season["dated"] for season in tallies.values())
    axes = plate.panel(
        f"Records on each {'day' if dated else 'occasion'}", "Occasion" * (not dated)
    )
    most = max(max(season["records"]) for season in tallies.values())
    for row, (label, season) in enumerate(tallies.items()):
        at = [_on_common_year(slot, int(label)) if dated else slot for slot in season["slots"]]
        half = 0.45 * (0.15 + 0.85 * np.array(season["records"]) / most)
        axes.vlines(at, row - half, row + half, color=GREY, linewidth=1.2)
    plate.key(f"longest bar: {most:,} records", axes.plot([], [], "|", color=GREY)[0])
    dates(axes.xaxis, _NEW_YEAR) if dated else whole_numbers(axes.xaxis)
    every = -(-len(tallies) // _ROWS_NAMED)
    axes.set_yticks(range(0, len(tallies), every), [plain(label, 9) for label in tallies][::every])
    axes.set_ylim(len(tallies) - 0.4, -0.6)

    axes = plate.panel("Records per bird", "Records in a season", "Birds")
    birds: Counter[int] = Counter()
    for season in tallies.values():
        birds.update(dict(season["birds"]))
    axes.plot(list(birds), list(birds.values()), "o", color=GREY, markersize=3.5)
    axes.loglog()
    for axis, values in ((axes.xaxis, birds.keys()), (axes.yaxis, birds.values())):
        steps = (1, 2, 5) if max(values) < 300 else (1,)
        axis.set_major_locator(FixedLocator([step * 10**n for n in range(7) for step in steps]))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter("{x:,.0f}")
    axes.set(xlim=(0.8, 1.3 * max(*birds, 4)), ylim=(0.7, 1.5 * max(birds.values())))
    return plate.finished()


def save_records(tallies: dict[str, dict[str, Any]], path: Path) -> None:
    with house_style():
        try:
            records_plate(tallies).figure.savefig(path, dpi=200, format=path.suffix[1:] or "png")
        except (OSError, ValueError) as error:
            raise StopoverError(f"{path} cannot be written: {error}") from None
