"""`pooled` in NumPyro, with Stopover's columns and priors, and states and size summed out.

Run by the peers' own Python: SEASONS.npz DRAWS.npz. The seasons must be equally long, and sampled
daily. Random effects are not centred, and each W(f, l) comes from two cumulative sums of a table.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro_chains import save_draws

with np.load(sys.argv[1]) as stored:
    given = dict(stored)
histories, frequency = given["histories"].astype(float), given["frequency"]  # (S, H, T), (S, H)
seasons, _, occasions = histories.shape
first, last = histories.argmax(axis=2), occasions - 1 - histories[..., ::-1].argmax(axis=2)
birds, is_present = frequency.sum(axis=1), np.tri(occasions)  # (day, arrival)
node, node_share = np.polynomial.hermite_e.hermegauss(5)
node_share /= node_share.sum()
FAMILIES = {
    "normal": distributions.Normal,
    "logistic": distributions.Logistic,
    "uniform": distributions.Uniform,
    "half_normal": lambda _, scale: distributions.HalfNormal(scale),
}


def coefficients():
    """Laid out as Stopover's joint point, with a last one of 0 for padding."""
    values = jnp.zeros(given["count"] + 1)
    for name, family in FAMILIES.items():
        values = values.at[given[f"{name}_at"]].set(numpyro.sample(name, family(*given[name])))
    z = numpyro.sample("z", distributions.Normal().expand(given["weight_at"].shape))
    return values.at[given["weight_at"]].set(z * values[given["weight_sd"]])


def predictor(values, part: str):
    total = jnp.einsum("sk,sk...->s...", values[given[f"{part}_at"]], given[part])
    if part == "retention":
        return total
    return total + (values[given[f"{part}_daily_at"]] * given[f"{part}_daily"])[..., None]


def season(entry, staying, logits, histories, first, last):
    """Each history's log probability, and the chance of a record. Arrays lead with the nodes."""
    logit, again = logits[..., 0], logits[..., 1]  # and on the day after a record
    lasted = jnp.cumprod(jnp.where(is_present, staying, 1.0), axis=1)
    stayed = jnp.pad(lasted[:, :-1], ((0, 0), (1, 0), (0, 0)), constant_values=1.0)
    leaving = (stayed - lasted.at[:, -1].set(0.0)) * is_present
    missed = jnp.cumprod(jax.nn.sigmoid(-logit), axis=1)
    earlier = jnp.pad(missed[:, :-1], ((0, 0), (1, 0)), constant_values=1.0)
    spells = leaving * missed[:, :, None] * (entry / earlier)[:, None, :]
    window = jax.lax.cumsum(jnp.cumsum(spells, axis=2), axis=1, reverse=True)
    log_ratio = jax.nn.softplus(logit) - jax.nn.softplus(again)  # of the chances of being missed
    change = jnp.expm1(log_ratio)[..., None] * window
    ends = window + jnp.pad(change[:, 1:], ((0, 0), (0, 1), (0, 0)))
    follows = jnp.pad(histories[:, :-1], ((0, 0), (1, 0))) * (np.arange(occasions) <= last[:, None])
    records = (
        logit @ histories.T + log_ratio @ follows.T + (again - logit) @ (follows * histories).T
    )
    chance = node_share @ (ends[:, last, first] * jnp.exp(records))
    return jnp.log(chance), 1 - node_share @ window[:, 0, -1]


def model() -> None:
    values = coefficients()
    sd, skew, slope = values[given["ease_at"]]
    ease = sd * node * (1 + skew * (node < 0))
    log_history, recorded = jax.vmap(season)(
        jax.nn.softmax(predictor(values, "entry")[..., 0]),
        jax.nn.sigmoid(predictor(values, "retention")[:, None] + slope * ease[:, None, None]),
        predictor(values, "detection")[:, None] + ease[:, None, None],
        histories,
        first,
        last,
    )
    numpyro.deterministic("recorded", recorded)
    numpyro.factor("likelihood", (frequency * log_history).sum() - birds @ jnp.log(recorded))


save_draws(model, birds, birds, masses=["diagonal"], path=sys.argv[2])
