"""The optimum of a joint fit, as one stratum sees it."""

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.inference.block_hessian import BlockHessian
from stopover_core.inference.objectives import Objective, restricted
from stopover_core.inference.optimise import Optimum, maximise

_PROMISING = 0.01  # in log-likelihood


class Marginal:
    """The stratum's own density, plus the normal approximation to all that the others add.

    Its information thus gives the stratum's point the covariance that it has in the joint fit.
    """

    def __init__(self, joint: Objective, whole: Optimum, number: int) -> None:
        self.joint, self.whole, self.number = joint, whole, number
        self.inverse, self.place = whole.information.inverse, joint.places[number]
        self.own, top = joint.terms[number], whole.point[self.place]
        self.lent, self.spread = self.inverse.from_others(number)
        information = BlockHessian.of(whole.information.pieces[number] + self.lent)
        self.optimum = Optimum(top, whole.value, whole.converged, information)
        value, gradient = self.own(top)
        self.height = whole.value - value
        self.slope = np.where(whole.information.blocks[number].own, 0.0, -gradient)

    @property
    def objective(self) -> Objective:
        return Objective.of(self._approximate, len(self.place))

    @property
    def least_curvature(self) -> float:
        """Near 0 on a ridge, at a logit's boundary, or where the data say little of something."""
        return float(self.optimum.spectrum.curvature[0])

    def _approximate(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.own(point)
        moved = point - self.optimum.point
        fall = self.lent @ moved
        others = self.height + float(moved @ (self.slope - fall / 2))
        return value + others, gradient + self.slope - fall

    def error(self, point: Floats) -> float:
        """How far it is off at this point, with the other strata where it puts their maximum."""
        whole = self.whole.point + self.inverse.follow @ (
            self.spread @ (point - self.optimum.point)
        )
        whole[self.place], left = point, 0.0  # for the others to gain
        value, gradient = self.joint.whole(whole)
        gradient[self.place] = 0.0
        for s, (term, place) in enumerate(zip(self.joint.terms, self.joint.places, strict=True)):
            block = self.whole.information.blocks[s]
            slope, start = gradient[block.at], whole[block.at]
            gain = float(slope @ self.inverse.inverses[s] @ slope) / 2
            if gain > _PROMISING:  # along a flat direction, a step promises far more than it gives
                own = restricted(term, whole[place], block.own)
                gain = maximise(own, start, _PROMISING / 10).value - own.whole(start)[0]
            left += gain
        return abs(value + left - self._approximate(point)[0]) + left / 2
