"""Cleaning a study's files into stored seasons, once for each state of files and settings.

This happens before any job is planned. A rule that split one file into seasons would make every
season look new whenever the file changed.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from stopover_core.config.data import DataSettings
from stopover_core.config.models import Model
from stopover_core.config.study import Study
from stopover_core.errors import StopoverError
from stopover_core.files.sources import find_files
from stopover_core.naming import season_name
from stopover_core.storage import read_json, write_json, write_parquet
from stopover_core.study.keys import code_key, file_hash, key_of
from stopover_core.study.paths import RESULTS, STORE


@dataclass(frozen=True)
class StoredSeason:
    group: str
    label: str
    path: str
    digest: str  # without covariates and measurements
    digests: dict[str, str]  # as each model sees it

    @property
    def name(self) -> str:
        return season_name(self.group, self.label)


@dataclass(frozen=True)
class Intake:
    seasons: list[StoredSeason]
    inputs: dict[str, str]  # the SHA-256 of each file
    remarks: list[str]  # on the files as a whole
    log: str | None = None  # the path of the cleaning log
    index: str | None = None  # the path of this record


def take_in(study: Study) -> Intake:
    """The seasons of the study in the working directory."""
    if study.data is None:
        return Intake([], {}, [])
    files, absent = own_files(study.data, Path())
    inputs = {path.as_posix(): file_hash(path) for path in files}
    settings = study.model_dump(mode="json", include={"data", "season", "models"})
    index = STORE / "cleaned" / f"{key_of(inputs, settings, code_key(__name__))}.json"
    log = index.with_suffix(".parquet")
    found = read_json(index) if index.exists() and log.exists() and not absent else {}
    if not found or not all(Path(season["path"]).exists() for season in found["seasons"]):
        found = _clean_into_store(study, study.data, log)
        write_json(index, found)
    seasons = [StoredSeason(**season) for season in found["seasons"]]
    return Intake(seasons, inputs, found["remarks"], str(log), str(index))


def own_files(data: DataSettings, folder: Path) -> tuple[list[Path], list[str]]:
    """The input files, and what is amiss with others. None may lie where runs write and delete."""
    found, absent = find_files(data, folder)
    files = [file.path for file in found]
    results = (folder / RESULTS).resolve()
    if misplaced := [path for path in files if path.resolve().is_relative_to(results)]:
        raise StopoverError(
            *(f"{path} lies in results/, which runs overwrite. Move it out." for path in misplaced)
        )
    return files, absent


def _clean_into_store(study: Study, data: DataSettings, log: Path) -> dict[str, Any]:
    from stopover_core.cleaning.pipeline import clean
    from stopover_core.study.seasons import save_season, season_digest

    models = study.resolved_models
    cleaned = clean(data, study.season, models, Path())
    write_parquet(log, cleaned.log)
    stored = []
    for season in cleaned.seasons:
        name = season_name(season.group, season.label)
        path = STORE / "seasons" / f"{name}.{season_digest(season)[:16]}.parquet"
        if not path.exists():
            save_season(season, path)
        digests = {name: season_digest(season, model) for name, model in models.items()}
        bare = season_digest(season, Model())
        stored.append(asdict(StoredSeason(season.group, season.label, str(path), bare, digests)))
    return {"seasons": stored, "remarks": cleaned.remarks}
