"""A model on all the strata that are fitted together. A single season is the case of one."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import get_ident

import numpy as np

from stopover_core.array_types import Floats, Integers
from stopover_core.config.models import Model
from stopover_core.kernels.returns import Releases
from stopover_core.model.bound import Bound, Penalty, PenaltyKey
from stopover_core.model.density import joint_density
from stopover_core.model.desk import Desks, desks_of
from stopover_core.model.prior_rows import Row


@dataclass(eq=False)
class Joint:
    """The log-density is the sum of the strata's, of which each sees some of the coordinates."""

    bounds: list[Bound]
    # Where each coordinate of a stratum's point lies in the joint one. A stratum that is alone
    # has the joint point itself, whatever its numbers of classes and waves.
    places: list[Integers]
    nodes: int = 1  # for each (1 | bird)
    releases: Releases | None = None  # with `returns`, whose term couples the strata
    _desks: dict[tuple[int, int], Desks] = field(init=False, default_factory=dict)

    @property
    def model(self) -> Model:
        return self.bounds[0].model

    @property
    def is_alone(self) -> bool:
        return len(self.bounds) == 1

    @property
    def grid(self) -> Floats:
        return self.bounds[0].target.design.grid

    def local(self, points: Floats, stratum: int) -> Floats:
        return points if self.is_alone else points[..., self.places[stratum]]

    def gathered(self, of_stratum: Callable[[Bound, Floats], Floats], point: Floats) -> Floats:
        """A joint vector from the strata's own, which must agree where they overlap."""
        result = np.empty(len(point))
        for s, bound in enumerate(self.bounds):
            place = slice(None) if self.is_alone else self.places[s]
            result[place] = of_stratum(bound, point[place])
        return result

    def values(self, point: Floats, classes: int) -> Floats:
        return self.gathered(lambda bound, own: bound.values(own, classes), point)

    def log_density(self, point: Floats, classes: int) -> tuple[float, Floats]:
        if self.is_alone:
            return self.bounds[0].log_density(point, classes)
        gradient = np.empty(len(point))
        return joint_density(self.desks(classes), np.ascontiguousarray(point), gradient), gradient

    def desks(self, classes: int) -> Desks:
        """This thread's, for points with the model's own number of waves."""
        if (key := (get_ident(), classes)) not in self._desks:
            self._desks[key] = desks_of(
                [bound.target for bound in self.bounds], classes, self.places, self.releases
            )
        return self._desks[key]

    @cached_property
    def penalties(self) -> list[Penalty]:
        """With the places of their sds and weights in the joint point."""
        found: dict[PenaltyKey, Penalty] = {}
        for bound, place in zip(self.bounds, self.places, strict=True):
            for own in bound.penalties:
                known = found[own.key].weights if own.key in found else own.weights[:0]
                weights = np.union1d(known, place[own.weights])
                found[own.key] = replace(own, sd=int(place[own.sd]), weights=weights)
        return list(found.values())

    @property
    def bird_sds(self) -> list[int]:
        """The places of the sds of (1 | bird) in the joint point."""
        pairs = zip(self.bounds, self.places, strict=True)
        return sorted({int(place[at]) for bound, place in pairs for at in bound.bird_sds.values()})

    def places_of(self, parts: Collection[str]) -> Integers:
        """Of the coefficients and sds of these parts, in the joint point."""
        found = [
            place[at]
            for bound, place in zip(self.bounds, self.places, strict=True)
            for at in (
                *(column.index for column in bound.columns if column.part in parts),
                *(penalty.sd for penalty in bound.penalties if penalty.part in parts),
            )
        ]
        return np.unique(np.array(found, dtype=np.int64))

    def with_grid(self, grid: Floats) -> "Joint":
        return replace(self, bounds=[bound.with_design(grid=grid) for bound in self.bounds])

    def with_nodes(self, count: int) -> "Joint":
        return replace(self, bounds=[bound.with_nodes(count) for bound in self.bounds], nodes=count)

    def with_spreads(self, rows: dict[PenaltyKey, Row], evidence: Floats | None = None) -> "Joint":
        """See `Bound.with_spreads`; `evidence` has a row for each joint coordinate."""
        bounds = [
            bound.with_spreads(rows, None if evidence is None else self.local(evidence.T, s).T)
            for s, bound in enumerate(self.bounds)
        ]
        return replace(self, bounds=bounds)

    def with_free_spreads(self, evidence: Floats | None = None) -> "Joint":
        """The posterior in which the penalties' sds have their priors."""
        return self.with_spreads({p.key: p.prior(self.model) for p in self.penalties}, evidence)
