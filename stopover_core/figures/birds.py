"""The figure of how long birds stay and how much they differ."""

import numpy as np

from stopover_core.figures.canvas import PALE, Look, Plate, band, whole_numbers
from stopover_core.synthesis.bird_traits import detectability_curves, stay_shares
from stopover_core.synthesis.headline import Answer, trend_model


def birds_plate(answers: list[Answer], looks: dict[str, Look]) -> Plate | None:
    group, colour = answers[0].season.group, looks.get(trend_model(answers), Look(PALE)).colour
    plate = Plate(
        "The birds" if group == "all" else f"The birds: {group}",
        "What the quoted fits imply of all birds, seen or not. Bands are 95%.",
    )
    each, together = stay_shares(answers)
    if len(together):
        axes = plate.panel("Length of stay", "Days within the season", "Birds (%)")
        width = 0.85 * np.diff(together.index, prepend=0).min(
            initial=np.inf, where=together.index > 0
        )
        bars = axes.bar(together.index, 100 * together, width, color=colour)
        if len(each.columns) > 1:
            plate.key("all seasons", bars)
            plate.key("each season", axes.plot(100 * each, color="black", lw=0.4, alpha=0.5)[0])
        axes.set_xlim(0, (together.cumsum() > 0.995).idxmax() + width)
        whole_numbers(axes.xaxis)
    for part, odds in detectability_curves(answers).items():
        axes = plate.panel(
            f"Differences in {part}", "Birds, hardest to easiest (%)", "Relative odds"
        )
        plate.key("estimate", band(axes, odds.index, odds, colour))
        plate.key("all alike", axes.axhline(1, color=PALE, linewidth=0.8, zorder=0))
        axes.set(xlim=(0, 100), ylim=(0, None))
    return plate.finished() if plate.panels else None
