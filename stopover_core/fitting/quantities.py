"""The reported quantities that are functions of the parameters, for many points at once.

ML differentiates them and Bayesian fits summarise them over draws, so each is defined once.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from stopover_core.array_types import Floats
from stopover_core.kernels.grid import transitions
from stopover_core.model.bound import Bound
from stopover_core.model.factors import covariate
from stopover_core.model.parameters import ConditionProcess, Parameters
from stopover_core.model.survey import Survey
from stopover_core.season import Season

Key = tuple[str, int]  # a quantity and its class, which is 0 for the whole population
CurveKey = tuple[str, str, str, int]  # curve, part, term, class


@dataclass(frozen=True)
class Stack:
    """Surveys of D points with the same numbers of classes and waves; D leads each shape."""

    values: Floats
    entry: Floats
    share: Floats
    retention: Floats
    detection: Floats
    present: Floats
    condition_effect: Floats  # (D, G, 2): retention's mean intercept and slope
    condition_flow: Floats  # (D, 2): see `_condition_flow`

    @property
    def classes(self) -> int:
        return self.share.shape[1]


def essentials(survey: Survey, nodes: int) -> tuple[Floats, ...]:
    """The survey's row of a Stack, without the kernel's large tables or a class's `nodes`."""
    rates, effect, flow = survey.rates, np.zeros(0), np.zeros(0)
    if len(rates.drift.grid):
        staying = rates.retention[::nodes, : max(len(rates.entry) - 1, 1)]
        effect, flow = staying.mean(axis=1), _condition_flow(survey)
    share, daily = rates.share, (survey.retention, rates.seen, survey.present)
    if nodes > 1:
        by_node = share.reshape(-1, nodes, 1)
        share = by_node.sum(axis=(1, 2))
        weight = by_node / np.maximum(share[:, None, None], 1e-300)
        daily = tuple((weight * each.reshape(len(share), nodes, -1)).sum(axis=1) for each in daily)  # type: ignore[assignment]
    return survey.values, rates.entry, share, *daily, effect, flow


def stacked(rows: list[tuple[Floats, ...]]) -> Stack:
    return Stack(*(np.array(column) for column in zip(*rows, strict=True)))


def _condition_flow(survey: Survey) -> Floats:
    """The change in condition over a bird's whole stay, and its level on leaving; both as means."""
    grid, kinds, step, _ = survey.rates.drift
    present = survey.rates.share[:, None, None] * survey.everyone.waiting[:, :-1]
    staying = (present * survey.everyone.stay[:, :-1]).sum(axis=0)
    leaving = (present * survey.everyone.leave[:, :-1]).sum(axis=(0, 1))
    change = step[kinds[:-1], :1] + (step[kinds[:-1], 1:2] - 1) * grid
    return np.array([(staying * change).sum(), leaving @ grid / (leaving.sum() + 1e-300)])


def scalars(bound: Bound, stack: Stack) -> dict[Key, Floats]:
    """Constant rates, class shares, and the parameters of splines and condition."""
    result: dict[Key, Floats] = {}
    for part, rates in (
        ("retention", stack.retention),
        ("detection", stack.detection),
        ("resighting", stack.detection),
    ):
        if bound.is_constant(part):
            on_one_day = rates[:, :, bound.frames[part].applies.argmax()]
            for g in range(stack.classes if bound.by_class(part) else 1):
                result[part, g + 1 if bound.by_class(part) else 0] = on_one_day[:, g]
    if bound.model.classes != 1:
        result |= {("class_share", g + 1): stack.share[:, g] for g in range(stack.classes)}
    for number, spline in enumerate(bound.splines, 1):
        name = "smoothing_variance" if number == 1 else f"smoothing_variance_{number}"
        result[name, 0] = stack.values[:, spline.sd] ** 2
    if bound.units:
        centre, spread = bound.units
        design, lengths = bound.target.design, bound.season.lengths
        mean, rate, sd, start_sd, arrival = stack.values[:, design.process : design.process + 5].T
        staying = (stack.share[..., None] * stack.present)[..., 1:].sum(axis=1) - stack.entry[:, 1:]
        gained, on_leaving = stack.condition_flow.T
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


def daily_rates(bound: Bound, stack: Stack) -> dict[Key, Floats]:
    """(D, T) each, NaN where the part does not apply.

    With an unknown number of classes, a rate is the mean over the birds present.
    """
    result = {} if bound.model.closed else {("entry", 0): stack.entry}
    birds = stack.share[..., None] * stack.present
    for part, rates in (
        ("retention", stack.retention),
        ("detection", stack.detection),
        ("resighting", stack.detection),
    ):
        if part not in bound.frames:
            continue
        rates = np.where(bound.frames[part].applies, rates, np.nan)
        if bound.by_class(part) and bound.model.classes != "auto":
            result |= {(part, g + 1): rates[:, g] for g in range(stack.classes)}
        else:
            result[part, 0] = (rates * birds).sum(axis=1) / birds.sum(axis=1)
    return result


def wave_quantities(bound: Bound, stack: Stack) -> dict[Key, Floats]:
    """Keyed by quantity and wave."""
    waves = bound.wave_blocks(stack.values, stack.classes)
    weights = np.exp(waves[..., 0])
    named = {
        "share": weights / weights.sum(axis=1, keepdims=True),
        "mean": waves[..., 1],
        "sd": waves[..., 2],
    }
    return {
        (name, m + 1): value[:, m] for m in range(waves.shape[1]) for name, value in named.items()
    }


def curves(bound: Bound, stack: Stack) -> dict[CurveKey, tuple[Floats, Floats]]:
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
            stack.values[:, [c.index for c in own]] @ basis,
        )
    if bound.units:
        centre, spread = bound.units
        z = np.linspace(bound.usual_condition[0], bound.usual_condition[1], 40)
        leaving = expit(-stack.condition_effect[..., :1] - stack.condition_effect[..., 1:] * z)
        if bound.by_class("retention") and bound.model.classes != "auto":
            by_class = {g + 1: leaving[:, g] for g in range(stack.classes)}
        else:
            by_class = {0: (leaving * stack.share[..., None]).sum(axis=1)}
        for g, height in by_class.items():
            result["departure", "retention", "condition", g] = centre + spread * z, height
        process, days = scalars(bound, stack), np.linspace(0, bound.longest_record, 40)
        mean, arrival, rate = (
            process[f"condition_{name}", 0][:, None] for name in ("mean", "arrival", "rate")
        )
        result["condition", "", "", 0] = days, mean + (arrival - mean) * np.exp(-rate * days)
    return result


def present_on_both(survey: Survey) -> Floats:
    """(T, T): the chance of being present on the row's occasion and the column's later one."""
    drift, (waiting, stay, _, _) = survey.rates.drift, survey.everyone
    classes, occasions, states = waiting.shape
    moves = transitions(drift) if len(drift.grid) else None
    lasting, both = np.zeros((classes, occasions, states)), np.zeros((occasions, occasions))
    for t in reversed(range(occasions)):
        if moves is not None:
            lasting[:, t:] = lasting[:, t:] @ moves[drift.interval_kind[t]].T
        lasting[:, t:] *= stay[:, t, None]
        lasting[:, t] = 1
        both[t] = survey.rates.share @ (lasting @ waiting[:, t, :, None])[..., 0]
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


def observed_stays(bound: Bound, membership: Floats) -> Floats:
    """(G,): mean days from first to last record, both included, given `membership` (H, G)."""
    records, season = bound.target.data.records, bound.season
    days = (season.days + season.lengths)[records.last] - season.days[records.first]
    membership = bound.of_classes(membership)
    return days @ membership / np.maximum(membership.sum(axis=0), 1e-300)


def natural(bound: Bound, survey: Survey, size: float) -> Parameters:
    """With (1 | bird), its classes are the kernel's."""
    rates, process = survey.rates, None
    logit = rates.retention
    if bound.units and bound.model.condition:
        centre, spread = bound.units
        at = bound.target.design.process
        mean, rate, sd, start_sd = survey.values[at : at + 4]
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
    return Parameters(float(size), rates.entry, rates.share, logit, rates.seen, process)
