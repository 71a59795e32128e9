"""The figures of the first screen, of what the answer depends on, and of values at first record."""

from stopover_core.figures.canvas import GREY, PALE, Look, Plate, band, dates, plain, whole_numbers
from stopover_core.season import Season
from stopover_core.synthesis.bird_traits import first_record_curves
from stopover_core.synthesis.changes import shifts_of
from stopover_core.synthesis.headline import Answer, featured, present_rows
from stopover_core.wording import first_record_column

_CHANGES = {
    "misreads_2": "2% misread",
    "misreads_5": "5% misread",
    "shy": "shy",
    "bold": "bold",
    "firmer_priors": "firmer priors",
    "looser_priors": "looser priors",
}


def present_plate(groups: dict[str, list[Answer]], looks: dict[str, Look]) -> Plate | None:
    """A lone group has room for its other seasons in a panel of their own."""
    plate = Plate(
        "Birds present through the season",
        "The estimated number of birds at the site, seen or not. The band is the 95% interval.",
    )
    for group, answers in groups.items():
        if not (main := featured(answers)) or present_rows(main).empty:
            continue
        others = [
            a
            for a in answers
            if a.is_usable
            and a is not main
            and present_rows(a)["quantity"].isin(present_rows(main)["quantity"]).any()
        ]
        name = (
            f"Birds present in {main.season.label}"
            if len(main.season.label) > 3
            else "Birds present"
        )
        panels = [(name if group == "all" else group, others * (len(groups) > 1))]
        for title, behind in panels + [("Beside the other seasons", others)] * (
            len(groups) == 1 and bool(others)
        ):
            axes = plate.panel(
                title, "" if main.season.first_date else "Days since the first occasion", "Birds"
            )
            for answer in (*behind, main):
                season, rows = answer.season_of(answer.source), present_rows(answer)
                x = (season.days + _days_later(season, main.season))[
                    rows["occasion"].to_numpy(int) - 1
                ]
                if answer is not main:
                    plate.key(
                        "other seasons", axes.plot(x, rows["estimate"], color=GREY, lw=0.5)[0]
                    )
                elif (line := band(axes, x, rows, looks[answer.source].colour)) and (
                    behind or group != "all"
                ):
                    plate.key(season.label, line)
            if first := main.season.first_date:
                dates(axes.xaxis, first)
            else:
                whole_numbers(axes.xaxis)
            axes.set_ylim(bottom=0)
    return plate.finished() if plate.panels else None


def _days_later(season: Season, other: Season) -> int:
    """How much later in its year the one season starts."""
    if not (season.first_date and other.first_date):
        return 0
    days = (season.first_date.replace(year=2000) - other.first_date.replace(year=2000)).days
    return (days + 183) % 366 - 183


def what_if_plate(answers: list[Answer], looks: dict[str, Look]) -> Plate | None:
    if (shifts := shifts_of(answers)).empty:
        return None
    caption = (
        "How far the estimates would move under what the records cannot tell, with a dot for each"
        " season."
    )
    caption += (
        " “Shy” and “bold” birds have half and twice the odds of a record once they have been"
        " recorded." * bool((shifts["change"] == "shy").any())
    )
    caption += " Priors are what the model assumes before it sees the records." * bool(
        (shifts["change"] == "firmer_priors").any()
    )
    group = answers[0].season.group
    plate = Plate("What if" + f": {group}" * (group != "all"), caption)
    changes = [change for change in _CHANGES if change in set(shifts["change"])]
    reach = max(110 * shifts["shift"].abs().max(), 5)
    for quantity, rows in shifts.groupby("quantity", sort=False):
        axes = plate.panel(
            "Stay" if quantity == "stay" else "Number of birds", "Change in the estimate (%)"
        )
        axes.axvline(0, color=PALE, linewidth=0.8, zorder=0)
        colour = looks[rows["model"].iloc[0]].colour
        axes.plot(
            100 * rows["shift"],
            rows["change"].map(changes.index),
            "o",
            color=colour,
            ms=4,
            alpha=0.6,
        )
        axes.set_yticks(
            range(len(changes)), [_CHANGES[change].replace(" ", "\n") for change in changes]
        )
        axes.tick_params("y", labelsize=7.5)
        axes.set(xlim=(-min(reach, 100), reach), ylim=(len(changes) - 0.5, -0.5))
    return plate.finished()


def first_record_plate(answers: list[Answer], looks: dict[str, Look]) -> Plate | None:
    caption = "The days that a bird stays after its first record, with the 95% interval."
    plate = Plate("Stay after the first record", caption)
    for fit, term, curve in first_record_curves(answers):
        name = first_record_column(term)
        axes = plate.panel(
            f"{plain(fit.name, 20)}, {fit.season}", f"{name} at first record", "Days"
        )
        band(axes, curve["x"].to_numpy(float), curve, looks[fit.name].colour)
        axes.set_ylim(bottom=0)
    return plate.finished() if plate.panels else None
