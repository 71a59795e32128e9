rule draw_season:
    """One season's figures."""
    input:
        season=ancient(cleaned_seasons),
        fits=outputs_of(*FITTING),
        gof=outputs_of("check_fit"),
        cleaning=until_done(request.cleaned),
    output:
        figures=directory("results/store/figures/{job}"),
    log:
        "results/logs/draw_season/{job}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        settings=settings,
    script:
        "../scripts/draw_season.py"
