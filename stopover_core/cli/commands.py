"""The `stopover` command."""

import argparse
import io
import re
import shlex
import shutil
import sys
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from stopover_core.errors import StopoverError, suggestion
from stopover_core.jobs.running import STOPPED, plain_errors
from stopover_core.study.keys import versions
from stopover_core.study.paths import BUNDLE

if TYPE_CHECKING:
    from stopover_core.config.models import Model
    from stopover_core.config.study import Study
    from stopover_core.season import Season


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a pipe on Windows lacks most of Unicode
    parser = _parser()
    given, others = parser.parse_known_args(arguments)
    if others and given.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        with plain_errors():
            if given.command == "init":
                init(given.study, given.example)
            elif given.command == "check":
                check(given.study, given.configfile, given.figure)
            elif given.command == "export":
                from stopover_core.cli.export import export

                export(given.study, given.folder, given.draws, given.season, given.group)
            else:
                from stopover_core.cli.stopping import stop_on_signals

                stop_on_signals()
                from stopover_core.cli.run import run

                run(given.study, [f"--cores={given.cores}", *others] if given.cores else others)
    except KeyboardInterrupt:
        print(STOPPED, file=sys.stderr)
        sys.exit(130)


def examples() -> dict[str, Path]:
    configs = sorted(BUNDLE.glob("examples/*/config/config.yaml"))
    return {config.parents[1].name: config.parents[1] for config in configs}


def init(study: Path, example: str | None) -> None:
    known = examples()
    if example is not None and example not in known:
        raise StopoverError(f"There is no example '{example}'. {suggestion(example, known)}")
    source = known[example] if example else BUNDLE
    files = [path for part in ("config", "resources") for path in (source / part).rglob("*")]
    copies = {path: study / path.relative_to(source) for path in files if path.is_file()}
    if taken := [copy for copy in copies.values() if copy.exists()]:
        raise StopoverError(*(f"{copy} exists already. Nothing was written." for copy in taken))
    for path, copy in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)  # not its mode: the install may be read-only
    print(f"Wrote {study / 'config' / 'config.yaml'}. Next: stopover run {_as_typed(study)}")


def _as_typed(path: Path) -> str:
    """cmd.exe keeps single quotes, and no name on Windows holds a double one."""
    if sys.platform == "win32":
        return f'"{path}"' if re.search(r"[^\w.:\\-]", str(path)) else str(path)
    return shlex.quote(str(path))


def check(study: Path, files: list[Path], figure: Path | None = None) -> None:
    from stopover_core.cleaning.pipeline import clean
    from stopover_core.config.study import load_study
    from stopover_core.jobs.intake import Intake, StoredSeason
    from stopover_core.jobs.planning import plan_study, seasons_to_fit
    from stopover_core.jobs.request import own_files, request_for
    from stopover_core.wording import season_title

    settings = load_study(study, files, is_example=study.resolve() == BUNDLE.resolve())
    if figure and not settings.data:
        raise StopoverError("--figure draws the study's data, and this study has none.")
    intake, verdict = Intake(), "The study is ready to run."
    if settings.data:
        own_files(settings.data, study)
        cleaned = clean(settings.data, settings.season, settings.resolved_models, study)
        intake = Intake([StoredSeason.of(season) for season in cleaned.seasons])
        print(cleaned.describe())
        if figure:
            from stopover_core.figures.what_was_read import save_records

            save_records(cleaned.tallies, figure)
            print(f"The figure of the records is in {figure}.")
        if sparse := len(cleaned.too_sparse):
            verdict = (
                f"The study can run, but {sparse} of its {len(cleaned.seasons)} seasons "
                "cannot be fitted alone."
            )
    print("Models:", ", ".join(f"{name} ({_how(m)})" for name, m in settings.models.items()))
    if settings.data and settings.answer in settings.models:
        print(_answer_in_full(settings, cleaned.seasons))
    for name, simulation in settings.simulations.items():
        source = f"each season's {simulation.truth}" if simulation.truth else "each scenario"
        print(f"Simulation {name}: {simulation.replicates} replicates of {source}")
    if intake.seasons:
        with chdir(study):
            plan = plan_study(request_for(settings), settings, intake)
            anew = seasons_to_fit(plan, intake, ["fit_ml", "fit_bayes"])
            jointly = seasons_to_fit(plan, intake, ["fit_joint"])
        titles = "; ".join(season_title(season.group, season.label) for season in anew)
        stored = f"{len(intake.seasons) - len(anew)} of {len(intake.seasons)}"
        if plan.outputs("fit_ml", "fit_bayes"):
            print(f"To be fitted anew: {titles or 'none'}. Seasons already fitted: {stored}.")
        if plan.outputs("fit_joint"):
            print(
                f"Joint fits to be made anew cover {len(jointly)} of {len(intake.seasons)} seasons."
            )
    _check_install()
    print(verdict)


def _check_install() -> None:
    """Load the fitting code, which libraries newer than Stopover may break."""
    try:
        import_module("stopover_core.fitting.fitter")
        import_module("stopover_core._glue.late_imports").import_nutpie()
    except Exception as error:
        raise StopoverError(
            f"This install cannot fit models ({type(error).__name__}: {error}). For the tested "
            "libraries, run 'pip install -r requirements.txt' in Stopover's folder."
        ) from error


def _answer_in_full(study: "Study", seasons: list["Season"]) -> str:
    """The quoted model as a config would have it, and any reason not to fit it."""
    import yaml

    from stopover_core.fitting.workload import too_slow
    from stopover_core.season import together

    name = study.answer or ""
    model = study.resolved_models[name]
    settings = {name: model.model_dump(mode="json", exclude_defaults=True)}
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, width=1000)
    reasons = (too_slow(members, model) for members in together(seasons, model.across))
    lines = [*text.splitlines(), *(f"! {reason}" for reason in dict.fromkeys(reasons) if reason)]
    return "\n  ".join(["The report will quote:", *lines])


def _how(model: "Model") -> str:
    return model.method + f", across {' and '.join(model.across)}" * bool(model.across)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stopover", description="How many birds came, when, and how long they stayed."
    )
    parser.add_argument("--version", action="version", version=versions()["stopover-core"])
    commands = parser.add_subparsers(dest="command", required=True)
    summaries = {
        "init": "start a study from an example's config and data",
        "check": "show how the config and data are understood, without fitting",
        "run": "run or resume a study; other flags pass to Snakemake",
        "export": "write a finished study's tables, or a fit's draws, as CSV with their types",
    }
    command = {
        name: commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in summaries.items()
    }
    for each in command.values():
        each.add_argument("study", type=Path, help="the study's folder")
    command["init"].add_argument("--example", help=f"one of: {', '.join(examples())}")
    command["check"].add_argument(
        "--configfile", type=Path, nargs="+", default=[], help="overlays, as for run"
    )
    command["check"].add_argument(
        "--figure", type=Path, metavar="PATH", help="draw the records that were read, as PNG or PDF"
    )
    command["run"].add_argument(
        "--cores", "-c", help="how many cores to use (default: all that are allowed)"
    )
    command["export"].add_argument("folder", type=Path, help="where to write them")
    command["export"].add_argument("--draws", metavar="MODEL", help="this model's draws instead")
    command["export"].add_argument("--season", help="of the draws, where there are several")
    command["export"].add_argument("--group", help="of the draws, where there are several")
    return parser
