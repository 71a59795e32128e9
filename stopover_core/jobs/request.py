"""What one call of Snakemake is asked for, fixed before any job starts.

Jobs read this and not the config, so that files edited in the meantime cannot confuse them.
"""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopover_core.errors import StopoverError
from stopover_core.storage import read_json, write_json
from stopover_core.study.keys import (
    code_key,
    file_hash,
    key_of,
    script_key,
    templates_key,
    versions,
)
from stopover_core.study.paths import BUNDLE, RECORD, RESULTS, RUNS, STORE

if TYPE_CHECKING:
    from stopover_core.config.data import DataSettings
    from stopover_core.config.study import Study

REQUEST_VARIABLE = "STOPOVER_REQUEST"  # holds its path


@dataclass(frozen=True)
class Request:
    record: dict[str, Any]  # what run.json will say
    cleaning_key: str
    to_compile: list[dict[str, Any]]  # see `toy_models`

    @property
    def key(self) -> str:
        return key_of(self.record)

    @property
    def folder(self) -> Path:
        return RUNS / "requests" / self.key

    @property
    def plan(self) -> str:
        return (self.folder / "plan.json").as_posix()

    @property
    def withdrawn(self) -> str:
        """The sign that the results of earlier requests have been set aside."""
        return (self.folder / "withdrawn").as_posix()

    @property
    def cleaned(self) -> str:
        """The index of the cleaned seasons."""
        return (RUNS / "cleaned" / f"{self.cleaning_key}.json").as_posix()

    @property
    def cleaning_log(self) -> str:
        return self.cleaned.removesuffix(".json") + ".parquet"

    @property
    def stored_plan(self) -> str:
        return (STORE / "plans" / f"{self.key}.json").as_posix()

    @property
    def summary(self) -> str:
        return (STORE / "summaries" / f"{self.key}.json").as_posix()

    def is_answered(self) -> bool:
        """Whether the results in place are those of this config, these files and this code."""
        return _answered_key() == self.key

    def save(self) -> None:
        os.environ[REQUEST_VARIABLE] = (self.folder / "request.json").as_posix()
        write_json(self.folder / "request.json", asdict(self))

    @classmethod
    def current(cls) -> "Request":
        """That of the run which this process belongs to."""
        return cls(**read_json(Path(os.environ[REQUEST_VARIABLE])))


def is_superseded() -> bool:
    """Whether this process has made a request, saved or not, other than the one last answered."""
    path = os.environ.get(REQUEST_VARIABLE)
    return path is not None and Path(path).parent.name != _answered_key()


def _answered_key() -> str | None:
    try:
        return Path(read_json(RECORD)["plan"]).stem
    except (OSError, ValueError, KeyError):
        return None


def request_for(study: "Study") -> Request:
    """For the study in the working directory."""
    from stopover_core.fitting.compile_needs import toy_models
    from stopover_core.model.needs import needs_of

    config, models = study.model_dump(mode="json"), study.resolved_models
    inputs = input_hashes(study.data)
    scripts = sorted(path.stem for path in BUNDLE.glob("workflow/scripts/[!.]*.py"))
    record = {
        "config": config,
        "inputs": inputs,
        "versions": versions(),
        "code": key_of(
            list(map(script_key, scripts)), code_key("stopover_core.jobs.planning"), templates_key()
        ),
    }
    needs = json.dumps(asdict(needs_of(models)), default=sorted, sort_keys=True)
    readers = code_key("stopover_core.jobs.intake")
    cleaning = key_of(inputs, config["data"], config["season"], needs, readers)
    simulated = {name for simulation in study.simulations.values() for name in simulation.fit}
    fitted = [model for name, model in models.items() if study.data or name in simulated]
    return Request(record, cleaning, toy_models(fitted))


def changes_since(record: dict[str, Any]) -> list[str]:
    """A sentence for each data file that has been edited, added or removed since the record."""
    from stopover_core.config.data import DataSettings

    data, then = record["config"]["data"], record["inputs"]
    try:
        now = input_hashes(DataSettings.model_validate(data) if data else None)
    except (StopoverError, OSError):  # one is being saved, or cannot be told; the next run will
        return []
    return [
        f"{path} changed during the run. Run again to take the change in."
        for path in sorted(then | now)
        if then.get(path) != now.get(path)
    ]


def input_hashes(data: "DataSettings | None") -> dict[str, str]:
    return {path.as_posix(): file_hash(path) for path in own_files(data, Path())} if data else {}


def own_files(data: "DataSettings", folder: Path) -> list[Path]:
    """The input files that exist. None may lie where runs write and delete."""
    from stopover_core.files.sources import find_files

    files = [file.path for file in find_files(data, folder)[0]]
    results = (folder / RESULTS).resolve()
    if misplaced := [path for path in files if path.resolve().is_relative_to(results)]:
        raise StopoverError(
            *(f"{path} lies in results/, which runs overwrite. Move it out." for path in misplaced)
        )
    return files
