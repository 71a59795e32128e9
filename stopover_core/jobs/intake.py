"""Cleaning a study's files into stored seasons, each named by a hash of its content.

A season that a change to the files leaves alone thus keeps its name, and so do its jobs.
"""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from stopover_core.config.study import Study
from stopover_core.errors import StopoverError
from stopover_core.jobs.request import Request, input_hashes
from stopover_core.naming import season_name
from stopover_core.season import Season
from stopover_core.storage import read_json, write_json, write_parquet
from stopover_core.study.paths import STORE
from stopover_core.study.seasons import part_digests, save_season, season_digest


@dataclass(frozen=True)
class StoredSeason:
    group: str
    label: str
    path: str
    parts: dict[str, str]  # see `part_digests`

    @property
    def name(self) -> str:
        return season_name(self.group, self.label)

    @classmethod
    def of(cls, season: Season) -> "StoredSeason":
        name = f"{season_name(season.group, season.label)}.{season_digest(season)}.parquet"
        path = (STORE / "seasons" / name).as_posix()
        return cls(season.group, season.label, path, part_digests(season))


@dataclass(frozen=True)
class Intake:
    seasons: list[StoredSeason] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the files as a whole
    problems: list[str] = field(default_factory=list)  # why there are no seasons

    @classmethod
    def load(cls, request: Request) -> "Intake":
        """Raises a StopoverError with the faults that cleaning found."""
        stored = read_json(Path(request.cleaned))
        if stored["problems"]:
            raise StopoverError(*stored["problems"])
        return cls([StoredSeason(**season) for season in stored["seasons"]], stored["remarks"])


def is_cleaned(request: Request) -> bool:
    """A fault does not count as a result, since its cause may have been a file held open."""
    try:
        paths = [season.path for season in Intake.load(request).seasons]
    except (OSError, ValueError):
        return False
    return all(Path(path).exists() for path in (request.cleaning_log, *paths))


def clean_into_store(request: Request) -> None:
    """Faults in the files are stored too, for the run to end with in plain words.

    A job that failed would be retried, and would end in Snakemake's words.
    """
    import pandas as pd

    from stopover_core.cleaning.pipeline import clean

    study = Study.model_validate(request.record["config"])
    intake, log = Intake(), pd.DataFrame()
    try:
        if study.data:
            cleaned = clean(study.data, study.season, study.resolved_models, Path())
            if input_hashes(study.data) != request.record["inputs"]:
                raise StopoverError("The input files changed after the run started. Run it again.")
            stored = [StoredSeason.of(season) for season in cleaned.seasons]
            for season, entry in zip(cleaned.seasons, stored, strict=True):
                if not Path(entry.path).exists():
                    save_season(season, Path(entry.path))
            intake, log = Intake(stored, cleaned.remarks), cleaned.log
    except StopoverError as error:
        intake = Intake(problems=list(error.problems))
    write_parquet(Path(request.cleaning_log), log)
    write_json(Path(request.cleaned), asdict(intake))
