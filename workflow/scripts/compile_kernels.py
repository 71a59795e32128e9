import fcntl
from contextlib import suppress

from stopover_core.config.models import Model
from stopover_core.jobs.running import running
from stopover_core.kernels.compiling import cache_folder
from stopover_core.study.keys import code_key, key_of
from stopover_core.study.paths import BUNDLE
from stopover_core.study.plan import Plan

with running(snakemake.log[0]) as progress:
    models = Plan.load(snakemake.input.plan).models
    key = key_of(models, str(BUNDLE), code_key("stopover_core.fitting.fitter"))
    warm = cache_folder() / f"{key}.warm"
    if not warm.exists():
        from stopover_core.fitting.fitter import warm_up

        progress("Compiling the models. After an install this takes a minute or two, once.")
        with (cache_folder() / f"{key_of(str(BUNDLE))}.lock").open("w") as lock:
            with suppress(OSError):  # an install's studies take turns, if the file system has locks
                fcntl.lockf(lock, fcntl.LOCK_EX)
            warm_up([Model.model_validate(model) for model in models])
        warm.touch()
