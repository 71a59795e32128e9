"""The jobs of one run. The rules look them up here, and cluster jobs read them from its file."""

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
    # Where its cost can be forecast: see `fitting.workload.Resources`.
    core_minutes: int = 0
    megabytes: int = 0


@dataclass
class Plan:
    record: dict[str, Any]  # what run.json says
    seasons: list[str]  # paths
    cleaned: list[str]  # the path of the cleaning log comes first
    jobs: dict[str, dict[str, Job]] = field(default_factory=lambda: {rule: {} for rule in OUTPUTS})
    key: str = ""  # of the config, input files and code

    def add(self, rule: str, name: str, job: Job) -> str:
        """Enter a job, and give the path of its listing.

        Snakemake sees only listings. So where something listed has been deleted from the store,
        the job gets a new name, under which it is still to do.
        """
        pattern = Path(OUTPUTS[rule].format(job=f"{name}*"))
        if latest := max(pattern.parent.glob(pattern.name), key=lambda p: p.stem, default=None):
            name = latest.stem if _is_whole(latest) else f"{latest.stem}_"
        self.jobs[rule][name] = job
        return OUTPUTS[rule].format(job=name)

    def outputs(self, *rules: str) -> list[str]:
        return [OUTPUTS[r].format(job=name) for r in rules for name in self.jobs.get(r, ())]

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


def listed_paths(listings: Iterable[Path | str]) -> list[Path]:
    """All that these outputs of jobs list, in their order."""
    found: list[Path] = []
    for listing in listings:
        paths = read_json(Path(listing)).get("stored")
        found += [fit for _, fit in listed_fits([listing])] if paths is None else map(Path, paths)
    return found


def _is_whole(listing: Path) -> bool:
    try:
        return all(path.exists() for path in listed_paths([listing]))
    except (OSError, ValueError):
        return False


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
