"""What has to be compiled for a study's models, and whether it is. This imports no numba."""

import hashlib
import json
from collections.abc import Iterable
from importlib.metadata import version
from sys import version_info
from typing import TYPE_CHECKING, Any

from stopover_core._glue.folders import cache_root
from stopover_core.fingerprint import fingerprint

if TYPE_CHECKING:
    from stopover_core.config.models import Model


def toy_models(models: Iterable["Model"]) -> list[dict[str, Any]]:
    """The settings of the simplest models that need the same compiled code."""
    return list({str(each): each for each in map(_toy_settings, models)}.values())


def kernels_of(model: "Model") -> tuple[str, ...]:
    if model.condition:
        return "weighing", "condition", "condition_score"
    retention = model.formulas.get("retention")
    by_age = bool(retention and retention.variables & {"Age", "new"})
    by_age = by_age or "again" in model.formulas["detection"].variables
    return "weighing", "latent", *(("stay_table", "age") if by_age or model.absence else ["markov"])


def stamp_of(toy: dict[str, Any]) -> str:
    """The name of the file that says, in a processor's cache, that this model is compiled."""
    code = [fingerprint("stopover_core.fitting.warming"), version("numba"), version_info[:2]]
    return hashlib.sha256(json.dumps([toy, code]).encode()).hexdigest()[:16] + ".warm"


def not_compiled(toys: Iterable[dict[str, Any]]) -> bool:
    """For any kind of processor, since a cluster's nodes may differ from the one that asks."""
    return not all(any(cache_root().glob(f"*/{stamp_of(toy)}")) for toy in toys)


def _toy_settings(model: "Model") -> dict[str, Any]:
    waves = "auto" if model.method == "bayes" and not model.uses_nuts else min(int(model.waves), 1)
    return {
        "method": model.method,
        "across": ["seasons"] * bool(model.across),
        "entry": {"waves": waves} if waves else "~first",
        "retention": "~Age" if "age" in kernels_of(model) else "~1",
        "detection": "~(1 | season)" if model.across else "~1",
        "absence": model.absence and {},
        "condition": model.condition and {"value": "mass"},
    }
