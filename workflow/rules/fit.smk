rule compile_kernels:
    """Fill the compile cache once, where otherwise every job would at the same time."""
    output:
        touch(COMPILED),
    log:
        "results/logs/compile_kernels.log",
    conda:
        "../../environment.yml"
    priority: 4
    threads: 2  # the kernels are under half of the work, so a third would gain nothing
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    script:
        "../scripts/compile_kernels.py"


rule fit_ml:
    """A few seasons' maximum-likelihood fits. Those in the store already are only listed."""
    input:
        seasons=ancient(cleaned_seasons),
        compiled=COMPILED,
    output:
        listing="results/store/ml/{job}.json",  # of folders in results/store/fits
    log:
        "results/logs/fit_ml/{job}.log",
    conda:
        "../../environment.yml"
    priority: 3
    resources:
        mem_mb=growing(1500),
        runtime=growing(30),
    params:
        tasks=tasks,
    script:
        "../scripts/fit_models.py"


rule fit_bayes:
    """A few seasons' quick Bayesian fits, or one slow one."""
    input:
        seasons=ancient(cleaned_seasons),
        candidates=listings_of("fit_ml"),  # for `like: best`
        gof=listings_of("check_fit"),  # to rank them by QAICc
        compiled=COMPILED,
    output:
        listing="results/store/bayes/{job}.json",
    log:
        "results/logs/fit_bayes/{job}.log",
    conda:
        "../../environment.yml"
    priority: 2  # long jobs go first, so that short ones fill the gaps at the end
    threads: job_threads
    resources:
        mem_mb=growing(2000),
        runtime=minutes,
    params:
        tasks=tasks,
    script:
        "../scripts/fit_models.py"


rule fit_joint:
    """One model's fit of several seasons or groups together."""
    input:
        seasons=ancient(cleaned_seasons),
        compiled=COMPILED,
    output:
        listing="results/store/joint/{job}.json",
    log:
        "results/logs/fit_joint/{job}.log",
    conda:
        "../../environment.yml"
    priority: 4  # later, it would not find its cores free at once
    threads: job_threads
    resources:
        mem_mb=megabytes,
        runtime=minutes,
    params:
        tasks=tasks,
    script:
        "../scripts/fit_models.py"
