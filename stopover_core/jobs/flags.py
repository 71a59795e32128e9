"""Snakemake's flags that cannot do their usual work on a store of results named by hashes."""

from argparse import Namespace
from pathlib import Path

from stopover_core.errors import StopoverError, suggestion
from stopover_core.study.paths import BUNDLE

_ONE_FOLDER = "Jobs share a store in results/, so all must see the study's folder."
_REFUSED = {
    "touch": "File dates play no part in what is redone, and no stale result may pass for current.",
    "consider_ancient": "File dates play no part in what is redone.",
    "all_temp": "It would delete the stored fits and the results.",
    "cache": "Fits are stored and reused within the study already.",
    "batch": "The tables need every job. Use --until, or a cluster's queue.",
    "immediate_submit": "The tables and the report are made here, after the other jobs.",
    "allowed_rules": "Use --until or --omit-from.",
    "default_storage_provider": _ONE_FOLDER,
    "export_cwl": _ONE_FOLDER,
    "generate_unit_tests": _ONE_FOLDER,
}
_SHARED = {"INPUT_OUTPUT", "PERSISTENCE", "SOURCES"}
# These tidy the folder or describe the rules, and so must work whatever faults the data have.
_WITHOUT_SEASONS = (
    "lint",
    "list_rules",
    "list_target_rules",
    "list_conda_envs",
    "containerize",
    "print_compilation",
    "unlock",
    "cleanup_metadata",
    "cleanup_shadow",
    "conda_cleanup_envs",
    "conda_create_envs_only",
    "container_cleanup_images",
    "delete_all_output",
    "delete_temp_output",
)
_NOT_RUNNING = (
    *_WITHOUT_SEASONS,
    "dryrun",
    "dag",
    "rulegraph",
    "filegraph",
    "d3dag",
    "summary",
    "detailed_summary",
    "list_changes",
    "list_input_changes",
    "list_params_changes",
    "list_untracked",
    "archive",
)


def refuse_harmful(flags: Namespace) -> None:
    given = vars(flags)
    problems = [
        f"--{name.replace('_', '-')} cannot be used with Stopover. {reason}"
        for name, reason in _REFUSED.items()
        if given.get(name) or (name == "cache" and given.get(name) is not None)
    ]
    if (shared := given.get("shared_fs_usage")) is not None and _SHARED - {s.name for s in shared}:
        problems.append(f"--shared-fs-usage cannot be used with Stopover. {_ONE_FOLDER}")
    if given.get("delete_all_output") and asks_for_part(flags):
        problems.append("--delete-all-output deletes a whole study's results: give it no targets.")
    if problems:
        raise StopoverError(*problems)


def asks_for_part(flags: Namespace) -> bool:
    return any(map(vars(flags).get, ("targets", "until", "omit_from")))


def needs_seasons(flags: Namespace) -> bool:
    return not any(map(vars(flags).get, _WITHOUT_SEASONS))


def starts_jobs(flags: Namespace) -> bool:
    given = vars(flags)
    reports = (given.get("report") or given.get("reporter")) and not given.get("report_after_run")
    return not (reports or any(map(given.get, _NOT_RUNNING)))


def find_profile(name: str, folder: Path, beside: Path = BUNDLE) -> Path:
    """The workflow profile that `name` means in `folder`, or beside the Snakefile.

    Snakemake takes any folder of that name for it, and ignores a name that it cannot find.
    """
    own = [folder / name] if name != "default" else []
    for place in (*own, *(top / "profiles" / name for top in (folder, beside, BUNDLE))):
        if place.is_file() or any(place.glob("config*.yaml")) or any(place.glob("profile*.yaml")):
            return place.absolute()
    shipped = [path.parent.name for path in BUNDLE.glob("profiles/*/config.yaml")]
    raise StopoverError(f"There is no workflow profile '{name}'. {suggestion(name, shipped)}")
