"""Running nutpie on a compiled density, which it calls without passing through Python."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
import pyarrow as pa
from numba import types

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import callback
from stopover_core._glue.late_imports import import_nutpie
from stopover_core.array_types import Flags, Matrix

NOT_FINITE = 4  # the status with which nutpie takes a point for a divergence
Callback = Callable[..., int]


@cache
def _compiled(on_step: Callback, on_draw: Callback, data: Any) -> dict[str, Any]:
    size, numbers = types.intp, types.CPointer(types.float64)
    return {
        "compiled_logp_func": callback(on_step, types.int64(size, *[numbers] * 3, data)),
        "compiled_expand_func": callback(on_draw, types.int64(size, size, numbers, numbers, data)),
    }


def start_chain(
    on_step: Callback, on_draw: Callback, data: Bundle, size: int, by_gradient: bool, **options: Any
) -> Any:
    """A sampler in the background, with nutpie's `wait`, `pause`, `inspect` and `cancel`.

    It calls on_step(size, z, gradient, value, data), and on_draw(size, 1, z, unused, data). It
    scales each coordinate by the draws' spread, and if `by_gradient`, by that of the gradients too.
    """
    nutpie = import_nutpie()
    # nutpie takes C functions only in the guise of a PyMC model, whose other fields go unused.
    guise = import_module("nutpie.compile_pymc").CompiledPyMCModel
    used = _compiled(on_step, on_draw, data.pointer()) | {
        "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
        "user_data": data.words,
        "shared_data": data,  # outlives a sampler that is interrupted
        "shape_info": (["unused"], None, [(1,)]),
        "n_expanded": 1,
        "_n_dim": size,
    }
    model = guise(**dict.fromkeys(field.name for field in fields(guise)) | used)
    # The name of that choice changed in a version of nutpie that Python 3.11 cannot have.
    if "adaptation" in signature(nutpie.sample).parameters:
        options["adaptation"] = "diag" if by_gradient else "draw_diag"
    else:
        options["use_grad_based_mass_matrix"] = by_gradient
    return nutpie.sample(
        model,
        chains=1,
        cores=1,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        store_unconstrained=True,
        **options,
    )


def draws_in(trace: Any, warm_up: int) -> tuple[Matrix, Flags]:
    """Each z after the warm-up, and whether its transition diverged."""
    [about] = map(pa.record_batch, trace.get_arrow_trace()[1])
    draws = about["unconstrained_draw"].flatten().to_numpy().reshape(len(about), -1)
    return draws[warm_up:], about["diverging"].to_numpy(zero_copy_only=False)[warm_up:]
