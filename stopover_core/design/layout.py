"""Where each parameter lies in a point, and its range and prior.

A point is one unconstrained vector: the shared parameters, size first; then a block per class,
led by its log weight; then a block per wave of log weight, mean and sd. The numbers of classes
and waves travel beside the point, so that one layout serves every dimension.

Strata that are fitted together each have such a point, made of some coordinates of a joint one.
"""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core.array_types import Flags, Floats, IntegerMatrix, Matrix

WAVE_BLOCK = 3
CERTAIN = 700.0  # the logit of retention in a closed population, or of a return that is certain

# The columns of Layout.table. A value lies in (LOW, HIGH) and has a prior FAMILY(LOCATION, SCALE),
# which CONSTANT normalises. PRECISION and SCORE are for penalised weights: see
# `transform.constrain`. SHIFT is added to a coordinate that has two bounds; with one, it is the
# value above which the scale turns from logarithmic to linear, if any. BORROWED is 1 where
# another stratum has the parameter too, and counts its prior.
LOW, HIGH, FAMILY, LOCATION, SCALE, CONSTANT, PRECISION, SCORE, SHIFT, BORROWED = range(10)
# LOG_WEIGHT is a share's logarithm, with LOCATION the logarithm of the weights' total.
# TOP_CLASS is a level, flat on the probability scale for the class with the highest offset,
# which is column LOCATION of the class blocks.
FLAT, NORMAL, LOGISTIC, RECIPROCAL, LOG_WEIGHT, TOP_CLASS, BETA = range(7)


class Layout(Bundle):
    table: Matrix  # a row per shared parameter, then one class block, then one wave block
    shared: int
    class_block: int
    centred: Flags  # (class_block,): offsets that sum to zero over the classes
    penalties: IntegerMatrix  # of each spline or random effect, its sd's index and weights' range
    bayesian: bool

    def length(self, classes: int, waves: int = 0) -> int:
        return self.shared + classes * self.class_block + waves * WAVE_BLOCK

    def class_blocks(self, point: Floats, classes: int) -> Floats:
        """A view (…, class, column) of a point or its values."""
        blocks = point[..., self.shared : self.length(classes)]
        return blocks.reshape(*point.shape[:-1], classes, self.class_block)

    def wave_blocks(self, point: Floats, classes: int) -> Floats:
        """A view (…, wave, log weight or mean or sd) of a point or its values."""
        waves = point[..., self.length(classes) :]
        return waves.reshape(*point.shape[:-1], waves.shape[-1] // WAVE_BLOCK, WAVE_BLOCK)

    def rows(self, classes: int, waves: int) -> Matrix:
        """The table's row for each coordinate of a point."""
        of_class, of_wave = self.table[self.shared : self.length(1)], self.table[self.length(1) :]
        return np.vstack([self.table[: self.shared], *[of_class] * classes, *[of_wave] * waves])
