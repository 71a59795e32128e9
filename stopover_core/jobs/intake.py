"""Cleaning a study's files into seasons, each named by a hash of its content.

The seasons decide what jobs there are, so this is done before Snakemake builds its graph. They
wait in .snakemake, since a dry run must leave results/ alone.
"""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from stopover_core.config.study import Study
from stopover_core.errors import StopoverError
from stopover_core.fitting.workload import Extent
from stopover_core.jobs.request import Request, changes_since
from stopover_core.naming import season_name
from stopover_core.pooling import in_days
from stopover_core.season import Season
from stopover_core.storage import read_json, write_json, write_parquet
from stopover_core.study.paths import RUNS
from stopover_core.study.seasons import part_digests, save_season, season_digest


@dataclass(frozen=True)
class StoredSeason:
    group: str
    label: str
    path: str
    parts: dict[str, str]  # see `part_digests`
    extent: list[Any]  # an `Extent`, by day where the days are known

    @property
    def name(self) -> str:
        return season_name(self.group, self.label)

    @classmethod
    def of(cls, season: Season) -> "StoredSeason":
        name = f"{season_name(season.group, season.label)}.{season_digest(season)}.parquet"
        path = (RUNS / "seasons" / name).as_posix()
        return cls(
            season.group, season.label, path, part_digests(season), list(Extent.of(in_days(season)))
        )


@dataclass(frozen=True)
class Intake:
    seasons: list[StoredSeason] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the files as a whole
    dropped_rows: list[str] = field(default_factory=list)  # the path of that table, once saved


def earlier_intake(request: Request) -> Intake | None:
    """What the same cleaning of the same files gave, if all of it is still there."""
    try:
        stored = read_json(Path(request.cleaned))
    except (OSError, ValueError):
        return None
    seasons = [StoredSeason(**season) for season in stored.pop("seasons")]
    intake = Intake(seasons, **stored)
    paths = [*intake.dropped_rows, *(season.path for season in intake.seasons)]
    return intake if all(Path(path).exists() for path in paths) else None


def new_intake(request: Request, study: Study) -> Intake:
    """Raises a StopoverError with the faults in the files."""
    import pandas as pd

    from stopover_core.cleaning.pipeline import clean

    intake, log, tallies = Intake(), pd.DataFrame(), {}
    if study.data:
        cleaned = clean(study.data, study.season, study.resolved_models, Path())
        if changed := changes_since(request.record):
            raise StopoverError(*changed)
        intake = Intake([StoredSeason.of(season) for season in cleaned.seasons], cleaned.remarks)
        log, tallies = cleaned.log, cleaned.tallies
        for season, entry in zip(cleaned.seasons, intake.seasons, strict=True):
            if not Path(entry.path).exists():
                save_season(season, Path(entry.path))
    write_parquet(Path(request.cleaning_log), log, {"tallies": tallies})
    intake.dropped_rows.append(request.cleaning_log)
    write_json(Path(request.cleaned), asdict(intake))
    return intake
