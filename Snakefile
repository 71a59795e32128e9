import sys

# A checkout runs its own library, whether or not another one is installed.
if Path(workflow.basedir, "stopover_core").is_dir():
    sys.path.insert(0, str(workflow.basedir))


include: "workflow/rules/common.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"


rule all:
    input:
        rules.gather_tables.output,
        rules.write_report.output,
        plan.outputs("fit_ml", "fit_bayes"),
    default_target: True
