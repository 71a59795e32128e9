rule await_truth:
    """Stands for one fit, so that batches need not run again when its job lists other fits anew."""
    input:
        planned("await_truth", "fits"),
    output:
        touch(OUTPUTS["await_truth"]),
    localrule: True


rule simulate_batch:
    """Simulate and fit a run of replicates."""
    input:
        season=ancient(planned("simulate_batch", "season")),
        truth=ancient(planned("simulate_batch", "truth")),
        compiled=ancient(COMPILED),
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
