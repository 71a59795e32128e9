CSV_FILES = [f"results/tables/{name}.csv" for name in TABLE_NAMES]
ALL_TABLES = [*CSV_FILES, "results/tables/tables.xlsx", stored_tables(request.key)]
ALL_OF_REPORT = ["results/report.html", "results/figures", "results/run.json", request.summary]


rule keep_previous:
    """Move the last finished report, tables and run.json to results/previous."""
    input:
        cleaning=sound_cleaning,
    output:
        touch(request.scratch("withdrawn")),
    log:
        "results/logs/keep_previous.log",
    localrule: True
    conda:
        "../../environment.yml"
    priority: 4
    script:
        "../scripts/keep_previous.py"


rule gather_tables:
    """Selection, averages, trends and bias, and all of the study's tables."""
    input:
        dropped_rows=request.cleaning_log,
        gof=outputs_of("check_fit"),
        fits=outputs_of(*FITTING),
        batches=outputs_of("simulate_batch"),
        withdrawn=request.scratch("withdrawn"),
        changed=stale_unless(run.is_answered, *ALL_TABLES),
    output:
        csv=[report(path, category="Tables") for path in CSV_FILES],
        workbook="results/tables/tables.xlsx",
        stored=directory(stored_tables(request.key)),
    log:
        "results/logs/gather_tables.log",
    localrule: True
    conda:
        "../../environment.yml"
    priority: 1
    script:
        "../scripts/gather_tables.py"


rule write_report:
    """The page and the figures; then whatever the study no longer uses is deleted."""
    input:
        tables=stored_tables(request.key),
        fits=outputs_of(*FITTING),
        figures=outputs_of("draw_season"),
        withdrawn=request.scratch("withdrawn"),
        changed=stale_unless(run.is_answered, *ALL_OF_REPORT),
    output:
        report=report("results/report.html", category="Report"),
        figures=directory("results/figures"),
        record="results/run.json",
        summary=request.summary,
    log:
        "results/logs/write_report.log",
    localrule: True
    conda:
        "../../environment.yml"
    script:
        "../scripts/write_report.py"
