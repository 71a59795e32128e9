import sys

from snakemake.utils import min_version

min_version("9.27")

# A checkout runs its own library, whether or not another one is installed.
if Path(workflow.snakefile).with_name("stopover_core").is_dir():
    sys.path.insert(0, str(Path(workflow.snakefile).parent))


include: "workflow/rules/invocation.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/clean.smk"
include: "workflow/rules/gof.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"


rule all:
    input:
        rules.gather_tables.output,
        rules.write_report.output,
        plan.outputs("clean_data", *FITTING),
    default_target: True
