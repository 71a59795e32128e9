"""What one call of Snakemake is asked for, fixed before any job starts.

Jobs read this and not the config, so that files edited in the meantime cannot confuse them.
"""

import json
import os
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopover_core.errors import StopoverError
from stopover_core.storage import read_json, write_json
from stopover_core.study.keys import file_hash, key_of, script_key, templates_key, versions
from stopover_core.study.paths import BUNDLE, RECORD, RESULTS, RUNS, STORE

if TYPE_CHECKING:
    from stopover_core.config.data import DataSettings
    from stopover_core.config.study import Study

REQUEST_VARIABLE = "STOPOVER_REQUEST"  # holds its path


@dataclass(frozen=True)
class Request:
    record: dict[str, Any]  # what run.json will say
    cleaning_key: str
    models: list[dict[str, Any]]  # all that will be fitted
    name: str = field(default_factory=lambda: f"{time.time_ns()}-{os.getpid()}")

    @property
    def key(self) -> str:
        return key_of(self.record)

    @property
    def path(self) -> str:
        return self.scratch("request.json")

    @property
    def cleaned(self) -> str:
        """The index of the cleaned seasons."""
        return (STORE / "cleaned" / f"{self.cleaning_key}.json").as_posix()

    @property
    def cleaning_log(self) -> str:
        return self.cleaned.removesuffix(".json") + ".parquet"

    @property
    def stored_plan(self) -> str:
        return (STORE / "plans" / f"{self.key}.json").as_posix()

    @property
    def summary(self) -> str:
        return (STORE / "summaries" / f"{self.key}.json").as_posix()

    def scratch(self, name: str) -> str:
        return (RUNS / self.name / name).as_posix()

    def forces(self, rule: str, outputs: Iterable[str]) -> bool:
        forced = read_json(Path(self.scratch("forced.json")))["forced"]
        return not {"*", rule, *outputs}.isdisjoint(forced)

    def force(self, names: Iterable[str]) -> None:
        """Have the jobs of these rules and files fit anew; `*` is all."""
        write_json(Path(self.scratch("forced.json")), {"forced": list(names)})

    def is_answered(self) -> bool:
        """Whether the results in place are those of this config, these files and this code."""
        try:
            return Path(read_json(RECORD)["plan"]) == Path(self.stored_plan)
        except (OSError, ValueError, KeyError):
            return False

    def save(self) -> None:
        write_json(Path(self.path), asdict(self))
        os.environ[REQUEST_VARIABLE] = self.path

    @classmethod
    def current(cls) -> "Request":
        """That of the run which this process belongs to."""
        return cls(**read_json(Path(os.environ[REQUEST_VARIABLE])))


def request_for(study: "Study") -> Request:
    """For the study in the working directory."""
    from stopover_core.checking.needs import needs_of

    config, models = study.model_dump(mode="json"), study.resolved_models
    inputs = input_hashes(study.data)
    scripts = sorted(path.stem for path in BUNDLE.glob("workflow/scripts/[!.]*.py"))
    record = {
        "config": config,
        "inputs": inputs,
        "versions": versions(),
        "code": key_of([script_key(name) for name in scripts], templates_key()),
    }
    needs = json.dumps(asdict(needs_of(models)), default=sorted, sort_keys=True)
    cleaning = key_of(inputs, config["data"], config["season"], needs, script_key("clean_data"))
    simulated = {name for simulation in study.simulations.values() for name in simulation.fit}
    fitted = [model for name, model in models.items() if study.data or name in simulated]
    return Request(record, cleaning, [m.model_dump(mode="json") for m in fitted])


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
