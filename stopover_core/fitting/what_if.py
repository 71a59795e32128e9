"""How far the estimates would move under what the records cannot tell, without fitting again.

Misreads and a lasting response to capture shift the mode, with the SDs of random effects held.
Other priors reweight the draws.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_expit, softmax

from stopover_core.array_types import Floats
from stopover_core.config.priors import misread_prior
from stopover_core.design.layout import (
    BORROWED,
    FAMILY,
    HIGH,
    LOCATION,
    LOGISTIC,
    LOW,
    NORMAL,
    SCALE,
)
from stopover_core.design.prior_rows import fixed_row
from stopover_core.design.variables import responses
from stopover_core.fitting.bayes.posterior import Posterior
from stopover_core.fitting.fit import Fit
from stopover_core.fitting.fit_tables import table
from stopover_core.inference.block_hessian import Corrected, Inverse
from stopover_core.inference.modes import Mode, objective_of
from stopover_core.inference.objectives import restricted
from stopover_core.inference.optimise import Optimum, climb, maximise
from stopover_core.model import reported
from stopover_core.model.binding import bind_together
from stopover_core.model.joint import Joint
from stopover_core.parts.condition.process import Condition
from stopover_core.parts.heterogeneity import Heterogeneity
from stopover_core.parts.misreads import expected_ghosts
from stopover_core.parts.registry import COMPARED, QUANTITIES
from stopover_core.quantities.population import TOTAL
from stopover_core.season import Season

MISREADS = {"misreads_2": 0.02, "misreads_5": 0.05}
RESPONSE_ODDS = {"shy": 0.5, "bold": 2.0}
PRIOR_WIDTHS = {"firmer_priors": 1 / 1.5, "looser_priors": 1.5}
_TOLERANCE = 1e-4  # in log density
_STEPS, _LEAST_CURVATURE = 100, 0.01  # of a climb without a fresh Hessian
Ratios = list[dict[str, float]]  # for each stratum, by quantity: changed over unchanged


def report_what_if(fits: list[Fit], mode: Mode, posteriors: Sequence[Posterior] = ()) -> None:
    if not any(fit.usable for fit in fits):
        return
    changes, seasons = {}, [stratum.season for stratum in mode.joint.strata]
    held = _held_sds(mode, posteriors)
    base = _like_the_fit(mode, mode.joint, held)
    top = maximise(
        objective_of(base, mode.classes, len(mode.best.point)), mode.best.point, _TOLERANCE
    )
    usual = _estimates(base, top.point, mode.classes)
    base.release()
    for change, joint in _changed_models(mode.joint) if top.converged else ():
        joint = _like_the_fit(mode, joint, held)
        if (point := _mode_near(top, base, joint, mode.classes)) is not None:
            moved = _estimates(joint, point, mode.classes)
            changes[change] = [_ratios(*each) for each in zip(moved, usual, seasons, strict=True)]
    for change, width in PRIOR_WIDTHS.items() if posteriors else ():
        changes[change] = _reweighted(posteriors, width)
    for s, fit in enumerate(fits):
        rows, estimates = [], fit.table("estimates")
        whole = estimates[estimates["class"].isna() & estimates["quantity"].isin(COMPARED)]
        for change, ratios in changes.items():
            for row in whole.itertuples():
                if math.isfinite(ratio := ratios[s].get(row.quantity, math.nan)):
                    is_median = QUANTITIES[row.quantity].grows_with_size and posteriors
                    quoted = np.array(
                        [row.median if is_median else row.estimate, row.lower, row.upper]
                    )
                    rows.append((change, row.quantity, *ratio * quoted, ratio - 1))
        if rows:
            fit.tables["what_if"] = table("what_if", rows)


def _changed_models(joint: Joint) -> Iterator[tuple[str, Joint]]:
    """Those that can apply to these data, and that the model does not allow for already."""
    model, seasons = joint.model, [stratum.season for stratum in joint.strata]
    for change, rate in MISREADS.items():
        changed = [
            s if s.is_marked_on_site else replace(s, misread_rate=str(rate)) for s in seasons
        ]
        can_apply = any(expected_ghosts(s) for s in changed if not s.is_marked_on_site)
        if can_apply and misread_prior(seasons[0].misread_rate)[1] != rate:
            yield change, bind_together(changed, model)
    wary = model.model_copy(update={"detection": f"{model.detection} + caught"})
    if "caught" in {*responses(wary, seasons[0])} - {*responses(model, seasons[0])}:
        bound = bind_together(seasons, wary)
        keys = {c.key for s in bound.strata for c in s.design.columns if c.term == "caught"}
        for change, odds in RESPONSE_ODDS.items():
            yield change, _with_values(bound, dict.fromkeys(keys, math.log(odds)))


def _held_sds(mode: Mode, posteriors: Sequence[Posterior]) -> dict[Hashable, float]:
    """At their posterior medians. Under ML, that of (1 | bird) is free like any parameter."""
    joint, values = mode.joint, mode.joint.values(mode.best.point, mode.classes)
    places = [penalty.sd for penalty in joint.penalties]
    for posterior, place in zip(posteriors, joint.places, strict=False):
        drawn = posterior.stratum.values(np.array(posterior.points), mode.classes)
        values[place] = np.median(drawn, axis=0)
        posterior.stratum.release()
    places += joint.parameters_of(Heterogeneity).values() if posteriors else []
    return {joint.keys[at]: values[at] for at in places}


def _with_values(joint: Joint, fixed: dict[Hashable, float]) -> Joint:
    """With these shared parameters fixed."""
    strata = []
    for stratum, place in zip(joint.strata, joint.places, strict=True):
        rows = stratum.layout.table.copy()
        for i, at in enumerate(place[: stratum.layout.shared]):
            if joint.keys[at] in fixed:
                rows[i, :BORROWED] = fixed_row(fixed[joint.keys[at]])[:BORROWED]
        strata.append(replace(stratum, layout=replace(stratum.layout, table=rows)))
    return replace(joint, strata=strata)


def _like_the_fit(mode: Mode, joint: Joint, held: dict[Hashable, float]) -> Joint:
    """With these values held, and with the fit's own grids."""
    first = mode.joint.strata[0]
    joint = _with_values(joint, held).with_part(Heterogeneity, nodes=first[Heterogeneity].nodes)
    if Condition in first.parts:
        joint = joint.with_part(Condition, grid=first[Condition].grid)
    return joint


def _mode_near(top: Optimum, base: Joint, joint: Joint, classes: int) -> Floats | None:
    """That of a changed model. The curvature at the top of the base mostly serves to find it."""
    known = dict(zip(base.keys, top.point, strict=True))
    point = np.array([known.get(key, 0.0) for key in joint.keys])
    objective, place = (
        objective_of(joint, classes, len(point)),
        {key: at for at, key in enumerate(joint.keys)},
    )
    if known.keys() <= place.keys():  # any further parameter is fixed
        free = np.array([place[key] for key in base.keys])
        inverse = Corrected(Inverse(top.information, _LEAST_CURVATURE))
        function = restricted(objective.whole, point, free).whole
        point[free], value, slope = climb(function, top.point, inverse, _TOLERANCE / 10, _STEPS)
        if np.isfinite(value) and slope @ (top.information.inverse @ slope) < _TOLERANCE:
            return point
    end = maximise(objective, point, _TOLERANCE)
    return end.point if end.converged else None


def _estimates(joint: Joint, point: Floats, classes: int) -> list[dict[str, float]]:
    """Of each stratum."""
    result = []
    for s, stratum in enumerate(joint.strata):
        birds = reported.expected_birds(stratum, joint.local(point, s)[None], classes)
        found = reported.estimates(stratum, birds).items()
        result.append({name: float(each.values[0]) for (name, g), each in found if not g})
        stratum.release()
    return result


def _ratios(moved: dict[str, float], usual: dict[str, float], season: Season) -> dict[str, float]:
    """Scans scale the marked birds up. A census alone fixes the peak, and leaves only turnover."""
    ratios = {name: moved[name] / usual[name] for name in COMPARED if name in usual}
    if season.has_share:
        counted = 1.0 if len(season.scans) else ratios.get("peak", ratios["size"])
        ratios |= {
            TOTAL + name: ratios[name] / counted for name in ("size", "peak") if name in ratios
        }
    return ratios


def _reweighted(posteriors: Sequence[Posterior], width: float) -> Ratios:
    """Each normal or logistic prior is widened in turn, and the shifts are added up.

    The weights for all of them at once would rest on a handful of draws.
    """
    weights = []
    for posterior in posteriors:
        stratum, classes = posterior.stratum, int(posterior.classes[0])
        values = stratum.values(np.array(posterior.points), classes)
        stratum.release()
        for drawn, row in zip(
            values.T, stratum.layout.rows(classes, posterior.waves[0]), strict=True
        ):
            if row[FAMILY] in (NORMAL, LOGISTIC) and not row[BORROWED] and row[LOW] < row[HIGH]:
                z = (drawn - row[LOCATION]) / row[SCALE]
                log_weights = _log_prior(z / width, row[FAMILY]) - _log_prior(z, row[FAMILY])
                weights.append(softmax(log_weights) - 1 / len(z))
    change = np.sum(weights, axis=0) if weights else np.nan * posteriors[0].classes
    with np.errstate(all="ignore"):
        return [
            {
                name: float(np.exp(change @ np.log(draws)))
                for (name, g), draws in each.scalars.items()
                if name in COMPARED and not g
            }
            for each in posteriors
        ]


def _log_prior(z: Floats, family: float) -> Floats:
    return -(z**2) / 2 if family == NORMAL else log_expit(z) + log_expit(-z)
