"""An optimum of a joint fit, as one stratum sees it."""

from functools import cached_property

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.inference.arrow import Arrow
from stopover_core.inference.optimise import Objective, Optimum, Sum


class View:
    """The stratum's own density, plus the normal approximation to all that the others add.

    Its information thus gives the stratum's point the covariance that it has in the joint fit.
    For a stratum that is alone, nothing is approximated.
    """

    def __init__(self, objective: Objective, whole: Optimum, stratum: int) -> None:
        self.whole, self.stratum, self.joint_objective = whole, stratum, objective
        self.objective, self.optimum = objective, whole
        if isinstance(objective, Sum) and isinstance(whole.information, Arrow):
            self.solved, self.place = whole.information.solved, objective.places[stratum]
            self.own, top = objective.parts[stratum], whole.point[self.place]
            self.lent, self.spread = self.solved.from_others(stratum)
            information = whole.information.pieces[stratum] + self.lent
            self.optimum = Optimum(top, whole.value, whole.converged, information)
            value, gradient = self.own(top)
            self.height = whole.value - value
            self.slope = np.where(self.solved.blocks[stratum].own, 0.0, -gradient)
            self.objective = self._approximate

    @property
    def is_exact(self) -> bool:
        return self.optimum is self.whole

    @cached_property
    def least_curvature(self) -> float:
        """Near 0 on a ridge, at a logit's boundary, or where the data say little of something."""
        return float(np.linalg.eigvalsh(self.optimum.dense)[0])

    def _approximate(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.own(point)
        moved = point - self.optimum.point
        pull = self.lent @ moved
        others = self.height + float(moved @ (self.slope - pull / 2))
        return value + others, gradient + self.slope - pull

    def joint_point(self, point: Floats) -> Floats:
        """With the other strata where the approximation puts their maximum."""
        if self.is_exact:
            return point
        whole = self.whole.point + self.solved.follow @ (self.spread @ (point - self.optimum.point))
        whole[self.place] = point
        return whole

    def error(self, point: Floats) -> float:
        """How far the approximation is off at this point, as far as one evaluation tells."""
        if self.is_exact:
            return 0.0
        value, gradient = self.joint_objective(self.joint_point(point))
        gradient[self.place] = 0.0
        left = min(gradient @ (self.solved.within @ gradient) / 2, 1.0)  # for the others to gain
        return abs(value + left - self.objective(point)[0]) + left / 2
