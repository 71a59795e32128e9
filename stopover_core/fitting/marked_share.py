"""The marked share, from scans. It is a factor of its own, apart from the histories' model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, digamma, expit, log_expit, logit

from stopover_core.array_types import Floats
from stopover_core.config.models import Model
from stopover_core.config.priors import parse_prior
from stopover_core.inference.optimise import Optimum, covariance_of, maximise
from stopover_core.season import Season

_TREND_SD = 2.5  # prior, in logits per standard deviation of the date
_DISPERSION_PRIOR = (-6.0, 2.0)  # logistic, on the logit of the correlation within a scan
_DISPERSION_LEVEL = 0.01
_TAIL_DEGREES = 5
_FEW_CAUGHT = 0.1  # marked evenly over the season, this share would raise the total by about 5%
MARKED_BEFORE = (
    "The total assumes that the birds were marked before the season. If they were marked on site "
    "during it, leave out the scans: the number from the records is then of all birds already."
)


@dataclass
class Share:
    """A point holds the share's logit, its trend if any, and the dispersion if any."""

    season: Season
    model: Model
    design: Floats  # (T, coefficients)
    optimum: Optimum

    def daily(self, points: Floats) -> Floats:
        """(D, T): the share on each occasion."""
        return expit(points[:, : self.design.shape[1]] @ self.design.T)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, T): posterior draws of `daily`."""
        if len(self.optimum.point) == 1:
            _, a, b = parse_prior(self.model.priors.marked_share)
            _, marked, scanned = self.season.scans.sum(axis=0)
            return self.daily(logit(rng.beta(a + marked, b + scanned - marked, (count, 1))))
        # Two or three parameters: resample from a wide, heavy-tailed approximation.
        size, candidates = len(self.optimum.point), max(5 * count, 20_000)
        z = rng.normal(size=(candidates, size))
        z /= np.sqrt(rng.chisquare(_TAIL_DEGREES, (candidates, 1)) / _TAIL_DEGREES)
        points = self.optimum.point + 1.3 * z @ np.linalg.cholesky(covariance_of(self.optimum)[0]).T
        log_weight = np.concatenate(
            [
                _log_density(self.season, self.model, self.design, chunk)[0]
                for chunk in np.array_split(points, 40)
            ]
        )
        log_weight += 0.5 * (_TAIL_DEGREES + size) * np.log1p((z**2).sum(axis=1) / _TAIL_DEGREES)
        weight = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
        return self.daily(points[rng.choice(candidates, count, p=weight / weight.sum())])

    def dispersion_warnings(self, rng: np.random.Generator) -> list[str]:
        """Pearson's statistic against simulated scans, as few hold enough marked birds for χ²."""
        occasion, marked, scanned = self.season.scans.T
        degrees = len(marked) - self.design.shape[1]
        if self.model.scans.distribution != "binomial" or degrees < 2:
            return []
        share = self.daily(self.optimum.point[None])[0, occasion]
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


def fit_share(season: Season, model: Model) -> tuple[Share | None, list[str]]:
    """The share, unless the scans cannot give one; and any warning."""
    if not len(season.scans):
        return None, []
    if season.is_marked_on_site:
        return None, [
            "The scans are not used, and there is no total_size: birds were marked on site, so "
            "size counts all birds, marked or not."
        ]
    occasion, marked, scanned = season.scans.T
    if marked.sum() == 0:
        return None, ["No marked bird was found in the scans, so there is no total_size."]
    if marked.sum() == scanned.sum():
        return None, ["Every scanned bird was marked, so there is no total_size."]
    design = np.ones((season.occasions, 1))
    if model.scans.trend:
        if len(np.unique(occasion[marked > 0])) < 2:
            return None, ["A trend needs marked birds in scans on two occasions; no total_size."]
        design = np.column_stack([design, (season.days - season.days.mean()) / season.days.std()])
    start = np.zeros(design.shape[1])
    start[0] = logit(marked.sum() / scanned.sum())
    if model.scans.distribution == "beta-binomial":
        start = np.append(start, _DISPERSION_PRIOR[0])

    def objective(point: Floats) -> tuple[float, Floats]:
        value, gradient = _log_density(season, model, design, point[None])
        return float(value[0]), gradient[0]

    optimum = maximise(objective, start)
    if not optimum.converged:
        return None, ["The model of the scans did not converge, so there is no total_size."]
    caught = season.caught_first / season.birds_seen
    warnings = [
        f"{caught:.0%} of the birds were first recorded at a capture. Any that were marked then "
        "were unmarked in earlier scans, which makes total_size too high. Leave those birds out "
        "of the records, and count them as unmarked in all scans."
    ]
    return Share(season, model, design, optimum), warnings * (caught > _FEW_CAUGHT)


def _log_density(
    season: Season, model: Model, design: Floats, points: Floats
) -> tuple[Floats, Floats]:
    occasion, marked, scanned = season.scans.T
    unmarked, rows, width = scanned - marked, design[occasion], design.shape[1]
    predictor = points[:, :width] @ rows.T
    share, gradient = expit(predictor), np.zeros_like(points)
    if model.scans.distribution == "binomial":
        value = (marked * log_expit(predictor) + unmarked * log_expit(-predictor)).sum(axis=1)
        gradient[:] = (marked - scanned * share) @ rows
    else:
        # Beyond the cap this is a binomial, and differences of log-gammas lose their digits.
        spare = np.exp(np.minimum(-points[:, -1:], 600))
        precision = 1 / (1 / spare + 1e-6)
        a, b = share * precision, (1 - share) * precision
        value = (betaln(marked + a, unmarked + b) - betaln(a, b)).sum(axis=1)
        common = digamma(precision) - digamma(scanned + precision)
        d_a, d_b = (
            digamma(marked + a) - digamma(a) + common,
            digamma(unmarked + b) - digamma(b) + common,
        )
        gradient[:, :width] = ((d_a - d_b) * a * (1 - share)) @ rows
        gradient[:, -1] = -((a * d_a + b * d_b) * precision / spare).sum(axis=1)
    if model.method == "bayes":
        _, first, second = parse_prior(model.priors.marked_share)
        value += first * log_expit(points[:, 0]) + second * log_expit(-points[:, 0])
        gradient[:, 0] += first - (first + second) * expit(points[:, 0])
        value -= 0.5 * ((points[:, 1:width] / _TREND_SD) ** 2).sum(axis=1)
        gradient[:, 1:width] -= points[:, 1:width] / _TREND_SD**2
        z = (points[:, width:] - _DISPERSION_PRIOR[0]) / _DISPERSION_PRIOR[1]
        value += (log_expit(z) + log_expit(-z)).sum(axis=1)
        gradient[:, width:] += (1 - 2 * expit(z)) / _DISPERSION_PRIOR[1]
    return value, gradient
