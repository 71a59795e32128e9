"""The likelihood of birds' later records given their first, for the effect of `at_first`."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit

from stopover_core.array_types import Floats, Matrix
from stopover_core.config.formulas import AT_FIRST, Factor
from stopover_core.config.priors import Prior, parse_prior
from stopover_core.design.bird_terms import columns_by_bird, complete_birds, pooled_birds
from stopover_core.design.columns import Column
from stopover_core.design.prior_rows import rescaled
from stopover_core.kernels.arrays import JUST_RECORDED, KNOWN
from stopover_core.kernels.first_record import log_later_records, onward_of
from stopover_core.model.stratum import StratumModel

_STEP = 0.01
_REFITTED_SD, _REFITTED_WEIGHT_SD, _ML_SD = 1.5, 0.3, 20.0  # these only keep estimates finite


@dataclass(frozen=True, eq=False)
class FirstValues:
    """One stratum's rows. A bird's shift in retention is its `design` times the parameters."""

    stratum: StratumModel
    has_value: np.ndarray
    values: dict[str, np.ndarray]  # of the birds that have them all
    columns: list[Column]
    design: Matrix  # 0 in the columns of `at_first`, for a bird without a value


class LaterRecords:
    """Their log-likelihood at one point of the main fit. Parameter 0 shifts detection's logit."""

    def __init__(self, birds: FirstValues, point: Floats, classes: int) -> None:
        season, own = birds.stratum.season, birds.has_value
        rates = birds.stratum.at(point, classes).likelihood.rates
        self.onward, self.design = onward_of(birds.stratum.records, rates), birds.design[own]
        self.logits = np.array([rates.states[state].logit for state in (KNOWN, JUST_RECORDED)])
        self.sampled, histories = season.sampled, season.histories[own]
        latest = np.maximum.accumulate(np.arange(season.occasions) * season.sampled)
        outcomes = (2 * histories + histories[:, np.append(0, latest[:-1])]).astype(np.int8)
        spans = np.c_[season.first, season.last][own]
        self.records = spans, season.removed[own], np.ascontiguousarray(outcomes)

    def by_bird(self, parameters: Floats, retention: float = 0, detection: float = 0) -> Floats:
        seen = expit(self.logits + parameters[0] + detection) * self.sampled
        chances, shifts = np.concatenate([1 - seen, seen]), self.design @ parameters + retention
        return log_later_records(self.onward, *self.records, chances, shifts)

    def expansion(self, parameters: Floats) -> tuple[float, Floats, Matrix]:
        """Value, gradient and Hessian. A bird feels only two numbers, so differences are cheap."""
        steps = _STEP * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])
        at, up, down, easy, hard, *both = (self.by_bird(parameters, *step) for step in steps)
        of_stay, of_seen = (up + down - 2 * at) / _STEP**2, (easy + hard - 2 * at) / _STEP**2
        crossed = ((sum(both) - 2 * at) / _STEP**2 - of_stay - of_seen) / 2
        gradient = self.design.T @ (up - down) / (2 * _STEP)
        hessian = self.design.T * of_stay @ self.design
        hessian[0] = hessian[:, 0] = self.design.T @ crossed
        gradient[0], hessian[0, 0] = (easy - hard).sum() / (2 * _STEP), of_seen.sum()
        return at.sum(), gradient, hessian


def first_values_of(
    strata: list[StratumModel], factors: list[Factor]
) -> tuple[list[FirstValues], dict[tuple[object, ...], int], Matrix]:
    """Also each effect's place among the parameters, and the mean and SD of all their priors."""
    model, frames = strata[0].model, [each.design.frames["retention"] for each in strata]
    complete = [complete_birds(each.season, factors) for each in strata]
    kinds = pooled_birds([values for _, values in complete])
    typed = [
        values if own.any() else {k: v[:0] for k, v in kinds.items()} for own, values in complete
    ]
    built = columns_by_bird(model.formulas["retention"], AT_FIRST, frames, typed, True)
    priors: dict[tuple[object, ...], tuple[float, float]] = {("detection",): (0, _REFITTED_SD)}
    by_stratum = []
    for stratum, (has_value, _), columns in zip(strata, complete, built, strict=True):
        first = stratum.season.first
        cells: dict[tuple[object, ...], Floats] = {("level",): np.ones(len(first))}
        priors["level",] = 0, _REFITTED_SD
        # The fit's other terms, as they are on a bird's first record, may go with its value.
        for column in stratum.design.columns_of("retention"):
            if not (column.per_class or column.role == "offset" or "time[" in column.name):
                cells[column.key] = column.values[
                    first, np.minimum(first, column.values.shape[1] - 1)
                ]
                priors[column.key] = (
                    0,
                    _REFITTED_WEIGHT_SD if column.role == "weight" else _REFITTED_SD,
                )
        for column in columns:
            cells[column.key] = np.zeros(len(first))
            cells[column.key][has_value] = column.values
            given = model.priors.of_term("retention", column.term)
            prior = rescaled(parse_prior(given), column.scale) if given else Prior("normal", 0, 2.5)
            priors[column.key] = (0, _ML_SD) if model.method == "ml" else prior[1:]
        by_stratum.append(cells)
    for column in (column for own in built for column in own):
        column.index = [*priors].index(column.key)
    effects = {column.key: column.index for own in built for column in own}
    birds = [
        FirstValues(
            stratum,
            has_value,
            values,
            columns,
            np.column_stack([cells.get(key, 0.0 * has_value) for key in priors]),
        )
        for stratum, (has_value, values), columns, cells in zip(
            strata, complete, built, by_stratum, strict=True
        )
    ]
    return birds, effects, np.array([*priors.values()], dtype=float)


def maximum(
    later: list[LaterRecords], priors: Matrix, start: Floats, free: np.ndarray
) -> tuple[Floats, Matrix]:
    """Over the `free` parameters; and their covariance there."""
    centre, precision, top = priors[:, 0], priors[:, 1] ** -2, start.copy()

    @lru_cache(1)
    def cost(*values: float) -> tuple[float, Floats, Matrix]:
        top[free] = values
        value, gradient, hessian = map(
            sum, zip(*(own.expansion(top) for own in later), strict=True)
        )
        away = top - centre
        curvature = (np.diag(precision) - hessian)[np.ix_(free, free)]
        return (
            float(precision @ away**2 / 2 - value),
            (precision * away - gradient)[free],
            curvature,
        )

    from scipy.optimize import minimize  # slow to import, and most fits do without it

    found = minimize(
        lambda x: cost(*x)[:2],
        start[free],
        jac=True,
        hess=lambda x: cost(*x)[2],
        method="trust-exact",
        tol=0.02,
    )
    curvature, axes = np.linalg.eigh(cost(*found.x)[2])
    top[free] = found.x
    return top, axes / np.maximum(curvature, precision.min()) @ axes.T
