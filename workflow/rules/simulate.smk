rule simulate_batch:
    """Simulate and fit batches of replicates, from scenarios or from seasons' fits."""
    input:
        seasons=ancient(cleaned_seasons),
        truth=listings_of(*FITTING),
        compiled=COMPILED,
    output:
        listing="results/store/batches/{job}.json",  # of a table for each batch
    log:
        "results/logs/simulate_batch/{job}.log",
    conda:
        "../../environment.yml"
    priority: 1  # with the tables, ahead of the figures, which then keep the other cores busy
    resources:
        mem_mb=growing(2000),
        runtime=minutes,
    params:
        tasks=tasks,
    script:
        "../scripts/simulate_batch.py"
