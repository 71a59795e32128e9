"""A model on all the strata that are fitted together. A single season is the case of one."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import get_ident
from typing import Any

import numpy as np

from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.config.models import Model
from stopover_core.design.prior_rows import Row
from stopover_core.design.stratum_design import Penalty, PenaltyKey
from stopover_core.kernels.arrays import Buffers
from stopover_core.kernels.returns import MArray
from stopover_core.model.joint_density import JointWorkspace, joint_density, joint_workspace
from stopover_core.model.stratum import StratumModel
from stopover_core.parts.part import Part


@dataclass(eq=False)
class Joint:
    """The log-density is the sum of the strata's, of which each sees some of the coordinates."""

    strata: list[StratumModel]
    places: list[Integers]  # where each coordinate of a stratum's point lies in the joint one
    m_array: MArray | None = None  # with `returns`, whose factor couples the strata
    keys: Sequence[Hashable] = ()  # what each coordinate is, by which another model can find it
    threads: int = 1  # that share out the strata's Hessians
    _places: dict[int, list[Integers]] = field(init=False, default_factory=dict)
    _workspaces: dict[tuple[int, ...], JointWorkspace] = field(init=False, default_factory=dict)

    @property
    def model(self) -> Model:
        return self.strata[0].model

    @cached_property
    def length(self) -> int:
        return int(max(place.max() for place in self.places)) + 1

    def places_in(self, length: int) -> list[Integers]:
        """In a point of this length. Classes and waves of an unknown number lengthen it."""
        if length not in self._places:
            assert length >= self.length, "compiled code does not check an array's bounds"
            more = np.arange(self.length, length)
            self._places[length] = [np.append(place, more) for place in self.places]
        return self._places[length]

    def local(self, points: Floats, stratum: int) -> Floats:
        return points.take(self.places_in(points.shape[-1])[stratum], axis=-1)

    def gathered(
        self, of_stratum: Callable[[StratumModel, Floats], Floats], point: Floats
    ) -> Floats:
        """A joint vector from the strata's own, which must agree where they overlap."""
        result = np.empty(len(point))
        for stratum, place in zip(self.strata, self.places_in(len(point)), strict=True):
            result[place] = of_stratum(stratum, point[place])
        return result

    def values(self, point: Floats, classes: int) -> Floats:
        return self.gathered(lambda stratum, own: stratum.values(own, classes), point)

    def table(self, length: int) -> Matrix:
        """Each shared or own coordinate's row of its layout's table; those of classes are 0."""
        rows = np.zeros((length, self.strata[0].layout.table.shape[1]))
        for stratum, place in zip(self.strata, self.places, strict=True):
            rows[place[: stratum.layout.shared]] = stratum.layout.table[: stratum.layout.shared]
        return rows

    def log_density(self, point: Floats, classes: int) -> tuple[float, Floats]:
        work, gradient = self.workspace(classes, len(point)), np.empty(len(point))
        return joint_density(work, np.ascontiguousarray(point), gradient), gradient

    def workspace(self, classes: int, length: int) -> JointWorkspace:
        """This thread's, for points of this length."""
        if (key := (get_ident(), classes, length)) not in self._workspaces:
            self._workspaces[key] = self.new_workspace(classes, length)
        return self._workspaces[key]

    def release(self) -> None:
        """Give up all workspaces. No other thread may be at work on them."""
        self._workspaces.clear()
        for stratum in self.strata:
            stratum.release(of_all_threads=True)

    def new_workspace(self, classes: int, length: int, threads: int = 1) -> JointWorkspace:
        """Each stratum goes to the thread that has least to do so far, the longest first."""
        occasions = np.array([stratum.season.occasions for stratum in self.strata])
        shares: list[list[int]] = [[] for _ in range(min(threads, len(occasions)))]
        each, buffers = {}, [Buffers() for _ in shares]
        for s in np.argsort(-occasions, kind="stable").tolist():
            thread = int(np.argmin([(occasions[own] ** 2).sum() for own in shares]))
            shares[thread].append(s)
            # Without returns, a stratum is done with its tables before the next begins. So all can
            # use those of the longest, which then stay in the processor's cache.
            own = Buffers() if self.model.returns else buffers[thread]
            each[s] = self.strata[s].new_workspace(classes, own)
        ordered, places = [each[s] for s in sorted(each)], self.places_in(length)
        return joint_workspace(ordered, places, self.m_array, list(map(np.array, shares)))

    @cached_property
    def penalties(self) -> list[Penalty]:
        """With the places of their sds and weights in the joint point."""
        found: dict[PenaltyKey, Penalty] = {}
        for stratum, place in zip(self.strata, self.places, strict=True):
            for own in stratum.design.penalties:
                known = found[own.key].weights if own.key in found else own.weights[:0]
                weights = np.union1d(known, place[own.weights])
                found[own.key] = replace(own, sd=int(place[own.sd]), weights=weights)
        return list(found.values())

    def parameters_of(self, kind: type[Part]) -> dict[str, int]:
        """The places of a part's shared parameters in the joint point."""
        return {
            name: int(place[index])
            for stratum, place in zip(self.strata, self.places, strict=True)
            if kind in stratum.parts
            for name, index in stratum[kind].at.items()
        }

    def places_of(self, formulas: Collection[str]) -> Integers:
        """Of the coefficients and sds of these formulas, in the joint point."""
        found = [
            place[at]
            for stratum, place in zip(self.strata, self.places, strict=True)
            for at in (
                *(column.index for column in stratum.design.columns_of(*formulas)),
                *(each.sd for each in stratum.design.penalties if each.part in formulas),
            )
        ]
        return np.unique(np.array(found, dtype=np.int64))

    def with_part(self, kind: type[Part], /, **changes: Any) -> "Joint":
        return replace(self, strata=[stratum.with_part(kind, **changes) for stratum in self.strata])

    def with_sds(self, rows: dict[PenaltyKey, Row], evidence: Matrix | None = None) -> "Joint":
        """See `StratumModel.with_sds`; `evidence` has a row for each joint coordinate."""
        strata = [
            stratum.with_sds(rows, None if evidence is None else evidence[place])
            for stratum, place in zip(self.strata, self.places, strict=True)
        ]
        return replace(self, strata=strata)

    def with_free_sds(self, evidence: Matrix | None = None) -> "Joint":
        """The posterior in which the penalties' sds have their priors."""
        return self.with_sds({p.key: p.prior(self.model) for p in self.penalties}, evidence)
