"""A model on one stratum: its compiled log-density, and what its coordinates mean."""

from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.cleaning.terms import is_of_stratum
from stopover_core.config.models import Model
from stopover_core.model.columns import Column
from stopover_core.model.density import log_density, pin
from stopover_core.model.factors import Frame
from stopover_core.model.layout import BORROWED, PRECISION, PULL, WAVE_BLOCK, Target
from stopover_core.model.prior_rows import Row, spread_row
from stopover_core.model.records import Units
from stopover_core.model.survey import Survey, survey
from stopover_core.model.transform import constrain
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

    @property
    def key(self) -> PenaltyKey:
        return self.part, self.term

    @property
    def is_spline(self) -> bool:
        return self.term.startswith("s(")

    def prior(self, model: Model) -> Row:
        return spread_row(model, self.term, self.scale)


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

    @property
    def nodes(self) -> int:
        """The kernel's classes to each of the model's."""
        return len(self.target.design.node_share)

    def of_classes(self, membership: Floats) -> Floats:
        """(H, kernel's classes) summed to the model's."""
        return membership.reshape(len(membership), -1, self.nodes).sum(axis=2)

    def by_class(self, part: str) -> bool:
        return any(column.per_class for column in self.columns if column.part == part)

    def is_constant(self, part: str) -> bool:
        """Whether the part applies and is the same on all occasions, within a class."""
        return part in self.frames and all(
            factor.variable == "mixture" or is_of_stratum(factor, self.season)
            for factor in self.model.formulas[part].factors
        )

    def with_data(self, **changes: Any) -> "Bound":
        return replace(self, target=self.target._replace(data=self.target.data._replace(**changes)))

    def with_design(self, **changes: Any) -> "Bound":
        design = self.target.design._replace(**changes)
        return replace(self, target=self.target._replace(design=design))

    def with_nodes(self, count: int) -> "Bound":
        """With so many Gauss–Hermite nodes for each (1 | bird)."""
        place, weight = np.polynomial.hermite_e.hermegauss(count)
        chosen = np.array(list(product(range(count), repeat=len(self.bird_sds))), dtype=np.int64)
        effect = np.zeros((len(chosen), self.season.occasions))
        node_sd = np.zeros(self.season.occasions, dtype=np.int64)
        for (part, at), nodes in zip(self.bird_sds.items(), chosen.T, strict=True):
            applies = self.frames[part].applies
            effect[:, applies], node_sd[applies] = place[nodes, None], at
        share = (weight / weight.sum())[chosen].prod(axis=1)
        return self.with_design(node_share=share, node_effect=effect, node_sd=node_sd)

    def with_spreads(self, rows: dict[PenaltyKey, Row], evidence: Floats | None = None) -> "Bound":
        """With these table rows for the penalties' sds, and each weight's PRECISION and PULL."""
        table = self.target.layout.table.copy()
        for penalty in self.penalties:
            table[penalty.sd, :BORROWED] = rows[penalty.key][:BORROWED]
            if evidence is not None:
                table[penalty.weights[:, None], [PRECISION, PULL]] = evidence[penalty.weights]
        layout = self.target.layout._replace(table=table)
        return replace(self, target=self.target._replace(layout=layout))
