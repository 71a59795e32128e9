"""One call of Snakemake, as the rules see it: what it is asked for, and its jobs."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopover_core.errors import StopoverError
from stopover_core.jobs.environment import prepare_for_jobs
from stopover_core.jobs.flags import asks_for_part, needs_seasons, refuse_harmful, starts_jobs
from stopover_core.jobs.housekeeping import all_output, refuse_open_files, remove
from stopover_core.jobs.request import REQUEST_VARIABLE, Request, request_for
from stopover_core.jobs.running import is_watched, plain_errors
from stopover_core.study.paths import BUNDLE, COMPILED
from stopover_core.study.plan import Plan

if TYPE_CHECKING:
    from stopover_core.config.study import Study

# The overlays as the user saved them, where `stopover run` gave Snakemake copies that it can read.
OVERLAYS_VARIABLE = "STOPOVER_OVERLAYS"


@dataclass(frozen=True)
class Run:
    request: Request
    plan: Plan
    is_answered: bool


_OPEN: dict[str, Run] = {}  # `use rule … with` has a module's Snakefile read a second time


def open_run(
    *,
    flags: Namespace,
    settings: Any,
    module_config: Mapping[str, Any] | None,
    is_main_process: bool,
) -> Run:
    """The run of the study in the working directory, or an exit with its problems.

    `settings` are Snakemake's config settings, and `module_config` takes the place of them all.
    """
    key = json.dumps([os.getcwd(), module_config], default=str)  # noqa: PTH109
    if key not in _OPEN:
        with plain_errors():
            prepare_for_jobs()
            if not is_main_process and REQUEST_VARIABLE in os.environ:
                # A cluster's job reads the Snakefile anew, and keeps to what the run started with.
                request = Request.current()
                _OPEN[key] = Run(request, Plan.load(request.plan), is_answered=True)
            else:
                refuse_harmful(flags)
                _OPEN[key] = _new_run(_study(settings, module_config), flags)
    return _OPEN[key]


def _new_run(study: "Study", flags: Namespace) -> Run:
    from stopover_core.fitting.compile_needs import not_compiled
    from stopover_core.jobs.intake import Intake, earlier_intake, new_intake
    from stopover_core.jobs.planning import plan_study

    _hold_study(flags)
    request = request_for(study)
    request.save()
    intake = earlier_intake(request) if needs_seasons(flags) else Intake()
    if intake is None:
        if is_watched() and study.data:
            print("Reading the data.", file=sys.stderr)
        intake = new_intake(request, study)
    for remark in () if is_watched() else intake.remarks:
        print(f"Worth a look: {remark}", file=sys.stderr)
    run = Run(request, plan_study(request, study, intake), request.is_answered())
    run.plan.save(Path(request.plan))
    if starts_jobs(flags):
        if not (run.is_answered or asks_for_part(flags)):
            refuse_open_files()
        if not_compiled(request.to_compile):  # new models, another machine, or a deleted cache
            Path(COMPILED).unlink(missing_ok=True)
    return run


def _study(settings: Any, module_config: Mapping[str, Any] | None) -> "Study":
    from stopover_core.config.study import load_study, validate_study

    if module_config is not None:
        # Snakemake's reader makes dates and numbers of what ours leaves as text.
        return validate_study(json.loads(json.dumps(module_config, default=str)))
    overlays = json.loads(os.environ.pop(OVERLAYS_VARIABLE, "null")) or settings.configfiles
    return load_study(
        Path(),
        list(map(Path, overlays)),
        settings.config,
        is_example=Path().samefile(BUNDLE),
        replace=settings.replace_workflow_config,
    )


def _hold_study(flags: Namespace) -> None:
    from stopover_core.jobs.locks import claim

    given = vars(flags)
    if given.get("delete_all_output"):
        # Snakemake knows only of the current jobs' outputs, and not of the fits that they list.
        for path in all_output():
            if not flags.dryrun:
                claim(Path())
                remove([path])
            print("Would delete" if flags.dryrun else "Deleted", path.as_posix(), file=sys.stderr)
    elif not given:  # through Snakemake's API, which does not say whether jobs will start
        with suppress(StopoverError):
            claim(Path())
    elif starts_jobs(flags):
        claim(Path())
