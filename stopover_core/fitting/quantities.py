"""The reported quantities that are functions of the parameters, for many points at once.

ML differentiates them and Bayesian fits summarise them over draws, so each is defined once.
"""

import numpy as np
from scipy.special import expit, ndtri

from stopover_core.array_types import Floats
from stopover_core.config.models import NEW_SURVIVAL
from stopover_core.kernels.arrays import CONDITION
from stopover_core.kernels.likelihood import Likelihood
from stopover_core.kernels.returns import AFTER_ABSENT, AFTER_PRESENT, SURVIVAL, SURVIVAL_NEW
from stopover_core.model.bound import Bound
from stopover_core.model.desk import Desk
from stopover_core.model.factors import covariate
from stopover_core.model.parameters import ConditionProcess, Parameters
from stopover_core.model.releases import yearly_cells
from stopover_core.model.survey import Survey
from stopover_core.season import Season

Key = tuple[str, int]  # a quantity and its class, which is 0 for the whole population
CurveKey = tuple[str, str, str, int]  # curve, part, term, class
_RANKS = np.arange(5.0, 100, 5)  # of birds by their ease of detection, in percent


def scalars(bound: Bound, survey: Survey) -> dict[Key, Floats]:
    """Constant rates, class shares, and the parameters of splines and condition."""
    result: dict[Key, Floats] = {}
    for part, rates in (
        ("retention", survey.retention),
        ("detection", survey.detection),
        ("resighting", survey.detection),
    ):
        if bound.is_constant(part):
            on_one_day = rates[:, :, bound.frames[part].applies.argmax()]
            for g in range(survey.classes if bound.by_class(part) else 1):
                result[part, g + 1 if bound.by_class(part) else 0] = on_one_day[:, g]
    if bound.model.classes != 1:
        result |= {("class_share", g + 1): survey.share[:, g] for g in range(survey.classes)}
    if survival := bound.frames.get("survival"):
        for i, rate in enumerate(yearly_cells(bound.model), SURVIVAL):
            if rate != NEW_SURVIVAL or survival.by_newness:
                result[rate, 0] = expit(survey.yearly[:, i])
    if at := bound.target.data.count_sd:
        result["count_sd", 0] = survey.values[:, at]
    for number, spline in enumerate(bound.splines, 1):
        name = "smoothing_variance" if number == 1 else f"smoothing_variance_{number}"
        result[name, 0] = survey.values[:, spline.sd] ** 2
    if bound.units:
        centre, spread = bound.units
        design, lengths = bound.target.design, bound.season.lengths
        mean, rate, sd, start_sd, arrival = survey.values[:, design.process : design.process + 5].T
        staying = (survey.share[..., None] * survey.present)[..., 1:].sum(axis=1) - survey.entry[
            :, 1:
        ]
        gained, on_leaving = survey.condition_flow.T
        process = {
            "mean": centre + spread * mean,
            "rate": rate,
            "variance": (spread * sd) ** 2,
            "start_variance": (spread * start_sd) ** 2,
            "arrival": centre + spread * (mean if design.season_start else arrival),
            "gain": spread * gained / np.maximum(staying @ lengths[:-1], 1e-300),
            "departure": centre + spread * on_leaving,
        }
        result |= {(f"condition_{name}", 0): value for name, value in process.items()}
    return result


def daily_rates(bound: Bound, survey: Survey) -> dict[Key, Floats]:
    """(D, T) each, NaN where the part does not apply.

    With an unknown number of classes, a rate is the mean over the birds present.
    """
    result = {} if bound.model.closed else {("entry", 0): survey.entry}
    birds = survey.share[..., None] * survey.present
    for part, rates in (
        ("retention", survey.retention),
        ("detection", survey.detection),
        ("resighting", survey.detection),
    ):
        if part not in bound.frames:
            continue
        rates = np.where(bound.frames[part].applies, rates, np.nan)
        if bound.by_class(part) and bound.model.classes != "auto":
            result |= {(part, g + 1): rates[:, g] for g in range(survey.classes)}
        else:
            result[part, 0] = (rates * birds).sum(axis=1) / birds.sum(axis=1)
    return result


def wave_quantities(bound: Bound, survey: Survey) -> dict[Key, Floats]:
    """Keyed by quantity and wave."""
    waves = bound.wave_blocks(survey.values, survey.classes)
    weights = np.exp(waves[..., 0])
    named = {
        "share": weights / weights.sum(axis=1, keepdims=True),
        "mean": waves[..., 1],
        "sd": waves[..., 2],
    }
    return {
        (name, m + 1): value[:, m] for m in range(waves.shape[1]) for name, value in named.items()
    }


def curves(bound: Bound, survey: Survey) -> dict[CurveKey, tuple[Floats, Floats]]:
    """Each curve's x, and its height (D, len(x))."""
    result = {}
    for spline in bound.splines:
        frame = bound.frames[spline.part]
        x = covariate(frame, spline.term[2:-1])
        x, at = np.unique(x[frame.applies], return_index=True)
        own = [c for c in bound.columns if (c.part, c.penalty) == spline.key]
        basis = np.array([column.values[frame.applies, 0][at] for column in own])
        result["spline", spline.part, spline.term, 0] = (
            x,
            survey.values[:, [c.index for c in own]] @ basis,
        )
    for part, sd in bound.bird_sds.items():
        skew = bound.target.design.node_skew[bound.frames[part].applies.argmax()]
        below = 1 + survey.values[:, skew, None] * bool(skew) * (_RANKS < 50)
        result["ease", part, "", 0] = (
            _RANKS,
            survey.values[:, sd, None] * ndtri(_RANKS / 100) * below,
        )
    if bound.units:
        centre, spread = bound.units
        z = np.linspace(bound.usual_condition[0], bound.usual_condition[1], 40)
        leaving = expit(-survey.condition_effect[..., :1] - survey.condition_effect[..., 1:] * z)
        if bound.by_class("retention") and bound.model.classes != "auto":
            by_class = {g + 1: leaving[:, g] for g in range(survey.classes)}
        else:
            by_class = {0: (leaving * survey.share[..., None]).sum(axis=1)}
        for g, height in by_class.items():
            result["departure", "retention", "condition", g] = centre + spread * z, height
        process, days = scalars(bound, survey), np.linspace(0, bound.longest_record, 40)
        mean, arrival, rate = (
            process[f"condition_{name}", 0][:, None] for name in ("mean", "arrival", "rate")
        )
        result["condition", "", "", 0] = days, mean + (arrival - mean) * np.exp(-rate * days)
    return result


def present_on_both(census: Likelihood) -> Floats:
    """(T, T): the chance of being present on the row's occasion and the column's later one."""
    rates, occasions = census.rates, len(census.rates.entry)
    tables, drifts = census.by_condition, rates.kernel == CONDITION
    stay = (tables.stay if drifts else rates.stay[:, rates.case]).repeat(rates.nodes, axis=0)
    stay = stay * rates.missed[..., None]  # (G, T, the hidden state)
    waiting = tables.waiting if drifts else np.zeros(stay.shape)
    for t in range(0 if drifts else occasions):
        waiting[:, t] = waiting[:, t - 1] * stay[:, t - 1]
        waiting[:, t, min(t, stay.shape[2] - 1)] += rates.entry[t]
    lasting, both = np.zeros(stay.shape), np.zeros((occasions, occasions))
    for t in reversed(range(occasions)):
        if drifts:
            inward = tables.moves.inward[rates.drift.interval_kind[t], :, : stay.shape[2]]
            lasting[:, t:] = lasting[:, t:] @ inward
        lasting[:, t:] *= stay[:, t, None]
        lasting[:, t] = 1
        both[t] = rates.share @ (lasting @ waiting[:, t, :, None])[..., 0]
    return both


def halfway(season: Season, arrived: Floats) -> dict[Key, Floats]:
    """When each row of cumulative shares `arrived` (D, T) reaches one half."""
    reached = arrived >= 0.5 - 1e-12
    reached[:, -1] = True
    occasion, rows = reached.argmax(axis=1), np.arange(len(arrived))
    result = {("median_arrival", 0): occasion + 1.0}
    if season.first_day_of_year is not None:
        earlier = np.maximum(occasion - 1, 0)
        below, above, days = arrived[rows, earlier], arrived[rows, occasion], season.closing_days
        # Birds there on the first occasion may have come long before, so that day is the earliest.
        part = np.clip((0.5 - below) / np.maximum(above - below, 1e-12), 0, 1)
        day = days[earlier] + part * (days[occasion] - days[earlier])
        result["median_arrival_day", 0] = season.first_day_of_year + day
    return result


def natural(bound: Bound, desk: Desk, size: float) -> Parameters:
    """At the desk's point. With (1 | bird), its classes are the kernel's."""
    rates, process = desk.work.rates, None
    logit = rates.retention[:, rates.case].repeat(rates.nodes, axis=0)
    if bound.units and bound.model.condition:
        centre, spread = bound.units
        at = bound.target.design.process
        mean, rate, sd, start_sd = desk.values[at : at + 4]
        slope = logit[..., 1] / spread
        logit = logit[..., :1] - centre * slope[..., None]
        process = ConditionProcess(
            mean=centre + spread * mean,
            rate=rate,
            variance=(spread * sd) ** 2,
            start_mean=centre + spread * rates.drift.start[0, 0],
            start_variance=(spread * start_sd) ** 2,
            start=bound.model.condition.start,
            slope=slope,
        )
    entry, share, seen = rates.entry.copy(), rates.share.copy(), rates.seen.copy()
    count_sd = float(desk.values[desk.data.count_sd]) if desk.data.count_sd else 0.0
    returns = None
    if survival := bound.frames.get("survival"):
        rows = [SURVIVAL, AFTER_PRESENT, AFTER_ABSENT] + [SURVIVAL_NEW] * survival.by_newness
        returns = expit(desk.yearly[rows, 0])
    return Parameters(float(size), entry, share, logit, seen, process, None, count_sd, returns)
