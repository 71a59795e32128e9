rule simulate_batch:
    """Simulate and fit a run of replicates."""
    input:
        season=ancient(planned("simulate_batch", "season")),
        truth=truth,
        compiled=compiled("simulate_batch"),
    output:
        batch=OUTPUTS["simulate_batch"],
    log:
        "results/logs/simulate_batch/{job}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=growing(2000),
        runtime=minutes("simulate_batch"),
    params:
        settings=settings("simulate_batch"),
    script:
        "../scripts/simulate_batch.py"
