rule check_fit:
    """One season's goodness-of-fit tests."""
    input:
        season=ancient(cleaned_seasons),
        cleaning=until_done(request.cleaned),
    output:
        gof="results/store/gof/{job}.parquet",
    log:
        "results/logs/check_fit/{job}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        settings=settings,
    script:
        "../scripts/check_fit.py"
