rule compile_kernels:
    """Fill the compile cache once, where otherwise every job would at the same time."""
    input:
        plan=str(plan.path),
    output:
        touch(plan.compiled),
    log:
        "results/logs/compile_kernels.log",
    conda:
        "../../environment.yml"
    priority: 3
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    script:
        "../scripts/compile_kernels.py"


rule check_fit:
    """One season's goodness-of-fit tests."""
    input:
        season=ancient(planned("check_fit", "season")),
    output:
        gof=OUTPUTS["check_fit"],
    log:
        "results/logs/check_fit/{job}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        settings=settings("check_fit"),
    script:
        "../scripts/check_fit.py"


rule fit_ml:
    """One season's maximum-likelihood fits; those in the store already are only listed."""
    input:
        season=ancient(planned("fit_ml", "season")),
        compiled=compiled("fit_ml"),
    output:
        listing=OUTPUTS["fit_ml"],
    log:
        "results/logs/fit_ml/{job}.log",
    conda:
        "../../environment.yml"
    priority: 2
    resources:
        mem_mb=growing(1500),
        runtime=growing(30),
    params:
        settings=settings("fit_ml"),
    script:
        "../scripts/fit_models.py"


rule fit_bayes:
    """One season's quick Bayesian fits, or one slow one."""
    input:
        season=ancient(planned("fit_bayes", "season")),
        compiled=compiled("fit_bayes"),
        candidates=planned("fit_bayes", "candidates"),
        gof=planned("fit_bayes", "gof"),
    output:
        listing=OUTPUTS["fit_bayes"],
    log:
        "results/logs/fit_bayes/{job}.log",
    conda:
        "../../environment.yml"
    priority: 1  # long jobs go first, so that short ones fill the gaps at the end
    threads: chains
    resources:
        mem_mb=growing(2000),
        runtime=minutes("fit_bayes"),
    params:
        settings=settings("fit_bayes"),
    script:
        "../scripts/fit_models.py"
