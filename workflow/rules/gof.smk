rule check_fit:
    """Several seasons' goodness-of-fit tests."""
    input:
        seasons=ancient(cleaned_seasons),
        # It waits only so that the compiling finds both of its cores free.
        compiled=COMPILED,
    output:
        listing="results/store/gof/{job}.json",  # of a table for each season
    log:
        "results/logs/check_fit/{job}.log",
    conda:
        "../../environment.yml"
    priority: 2
    resources:
        mem_mb=growing(1000),
        runtime=growing(30),
    params:
        tasks=tasks,
    script:
        "../scripts/check_fit.py"
