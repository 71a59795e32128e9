"""A formula's design matrix for one season, column by column.

A part's cells are (occasion, state). Retention has a state per occasion of arrival if it holds
`Age`, and two states, intercept and slope, if the model has a condition. Otherwise there is one.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.config.formulas import Factor, Formula
from stopover_core.errors import StopoverError
from stopover_core.model.records import Units
from stopover_core.season import Season

# level: an intercept of some kind. offset: per class, and summing to zero over them.
# contrast: a difference between levels. slope: of a number. weight: of a spline.
Role = Literal["level", "offset", "contrast", "slope", "weight"]


@dataclass
class Column:
    """The stored `values` are (the user's column − centre) / scale."""

    part: str
    name: str
    role: Role
    values: Floats  # (T, states)
    per_class: bool = False
    centre: float = 0.0
    scale: float = 1.0
    spline: str = ""  # the s() term that it belongs to
    index: int = 0  # in the point, or in a class's block


@dataclass(frozen=True)
class Frame:
    """Where a part of the model applies, and what its built-in variables mean there."""

    part: str
    season: Season
    applies: Flags  # (T,)
    time_level: Integers  # (T,): occasions with the same number share a level of `time`
    by_arrival: bool = False
    units: Units | None = None  # of condition

    @property
    def states(self) -> int:
        return self.season.occasions if self.by_arrival else 2 if self.units else 1

    @property
    def constant(self) -> Floats:
        """The column of an intercept."""
        if self.by_arrival:
            return np.tri(self.states) * self.applies[:, None]
        return np.eye(1, self.states) * self.applies[:, None]


def build_columns(formula: Formula, frame: Frame) -> list[Column]:
    present = {frozenset(factor.text for factor in term) for term in formula.terms}
    # A term of levels alone, such as `time`, takes the intercept's place.
    has_levels = any(term <= {"time", "mixture"} for term in present)
    constant = frame.constant
    columns = []
    if formula.intercept and not has_levels and frame.part != "entry":
        columns.append(Column(frame.part, "Intercept", "level", constant))
    has_constant = bool(columns) or has_levels or frame.part == "entry"

    for term in formula.terms:
        if term[0].knots:
            lines = ({term[0].variable}, {f"scale({term[0].variable})"})
            linear_given = any(line in present for line in lines)
            columns += _spline_columns(term[0], frame, has_constant, linear_given)
            continue
        texts = frozenset(factor.text for factor in term)
        only_levels = texts <= {"time", "mixture"}
        pieces = []
        numeric = False
        for factor in term:
            if factor.variable == "mixture":
                continue
            levels = _levels(factor, frame)
            if levels is None:
                numeric = True
                pieces.append([(factor.text, _numeric_cells(factor, frame))])
            else:
                # R's rule: drop the first level if the term without this factor is in the model.
                rest = texts - {factor.text}
                spanned = rest in present if rest else has_constant and not only_levels
                pieces.append(levels[1:] if spanned else levels)
        role: Role = "slope" if numeric else "contrast"
        if ("mixture" in texts and texts - {"mixture"} in present) or (
            texts == {"mixture"} and frozenset({"time"}) in present
        ):
            role = "offset"
        elif not numeric and (not has_constant or (only_levels and not _has_level(columns))):
            role, has_constant = "level", True
        for combination in product(*pieces):
            values = np.ones_like(constant) * frame.applies[:, None]
            for _, piece in combination:
                values = values * piece
            if not any(factor.variable == "condition" for factor in term):
                values = values * constant
            name = ":".join(name for name, _ in combination)
            columns.append(Column(frame.part, name, role, values, per_class="mixture" in texts))
    return columns


def _has_level(columns: list[Column]) -> bool:
    return any(column.role == "level" for column in columns)


def standardise(columns: list[Column], frame: Frame, centre: bool) -> None:
    """Bring numeric columns to a spread of 1, so that no step or default prior depends on units."""
    constant = frame.constant
    centre = centre and (_has_level(columns) or frame.part == "entry")
    for column in columns:
        if column.role == "slope" or column.role == "offset":
            if centre and not column.per_class:
                column.centre = float((column.values * constant).sum() / constant.sum())
            centred = column.values - column.centre * constant
            spread = float(np.sqrt((centred**2).sum() / constant.sum()))
            if spread > 1e-10 * abs(column.centre):
                column.values, column.scale = centred / spread, spread
            else:  # the same on every occasion
                column.values = np.zeros_like(centred)


def _levels(factor: Factor, frame: Frame) -> list[tuple[str, Floats]] | None:
    """An indicator per level, or None if the factor is a number."""
    if factor.variable == "time":
        shared = [
            np.flatnonzero(frame.applies & (frame.time_level == level))
            for level in np.unique(frame.time_level[frame.applies])
        ]
        occasions = np.arange(frame.season.occasions)[:, None]
        return [
            (
                f"time[{t[0] + 1}]" if len(t) == 1 else f"time[{t[0] + 1}-{t[-1] + 1}]",
                ((occasions >= t[0]) & (occasions <= t[-1])).astype(float),
            )
            for t in shared
        ]
    if factor.variable == "condition":
        return None
    values = _raw(factor, frame)
    if "factor" not in factor.functions and values.dtype.kind in "fiu":
        return None
    if factor.functions not in ((), ("factor",)):
        raise StopoverError(f"'{factor.text}' needs numbers, but {factor.variable} holds text.")
    cells = frame.constant > 0
    return [
        (
            f"{factor.text}[{level:g}]" if isinstance(level, float) else f"{factor.text}[{level}]",
            (values == level).astype(float),
        )
        for level in np.unique(np.broadcast_to(values, cells.shape)[cells])
    ]


def _raw(factor: Factor, frame: Frame) -> NDArray[Any]:
    season, name = frame.season, factor.variable
    if name == "Age":
        return np.maximum(season.days[:, None] - season.days, 0)
    return covariate(season, name)[:, None]


def covariate(season: Season, name: str) -> NDArray[Any]:
    return season.days if name == "Time" else season.covariates[name]


def _numeric_cells(factor: Factor, frame: Frame) -> Floats:
    if frame.units and factor.variable == "condition":
        return np.array([0.0, 1.0] if factor.functions else frame.units)
    values = _raw(factor, frame).astype(float)
    # scale() looks at ages from 0 to the season's length, and else at where the part applies.
    reference = frame.season.days if factor.variable == "Age" else values[frame.applies, 0]
    with np.errstate(all="ignore"):
        for function in factor.functions:
            values, reference = (
                _apply(function, values, reference),
                _apply(function, reference, reference),
            )
    if not np.isfinite(values[frame.applies]).all():
        raise StopoverError(f"'{factor.text}' is undefined in season {frame.season.label}.")
    return np.nan_to_num(values, posinf=0, neginf=0)


def _apply(function: str, values: Floats, reference: Floats) -> Floats:
    if function == "scale":
        spread = reference.std(ddof=1) if np.ptp(reference) > 0 else 1.0
        return (values - reference.mean()) / spread
    if function.startswith("^"):
        return values ** int(function[1:])
    return np.log(values) if function == "log" else np.sqrt(values)


def _spline_columns(
    factor: Factor, frame: Frame, has_constant: bool, linear_given: bool
) -> list[Column]:
    if _levels(factor, frame) is not None:
        raise StopoverError(f"'{factor.text}' needs numbers.")
    x = _numeric_cells(factor, frame)
    basis = np.zeros((len(x), factor.knots))
    basis[frame.applies] = thin_plate_basis(x[frame.applies, 0], factor.knots, has_constant)
    term, constant = f"s({factor.variable})", frame.constant
    linear = Column(frame.part, f"{term}[linear]", "slope", x * constant, spline=term)
    return ([] if linear_given else [linear]) + [
        Column(frame.part, f"{term}[{k + 1}]", "weight", weights[:, None] * constant, spline=term)
        for k, weights in enumerate(basis.T)
    ]


def thin_plate_basis(x: Floats, knots: int, apart_from_line: bool) -> Floats:
    """|x − knot|³ Ω^(−1/2) on x scaled to [0, 1], rotated to orthogonal columns.

    Ω is indefinite, so its root is taken through the SVD. The weights are independent and
    normal, which a rotation leaves as it is.
    """
    basis = np.zeros((len(x), knots))
    if len(np.unique(x)) < 3:
        return basis
    x = (x - x.min()) / np.ptp(x)
    places = np.quantile(np.unique(x), np.arange(1, knots + 1) / (knots + 1))
    left, singular, _ = np.linalg.svd(np.abs(places[:, None] - places) ** 3)
    raw = np.abs(x[:, None] - places) ** 3 @ (left / np.sqrt(singular))
    if apart_from_line:
        line = np.column_stack([np.ones_like(x), x])
        raw -= line @ np.linalg.lstsq(line, raw, rcond=None)[0]
    left, singular, _ = np.linalg.svd(raw, full_matrices=False)
    # Singular vectors have no sign of their own; fix one so that weights are reproducible.
    basis[:, : len(singular)] = left * singular * np.where(left[0] < 0, -1, 1)
    return basis
