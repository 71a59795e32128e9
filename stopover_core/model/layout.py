"""A model bound to a season, as the plain arrays that the compiled log-density reads.

A point is one unconstrained vector: the shared parameters, size first; then a block per class,
led by its log weight; then a block per wave of log weight, mean and sd. The numbers of classes
and waves travel beside the point, so that one layout serves every dimension.

Strata that are fitted together each have such a point, made of some coordinates of a joint one.
"""

from typing import NamedTuple

from stopover_core.array_types import Flags, Floats, IntegerMatrix, Integers, Matrix
from stopover_core.compiling.bundles import Bundle
from stopover_core.kernels.arrays import Records

WAVE_BLOCK = 3
CERTAIN = 700.0  # the logit of retention in a closed population, or of a return that is certain

# How entry is parameterised. SQUARES makes a daily rate of 0 an ordinary point, at which an
# optimiser converges; DIRICHLET is a softmax with that prior.
SQUARES, DIRICHLET, SOFTMAX, WAVES, CLOSED = range(5)
# How size enters: as parameter 0, or summed out under a flat or a reciprocal prior.
SIZE_FREE, SIZE_FLAT, SIZE_RECIPROCAL = range(3)
# The columns of Layout.table. A value lies in (LOW, HIGH) and has a prior FAMILY(FIRST, SECOND),
# which CONSTANT normalises. PRECISION and PULL are for penalised weights: see
# `transform.constrain`. SHIFT is added to a coordinate that has two bounds; with one, it is the
# value above which the scale turns from logarithmic to linear, if any. BORROWED is 1 where
# another stratum has the parameter too, and counts its prior.
LOW, HIGH, FAMILY, FIRST, SECOND, CONSTANT, PRECISION, PULL, SHIFT, BORROWED = range(10)
# LOG_WEIGHT is a share's logarithm, with FIRST the logarithm of the weights' total.
# TOP_CLASS is a level, flat on the probability scale for the class with the highest offset,
# which is column FIRST of the class blocks.
FLAT, NORMAL, LOGISTIC, RECIPROCAL, LOG_WEIGHT, TOP_CLASS = range(6)


class Linear(Bundle):
    """A sparse design matrix, as runs of adjacent cells within a column.

    Runs from `shared` on index into each class's own block.
    """

    columns: Integers
    cells: Integers  # the first of each run
    starts: Integers  # run i has values[starts[i] : starts[i + 1]]
    values: Floats
    shared: int


class Layout(Bundle):
    table: Matrix  # a row per shared parameter, then one class block, then one wave block
    shared: int
    class_block: int
    centred: Flags  # (class_block,): offsets that sum to zero over the classes
    penalties: IntegerMatrix  # of each spline or random effect, its sd's index and weights' range
    bayesian: bool
    concentration: Floats  # of the Dirichlet priors on entry, classes and waves
    entry_gauge: float  # see `transform.shares`


class Design(Bundle):
    kernel: int
    entry_kind: int
    entry: Linear
    retention: Linear  # its cells are the cases of Rates
    case: IntegerMatrix
    case_days: Floats  # (R,): the length of each one's interval
    has_other_days: bool  # than 1
    detection: Linear  # on resighting occasions, resighting
    yearly: list[Linear]  # of one cell each: the logits of `kernels.returns`, in their order
    sampled: Flags
    edges: Floats  # of the occasions, for waves
    wave_origin: float
    process: int  # the index of condition's mean, rate, sd, starting sd and mean on arrival
    season_start: bool
    grid: Floats
    intervals: Floats  # the distinct lengths of occasions
    interval_kind: Integers
    # A bird's own effect is summed out by splitting each class into K nodes, a kernel's classes.
    node_share: Floats  # (K,)
    node_effect: Matrix  # (K, T): on the logit of detection, in standard deviations
    node_sd: Integers  # (T,): the index of that standard deviation
    node_skew: Integers  # (T,): that of the coefficient of its negative part, or 0
    # Where retention holds `ease`, nodes that are alike in detection are adjacent, and share it.
    ease: int  # the index of its coefficient, or 0
    ease_on: int  # an occasion on which `detection` applies
    ease_effect: Floats  # for each such set of nodes, in standard deviations; else one 0


class Data(Bundle):
    records: Records
    counts: Floats  # (T,), NaN where there is none
    count_sd: int  # the index of their extra sd; 0 where they are binomial
    losses: Floats  # (T,): the share of the birds seen on each occasion that are removed
    size_kind: int
    size_max: float
    constant: float  # takes the measurements' density to the user's units
    power: float  # of the likelihood: 0 leaves the prior, for checking samplers


class Target(NamedTuple):
    layout: Layout
    design: Design
    data: Data
