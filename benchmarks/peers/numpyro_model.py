"""Lok's two-class model in NumPyro, with states and size summed out and Stopover's priors.

Run by the peers' own Python: HISTORIES.npz DRAWS.npz. The season is a set of distinct histories,
all that does not depend on the parameters is precomputed, and compiling is timed apart.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import NUTS

numpyro.enable_x64()
CHAINS, WARM_UP, DRAWS = 4, 500, 1000

with np.load(sys.argv[1]) as stored:
    histories, frequency = stored["histories"].astype(float), stored["frequency"]
occasions, birds = histories.shape[1], int(frequency.sum())
first, last = histories.argmax(axis=1), occasions - 1 - histories[:, ::-1].argmax(axis=1)
between = (np.arange(occasions) >= first[:, None]) & (np.arange(occasions) <= last[:, None])
misses = between - histories


def model() -> None:
    entry = numpyro.sample("entry", distributions.Dirichlet(jnp.ones(occasions)))
    share = numpyro.sample("share", distributions.Uniform())
    stay = numpyro.sample("stay", distributions.Uniform().expand([2]))
    level = numpyro.sample("level", distributions.Logistic(0, 1).expand([occasions]))
    apart = numpyro.sample("apart", distributions.HalfNormal(2))
    logit, shares = level[:, None] + jnp.array([0.0, -1.0]) * apart, jnp.array([share, 1 - share])
    missed = jax.nn.sigmoid(-logit)

    def onward(carried, day):
        waiting = carried + day[0]
        return waiting * day[1] * stay, waiting

    def backward(later, missed_today):
        return 1 - stay + stay * missed_today * later, later

    head = jax.lax.scan(onward, jnp.zeros(2), (entry, missed))[1]
    tail = jax.lax.scan(backward, jnp.ones(2), missed, reverse=True)[1]
    log_history = histories @ jax.nn.log_sigmoid(logit) + misses @ jax.nn.log_sigmoid(-logit)
    log_history += (
        jnp.log(head)[first] + (last - first)[:, None] * jnp.log(stay) + jnp.log(tail)[last]
    )
    recorded = numpyro.deterministic("recorded", (head * (1 - missed)).sum(axis=0) @ shares)
    seen = frequency @ jax.nn.logsumexp(log_history + jnp.log(shares), axis=1)
    numpyro.factor("likelihood", seen - (birds + 1) * jnp.log(recorded))


def sampler(dense_mass: bool):
    """A whole chain as one compiled function, so that no Python runs between draws."""
    kernel = NUTS(model, dense_mass=dense_mass)

    def step(state, _):
        state = kernel.sample(state, (), {})
        return state, kernel.postprocess_fn((), {})(state.z)["recorded"]

    starts = [kernel.init(jax.random.key(chain), WARM_UP, None, (), {}) for chain in range(CHAINS)]
    run = jax.jit(lambda start: jax.lax.scan(step, start, length=WARM_UP + DRAWS)[1][WARM_UP:])
    return run.lower(starts[0]).compile(), starts


results = {}
for name, dense_mass in (("diagonal", False), ("dense", True)):
    launched = time.process_time()
    run, starts = sampler(dense_mass)
    started = time.process_time()
    results[f"{name}_compiling"] = started - launched
    recorded = np.array([run(start) for start in starts])
    results[name] = birds + np.random.default_rng(1).negative_binomial(birds + 1, recorded)
    results[f"{name}_seconds"] = time.process_time() - started
np.savez(sys.argv[2], **results)
