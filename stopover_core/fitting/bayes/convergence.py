"""Whether the chains can be trusted, by rank-normalised R-hat and ESS."""

from collections.abc import Iterator
from hashlib import sha256

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats
from stopover_core.fitting.bayes.mixing import measure_mixing
from stopover_core.fitting.bayes.posterior import Posterior
from stopover_core.fitting.fit_tables import table
from stopover_core.inference.chains import in_threads
from stopover_core.parts.registry import QUANTITIES
from stopover_core.quantities.definition import Key

RHAT, ESS = 1.01, 400
JUMP_RHAT, JUMP_ESS = 1.05, 100  # counts move slowly; size is still held to ESS
_AT_ONCE = 24  # variables, which then fit in the processor's cache
_NOT_JUDGED = {name for name, each in QUANTITIES.items() if not each.judges_chains}


def variable_name(key: Key) -> str:
    return f"{key[0]}[{key[1]}]" if key[1] else key[0]


def variables(posterior: Posterior) -> dict[str, Floats]:
    """The draws that are stored: every quantity that exists in all of them."""
    model = posterior.stratum.model
    named = {
        variable_name(key): draws
        for key, draws in posterior.scalars.items()
        if not (key[1] and model.classes == "auto")
    }
    if model.classes == "auto":
        named["classes"] = posterior.classes.astype(float)
    if model.waves == "auto":
        named["waves"] = posterior.waves.astype(float)
    else:
        named |= {
            f"wave_{variable_name(key)}": draws for key, draws in posterior.wave_quantities.items()
        }
    named |= {f"{part}.{term}": draws for (part, term), draws in posterior.coefficients.items()}
    if posterior.entry is not None:
        named |= {f"entry[{t + 1}]": draws for t, draws in enumerate(posterior.entry.T)}
    return named


def diagnose(posteriors: list[Posterior], threads: int = 1) -> list[pd.DataFrame]:
    """Of each stratum. What they share is measured once."""
    distinct: dict[bytes, Floats] = {}
    keys: list[dict[str, bytes]] = [{} for _ in posteriors]
    for posterior, own in zip(posteriors, keys, strict=True):
        for name, draws in _judged(posterior):
            own[name] = sha256(draws.tobytes()).digest()
            distinct[own[name]] = draws.reshape(posterior.chains, -1)
    every = list(distinct.values())
    lots = [every[start : start + _AT_ONCE] for start in range(0, len(every), _AT_ONCE)]
    measured = in_threads(lambda lot: measure_mixing(np.array(lots[lot])), len(lots), threads)
    known = dict(zip(distinct, (row for lot in measured for row in lot.tolist()), strict=True))
    return [table("diagnostics", [(name, *known[own[name]]) for name in own]) for own in keys]


def _judged(posterior: Posterior) -> Iterator[tuple[str, Floats]]:
    model = posterior.stratum.model
    for name, draws in variables(posterior).items():
        # Entry from a formula or from a fixed number of waves is judged by those parameters.
        implied = name.startswith("entry[") and not (model.daily_entry or model.waves == "auto")
        is_fixed = np.ptp(draws) < 1e-12 * abs(draws[0]) + 1e-30
        if not (implied or is_fixed or name.partition("[")[0] in _NOT_JUDGED):
            yield name, draws


def shortfalls(diagnostics: pd.DataFrame, jumps: bool) -> tuple[list[str], float]:
    """What shows that the chains are too short, if anything; and by about what factor."""
    named = diagnostics.set_index("variable")
    ess, rhat = named[["ess_bulk", "ess_tail"]].min(axis=1), named["rhat"]
    needed = pd.Series(np.where(jumps & (ess.index != "size"), JUMP_ESS, ESS), ess.index)
    found, highest = [], JUMP_RHAT if jumps else RHAT
    if rhat.max() > highest:
        found.append(f"R-hat is {rhat.max():.3f} for {rhat.idxmax()}")
    if (ess < needed).any():
        worst = (ess / needed).idxmin()
        found.append(f"the effective sample size is {ess[worst]:.0f} for {worst}")
    return found, max((needed / ess).max(), (rhat.max() - 1) / (highest - 1))
