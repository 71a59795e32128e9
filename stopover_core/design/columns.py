"""A formula's design matrices, column by column, for the strata that are fitted together.

A stratum gets only the columns that it has a part in, so that work grows linearly with the strata.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.config.formulas import (
    INTERCEPT,
    RESPONSES,
    Factor,
    Formula,
    Random,
    Term,
    key_of_term,
)
from stopover_core.design.factors import Frame, Piece, is_levels, level_pieces, numeric_cells
from stopover_core.design.splines import thin_plate_basis
from stopover_core.design.variables import is_built_in, is_detectability, is_of_stratum
from stopover_core.errors import StopoverError

# level: an intercept of some kind. class_offset: per class, and summing to zero over them.
# contrast: a difference between levels. slope: of a number. weight: of a spline or random effect.
# detectability: of a bird's own effect on detection, which is no column of numbers.
# offset: a column whose coefficient is 1.
Role = Literal["level", "class_offset", "contrast", "slope", "weight", "detectability", "offset"]


@dataclass
class Column:
    """The stored `values` are (the user's column − centre) / scale."""

    part: str
    name: str
    role: Role
    values: Floats  # (T, states)
    key: tuple[Any, ...]  # the same in all strata that share the coefficient
    per_class: bool = False
    centre: float = 0.0
    scale: float = 1.0
    penalty: str = ""  # the s() term or random effect that it belongs to
    term: str = ""  # the key of its term in the formula, by which it may have a prior
    prior: str = ""  # in words, for the methods
    by_level: Floats | None = None  # of a trait, whose `values` are 0: one for each of its levels
    index: int = 0  # in the stratum's point, or in a class's block


def build_columns(formula: Formula, frames: list[Frame]) -> list[list[Column]]:
    """Each stratum's columns."""
    builder = _Builder(formula, frames)
    if (formula.intercept or builder.lost_levels) and not builder.has_constant:
        builder.add((), "level", [], term=INTERCEPT)
    builder.has_constant |= any(builder.columns)
    for term in builder.terms:
        if term[0].knots:
            builder.add_spline(term[0])
        elif is_detectability(term[0], builder.season):
            pieces = [[Piece(0, term[0].text, np.zeros(1))] * f.has_detectability for f in frames]
            builder.add(("detectability",), "detectability", [pieces], term=key_of_term(term))
        else:
            builder.add_fixed(term)
    for effect in formula.random:
        builder.add_random(effect)
    return builder.columns


def _texts(term: Term) -> frozenset[str]:
    return frozenset(factor.text for factor in term)


class _Builder:
    def __init__(self, formula: Formula, frames: list[Frame]) -> None:
        self.frames, self.part, self.season = frames, frames[0].part, frames[0].season
        self.columns: list[list[Column]] = [[] for _ in frames]
        self.terms = self._effective(formula.terms)
        self.written = {self._simplified(t): key_of_term(t) for t in reversed(formula.terms)}
        self.lost_levels = any(
            not self._simplified(term) and all(is_levels(factor, frames[0]) for factor in term)
            for term in formula.terms
        )
        self.present = set(map(_texts, self.terms))
        # A term of such levels alone takes the intercept's place.
        self.daily = {"time", "season"} if is_built_in("season", self.season) else {"time"}
        self.has_levels = any(map(self._is_of_levels, self.terms))
        self.has_constant = self.has_levels or self.part == "entry" or frames[0].is_relative

    def _effective(self, terms: tuple[Term, ...]) -> list[Term]:
        """Without what other terms, or the strata themselves, leave no room for."""
        kept: dict[frozenset[str], Term] = {}
        for term in map(self._simplified, terms):
            void = self.part == "entry" and all(is_of_stratum(f, self.season) for f in term)
            if term and not void:
                kept.setdefault(_texts(term), term)
        return [
            term
            for texts, term in kept.items()
            if not (self._has_season(term) and (texts - {"season"}) | {"time"} in kept)
        ]

    def _has_season(self, term: Term) -> bool:
        return "season" in _texts(term) and is_built_in("season", self.season)

    def _simplified(self, term: Term) -> Term:
        """`time` has a level for each season already, and what does not vary drops out."""
        if self._has_season(term) and "time" in _texts(term):
            term = tuple(factor for factor in term if factor.text != "season")
        fixed = [factor for factor in term if self._is_the_same_everywhere(factor)]
        if any(not is_levels(factor, self.frames[0]) for factor in fixed):
            return ()
        return tuple(factor for factor in term if factor not in fixed)

    def _is_the_same_everywhere(self, factor: Factor) -> bool:
        if not is_of_stratum(factor, self.season):
            return False
        seasons, name = [frame.season for frame in self.frames], factor.variable
        values = {s.traits.get(name, s.group if name == "group" else s.label) for s in seasons}
        return len(values) == 1 or (name == "Season" and np.isnan(self.frames[0].first_year))

    def _is_of_levels(self, term: Term) -> bool:
        """Whether the term has a level of its own for every cell."""
        texts = _texts(term)
        if self.frames[0].is_relative:
            return False
        if texts <= {*self.daily, "mixture"}:
            return True
        crossed = len(term) > 1 and any(is_of_stratum(factor, self.season) for factor in term)
        is_whole = all(is_levels(factor, self.frames[0]) for factor in term)
        return crossed and is_whole and not any(other < texts for other in self.present)

    def add(
        self, key: tuple[Any, ...], role: Role, pieces: list[list[list[Piece]]], **more: Any
    ) -> None:
        """A column for each combination of the factors' pieces that a stratum has."""
        on_condition, prefix = more.pop("on_condition", False), more.get("penalty", "")
        for s, frame in enumerate(self.frames):
            constant = frame.constant
            for combination in product(*(factor[s] for factor in pieces)):
                values = np.ones_like(constant) * frame.applies[:, None]
                for piece in combination:
                    values = values * piece.values
                name = ":".join(piece.name for piece in combination if piece.name)
                if prefix:
                    name = f"{prefix}: {name}"
                self.columns[s].append(
                    Column(
                        self.part,
                        name if key else "Intercept",
                        role,
                        values if on_condition else values * constant,
                        (self.part, *key, *(piece.rank for piece in combination)),
                        **more,
                    )
                )

    def _numbers(self, factor: Factor, name: str) -> list[list[Piece]]:
        return [[Piece(0, name, values)] for values in numeric_cells(factor, self.frames)]

    def add_fixed(self, term: Term) -> None:
        texts, only_levels = _texts(term), self._is_of_levels(term)
        pieces, numeric = [], False
        for factor in (factor for factor in term if factor.variable != "mixture"):
            if not is_levels(factor, self.frames[0]):
                numeric |= not self._is_indicator(factor)
                pieces.append(self._numbers(factor, factor.text))
                continue
            # R's rule: drop the first level if the term without this factor is in the model.
            rest = texts - {factor.text}
            spanned = rest in self.present if rest else self.has_constant and not only_levels
            levels = level_pieces(factor, self.frames)
            pieces.append([[piece for piece in own if piece.rank or not spanned] for own in levels])
        role: Role = "offset" if term[0].is_offset else "slope" if numeric else "contrast"
        if ("mixture" in texts and texts - {"mixture"} in self.present) or (
            texts == {"mixture"} and any(self._has_level_beside_classes(t) for t in self.terms)
        ):
            role = "class_offset"
        elif all(is_levels(factor, self.frames[0]) for factor in term) and (
            not self.has_constant or (only_levels and not _has_level(self.columns))
        ):
            role, self.has_constant = "level", True
        on_condition = any(factor.variable == "condition" for factor in term)
        about = {"per_class": "mixture" in texts, "term": self.written[term]}
        self.add((texts,), role, pieces, on_condition=on_condition, **about)

    def _is_indicator(self, factor: Factor) -> bool:
        """Left as 0 and 1, so that its coefficient is a difference in logits."""
        return factor.text in ("first", "new", *RESPONSES) and is_built_in(factor.text, self.season)

    def _has_level_beside_classes(self, term: Term) -> bool:
        return self._is_of_levels(term) and "mixture" not in _texts(term)

    def add_spline(self, factor: Factor) -> None:
        if is_levels(factor, self.frames[0]):
            raise StopoverError(f"'{factor.text}' needs numbers.")
        by_day = [replace(frame, by_state={}, is_open=True) for frame in self.frames]
        cells, term = numeric_cells(factor, by_day), f"s({factor.variable})"
        xs = [x[frame.applies, 0] for x, frame in zip(cells, self.frames, strict=True)]
        whole = thin_plate_basis(np.concatenate(xs), factor.knots, self.has_constant)
        bases = np.split(whole, np.cumsum(list(map(len, xs)))[:-1])
        lines = ({factor.variable}, {f"scale({factor.variable})"})
        for frame, x, own, columns in zip(self.frames, cells, bases, self.columns, strict=True):
            basis = np.zeros((len(x), factor.knots))
            basis[frame.applies] = own
            named: list[tuple[Any, Role, Floats]] = [("linear", "slope", x)]
            named *= not any(line in self.present for line in lines)
            named += [(k + 1, "weight", weights[:, None]) for k, weights in enumerate(basis.T)]
            columns += [
                Column(
                    self.part,
                    f"{term}[{k}]",
                    role,
                    v * frame.constant,
                    (self.part, term, k),
                    penalty=term,
                    term=key_of_term((factor,)) if role == "weight" else "",
                )
                for k, role, v in named
            ]

    def add_random(self, effect: Random) -> None:
        by = self._simplified(effect.by)
        if not by or (effect.slope and not self._simplified(effect.slope)):
            return  # a single level cannot be told from the fixed terms
        if any(is_levels(factor, self.frames[0]) for factor in effect.slope):
            raise StopoverError(f"'{effect.text}': a random slope needs a plain number.")
        pieces = [self._numbers(factor, "") for factor in effect.slope]
        pieces += [level_pieces(factor, self.frames) for factor in by]
        on_condition = any(factor.variable == "condition" for factor in effect.slope)
        about = {"penalty": effect.text, "term": effect.key}
        self.add((effect.text,), "weight", pieces, on_condition=on_condition, **about)
        own = [c for columns in self.columns for c in columns if c.penalty == effect.text]
        cells = np.concatenate([column.values[column.values != 0] for column in own])
        for column in own if effect.slope and len(cells) else ():
            column.scale = float(np.sqrt(np.mean(cells**2)))
            column.values = column.values / column.scale


def _has_level(columns: list[list[Column]]) -> bool:
    return any(column.role == "level" for own in columns for column in own)


def standardise(columns: list[list[Column]], frames: list[Frame], centre: bool) -> None:
    """Bring numeric columns to a spread of 1, so that no step or default prior depends on units."""
    is_entry = frames[0].part == "entry"
    centre = centre and (_has_level(columns) or is_entry or frames[0].is_relative)
    alike = defaultdict(list)
    for own, frame in zip(columns, frames, strict=True):
        constant = frame.constant
        for column in own:
            if column.role in ("slope", "class_offset", "offset"):
                alike[column.key].append((column, constant))
    for members in alike.values():
        totals = np.array([(column.values * constant).sum() for column, constant in members])
        cells = np.array([constant.sum() for _, constant in members])
        centres = np.zeros(len(members))
        if centre and not members[0][0].per_class:
            if is_entry:  # whose level in each stratum moves nothing
                centres = totals / cells
            elif len(members) == len(frames):  # else centring would spread it to all strata
                centres += totals.sum() / cells.sum()
        centred = [
            c.values - at * constant for (c, constant), at in zip(members, centres, strict=True)
        ]
        spread = float(np.sqrt(sum((values**2).sum() for values in centred) / cells.sum()))
        spread = 1.0 if members[0][0].role == "offset" else spread
        varies = spread > 1e-10 * np.abs(centres).max()
        for (column, _), at, values in zip(members, centres, centred, strict=True):
            column.centre, column.scale = float(at), spread if varies else 1.0
            column.values = values / spread if varies else np.zeros_like(values)
    for column in (column for own in columns for column in own):
        column.scale /= frames[0].unit
