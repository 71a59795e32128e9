import shutil
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from stopover_core.jobs.running import running
from stopover_core.study.paths import DOCUMENT, FIGURES, PREVIOUS, RECORD, REPORT, RESULTS, TABLES

with (
    running(snakemake.log[0]) as tell,
    TemporaryDirectory(".partial", ".report.", RESULTS) as scratch,
):
    from stopover_core.jobs.housekeeping import prune
    from stopover_core.jobs.request import Request, changes_since
    from stopover_core.naming import season_name
    from stopover_core.report.publish import write_report
    from stopover_core.storage import read_parquet, replacing, write_json
    from stopover_core.study.fits import load_fits
    from stopover_core.study.plan import Plan, listed_paths
    from stopover_core.study.results import load_tables
    from stopover_core.study.seasons import load_season

    request, plan, staged = Request.current(), Plan.load(snakemake.input.plan), Path(scratch)
    outdated = changes_since(plan.record)
    for remark in outdated:
        tell(remark)
    record = plan.record | {"remarks": outdated + plan.record["remarks"]}
    seasons = [load_season(Path(path)) for path in plan.seasons]
    (staged / FIGURES.name).mkdir()
    for season, drawn in zip(seasons, listed_paths(snakemake.input.figures), strict=True):
        folder = staged / FIGURES.name / season_name(season.group, season.label)
        shutil.copytree(drawn, folder, ignore=shutil.ignore_patterns(".*"))
    fits = load_fits(snakemake.input.fits, record["config"]["models"])
    tables = load_tables(Path(snakemake.input.tables))
    earlier = PREVIOUS / TABLES.name / "answer.csv"
    tallies = read_parquet(Path(plan.cleaned[0]))[1].get("tallies")
    groups = write_report(tables, seasons, fits, record, staged, earlier, tallies)
    for result in (FIGURES, DOCUMENT, REPORT):
        with replacing(result) as place:
            (staged / result.name).replace(place)
    write_json(Path(request.summary), {"groups": groups, "remarks": plan.record["remarks"]})
    plan.save(Path(request.stored_plan))
    write_json(RECORD, record | {"plan": request.stored_plan})  # marks a finished study
    with suppress(OSError):  # a file that a backup holds open must not cost the report
        prune(request, plan)
