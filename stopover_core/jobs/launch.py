"""The plan that a Snakefile works from."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stopover_core.jobs.housekeeping import reopen_damaged
from stopover_core.jobs.running import plain_errors
from stopover_core.study.paths import BUNDLE, IS_CHECKOUT
from stopover_core.study.plan import Plan

_PLAN_VARIABLE = "STOPOVER_PLAN"


def open_plan(
    files: Sequence[Path], values: Mapping[str, Any], replace: bool, is_main_process: bool
) -> Plan:
    """Plan the study in the working directory, or exit with its problems.

    Each cluster job reads the Snakefile anew. It takes over the plan of the run that sent it, so
    that it starts quickly and files edited in the meantime cannot confuse it.
    """
    with plain_errors():
        if not is_main_process and _PLAN_VARIABLE in os.environ:
            return Plan.load(os.environ[_PLAN_VARIABLE])
        from stopover_core.config.study import load_study
        from stopover_core.jobs.planning import plan_study

        is_example = Path().samefile(BUNDLE)
        plan = plan_study(load_study(Path(), files, values, is_example=is_example, replace=replace))
        reopen_damaged(plan)
    for remark in plan.record["remarks"]:
        print(f"Worth a look: {remark}", file=sys.stderr)
    os.environ[_PLAN_VARIABLE] = str(plan.path)
    if IS_CHECKOUT:
        # Jobs must run the library that was planned with, be the checkout installed or not.
        inherited = filter(None, [os.environ.get("PYTHONPATH")])
        os.environ["PYTHONPATH"] = os.pathsep.join([str(BUNDLE), *inherited])
    return plan
