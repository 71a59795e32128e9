"""Reversible jump over the numbers of classes and waves, with Hamiltonian moves between jumps."""

import math

import numpy as np
from scipy.special import gammaln, logsumexp

from stopover_core.config.models import Model
from stopover_core.config.priors import MAX_CLASSES, MAX_WAVES, parse_prior
from stopover_core.data.season import Floats


def count_prior(model: Model, kind: str) -> Floats:
    """The log prior of each count of `classes` or `waves`, with −inf at 0 and at the end."""
    counts = np.arange((MAX_CLASSES if kind == "classes" else MAX_WAVES) + 2)
    family, first, second = parse_prior(getattr(model.priors, kind))
    if family == "uniform":
        log_prior = np.where((counts >= first) & (counts <= second), 0.0, -np.inf)
    else:
        log_prior = counts * math.log(first) - gammaln(counts)
    log_prior[[0, -1]] = -np.inf
    return log_prior - logsumexp(log_prior)


class JumpSampler:
    pass
