"""Dividing a simulation's replicates between jobs. Each has its own seed, so any division does."""

from pathlib import Path

from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.study.paths import OUTPUTS

_BATCH_COST = 1000  # in simple ML fits: enough work to outweigh starting the job


def batch_size(simulation: Simulation, models: list[Model], seasons: int) -> int:
    variants = (
        sum(v.seasons for s in simulation.scenarios.values() for *_, v in s.variants) or seasons
    )
    return max(1, _BATCH_COST // (variants * sum(map(_cost, models))))


def batches(stem: str, replicates: int, size: int) -> dict[str, range]:
    """The replicates of each job, by its name. Finished batches are kept, whatever their size."""
    finished: dict[int, int] = {}
    pattern = Path(OUTPUTS["simulate_batch"].format(job=f"{stem}.*-*"))
    for path in pattern.parent.glob(pattern.name):
        first, last = map(int, path.stem.rpartition(".")[2].split("-"))
        if last <= replicates:
            finished[first - 1] = max(last, finished.get(first - 1, 0))
    jobs, start = {}, 0
    while start < replicates:
        stop = finished.get(start) or min(
            start + size, replicates, *(later for later in finished if later > start)
        )
        jobs[f"{stem}.{start + 1}-{stop}"] = range(start, stop)
        start = stop
    return jobs


def _cost(model: Model) -> int:
    cost = 100 if model.method == "bayes" else 1 if model.classes == 1 else 3
    return cost * (30 if model.condition or model.jumps else 5 if model.has_random else 1)
