import shutil
from pathlib import Path

from stopover_core.jobs.running import running

with running(snakemake.log[0]):
    from stopover_core.jobs.request import Request
    from stopover_core.storage import replacing, write_json
    from stopover_core.study.plan import Plan

    plan = Plan.load(Request.current().plan)
    cleaned = [*snakemake.input.seasons, *snakemake.input.dropped_rows]
    stored = [*plan.seasons, *plan.cleaned]
    for source, place in zip(cleaned, map(Path, stored), strict=True):
        if not place.exists():
            with replacing(place) as scratch:
                shutil.copyfile(source, scratch)
    write_json(Path(snakemake.output.listing), {"stored": stored})
