"""Dividing work between jobs. Each task and replicate has its own seed, so any division does."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.study.paths import STORE

Task = TypeVar("Task")
_JOB_COST = 1000  # in simple ML fits: enough work to outweigh starting the job
_LONG_JOB_COST = 2500  # where there is work for four such jobs
_BATCHES = STORE / "batches"


def shared_out(tasks: list[Task], cost: Callable[[Task], int]) -> Iterator[list[Task]]:
    """The tasks of each job, in their order."""
    own: list[Task] = []
    for task in tasks:
        if own and sum(map(cost, own)) + cost(task) > _JOB_COST:
            yield own
            own = []
        own.append(task)
    if own:
        yield own


def batches(stem: str, replicates: int, cost: int) -> dict[str, range]:
    """The replicates of each batch, by its path. Finished batches are kept, whatever their size."""
    finished: dict[int, int] = {}
    for path in _BATCHES.glob(f"{stem}.*-*.parquet"):
        first, last = map(int, path.stem.rpartition(".")[2].split("-"))
        if last <= replicates:
            finished[first - 1] = max(last, finished.get(first - 1, 0))
    work = min(max(_JOB_COST, replicates * cost // 4), _LONG_JOB_COST)
    spans, start, size = {}, 0, max(1, work // cost)
    while start < replicates:
        stop = finished.get(start) or min(
            start + size, replicates, *(later for later in finished if later > start)
        )
        spans[(_BATCHES / f"{stem}.{start + 1}-{stop}.parquet").as_posix()] = range(start, stop)
        start = stop
    return spans


def replicate_cost(simulation: Simulation, models: list[Model], seasons: int) -> int:
    variants = sum(v.seasons for s in simulation.scenarios.values() for *_, v in s.variants)
    return (variants or seasons or 1) * work_of(models)


def work_of(models: Iterable[Model]) -> int:
    """Of fitting each to a season, in simple ML fits."""
    return sum(
        (100 if model.method == "bayes" else 1 if model.classes == 1 else 3)
        * (30 if model.measured or model.jumps else 5 if model.has_random else 1)
        for model in models
    )
