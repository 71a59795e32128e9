from types import SimpleNamespace

from snakemake_interface_logger_plugins.common import LogEvent


checkpoint clean_data:
    """From the study's files to its seasons, which decide what other jobs there are."""
    input:
        files=ancient(input_files),
        changed=stale_unless(run.is_cleaned, request.cleaned, request.cleaning_log),
    output:
        seasons=request.cleaned,  # lists the files in results/store/seasons
        dropped_rows=request.cleaning_log,
    log:
        "results/logs/clean_data.log",
    conda:
        "../../environment.yml"
    priority: 4
    resources:
        mem_mb=growing(4000),
        runtime=growing(30),
    script:
        "../scripts/clean_data.py"


def await_cleaning():
    """Hold back what needs the whole graph, which has no jobs of a season before cleaning."""
    dag = workflow.dag
    if not POSTPONED:
        dag.dag_processors.append(SimpleNamespace(process=count_jobs))
        for limit in (dag.untilrules, dag.omitrules):  # of --until and --omit-from
            later = {name for name in limit if not name.endswith(("clean_data", "compile_kernels"))}
            POSTPONED.append((limit, later))
            limit -= later
    checkpoints.clean_data.get()  # raises what Snakemake expects, until the cleaning is done
    for limit, later in POSTPONED:
        limit |= later
        if later:  # the jobs at which the graph now ends must count as asked for
            dag.targetrules.update(workflow.rules)


def count_jobs():
    """Snakemake counts the jobs only at the start."""
    if any(job.is_checkpoint for job in workflow.dag.finished_jobs):
        text, counts = workflow.dag.stats()
        logger.info(text, extra={"event": LogEvent.RUN_INFO, "stats": counts})


POSTPONED = []
if hasattr(checkpoints, "clean_data"):  # a module may be read again for just one of its rules
    run.await_cleaning = await_cleaning


onsuccess:
    if Path(request.cleaned).exists():
        run.plan  # a run that ends at cleaning must tell of faults in the files too
