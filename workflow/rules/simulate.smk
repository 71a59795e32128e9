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
    priority: 2  # the tables wait for these, but not for the figures
    resources:
        mem_mb=growing(2000),
        runtime=minutes,
    params:
        tasks=tasks,
    script:
        "../scripts/simulate_batch.py"
