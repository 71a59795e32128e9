[CLEANING] = plan.jobs["clean_data"].values()


rule clean_data:
    """Store the cleaned seasons and the account of dropped rows.

    The cleaning itself is done as the Snakefile is read, since it decides what jobs there are.
    """
    input:
        files=ancient(list(plan.record["inputs"])),  # their hashes are in the listing's name
        seasons=ancient(CLEANING.inputs["seasons"]),
        dropped_rows=ancient(CLEANING.inputs["dropped_rows"]),
    output:
        listing=plan.outputs("clean_data")[0],  # of files in results/store/seasons
    log:
        "results/logs/clean_data.log",
    localrule: True
    conda:
        "../../environment.yml"
    priority: 5
    script:
        "../scripts/clean_data.py"
