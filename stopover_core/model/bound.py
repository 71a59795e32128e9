"""A model on one stratum: its compiled log-density, and what its coordinates mean."""

from dataclasses import dataclass, field, replace
from itertools import product
from threading import get_ident
from typing import Any

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.checking.terms import is_of_stratum
from stopover_core.config.models import Model
from stopover_core.kernels.likelihood import Likelihood
from stopover_core.model.columns import Column
from stopover_core.model.density import log_density
from stopover_core.model.desk import Desk, desk_for
from stopover_core.model.factors import Frame
from stopover_core.model.layout import BORROWED, PRECISION, PULL, WAVE_BLOCK, Target
from stopover_core.model.links import set_rates
from stopover_core.model.prior_rows import Row, spread_row
from stopover_core.model.records import Units
from stopover_core.model.survey import (
    Survey,
    census_for,
    empty_survey,
    evaluate,
    fill_survey,
    stay_and_gradient,
    take_census,
)
from stopover_core.model.transform import constrain_rows, pull_back
from stopover_core.season import Season

PenaltyKey = tuple[str, str]  # part and term


@dataclass(frozen=True)
class Penalty:
    """The normal weights of a spline or of a random effect."""

    part: str
    term: str
    sd: int  # the index of their standard deviation
    weights: Integers
    scale: float  # of their columns
    term_key: str

    @property
    def key(self) -> PenaltyKey:
        return self.part, self.term

    @property
    def is_spline(self) -> bool:
        return self.term.startswith("s(")

    def prior(self, model: Model) -> Row:
        return spread_row(model, self.part, self.term_key, self.scale)


@dataclass(eq=False)
class Bound:
    """Points are laid out as `layout` describes."""

    season: Season
    model: Model
    target: Target
    frames: dict[str, Frame]
    columns: list[Column]
    penalties: list[Penalty]
    bird_sds: dict[str, int]  # by part, the index of the sd of (1 | bird)
    class_order: Floats  # (·, class block): classes are sorted by these sums, the last first
    history_of_row: Integers
    units: Units | None
    usual_condition: Floats  # the range that nearly all measurements of all strata lie in
    longest_record: float  # days from a bird's first record to its last, in any stratum
    notes: list[str]
    # By thread and number of classes.
    _desks: dict[tuple[int, int], Desk] = field(init=False, default_factory=dict)
    _censuses: dict[Desk, Likelihood] = field(init=False, default_factory=dict)

    def desk(self, classes: int) -> Desk:
        """This thread's. The next point that is evaluated overwrites it."""
        if (key := (get_ident(), classes)) not in self._desks:
            self._desks[key] = desk_for(self.target, classes)
        return self._desks[key]

    def _census(self, desk: Desk) -> Likelihood:
        if desk not in self._censuses:
            self._censuses[desk] = census_for(desk)
        return self._censuses[desk]

    def _checked(self, points: Floats, classes: int) -> tuple[Desk, Floats]:
        """Compiled code does not check an array's bounds."""
        desk, layout = self.desk(classes), self.target.layout
        assert layout.shared + classes * layout.class_block <= points.shape[-1] <= len(desk.values)
        return desk, np.ascontiguousarray(points)

    def log_density(self, point: Floats, classes: int) -> tuple[float, Floats]:
        gradient = np.empty(len(point))
        return log_density(*self._checked(point, classes), gradient), gradient

    def stay_and_gradient(self, point: Floats, classes: int) -> tuple[float, Floats]:
        (desk, point), gradient = self._checked(point, classes), np.empty(len(point))
        return stay_and_gradient(desk, self._census(desk), point, gradient), gradient

    def at(self, point: Floats, classes: int) -> Desk:
        """The desk, filled as by `evaluate`."""
        evaluate(*self._checked(point, classes))
        return self.desk(classes)

    def census(self, point: Floats, classes: int) -> Likelihood:
        """See `census_for`."""
        desk, point = self._checked(point, classes)
        set_rates(desk, point)
        take_census(desk, self._census(desk))
        return self._census(desk)

    def survey(self, points: Floats, classes: int) -> Survey:
        desk, points = self._checked(np.atleast_2d(points), classes)
        survey = empty_survey(desk, points)
        fill_survey(desk, self._census(desk), points, survey)
        return survey

    def values(self, points: Floats, classes: int) -> Floats:
        """Of one point, or of each row."""
        desk, values = self._checked(points.copy(), classes)
        constrain_rows(desk, np.atleast_2d(values))
        return values

    def pulled_back(self, point: Floats, classes: int, d_values: Floats) -> Floats:
        """The gradient for the point, from one for its values."""
        self.values(point, classes)
        desk, gradient = self.desk(classes), np.empty(len(point))
        desk.d_values[: len(point)] = d_values
        pull_back(desk, gradient)
        return gradient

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

    def table(self, classes: int, waves: int) -> Floats:
        """The layout's row for each coordinate of a point."""
        layout = self.target.layout
        shared, own, wave = np.split(
            layout.table, [layout.shared, layout.shared + layout.class_block]
        )
        return np.vstack([shared, *[own] * classes, *[wave] * waves])

    @property
    def splines(self) -> list[Penalty]:
        return [penalty for penalty in self.penalties if penalty.is_spline]

    def by_class(self, part: str) -> bool:
        return any(column.per_class for column in self.columns if column.part == part)

    def is_constant(self, part: str) -> bool:
        """Whether the part applies and is the same on all occasions, within a class."""
        return part in self.frames and all(
            factor.variable == "mixture" or is_of_stratum(factor, self.frames[part].season)
            for factor in self.model.formulas[part].factors
        )

    def with_data(self, **changes: Any) -> "Bound":
        data = replace(self.target.data, **changes)
        return replace(self, target=self.target._replace(data=data))

    def with_design(self, **changes: Any) -> "Bound":
        design = replace(self.target.design, **changes)
        return replace(self, target=self.target._replace(design=design))

    def with_nodes(self, count: int) -> "Bound":
        """With so many Gauss–Hermite nodes for each (1 | bird)."""
        place, weight = np.polynomial.hermite_e.hermegauss(count)
        chosen = np.array(list(product(range(count), repeat=len(self.bird_sds))), dtype=np.int64)
        effect = np.zeros((len(chosen), self.season.occasions))
        node_sd, node_skew = np.zeros((2, self.season.occasions), dtype=np.int64)
        ease = {column.part: column.index for column in self.columns if column.role == "ease"}
        for (part, at), nodes in zip(self.bird_sds.items(), chosen.T, strict=True):
            applies = self.frames[part].applies
            effect[:, applies], node_sd[applies] = place[nodes, None], at
            node_skew[applies] = ease.get(part, 0)
        return self.with_design(
            node_share=(weight / weight.sum())[chosen].prod(axis=1),
            node_effect=effect,
            node_sd=node_sd,
            node_skew=node_skew,
            ease=ease.get("retention", 0),
            ease_on=int(self.season.recruiting.argmax()),
            ease_effect=place if "retention" in ease else np.zeros(1),
        )

    def with_spreads(self, rows: dict[PenaltyKey, Row], evidence: Floats | None = None) -> "Bound":
        """With these table rows for the penalties' sds, and each weight's PRECISION and PULL."""
        table = self.target.layout.table.copy()
        for penalty in self.penalties:
            table[penalty.sd, :BORROWED] = rows[penalty.key][:BORROWED]
            if evidence is not None:
                table[penalty.weights[:, None], [PRECISION, PULL]] = evidence[penalty.weights]
        layout = replace(self.target.layout, table=table)
        return replace(self, target=self.target._replace(layout=layout))
