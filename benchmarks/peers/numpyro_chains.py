"""NumPyro's chains, each one compiled function, so that no Python runs between draws."""

import time
from collections.abc import Callable

import jax
import numpy as np
import numpyro
from numpyro.infer import NUTS

numpyro.enable_x64()
CHAINS, WARM_UP, DRAWS = 4, 500, 1000


def _compiled(model: Callable[[], None], dense_mass: bool):
    kernel = NUTS(model, dense_mass=dense_mass)

    def step(state, _):
        state = kernel.sample(state, (), {})
        return state, (kernel.postprocess_fn((), {})(state.z)["recorded"], state.diverging)

    starts = [kernel.init(jax.random.key(chain), WARM_UP, None, (), {}) for chain in range(CHAINS)]
    run = jax.jit(lambda start: jax.lax.scan(step, start, length=WARM_UP + DRAWS)[1])
    return run.lower(starts[0]).compile(), starts


def save_draws(model: Callable[[], None], birds, successes, masses: list[str], path: str) -> None:
    """Sizes for each kind of mass matrix, from the model's `recorded`; compiling is timed apart."""
    results, rng = {"masses": masses}, np.random.default_rng(1)
    for mass in masses:
        launched = time.process_time()
        run, starts = _compiled(model, mass == "dense")
        started = time.process_time()
        recorded, diverging = (
            np.array(each)[:, WARM_UP:] for each in zip(*map(run, starts), strict=True)
        )
        results |= {
            mass: birds + rng.negative_binomial(successes, recorded),
            f"{mass}_seconds": time.process_time() - started,
            f"{mass}_compiling": started - launched,
            f"{mass}_divergences": diverging.sum(),
        }
    np.savez(path, **results)
