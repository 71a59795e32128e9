rule check_fit:
    """One season's goodness-of-fit tests."""
    input:
        season=ancient(cleaned_seasons),
        # It waits only so that the compiling finds both of its cores free.
        prepared=until_done([request.cleaned, request.scratch("compiled")]),
    output:
        gof="results/store/gof/{job}.parquet",
    log:
        "results/logs/check_fit/{job}.log",
    conda:
        "../../environment.yml"
    priority: 1
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        settings=settings,
    script:
        "../scripts/check_fit.py"
