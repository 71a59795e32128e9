"""Lok's two-class model in NumPyro, with states and size summed out and Stopover's priors.

Run by the peers' own Python: HISTORIES.npz DRAWS.npz. The season is a set of distinct histories,
and all that does not depend on the parameters is precomputed.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro_chains import save_draws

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


save_draws(model, birds, birds + 1, masses=["diagonal", "dense"], path=sys.argv[2])
