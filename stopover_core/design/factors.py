"""What a factor of a formula is worth in each cell of the strata that are fitted together.

A part's cells are (occasion, state). Retention has a state per occasion of arrival if it holds
`Age` or `new`, and two states, intercept and slope, if the model has a condition. Survival has two,
known and new birds, if it holds `new`. Detection has one more for each of `caught` and `again`.
With sites it has those for each site, and movement has one for each pair. Otherwise there is one.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopover_core.array_types import Flags, Floats, Integers
from stopover_core.config.formulas import DETECTABILITY, EFFORT, Factor
from stopover_core.design.records import Units
from stopover_core.errors import StopoverError
from stopover_core.season import Season, year_of


@dataclass(frozen=True)
class Frame:
    """Where a part of the model applies, and what its built-in variables mean there."""

    part: str
    season: Season
    applies: Flags  # (T,)
    time_level: Integers  # (T,): occasions with the same number share a level of `time`
    by_arrival: bool = False
    by_newness: bool = False  # of survival
    responses: tuple[str, ...] = ()  # of detection
    units: Units | None = None  # of condition
    first_year: float = 0.0  # of the seasons that are fitted together; NaN if any has none
    has_detectability: bool = False  # whether birds have the effect that this name means here
    is_shared: bool = True  # whether strata that are fitted together can share its coefficients
    by_state: dict[str, NDArray[Any]] = field(
        default_factory=dict
    )  # variables, as (T or 1, states)
    is_relative: bool = False  # its level is another parameter, so it has no intercept
    unit: float = 1.0  # of the predictor, in the user's terms
    is_open: Flags | bool = True  # of each cell, on the occasions where it applies

    @property
    def states(self) -> int:
        if self.by_arrival:
            return self.season.occasions
        if self.by_state:
            return next(iter(self.by_state.values())).shape[1]
        return 2 if self.units or self.by_newness else 1 + len(self.responses)

    @property
    def constant(self) -> Floats:
        """The column of an intercept."""
        if self.by_arrival:
            return np.tri(self.states) * self.applies[:, None]
        states = np.eye(1, self.states) if self.units else np.ones(self.states)
        return states * self.applies[:, None] * self.is_open


class Piece(NamedTuple):
    """One level of a factor in one stratum, or all of a factor that is a number."""

    rank: int  # among the levels of all strata
    name: str
    values: Floats  # broadcasts to the cells


def is_levels(factor: Factor, frame: Frame) -> bool:
    if factor.variable in ("time", "condition", "mixture"):
        return factor.variable != "condition"
    return "factor" in factor.functions or _raw(factor.variable, frame).dtype.kind not in "fiu"


def level_pieces(factor: Factor, frames: list[Frame]) -> list[list[Piece]]:
    """For each stratum, an indicator of each level that it has."""
    if factor.functions not in ((), ("factor",)):
        raise StopoverError(f"'{factor.text}' needs numbers, but {factor.variable} holds text.")
    found = [_times(f) if factor.variable == "time" else _levels(factor, f) for f in frames]
    ranks = {key: rank for rank, key in enumerate(sorted({key for own in found for key in own}))}
    names = {key: name for own in reversed(found) for key, (name, _) in own.items()}
    return [[Piece(ranks[key], names[key], own[key][1]) for key in own] for own in found]


def _times(frame: Frame) -> dict[Any, tuple[str, Floats]]:
    """Groups share a season's occasions, and seasons share none."""
    season, found = frame.season, {}
    occasions, moments = np.arange(season.occasions)[:, None], season.moments
    for level in np.unique(frame.time_level[frame.applies]):
        first, last = np.flatnonzero(frame.applies & (frame.time_level == level))[[0, -1]]
        name = f"time[{first + 1}]" if first == last else f"time[{first + 1}-{last + 1}]"
        within = ((occasions >= first) & (occasions <= last)).astype(float)
        found[season.label, moments[first], moments[last]] = name, within
    return found


def _levels(factor: Factor, frame: Frame) -> dict[Any, tuple[str, Floats]]:
    values, cells = _raw(factor.variable, frame), frame.constant > 0
    return {
        level: (
            f"{factor.text}[{level:g}]" if isinstance(level, float) else f"{factor.text}[{level}]",
            (values == level).astype(float),
        )
        for level in np.unique(np.broadcast_to(values, cells.shape)[cells])
    }


def _raw(name: str, frame: Frame) -> NDArray[Any]:
    season = frame.season
    if name in frame.by_state:
        return np.broadcast_to(frame.by_state[name], (season.occasions, frame.states))
    if name == "Age":
        return np.maximum(season.days[:, None] - season.days, 0)
    if name in frame.responses and name not in season.covariates | season.traits:
        is_on = np.arange(frame.states) % (1 + len(frame.responses)) > frame.responses.index(name)
        return np.tile(is_on.astype(float), (season.occasions, 1))
    if name == "new" and name not in season.covariates | season.traits:
        return (
            np.tile([0.0, 1.0], (season.occasions, 1))
            if frame.by_newness
            else np.eye(season.occasions)
        )
    return covariate(frame, name)[:, None]


def covariate(frame: Frame, name: str) -> NDArray[Any]:
    """A value for each occasion."""
    season = frame.season
    if name == "Time":
        return season.days
    if name in season.covariates and name not in season.traits:
        return season.covariates[name]
    built_in = {
        "season": season.label,
        "group": season.group,
        "Season": np.nan_to_num(year_of(season.label) - frame.first_year),
        "Date": season.days + (season.first_day_of_year or 0),
        **dict.fromkeys(DETECTABILITY, 0.0),
        EFFORT: np.nan if season.effort is None else season.effort,
        "first": np.eye(1, season.occasions)[0],
    }
    return np.broadcast_to((built_in | season.traits)[name], season.occasions)


def numeric_cells(factor: Factor, frames: list[Frame]) -> list[Floats]:
    if frames[0].units and factor.variable == "condition":
        return [np.array([0.0, 1.0] if factor.functions else frames[0].units)] * len(frames)
    values = [_raw(factor.variable, frame).astype(float) for frame in frames]

    def where_it_applies() -> Floats:
        each = []
        for frame, own in zip(frames, values, strict=True):
            varies = factor.variable in frame.by_state
            each.append(own[frame.constant > 0] if varies else own[frame.applies, 0])
        return np.concatenate(each)

    if factor.variable == EFFORT and EFFORT not in frames[0].season.covariates:
        values = [np.nan_to_num(own, nan=np.nanmedian(where_it_applies())) for own in values]
    # scale() looks at ages from 0 to the season's length, and else at where the part applies.
    ages = np.concatenate([frame.season.days for frame in frames])
    reference = ages if factor.variable == "Age" else where_it_applies()
    with np.errstate(all="ignore"):
        for function in factor.functions:
            values = [_apply(function, own, reference) for own in values]
            reference = _apply(function, reference, reference)
    for frame, own in zip(frames, values, strict=True):
        if not (np.isfinite(own) | np.logical_not(frame.is_open))[frame.applies].all():
            raise StopoverError(f"'{factor.text}' is undefined in season {frame.season.label}.")
    return [np.nan_to_num(own, posinf=0, neginf=0) for own in values]


def _apply(function: str, values: Floats, reference: Floats) -> Floats:
    if function == "scale":
        spread = reference.std(ddof=1) if np.ptp(reference) > 0 else 1.0
        return (values - reference.mean()) / spread
    if function.startswith("^"):
        return values ** int(function[1:])
    if function.startswith("+"):
        return values + float(function)
    if function == "offset":
        return values
    if function == "negative":
        return np.minimum(values, 0)
    return np.log(values) if function == "log" else np.sqrt(values)
