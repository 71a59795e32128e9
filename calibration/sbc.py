"""Simulation-based calibration: `python calibration/sbc.py [FAMILY ...]`.

Draw a truth from the prior, simulate, fit, and rank the truth among the posterior draws. If the
sampler and the likelihood are right, the ranks are uniform. Finished batches are kept, so an
interrupted run resumes.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the workflow's jobs

import numpy as np
import pandas as pd
from families import FAMILIES, PLANTED, Family, PriorSampler
from scipy import special, stats

from stopover_core.array_types import Floats
from stopover_core.bias.truth import POPULATION, Truth
from stopover_core.fitting.bayes import extending
from stopover_core.fitting.fitter import fit_strata
from stopover_core.parts.registry import simulate
from stopover_core.seeds import derive_seed
from stopover_core.storage import read_parquet, write_parquet
from stopover_core.study.keys import code_key, file_hash, key_of

HERE = Path(__file__).parent
BATCH = 10
KEPT_DRAWS = 39  # evenly spaced, so nearly independent
FEWEST_BIRDS = 8
LEVEL = 0.01  # for each family, shared among its quantities
# A function of retention; a class's stay, as the class may hold no bird; an expectation.
UNRANKED = ("stay_expected", "stay[", "stay_observed")


def rank_one(family: Family, seed: int) -> list[dict[str, object]]:
    """Each quantity's rank in one data set, spread evenly over 0 to 1."""
    rng = np.random.default_rng(seed)
    # Passing over data sets for what they hold, not for their truth, keeps the ranks uniform.
    while True:
        worlds, truths = family.draw(PriorSampler(family.priors, rng))
        simulated = [simulate(world, rng) for world in worlds]
        seasons = [birds.season for birds in simulated]
        if min(season.birds_seen for season in seasons) < FEWEST_BIRDS:
            continue
        # A chain this short would always be run again for longer.
        with patch.object(extending, "MULTIPLES", extending.MULTIPLES[:1]):
            fit, *_ = fit_strata(seasons, family.model, seed=seed, brief=True)
        if fit.draws is not None:
            break
    for (name, number), value in Truth(worlds[0]).of_replicate(simulated[0], "bayes").items():
        truths[name if number == POPULATION else f"{name}[{number}]"] = value
    kept = fit.draws.iloc[np.linspace(0, len(fit.draws) - 1, KEPT_DRAWS).astype(int)]
    rows = []
    for name, truth in truths.items():
        if name in kept and not name.startswith(UNRANKED):
            tied = np.isclose(kept[name], truth, rtol=1e-9, atol=0)
            below = ((kept[name] < truth) & ~tied).sum()
            rank = (below + rng.uniform(0, tied.sum() + 1)) / (KEPT_DRAWS + 1)
            rows.append({"seed": seed, "quantity": name, "rank": rank})
    return rows


def uniformity(ranks: Floats) -> float:
    """The p of Neyman's smooth test, whose four terms see shift, spread, skew and tails."""
    degrees = np.arange(1, 5)
    terms = special.eval_sh_legendre(degrees, ranks[:, None]).mean(axis=0)
    return float(stats.chi2.sf(len(ranks) * (2 * degrees + 1) @ terms**2, len(degrees)))


def batch_of(name: str, folder: Path, start: int) -> pd.DataFrame:
    library = code_key("stopover_core.fitting.fitter", "stopover_core.bias.truth")
    code = key_of(library, file_hash(HERE / "families.py"))
    path = folder / code / name / f"{start}.parquet"
    if not path.exists():
        seeds = [derive_seed(1, name, number) for number in range(start, start + BATCH)]
        rows = [row for seed in seeds for row in rank_one(FAMILIES[name], seed)]
        write_parquet(path, pd.DataFrame(rows))
    return read_parquet(path)[0]


def ranks_of(name: str, data_sets: int, folder: Path) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        return pd.concat(pool.map(partial(batch_of, name, folder), range(0, data_sets, BATCH)))


def report(name: str, ranks: pd.DataFrame) -> bool:
    """Print a family's tests, and say whether its ranks pass as uniform."""
    table = ranks.groupby("quantity", sort=False)["rank"].agg(
        data_sets="size",
        mean_rank="mean",
        in_central_95=lambda rank: rank.between(0.025, 0.975).mean(),
        p=lambda rank: uniformity(rank.to_numpy()),
    )
    adjusted = min(table["p"].min() * len(table), 1)
    verdict = "uniform" if adjusted > LEVEL else "NOT uniform"
    print(f"\n{name}: {verdict}, Bonferroni p = {adjusted:.2g}")
    print(table.to_string(float_format="%.3g"), flush=True)
    return bool(adjusted > LEVEL)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"any of {', '.join(FAMILIES)}; default: all")
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--out", type=Path, default=HERE / "results")
    given = parser.parse_args()
    if unknown := set(given.families) - set(FAMILIES):
        parser.error(f"no such family: {', '.join(sorted(unknown))}")
    as_they_should_be = [
        report(name, ranks_of(name, given.data_sets, given.out)) != (name == PLANTED)
        for name in given.families or FAMILIES
    ]
    return 0 if all(as_they_should_be) else 1


if __name__ == "__main__":
    sys.exit(main())
