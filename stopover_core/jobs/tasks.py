"""A job's tasks: those whose result is in the store are skipped, unless they are forced."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from stopover_core.storage import write_json
from stopover_core.study.paths import FITTING

_FORCED_VARIABLE = "STOPOVER_FORCED"


def force(names: Iterable[str]) -> None:
    """Have the jobs of these rules and files work anew; `*` is all."""
    os.environ[_FORCED_VARIABLE] = json.dumps(list(names))


def is_forced(job: Any) -> bool:
    """Given a script's `snakemake`. What is drawn or simulated from a forced fit is forced too."""
    forced = json.loads(os.environ.get(_FORCED_VARIABLE, "[]"))
    fits = [*job.input.get("fits", []), *job.input.get("truth", [])]
    if fits and any(name.endswith(FITTING) for name in forced):  # a module gives rules a prefix
        return True
    return not {"*", job.rule, *job.output, *fits}.isdisjoint(forced)


def tasks_to_do(job: Any) -> Iterator[dict[str, Any]]:
    """Each that has yet to write its `output`. After the last, the job's listing is written."""
    tasks = json.loads(job.params.tasks)
    yield from (task for task in tasks if is_forced(job) or not Path(task["output"]).exists())
    write_json(Path(job.output.listing), {"stored": [task["output"] for task in tasks]})
