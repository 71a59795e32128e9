from stopover_core.jobs.running import running

with running(snakemake.log[0]) as progress:
    from stopover_core._glue.caching import cache_folder
    from stopover_core.fitting.compile_needs import stamp_of
    from stopover_core.jobs.request import Request

    stamps = {cache_folder() / stamp_of(toy): toy for toy in Request.current().to_compile}
    if lacking := {stamp: toy for stamp, toy in stamps.items() if not stamp.exists()}:
        from stopover_core.config.models import Model
        from stopover_core.fitting.warming import warm_up
        from stopover_core.jobs.locks import taking_turns

        progress("Compiling the models. After an install this takes up to a minute, once.")
        with taking_turns(cache_folder() / "compiling.lock"):
            warm_up([Model(**toy) for toy in lacking.values()], snakemake.threads)
        for stamp in lacking:
            stamp.touch()
