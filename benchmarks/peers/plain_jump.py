"""The moves of Matechou et al. (2016): a random walk on one parameter at a time, birth and death.

They start where Stopover's chains ended and tune their steps as they go, both in their favour.
They call the same log-density, whose gradient they do not need, which is about half of its cost.
"""

import math
import time

import numpy as np

from stopover_core.design.layout import FAMILY, LOCATION, NORMAL, SCALE, WAVE_BLOCK
from stopover_core.inference.jump.moves import row_terms
from stopover_core.inference.jump.sampler import JumpChain
from stopover_core.inference.jump.steps import as_rows, with_rows


def plain_chain(walker: JumpChain, seconds: float) -> np.ndarray:
    """Size and the number of waves after each sweep, for so many CPU seconds."""
    stratum, point, classes, rng = walker.stratum, walker.point, walker.classes, walker.rng
    shared, block = stratum.layout.shared, stratum.layout.class_block
    value, steps, kept = (
        stratum.log_density(point, classes)[0],
        np.full(shared + block + WAVE_BLOCK, 0.05),
        [],
    )
    started = time.process_time()
    while time.process_time() - started < seconds:
        waves_at = shared + classes * block
        waves = (len(point) - waves_at) // WAVE_BLOCK
        kinds = [
            *range(shared),
            *[*range(shared, shared + block)] * classes,
            *[*range(shared + block, len(steps))] * waves,
        ]
        for i, kind in enumerate(kinds):
            moved = point.copy()
            moved[i] += steps[kind] * rng.standard_normal()
            proposed = stratum.log_density(moved, classes)[0]
            if accepted := math.log(rng.random()) < proposed - value:
                point, value = moved, proposed
            steps[kind] *= math.exp((accepted - 0.44) / (10 + len(kept)) ** 0.6)
        for kind, start, count, width in (
            ("waves", waves_at, waves, WAVE_BLOCK),
            ("classes", shared, classes, block),
        ):
            family, (rows, log_total) = walker.families[kind], as_rows(point, start, count, width)
            new, ratio = birth_or_death(family, rows, rng)
            if ratio > -np.inf:
                moved, moved_classes = (
                    with_rows(point, start, count, new, log_total),
                    len(new) if kind == "classes" else classes,
                )
                proposed = stratum.log_density(moved, moved_classes)[0]
                likelihoods = (
                    proposed
                    - row_terms(family, new, rows, 1.0)
                    - value
                    + row_terms(family, rows, new, 1.0)
                )
                if math.log(rng.random()) < likelihoods + ratio:
                    point, classes, value = moved, moved_classes, proposed
        kept.append(
            (stratum.values(point, classes)[0], len(stratum.layout.wave_blocks(point, classes)))
        )
    return np.array(kept)


def birth_or_death(family, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    count, new = len(rows), rows.copy()
    birth = rng.random() < 0.5
    ratio = family.log_count_prior[count + (1 if birth else -1)] - family.log_count_prior[count]
    if ratio == -np.inf:
        return rows, ratio
    if birth:
        # A uniform prior is a standard logistic on the unconstrained scale.
        born = [
            rng.normal(row[LOCATION], row[SCALE]) if row[FAMILY] == NORMAL else rng.logistic()
            for row in family.table
        ]
        donor = rng.integers(count)
        born[0] = rng.uniform(0, rows[donor, 0])
        new[donor, 0] -= born[0]
        return np.vstack([new, born]), ratio + math.log(count * rows[donor, 0])
    dying, heir = rng.choice(count, 2, replace=False)
    new[heir, 0] += rows[dying, 0]
    return np.delete(new, dying, axis=0), ratio - math.log((count - 1) * new[heir, 0])
