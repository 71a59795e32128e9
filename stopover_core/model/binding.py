"""Binding a model to a season: the step from settings and data to a compiled log-density."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.config.models import Model, Waves
from stopover_core.config.priors import parse_prior
from stopover_core.kernels.arrays import AGE, CONDITION, MARKOV, Records
from stopover_core.model import layout as kinds
from stopover_core.model import prior_rows
from stopover_core.model.columns import Column, Frame, build_columns, standardise
from stopover_core.model.condition_grid import first_grid
from stopover_core.model.density import log_density, pin
from stopover_core.model.frames import build_frames
from stopover_core.model.layout import WAVE_BLOCK, Data, Design, Layout, Linear, Target
from stopover_core.model.records import Units, condition_values, distinct_records, units_of
from stopover_core.model.survey import Survey, survey
from stopover_core.model.transform import constrain
from stopover_core.season import Season


@dataclass(frozen=True)
class Spline:
    part: str
    term: str
    sd: int  # the index of its weights' standard deviation
    weights: slice


@dataclass(eq=False)
class Bound:
    """One model on one season. Points are laid out as `layout` describes."""

    season: Season
    model: Model
    target: Target
    frames: dict[str, Frame]
    columns: list[Column]
    splines: list[Spline]
    history_of_row: Integers
    units: Units | None
    notes: list[str]
    pinned: list[Target] = field(init=False)

    def __post_init__(self) -> None:
        self.pinned = pin(self.target)

    def log_density(self, point: Floats, classes: int) -> tuple[float, Floats]:
        return log_density(self.pinned, point, classes)

    def survey(self, point: Floats, classes: int) -> Survey:
        return survey(self.pinned, point, classes)

    def values(self, point: Floats, classes: int) -> Floats:
        return constrain(self.target.layout, point, classes).values

    def class_blocks(self, point: Floats, classes: int) -> Floats:
        """A view (…, class, column) of a point or its values."""
        shared, block = self.target.layout.shared, self.target.layout.class_block
        return point[..., shared : shared + classes * block].reshape(
            *point.shape[:-1], classes, block
        )

    def wave_blocks(self, point: Floats, classes: int) -> Floats:
        """A view (…, wave, log weight or mean or sd) of a point or its values."""
        waves = point[..., self.target.layout.shared + classes * self.target.layout.class_block :]
        return waves.reshape(*point.shape[:-1], waves.shape[-1] // WAVE_BLOCK, WAVE_BLOCK)

    def by_class(self, part: str) -> bool:
        return any(column.per_class for column in self.columns if column.part == part)

    def is_constant(self, part: str) -> bool:
        """Whether the part applies and is the same on all occasions, within a class."""
        return part in self.frames and self.model.formulas[part].variables <= {"mixture"}

    def with_data(self, **changes: object) -> "Bound":
        data = self.target.data._replace(**changes)  # type: ignore[arg-type]
        return replace(self, target=self.target._replace(data=data))

    def with_grid(self, grid: Floats) -> "Bound":
        design = self.target.design._replace(grid=grid)
        return replace(self, target=self.target._replace(design=design))

    def with_smoothing(self, rows: list[prior_rows.Row], evidence: Floats | None = None) -> "Bound":
        """With these table rows for the splines' sds, and each weight's PRECISION and PULL."""
        table = self.target.layout.table.copy()
        for spline, row in zip(self.splines, rows, strict=True):
            table[spline.sd] = row
            if evidence is not None:
                table[spline.weights, kinds.PRECISION :] = evidence[spline.weights]
        layout = self.target.layout._replace(table=table)
        return replace(self, target=self.target._replace(layout=layout))


def bind(season: Season, model: Model) -> Bound:
    """Splines start with their smoothing fixed; `inference.modes` settles it and the grid."""
    measured = units = None
    if model.condition:
        measured = condition_values(season, model.condition)
        units = units_of(season, measured)
        measured = (measured - units.centre) / units.spread
    records, history_of_row = distinct_records(season, measured)
    frames, notes = build_frames(season, model, units)
    columns = []
    for part, formula in model.formulas.items():
        if part in frames:
            built = build_columns(formula, frames[part])
            # A prior that the user gave is for the coefficients as written, intercept included.
            standardise(built, frames[part], centre=getattr(model.priors, part) is None)
            columns += built

    data = _data(season, model, records, units)
    size_free = data.size_kind == kinds.SIZE_FREE
    rows = [prior_rows.size_row(season, model) if size_free else prior_rows.fixed_row(1.0)]
    class_rows = [prior_rows.row()]
    own, shared = ([c for c in columns if c.per_class == wanted] for wanted in (True, False))
    for index, column in (*enumerate(own, 1), *enumerate(shared, 1)):
        column.index = index
    for column in columns:
        alike = [other for other in columns if other.part == column.part]
        row = prior_rows.coefficient_row(column, alike, season, model)
        (class_rows if column.per_class else rows).append(row)
    splines = []
    for part, term in dict.fromkeys((c.part, c.spline) for c in columns if c.role == "weight"):
        at = [c.index for c in columns if (c.part, c.spline, c.role) == (part, term, "weight")]
        splines.append(Spline(part, term, len(rows), slice(at[0], at[-1] + 1)))
        rows.append(prior_rows.fixed_row(5.0))
    design = _design(season, model, frames, columns, records, process=len(rows))
    rows += prior_rows.process_rows(model, units) if units else []
    wave_rows = prior_rows.wave_rows(season, model, design.wave_origin) if model.waves else []

    priors, bayesian = model.priors, model.method == "bayes"
    daily_prior = priors.entry if design.entry_kind == kinds.DIRICHLET else None
    dirichlets = (daily_prior or "dirichlet(1)", priors.class_share, priors.wave_share)
    spline_places = [(s.sd, s.weights.start, s.weights.stop) for s in splines]
    layout = Layout(
        table=np.array(rows + class_rows + wave_rows, dtype=float),
        shared=len(rows),
        class_block=len(class_rows),
        centred=np.array([False, *(column.role == "offset" for column in own)]),
        splines=np.array(spline_places, dtype=np.int64).reshape(-1, 3),
        bayesian=bayesian,
        concentration=np.array([parse_prior(text).first * bayesian for text in dirichlets]),
        entry_gauge=2 / math.sqrt(season.birds_seen),  # about as tight as the data are
    )
    target = Target(layout, design, data)
    return Bound(season, model, target, frames, columns, splines, history_of_row, units, notes)


def _data(season: Season, model: Model, records: Records, units: Units | None) -> Data:
    size_kind = kinds.SIZE_FREE
    if model.method == "bayes" and not season.has_counts:
        summed_out = {"flat": kinds.SIZE_FLAT, "reciprocal": kinds.SIZE_RECIPROCAL}
        size_kind = summed_out.get(parse_prior(model.priors.size).family, size_kind)
    return Data(
        records,
        counts=np.array(season.counts, dtype=float),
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


def _design(
    season: Season,
    model: Model,
    frames: dict[str, Frame],
    columns: list[Column],
    records: Records,
    process: int,
) -> Design:
    retention = frames.get("retention")
    kernel = CONDITION if model.condition else AGE if retention and retention.by_arrival else MARKOV
    intervals, interval_kind = np.unique(records.lengths, return_inverse=True)
    edges = np.array(season.closing_days, dtype=float)
    gamma = isinstance(model.entry, Waves) and model.entry.shape == "gamma"
    return Design(
        kernel=kernel,
        entry_kind=_entry_kind(model),
        entry=_linear(columns, "entry"),
        retention=_linear(columns, "retention"),
        retention_states=retention.states if retention else 1,
        detection=_linear(columns, "detection", "resighting"),
        sampled=season.sampled,
        edges=edges,
        wave_origin=float(edges[0] - records.lengths[0]) if gamma else math.nan,
        process=process,
        season_start=model.condition is not None and model.condition.start == "season",
        grid=first_grid(records) if model.condition else np.zeros(0),
        intervals=intervals,
        interval_kind=interval_kind,
    )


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


def _linear(columns: list[Column], *parts: str) -> Linear:
    chosen = sorted((c for c in columns if c.part in parts), key=lambda column: column.per_class)
    if not chosen:
        return Linear(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), 0)
    dense = np.array([column.values.ravel() for column in chosen])
    which, cells = np.nonzero(dense)
    shared = int((which < sum(not column.per_class for column in chosen)).sum())
    indices = np.array([column.index for column in chosen])
    return Linear(cells.copy(), indices[which], dense[which, cells], shared)
