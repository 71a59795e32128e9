"""An optimum of a joint fit, as one stratum sees it."""

from functools import cached_property

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.inference.arrow import Arrow
from stopover_core.inference.optimise import Objective, Optimum, Sum, maximise, restricted

_PROMISING = 0.01  # in log-likelihood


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

    def _joint_point(self, point: Floats) -> Floats:
        """With the other strata where the approximation puts their maximum."""
        whole = self.whole.point + self.solved.follow @ (self.spread @ (point - self.optimum.point))
        whole[self.place] = point
        return whole

    def error(self, point: Floats) -> float:
        """How far the approximation is off at this point."""
        if not isinstance(joint := self.joint_objective, Sum) or self.is_exact:
            return 0.0
        whole, left = self._joint_point(point), 0.0  # for the others to gain
        value, gradient = joint(whole)
        gradient[self.place] = 0.0
        for part, place, block in zip(joint.parts, joint.places, self.solved.blocks, strict=False):
            slope = gradient[place[block.own]]
            gain = float(slope @ block.inverse @ slope) / 2
            if gain > _PROMISING:  # along a flat direction, a step promises far more than it gives
                own, start = restricted(part, whole[place], block.own), whole[place[block.own]]
                gain = maximise(own, start, _PROMISING / 10).value - own(start)[0]
            left += gain
        return abs(value + left - self.objective(point)[0]) + left / 2
