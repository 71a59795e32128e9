rule draw_season:
    input:
        season=ancient(planned("draw_season", "season")),
        fits=planned("draw_season", "fits"),
        gof=planned("draw_season", "gof"),
    output:
        figures=directory(OUTPUTS["draw_season"]),
    log:
        "results/logs/draw_season/{job}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        settings=settings("draw_season"),
    script:
        "../scripts/draw_season.py"


rule gather_tables:
    """Selection, averages, trends and bias, and all of the study's tables."""
    input:
        plan=str(plan.path),
        gof=plan.outputs("check_fit"),
        fits=plan.outputs("fit_ml", "fit_bayes"),
        batches=plan.outputs("simulate_batch"),
    output:
        stored=directory(plan.tables),
        csv=[TABLES / f"{name}.csv" for name in MAIN_TABLES],
    log:
        "results/logs/gather_tables.log",
    localrule: True
    conda:
        "../../environment.yml"
    script:
        "../scripts/gather_tables.py"


rule write_report:
    input:
        plan=str(plan.path),
        tables=plan.tables,
        fits=plan.outputs("fit_ml", "fit_bayes"),
        figures=plan.outputs("draw_season"),
    output:
        report=REPORT,
        figures=directory(FIGURES),
        record=RECORD,
    log:
        "results/logs/write_report.log",
    localrule: True
    conda:
        "../../environment.yml"
    script:
        "../scripts/write_report.py"
