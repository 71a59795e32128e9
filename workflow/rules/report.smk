CSV_FILES = [f"results/tables/{name}.csv" for name in TABLE_NAMES]
# Each call writes its plan anew. That is news unless the results in place came from the same one.
PLAN = ancient(request.plan) if run.is_answered else request.plan


rule keep_previous:
    """Move the last finished report, tables and run.json to results/previous."""
    output:
        temp(touch(request.withdrawn)),
    log:
        "results/logs/keep_previous.log",
    localrule: True
    conda:
        "../../environment.yml"
    priority: 5
    script:
        "../scripts/keep_previous.py"


rule gather_tables:
    """Selection, averages, trends and bias, and all of the study's tables."""
    input:
        plan=PLAN,
        cleaned=plan.outputs("clean_data"),
        gof=plan.outputs("check_fit"),
        fits=plan.outputs(*FITTING),
        batches=plan.outputs("simulate_batch"),
        withdrawn=request.withdrawn,
    output:
        csv=[report(path, category="Tables") for path in CSV_FILES],
        workbook="results/tables/tables.xlsx",
        stored=directory(plan.tables),
    log:
        "results/logs/gather_tables.log",
    localrule: True
    conda:
        "../../environment.yml"
    script:
        "../scripts/gather_tables.py"


rule write_report:
    """The page and the figures; then whatever the study no longer uses is deleted."""
    input:
        plan=PLAN,
        cleaned=plan.outputs("clean_data"),
        tables=plan.tables,
        fits=plan.outputs(*FITTING),
        figures=plan.outputs("draw_season"),
        withdrawn=request.withdrawn,
    output:
        report=report("results/report.html", category="Report"),
        document=report("results/report.docx", category="Report"),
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
