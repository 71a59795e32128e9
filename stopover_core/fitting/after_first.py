"""The effect of `at_first(x)` on retention, and the stay after a bird's first record.

A bird that is heavy when first caught has mostly been there longer, so such a value can only be
related to what follows that record. This is a second stage on the later records, given the first.
The main fit gives their rates, whose levels are fitted anew beside the effect.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stopover_core.array_types import Floats, Matrix
from stopover_core.config.formulas import AT_FIRST
from stopover_core.errors import listed
from stopover_core.fitting.bayes.posterior import summarise
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import Summary, estimate_rows, table
from stopover_core.fitting.later_records import FirstValues, LaterRecords, first_values_of, maximum
from stopover_core.kernels.first_record import days_after
from stopover_core.model.stratum import StratumModel

DRAWS_AFTER_FIRST = 25  # of the main fit; each is followed by many of this stage
STAY_AFTER_FIRST = "stay_after_first"
_SAMPLES, _SHIFTS, _CURVE_POINTS = 2000, 15, 25
_STRONG, _CLEAR_Z = 0.3, 2.6  # a standardised coefficient that would bias the main fit
_UNEVEN_STAYS = {"Age", "new", "mixture"}  # terms by which the main fit allows for that
_VAGUE = 1.5  # the SE of a standardised coefficient
Points = Sequence[tuple[Floats, int]]  # each stratum's, with its number of classes


def report_after_first(
    fits: list[Fit], strata: list[StratumModel], points: Sequence[Points], rng: np.random.Generator
) -> None:
    """`points` are the maximum, or some posterior draws."""
    if not (factors := strata[0].model.bird_factors(AT_FIRST)):
        return
    birds, effects, priors = first_values_of(strata, factors)
    is_ml, count = strata[0].model.method == "ml", _SAMPLES // len(points)
    top, samples, stays = np.zeros(len(priors)), [], []
    for point in points:
        later = [LaterRecords(own, *at) for own, at in zip(birds, point, strict=True)]
        top, covariance = maximum(later, priors, top, np.ones(len(top), dtype=bool))
        # In opposite pairs, so that their mean is exact. The maximum leads them.
        errors = rng.multivariate_normal(0 * top, covariance, count // 2)
        samples.append(top + np.vstack([0 * top, errors, -errors]))
        stays.append([_stays(*each, samples[-1]) for each in zip(birds, later, strict=True)])

    def summary(values: Floats) -> Summary:
        found = summarise(values)
        return found._replace(estimate=values[0], median=np.nan) if is_ml else found

    drawn, is_effect = np.vstack(samples), np.isin(np.arange(len(top)), [*effects.values()])
    if is_ml:
        without = maximum(later, priors, top * ~is_effect, ~is_effect)[0]
        for fit, own in zip(fits, later, strict=True):
            fit.loglik += float((own.by_bird(top) - own.by_bird(without)).sum())
            fit.parameters += len(effects)
    columns = {column.key: column for own in birds for column in own.columns}
    coefficients = [
        ("retention", columns[key].name, *map(float, summary(drawn[:, i] / columns[key].scale)[:4]))
        for key, i in effects.items()
    ]
    size, error = np.abs(drawn[:, is_effect].mean(axis=0)), drawn[:, is_effect].std(axis=0)
    is_strong = (size > np.maximum(_STRONG, _CLEAR_Z * error)).any()
    for s, fit in enumerate(fits):
        found = {
            name: summary(np.concatenate([each[s][name] for each in stays])) for name in stays[0][s]
        }
        curves = [
            (STAY_AFTER_FIRST, "retention", name, 0, *row)
            for name, curve in found.items()
            if name
            for row in zip(
                birds[s].values[name][_along(birds[s].values[name])], *curve.interval, strict=True
            )
        ]
        _add_rows(fit, "estimates", estimate_rows({(STAY_AFTER_FIRST, 0): found[""]}))
        _add_rows(fit, "coefficients", coefficients)
        _add_rows(fit, "curves", curves)
        names, known = listed(factor.column for factor in factors), birds[s].has_value
        fit.notes.append(
            f"{known.sum():,} of {len(known):,} birds have {names} at their first record."
        )
        if is_strong and not strata[s].model.formulas["retention"].variables & _UNEVEN_STAYS:
            fit.warnings.append(
                f"Birds differ in their stay, by {names} at first record, but size and mean stay "
                "take them to be alike. That makes stay somewhat too long and its interval too "
                "narrow. Add log(Age + 1) to retention."
            )
        if error.max(initial=0) > _VAGUE or not effects:
            fit.warnings.append(
                f"The effect of {names} at first record is not identified, as too few birds with "
                "different values were recorded again. Fit more seasons together."
            )


def _along(values: Floats) -> np.ndarray:
    """Birds whose values are spread evenly over those of nearly all."""
    wanted = np.linspace(np.quantile(values, 0.01), np.quantile(values, 0.99), _CURVE_POINTS)
    return pd.unique(np.abs(values - wanted[:, None]).argmin(axis=1))


def _stays(birds: FirstValues, later: LaterRecords, samples: Matrix) -> dict[str, Floats]:
    """At each sample: under "" the mean stay after the first record, and each variable's curve."""
    design, own = birds.design.copy(), birds.has_value
    effects = [column.index for column in birds.columns]
    for i in effects if own.any() else ():  # birds without a value are like those with one
        design[~own, i] = np.resize(design[own, i], (~own).sum())
    curves = {}
    for name, values in birds.values.items():
        if len(values) and values.dtype.kind == "f":
            varied = [column.index for column in birds.columns if name in column.name]
            curves[name] = np.tile(design.mean(axis=0), (len(chosen := _along(values)), 1))
            curves[name][:, varied] = design[own][chosen][:, varied]
    shifts = {name: samples @ rows.T for name, rows in ({"": design} | curves).items()}
    reach = max(np.abs(each).max() for each in shifts.values())
    grid = np.linspace(-1, 1, _SHIFTS) * np.clip(reach, 0.1, 8)
    firsts, first_of = np.unique(birds.stratum.season.first, return_inverse=True)
    days = days_after(later.onward, firsts, grid) + 1e-9

    def at(shift: Floats, row: Floats) -> Floats:
        return np.exp(np.interp(shift, grid, np.log(row)))

    each = np.hstack([at(shifts[""][:, first_of == i], row) for i, row in enumerate(days)])
    usual = np.bincount(first_of) @ days / len(first_of)
    return {"": each.mean(axis=1)} | {name: at(shifts[name], usual) for name in curves}


def _add_rows(fit: Fit, name: str, rows: Sequence[Sequence[object]]) -> None:
    if rows and fit.tables:
        pieces = [piece for piece in (fit.table(name), table(name, rows)) if len(piece)]
        fit.tables[name] = pd.concat(pieces, ignore_index=True)
