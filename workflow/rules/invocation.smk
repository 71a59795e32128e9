"""How Snakemake was called. It documents no way to ask, so this file alone reads its internals.

It changes none of them. tests/workflow/test_flags.py and test_extending.py cover each, and
pyproject.toml keeps Snakemake below its next minor version.
"""

import os
from argparse import Namespace

from snakemake.cli import get_argument_parser

from stopover_core.errors import StopoverError
from stopover_core.jobs.flags import find_profile
from stopover_core.jobs.launch import open_run
from stopover_core.jobs.running import plain_errors
from stopover_core.jobs.tasks import force


def command_line():
    program = Path(sys.argv[0])
    if not workflow.is_main_process or "snakemake" not in (program.stem, program.parent.name):
        return Namespace()
    flags = get_argument_parser().parse_known_args(sys.argv[1:])[0]
    if flags.workflow_profile not in (None, "none"):
        find_profile(flags.workflow_profile, Path(workflow.workdir_init), Path(workflow.basedir))
    return flags


def pass_on_forced():
    """Tell the jobs what is to be made anew, which is known once the graph is being built."""
    if workflow.is_main_process:
        asked = workflow.dag_settings
        names = [*asked.forcerun, *(asked.targets if asked.forcetargets else ())]
        force([Path(os.path.relpath(name)).as_posix() for name in names] + ["*"] * asked.forceall)


with plain_errors():
    if workflow.modifier.path_modifier.replace_prefix("results/") != "results/":
        raise StopoverError("Stopover writes to results/, so as a module it takes no prefix.")
    # Reads the config, cleans the data if they have changed, and plans the jobs.
    run = open_run(
        flags=command_line(),
        settings=workflow.config_settings,
        module_config=config if workflow.modifier.skip_configfile else None,
        is_main_process=workflow.is_main_process,
    )
