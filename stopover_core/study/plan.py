"""The jobs of one run. The rules look them up here, and cluster jobs read them from its file."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from stopover_core.naming import file_name
from stopover_core.storage import read_json, write_json
from stopover_core.study.paths import FITS, OUTPUTS, STORE


@dataclass(frozen=True)
class Job:
    inputs: dict[str, list[str]]
    settings: dict[str, Any] = field(default_factory=dict)
    threads: int = 1
    slow: bool = False


@dataclass
class Plan:
    record: dict[str, Any]  # what run.json says
    seasons: list[str]  # paths
    cleaned: list[str]  # the paths of the cleaning log and of the index of seasons
    jobs: dict[str, dict[str, Job]] = field(default_factory=lambda: {rule: {} for rule in OUTPUTS})
    key: str = ""  # of the config, input files and code

    def add(self, rule: str, name: str, job: Job) -> str:
        """Enter a job, and give the path of its output."""
        self.jobs[rule][name] = job
        return OUTPUTS[rule].format(job=name)

    def outputs(self, *rules: str) -> list[str]:
        return [OUTPUTS[rule].format(job=name) for rule in rules for name in self.jobs[rule]]

    def settings(self, rule: str, name: str) -> str:
        return json.dumps(self.jobs[rule][name].settings)

    @property
    def tables(self) -> str:
        return stored_tables(self.key)

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path | str) -> "Plan":
        stored = read_json(Path(path))
        stored["jobs"] = {
            rule: {name: Job(**job) for name, job in jobs.items()}
            for rule, jobs in stored["jobs"].items()
        }
        return cls(**{each.name: stored[each.name] for each in fields(cls)})


def listed_fits(
    listings: Iterable[Path | str], season: str | None = None
) -> list[tuple[str, Path]]:
    """The model's name and the folder of each fit in these outputs of fitting jobs.

    Given the name of a `season`, only its own.
    """
    return [
        (name, Path(listing).parents[1] / FITS.name / folder)
        for listing in listings
        for name, folders in read_json(Path(listing))["fits"].items()
        for folder in ([folders] if isinstance(folders, str) else folders)  # one in format 1
        if season in (None, folder.partition(".")[0])
    ]


def stored_tables(key: str) -> str:
    return (STORE / "tables" / key).as_posix()


def fit_folder(data: str, model: str, key: str) -> Path:
    return FITS / f"{data}.{file_name(model)}.{key}"
