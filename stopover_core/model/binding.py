"""Binding a model to seasons: the step from settings and data to a compiled log-density."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.checking.needs import birds_seen_again
from stopover_core.config.formulas import BIRD_EFFECT, INTERCEPT, Formula
from stopover_core.config.models import PARTS, RETURN_PARTS, Model, Waves
from stopover_core.config.priors import parse_prior
from stopover_core.kernels.arrays import AGE, CONDITION, MARKOV, Records
from stopover_core.model import layout as kinds
from stopover_core.model import prior_rows
from stopover_core.model.bound import Bound, Penalty
from stopover_core.model.columns import Column, build_columns, standardise
from stopover_core.model.condition_grid import first_grid
from stopover_core.model.factors import Frame
from stopover_core.model.frames import build_frames
from stopover_core.model.joint import Joint
from stopover_core.model.layout import WAVE_BLOCK, Data, Design, Layout, Linear, Target
from stopover_core.model.records import (
    Units,
    condition_values,
    distinct_records,
    removal_rates,
    units_of,
)
from stopover_core.model.releases import releases_of, yearly_cells, years_to_next
from stopover_core.season import Season, year_of

FEWEST_NODES = 5


@dataclass
class _Stratum:
    season: Season
    records: Records
    history_of_row: Integers
    frames: dict[str, Frame]
    notes: list[str]
    columns: list[Column] = field(default_factory=list)


@dataclass
class _Common:
    """What all strata have alike, and the coordinates that they have taken so far."""

    model: Model
    units: Units | None
    grid: Floats
    usual_condition: Floats
    longest_record: float
    class_columns: list[Column]  # one of each
    class_order: Floats
    places: dict[Hashable, int] = field(default_factory=dict)


def bind_together(seasons: Sequence[Season], model: Model) -> Joint:
    """Penalties start with their sds fixed; `inference.settling` chooses them, and the grids."""
    measured: list[Floats | None] = [None] * len(seasons)
    units, grid, usual = None, np.zeros(0), np.zeros(0)
    if model.condition:
        values = [condition_values(season, model.condition) for season in seasons]
        units = units_of(seasons, values)
        measured = [(own - units.centre) / units.spread for own in values]
    first_year = float(np.min([year_of(season.label) for season in seasons]))
    strata = [
        _Stratum(
            season, *distinct_records(season, own), *build_frames(season, model, units, first_year)
        )
        for season, own in zip(seasons, measured, strict=True)
    ]
    releases = releases_of(seasons) if model.returns else None
    for s, stratum in enumerate(strata):
        if releases and not years_to_next(releases, s):
            stratum.frames = {k: v for k, v in stratum.frames.items() if k not in RETURN_PARTS}
    if units:
        grid = first_grid([stratum.records for stratum in strata])
        usual = np.nanquantile(np.concatenate([s.records.measured for s in strata]), [0.005, 0.995])
    for part, formula in model.formulas.items():
        if members := [stratum for stratum in strata if part in stratum.frames]:
            frames = [stratum.frames[part] for stratum in members]
            if part == "entry" and part in model.built_in:
                formula = _without_blurred_days(formula, members)
            built = build_columns(formula, frames)
            # A prior that the user gave is for the coefficients as written, intercept included.
            given = getattr(model.priors, part) or model.priors.of_term(part, INTERCEPT)
            standardise(built, frames, centre=not given)
            for stratum, columns in zip(members, built, strict=True):
                stratum.columns += columns
    longest = max((s.days[s.last] - s.days[s.first]).max() for s in seasons)
    common = _Common(model, units, grid, usual, longest, *_class_block(strata))
    bounds, places = zip(*(_bound(stratum, common) for stratum in strata), strict=True)
    joint = Joint(list(bounds), list(places), releases=releases)
    return joint.with_nodes(model.nodes or FEWEST_NODES) if joint.bird_sds else joint


def _without_blurred_days(entry: Formula, strata: list[_Stratum]) -> Formula:
    """With few returns, a day of many arrivals looks much like a day of easy catching.

    Chains then creep between the two, so detection's daily effect is left to stand for both.
    """
    seasons = [stratum.season for stratum in strata]
    returns, seen = sum(map(birds_seen_again, seasons)), sum(s.birds_seen for s in seasons)
    kept = tuple(effect for effect in entry.random if effect.key != "(1|time)")
    if kept == entry.random or returns >= seen / 5 or any(s.has_counts for s in seasons):
        return entry
    for stratum in strata:
        stratum.notes.append(
            "Under a fifth of the birds were recorded twice, so arrivals follow a smooth curve, "
            "and a busy day counts as one of easy catching."
        )
    return replace(entry, random=kept)


def _class_block(strata: list[_Stratum]) -> tuple[list[Column], Floats]:
    """Give the classes' columns their places, and find the mean effects that order the classes."""
    parts = ("resighting", "detection", "retention")
    distinct: dict[Hashable, Column] = {}
    effects, cells = [], np.zeros((len(parts), 1))
    for stratum in strata:
        constants = {part: frame.constant for part, frame in stratum.frames.items()}
        cells[:, 0] += [constants[part].sum() if part in constants else 0 for part in parts]
        for column in (column for column in stratum.columns if column.per_class):
            first = distinct.setdefault(column.key, column)
            column.index = first.index = first.index or len(distinct)
            effect = (column.values * constants[column.part]).sum()
            effects.append((parts.index(column.part), column.index, effect))
    order = np.zeros((len(parts), len(distinct) + 1))
    for part, index, effect in effects:
        order[part, index] += effect
    return list(distinct.values()), order / np.maximum(cells, 1)


def _bound(stratum: _Stratum, common: _Common) -> tuple[Bound, Integers]:
    """The stratum's own density, and the places of its coordinates in the joint point."""
    season, model, units, columns = stratum.season, common.model, common.units, stratum.columns
    own = season.group, season.label
    data = _data(season, model, stratum.records, units)
    size_free = data.size_kind == kinds.SIZE_FREE
    size = prior_rows.size_row(season, model) if size_free else prior_rows.fixed_row(1.0)
    rows: dict[Hashable, prior_rows.Row] = {("size", own): size}
    class_rows = [prior_rows.row()]
    shared = [column for column in columns if not column.per_class]
    for index, column in enumerate(shared, 1):
        column.index = index
        if column.part == "entry" and model.daily_entry:  # free in every stratum
            column.key = (*column.key, own)
    by_part = {
        part: [c for c in (*shared, *common.class_columns) if c.part == part]
        for part in (*PARTS, *RETURN_PARTS)
    }
    for column in (*shared, *common.class_columns):
        row = prior_rows.coefficient_row(column, by_part[column.part], season, model)
        if column.per_class:
            class_rows.append(row)
        else:
            rows[column.key] = row
    penalties = []
    for part, term in dict.fromkeys((c.part, c.penalty) for c in shared if c.role == "weight"):
        weights = [c for c in by_part[part] if (c.penalty, c.role) == (term, "weight")]
        at = np.array([column.index for column in weights])
        penalties.append(Penalty(part, term, len(rows), at, weights[0].scale, weights[0].term))
        rows["sd", part, term] = prior_rows.fixed_row(5.0 if penalties[-1].is_spline else 0.5)
    bird_sds = {}
    for part in (part for part in model.bird_effects if part in stratum.frames):
        bird_sds[part] = len(rows)
        rows["sd", part, "bird"] = prior_rows.spread_row(model, part, BIRD_EFFECT)
    if season.has_counts and model.counts.distribution != "binomial":
        data = replace(data, count_sd=len(rows))
        rows["sd", "counts"] = prior_rows.count_sd_row(model)
    design = _design(stratum, common, process=len(rows))
    for i, row in enumerate(prior_rows.process_rows(model, units) if units else []):
        rows["condition", i] = row
    wave_rows = prior_rows.wave_rows(season, model, design.wave_origin) if model.waves else []

    classes, waves = (0 if count == "auto" else count for count in (model.classes, model.waves))
    keys = [*rows, *(("class", i) for i in range(classes * len(class_rows)))]
    keys += [("wave", own, i) for i in range(waves * WAVE_BLOCK)]
    table = np.array([*rows.values(), *class_rows, *wave_rows], dtype=float)
    table[: len(rows), kinds.BORROWED] = [key in common.places for key in rows]
    table[len(rows) : len(rows) + len(class_rows), kinds.BORROWED] = bool(common.places)
    places = np.array([common.places.setdefault(key, len(common.places)) for key in keys])

    priors, bayesian = model.priors, model.method == "bayes"
    daily_prior = priors.entry if design.entry_kind == kinds.DIRICHLET else None
    dirichlets = (daily_prior or "dirichlet(1)", priors.class_share, priors.wave_share)
    ranges = [(each.sd, each.weights[0], each.weights[-1] + 1) for each in penalties]
    layout = Layout(
        table=table,
        shared=len(rows),
        class_block=len(class_rows),
        centred=np.array([False, *(c.role == "offset" for c in common.class_columns)]),
        penalties=np.array(ranges, dtype=np.int64).reshape(-1, 3),
        bayesian=bayesian,
        concentration=np.array([parse_prior(text).first * bayesian for text in dirichlets]),
        entry_gauge=2 / math.sqrt(season.birds_seen),  # about as tight as the data are
    )
    bound = Bound(
        season,
        model,
        Target(layout, design, data),
        stratum.frames,
        columns,
        penalties,
        bird_sds,
        common.class_order,
        stratum.history_of_row,
        units,
        common.usual_condition,
        common.longest_record,
        stratum.notes,
    )
    return bound, places


def _data(season: Season, model: Model, records: Records, units: Units | None) -> Data:
    size_kind = kinds.SIZE_FREE
    if model.method == "bayes" and not season.has_counts:
        summed_out = {"flat": kinds.SIZE_FLAT, "reciprocal": kinds.SIZE_RECIPROCAL}
        size_kind = summed_out.get(parse_prior(model.priors.size).family, size_kind)
    return Data(
        records,
        counts=np.array(season.counts, dtype=float),
        count_sd=0,
        losses=removal_rates(season) * season.recruiting,  # an ML fit adds the other days'
        size_kind=size_kind,
        size_max=float(math.floor(prior_rows.size_range(season, model)[1])),
        constant=unit_constant(records, units),
        power=1.0,
    )


def unit_constant(records: Records, units: Units | None) -> float:
    """What takes the density of all measurements from the kernel's scale to the user's."""
    if units is None:
        return 0.0
    birds = np.repeat(records.frequency, np.diff(records.starts))
    return -math.log(units.spread) * float(birds[np.isfinite(records.measured)].sum())


def _design(stratum: _Stratum, common: _Common, process: int) -> Design:
    season, frames, columns, records = (
        stratum.season,
        stratum.frames,
        stratum.columns,
        stratum.records,
    )
    model = common.model
    retention = frames.get("retention")
    kernel = CONDITION if model.condition else AGE if retention and retention.by_arrival else MARKOV
    intervals, interval_kind = np.unique(records.lengths, return_inverse=True)
    edges = np.array(season.closing_days, dtype=float)
    gamma = isinstance(model.entry, Waves) and model.entry.shape == "gamma"
    case, case_days, by_case = _retention_cases(stratum, common)
    return Design(
        kernel=kernel,
        entry_kind=_entry_kind(model),
        entry=_linear(_of_parts(columns, "entry")),
        retention=_linear(_of_parts(columns, "retention"), by_case),
        case=case,
        case_days=case_days,
        has_other_days=bool((case_days != 1).any()),
        detection=_linear(_of_parts(columns, "detection", "resighting")),
        yearly=[
            _linear(_of_parts(columns, part), _cell(frames.get(part), state))
            for part, state in yearly_cells(model).values()
        ],
        sampled=season.sampled,
        edges=edges,
        wave_origin=float(edges[0] - records.lengths[0]) if gamma else math.nan,
        process=process,
        season_start=model.condition is not None and model.condition.start == "season",
        grid=common.grid,
        intervals=intervals,
        interval_kind=interval_kind,
        node_share=np.ones(1),
        node_effect=np.zeros((1, season.occasions)),
        node_sd=np.zeros(season.occasions, dtype=np.int64),
        node_skew=np.zeros(season.occasions, dtype=np.int64),
        ease=0,
        ease_on=0,
        ease_effect=np.zeros(1),
    )


def _cell(frame: Frame | None, state: int) -> Integers:
    """That of a state on the first occasion."""
    return np.array([state % frame.states if frame else 0])


def _entry_kind(model: Model) -> int:
    if model.closed:
        return kinds.CLOSED
    if model.waves:
        return kinds.WAVES
    if model.daily_entry and model.method == "ml":
        return kinds.SQUARES
    if (
        model.daily_entry
        and parse_prior(model.priors.entry or "dirichlet(1)").family == "dirichlet"
    ):
        return kinds.DIRICHLET
    return kinds.SOFTMAX


def _of_parts(columns: list[Column], *parts: str) -> list[Column]:
    return sorted((c for c in columns if c.part in parts), key=lambda column: column.per_class)


def _retention_cases(stratum: _Stratum, common: _Common) -> tuple[Integers, Floats, Integers]:
    """Each cell's case, and each case's length in days and first cell.

    Where retention follows age alone, this leaves T logits to transform in place of T².
    """
    frame, lengths = stratum.frames.get("retention"), stratum.records.lengths
    states = frame.states if frame else 2 if common.units else 1
    days = np.repeat(lengths, states)
    rows = np.column_stack(
        [days, *(c.values.ravel() for c in _of_parts(stratum.columns, "retention"))]
    )
    _, cells, case = np.unique(
        rows.view(f"V{rows.strides[0]}"), return_index=True, return_inverse=True
    )
    order = np.lexsort(divmod(cells, states))  # by arrival, as the kernel walks them
    return order.argsort()[case].reshape(-1, states), days[cells[order]], cells[order]


def _linear(chosen: list[Column], kept: Integers | slice = slice(None)) -> Linear:
    dense = np.array([column.values.ravel()[kept] for column in chosen] or [np.zeros(0)])
    rows, cells = np.nonzero(dense)
    starts = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | (np.diff(cells, prepend=0) != 1))
    shared = int(np.searchsorted(rows[starts], sum(not column.per_class for column in chosen)))
    indices = np.array([column.index for column in chosen], dtype=np.int64)[rows[starts]]
    return Linear(indices, cells[starts], np.append(starts, len(cells)), dense[rows, cells], shared)
