rule simulate_batch:
    """Simulate and fit a run of replicates, from a scenario or from a season's fit."""
    input:
        season=ancient(cleaned_seasons),
        truth=truth,
        prepared=until_done(request.scratch("compiled")),
    output:
        batch="results/store/batches/{job}.parquet",
    log:
        "results/logs/simulate_batch/{job}.log",
    conda:
        "../../environment.yml"
    priority: 1  # with the tables, ahead of the figures, which then keep the other cores busy
    resources:
        mem_mb=growing(2000),
        runtime=minutes,
    params:
        settings=settings,
    script:
        "../scripts/simulate_batch.py"
