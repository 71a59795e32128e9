rule draw_season:
    """A few seasons' figures."""
    input:
        seasons=ancient(cleaned_seasons),
        fits=listings_of(*FITTING),
        gof=listings_of("check_fit"),
    output:
        listing="results/store/figures/{job}.json",  # of a folder for each season
    log:
        "results/logs/draw_season/{job}.log",
    conda:
        "../../environment.yml"
    priority: 1
    resources:
        mem_mb=growing(1500),
        runtime=growing(30),
    params:
        tasks=tasks,
    script:
        "../scripts/draw_season.py"
