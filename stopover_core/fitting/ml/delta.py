"""Standard errors and intervals of derived quantities, by the delta method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from stopover_core.array_types import Flags, Floats
from stopover_core.confidence import Z95
from stopover_core.fitting.fit_tables import Summary
from stopover_core.inference.optimise import NO_INFORMATION, Optimum, covariance_of

BOUNDARY = 1e-5  # a probability this close to 0 or 1 is on its boundary
_STEP = 1e-6


class Scale(NamedTuple):
    """The scale on which a quantity's interval is symmetric."""

    to: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]


PLAIN = Scale(np.asarray, np.asarray)
LOG = Scale(np.log, np.exp)
LOGIT = Scale(logit, expit)
ROOT = Scale(np.sqrt, lambda root: np.maximum(root, 0) ** 2)  # copes with an estimate of 0
ANGLE = Scale(
    lambda share: np.arcsin(np.sqrt(np.minimum(share, 1))),
    lambda angle: np.sin(np.clip(angle, 0, np.pi / 2)) ** 2,
)


class Delta:
    """Quantities are evaluated at `points`: the estimate, then one nudge per parameter."""

    def __init__(self, optimum: Optimum) -> None:
        self.steps = np.where(optimum.point < 0, -_STEP, _STEP)  # away from a root's kink at 0
        self.points = np.vstack([optimum.point, optimum.point + np.diag(self.steps)])
        self.covariance, self.flat = covariance_of(optimum)

    def slopes(self, quantity: Floats) -> Floats:
        return (quantity[1:] - quantity[0]).T / self.steps

    def se(self, quantity: Floats) -> Floats:
        slopes = self.slopes(quantity)
        return np.sqrt(np.maximum(((slopes @ self.covariance) * slopes).sum(axis=-1), 0))

    def unidentified(self, quantity: Floats) -> Flags:
        """Whether the quantity changes along directions in which the likelihood does not."""
        slide = np.linalg.norm(self.slopes(quantity) @ self.flat, axis=-1) / np.sqrt(NO_INFORMATION)
        return slide > self.se(quantity) + 0.01 * np.maximum(np.abs(quantity[0]), 0.1)

    def summary(self, quantity: Floats, scale: Scale = PLAIN) -> Summary:
        """What is unidentified, or a probability on its boundary, gets no SE and no interval."""
        with np.errstate(all="ignore"):
            scaled = scale.to(quantity)
            margin = Z95 * self.se(scaled)
            unknown = self.unidentified(quantity)
            if scale is LOGIT:
                unknown = unknown | on_boundary(quantity[0])
            numbers = (
                self.se(quantity),
                scale.back(scaled[0] - margin),
                scale.back(scaled[0] + margin),
            )
        se, lower, upper = (np.where(unknown, np.nan, number)[()] for number in numbers)
        return Summary(quantity[0], se, lower, upper)


def on_boundary(probability: Floats) -> Flags:
    return np.minimum(probability, 1 - probability) < BOUNDARY
