"""The marked share, fitted to the scans apart from the histories' model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from stopover_core.array_types import Floats, Matrix
from stopover_core.config.priors import parse_prior
from stopover_core.inference.objectives import Objective
from stopover_core.inference.optimise import Optimum, maximise
from stopover_core.parts.scans import Scans

_DISPERSION_LEVEL = 0.01
_TAIL_DEGREES = 5
_FEW_CAUGHT = 0.1  # marked evenly over the season, this share would raise the total by about 5%
MARKED_BEFORE = (
    "The total assumes that the birds were marked before the season. If they were marked on site "
    "during it, leave out the scans: the number from the records is then of all birds already."
)


@dataclass
class Share:
    scans: Scans
    optimum: Optimum

    def draw(self, count: int, rng: np.random.Generator) -> Matrix:
        """(count, T): posterior draws of the share on each occasion."""
        scans = self.scans
        if len(self.optimum.point) == 1:
            _, a, b = parse_prior(scans.model.priors.marked_share)
            _, marked, scanned = scans.season.scans.sum(axis=0)
            return scans.daily_share(logit(rng.beta(a + marked, b + scanned - marked, (count, 1))))
        # Two or three parameters: resample from a wide, heavy-tailed approximation.
        size, candidates = len(self.optimum.point), max(5 * count, 20_000)
        z = rng.normal(size=(candidates, size))
        z /= np.sqrt(rng.chisquare(_TAIL_DEGREES, (candidates, 1)) / _TAIL_DEGREES)
        points = self.optimum.point + 1.3 * z @ np.linalg.cholesky(self.optimum.covariance()[0]).T
        log_weight = np.concatenate([scans.log_density(p)[0] for p in np.array_split(points, 40)])
        log_weight += 0.5 * (_TAIL_DEGREES + size) * np.log1p((z**2).sum(axis=1) / _TAIL_DEGREES)
        weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
        return scans.daily_share(points[rng.choice(candidates, count, p=weight / weight.sum())])

    def dispersion_warnings(self, rng: np.random.Generator) -> list[str]:
        """Pearson's statistic against simulated scans, as few hold enough marked birds for χ²."""
        occasion, marked, scanned = self.scans.season.scans.T
        degrees = len(marked) - len(self.optimum.point)
        if not self.scans.is_binomial or degrees < 2:
            return []
        share = self.scans.daily_share(self.optimum.point[None])[0, occasion]
        samples = np.vstack([marked, rng.binomial(scanned, share, (999, len(share)))])
        expected = scanned * share * (samples.sum(axis=1, keepdims=True) + 1e-9) / (scanned @ share)
        pearson = ((samples - expected) ** 2 / (expected * (1 - share))).sum(axis=1)
        p = (pearson >= pearson[0]).mean()
        if p > _DISPERSION_LEVEL:
            return []
        return [
            f"Scans vary {pearson[0] / degrees:.1f} times as much as a binomial allows "
            f"(p = {p:.3f}), so the intervals of marked_share and total_size are too narrow. "
            "Set 'scans: {distribution: beta-binomial}' in this model."
        ]


def fit_share(scans: Scans | None) -> tuple[Share | None, list[str]]:
    """The share, unless the scans cannot give one; and any warning."""
    if scans is None:
        return None, []
    if reason := scans.why_unused():
        return None, [reason]

    def density(point: Floats) -> tuple[float, Floats]:
        value, gradient = scans.log_density(point[None])
        return float(value[0]), gradient[0]

    start = scans.start()
    optimum = maximise(Objective.of(density, len(start)), start)
    if not optimum.converged:
        return None, ["The model of the scans did not converge, so there is no total_size."]
    caught = scans.season.caught_first / scans.season.birds_seen
    warnings = [
        f"{caught:.0%} of the birds were first recorded at a capture. Any that were marked then "
        "were unmarked in earlier scans, which makes total_size too high. Leave those birds out "
        "of the records, and count them as unmarked in all scans."
    ]
    return Share(scans, optimum), warnings * (caught > _FEW_CAUGHT)
