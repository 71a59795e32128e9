"""One season's figures, saved with their places on the page."""

from collections.abc import Sequence
from pathlib import Path

from stopover_core.figures.canvas import palette
from stopover_core.figures.catalogue import season_plates
from stopover_core.figures.gallery import save_plates
from stopover_core.fitting.fit import Fit
from stopover_core.season import Season

_SECTIONS = {"effort": "data", "checks": "checks", "chains": "checks"}


def draw_season(
    season: Season,
    fits: list[Fit],
    model_names: Sequence[str],
    folder: Path,
    c_hat: float = 1.0,
    wanted: str | None = None,
) -> None:
    """Replace `folder` with one season's figures. The order of `model_names` fixes colours."""
    place = ("season", season.group, season.label)
    save_plates(
        (
            (name, (*place, _SECTIONS.get(name.partition("-")[0], "estimates")), plate)
            for name, plate in season_plates(season, fits, palette(model_names), c_hat, wanted)
        ),
        folder,
    )
