"""A model on one stratum: its compiled log-density, and what its coordinates mean."""

import copy
from dataclasses import dataclass, field, replace
from threading import get_ident
from typing import Any, TypeVar, cast

import numpy as np

from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.config.models import Model
from stopover_core.config.priors import MAX_WAVES
from stopover_core.design.layout import BORROWED, PRECISION, SCORE, Layout
from stopover_core.design.prior_rows import Row
from stopover_core.design.stratum_design import Design, PenaltyKey
from stopover_core.design.transform import Coordinates, constrain_rows, to_point_gradient
from stopover_core.kernels.arrays import (
    NO_DRIFT,
    STATES,
    UNRECORDED,
    Buffers,
    Records,
    empty_rates,
    with_moves,
)
from stopover_core.kernels.likelihood import Likelihood, forward, likelihood_of, weigh
from stopover_core.model import derived
from stopover_core.model.density import forward_pass, log_density, set_rates
from stopover_core.model.workspace import Workspace
from stopover_core.parts.detection import Detection
from stopover_core.parts.misreads import Misreads
from stopover_core.parts.part import LinkInputs, Part
from stopover_core.parts.retention import Retention
from stopover_core.parts.whereabouts.movement import Movement
from stopover_core.parts.whereabouts.tags import Tags
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.parameters import Parameters

SomePart = TypeVar("SomePart", bound=Part)


@dataclass(eq=False)
class _Memory:
    buffers: Buffers
    workspace: Workspace
    lengths: range  # of the points that fit it
    presence: Likelihood | None = None


@dataclass(eq=False)
class StratumModel:
    """`stratum[Entry]` is that part."""

    season: Season
    records: Records
    design: Design
    parts: dict[type[Part], Part]
    layout: Layout
    start: Floats  # crude values of the shared parameters and of one class block
    class_order: Matrix  # (·, class block): classes are sorted by these sums, the last first
    losses: Floats  # see Workspace, for this and the next
    power: float = 1.0
    _memories: dict[tuple[int, int], _Memory] = field(init=False, default_factory=dict)

    @property
    def model(self) -> Model:
        return self.design.model

    def __getitem__(self, kind: type[SomePart]) -> SomePart:
        return cast(SomePart, self.parts[kind])

    def get(self, kind: type[SomePart]) -> SomePart | None:
        return self[kind] if kind in self.parts else None

    def with_part(self, kind: type[Part], /, **changes: Any) -> "StratumModel":
        vars(part := copy.copy(self.parts[kind])).update(changes)
        return replace(self, parts=self.parts | {kind: part})

    def with_birds(self, records: Records, **changes: Any) -> "StratumModel":
        """With these in place of its own, none of which is a misread."""
        parts = {kind: part for kind, part in self.parts.items() if kind is not Misreads}
        return replace(self, records=records, parts=parts, **changes)

    def with_sds(
        self, rows: dict[PenaltyKey, Row], evidence: Matrix | None = None
    ) -> "StratumModel":
        """With these table rows for the penalties' sds, and each weight's PRECISION and SCORE."""
        table = self.layout.table.copy()
        for penalty in self.design.penalties:
            table[penalty.sd, :BORROWED] = rows[penalty.key][:BORROWED]
            if evidence is not None:
                table[penalty.weights[:, None], [PRECISION, SCORE]] = evidence[penalty.weights]
        return replace(self, layout=replace(self.layout, table=table))

    def new_workspace(self, classes: int, buffers: Buffers) -> Workspace:
        records = self.records
        if Misreads in self.parts:  # each evaluation puts the real birds in their place
            records = replace(records, frequency=records.frequency.copy())
        inputs = LinkInputs(self.season, records, classes, buffers)
        linked = (part for part in self.parts.values() if part.link_name)
        links: dict[str, Any] = {part.link_name: part.link(inputs) for part in linked}
        birds, retention = links["heterogeneity"], links["retention"]
        rates = empty_rates(
            self[Retention].kernel,
            self[Retention].cases.of_cell,
            (classes * len(birds.in_retention), len(retention.days)),
            len(birds.node_share) // len(birds.in_retention),
            links["condition"].drift if "condition" in links else NO_DRIFT,
            retention.has_other_days,
            buffers,
            self[Detection].cells.tolist(),
        )
        is_additive, longest = self[Retention].cases.is_additive, self[Retention].longest_stay
        rates = replace(rates, is_additive=is_additive, longest_stay=longest)
        d_detection = np.zeros((len(STATES), *rates.seen.shape))
        if movement := self.get(Movement):
            counts = len(movement.names), movement.substates
            rates = with_moves(rates, *counts, self[Detection].cells.tolist())
            d_detection = rates.moves.d_logit
        if tags := self.get(Tags):
            links["outsiders"] = tags.outsiders(rates)
        occasions, waves = self.season.occasions, MAX_WAVES * bool(self.model.waves)
        values, slopes, d_prior, d_values = np.zeros((4, self.layout.length(classes, waves)))
        shares = np.zeros(max(occasions, classes, waves))
        return Workspace(
            at=Coordinates(self.layout, classes, values, slopes, d_prior, d_values, shares),
            likelihood=likelihood_of(records, rates, buffers),
            first_detection=np.zeros(occasions),
            d_first_detection=np.zeros(occasions),
            d_detection=d_detection,
            losses=self.losses,
            power=self.power,
            **links,
        )

    def memory(self, classes: int) -> _Memory:
        """This thread's. The next point that is evaluated overwrites it."""
        if (key := (get_ident(), classes)) not in self._memories:
            work = self.new_workspace(classes, buffers := Buffers())
            lengths = range(self.layout.length(classes), len(work.at.values) + 1)
            self._memories[key] = _Memory(buffers, work, lengths)
        return self._memories[key]

    def release(self, of_all_threads: bool = False) -> None:
        """Give up this thread's memory, of which many long seasons would hold too much."""
        for key in list(self._memories):
            if of_all_threads or key[0] == get_ident():
                del self._memories[key]

    def _checked(self, points: Floats, classes: int) -> tuple[Workspace, Floats]:
        """Compiled code does not check an array's bounds."""
        memory = self.memory(classes)
        assert points.shape[-1] in memory.lengths
        return memory.workspace, np.ascontiguousarray(points)

    def _presence(self, classes: int) -> Likelihood:
        memory = self.memory(classes)
        memory.presence = memory.presence or derived.presence_for(memory.workspace)
        return memory.presence

    def log_density(self, point: Floats, classes: int) -> tuple[float, Floats]:
        gradient = np.empty(len(point))
        return log_density(*self._checked(point, classes), gradient), gradient

    def stay_and_gradient(self, point: Floats, classes: int) -> tuple[float, Floats]:
        (work, point), gradient = self._checked(point, classes), np.empty(len(point))
        return derived.stay_and_gradient(work, self._presence(classes), point, gradient), gradient

    def at(self, point: Floats, classes: int) -> Workspace:
        """Filled with the rates, and with each history's probability and class."""
        work, point = self._checked(point, classes)
        forward_pass(work, point)
        weigh(work.likelihood)
        return work

    def for_other_birds(self, work: Workspace, season: Season, records: Records) -> Workspace:
        """A workspace that was filled by `at`, at the same point but for these birds."""
        inputs = LinkInputs(season, records, work.at.classes, Buffers())
        own = (part for part in self.parts.values() if part.link_holds_data)
        links: dict[str, Any] = {part.link_name: part.link(inputs) for part in own}
        forward(likelihood := likelihood_of(records, work.likelihood.rates))
        weigh(likelihood)
        return replace(work, likelihood=likelihood, **links)

    def presence(self, point: Floats, classes: int) -> Likelihood:
        """See `presence_for`."""
        work, point = self._checked(point, classes)
        set_rates(work, point)
        derived.fill_presence(work, self._presence(classes))
        return self._presence(classes)

    def derived(self, points: Floats, classes: int, with_days_seen: bool = True) -> DerivedRates:
        work, points = self._checked(np.atleast_2d(points), classes)
        rates = derived.empty_derived(work, points)
        derived.fill_derived(work, self._presence(classes), points, rates, with_days_seen)
        return rates

    def staying(self, points: Matrix, classes: int) -> Cube:
        """See `fill_staying`."""
        work, points = self._checked(points, classes)
        result = np.zeros((len(points), self.season.occasions, self.season.occasions))
        derived.fill_staying(work, self._presence(classes), points, result)
        return result

    def values(self, points: Floats, classes: int) -> Floats:
        """Of one point, or of each row."""
        work, values = self._checked(points.copy(), classes)
        constrain_rows(work.at, np.atleast_2d(values))
        return values

    def point_gradient(self, point: Floats, classes: int, d_values: Floats) -> Floats:
        """The gradient for the point, from one for its values."""
        self.values(point, classes)
        at, gradient = self.memory(classes).workspace.at, np.empty(len(point))
        at.d_values[: len(point)] = d_values
        to_point_gradient(at, gradient)
        return gradient

    def parameters(self, work: Workspace, size: float) -> Parameters:
        """At the workspace's point. With (1 | bird), its classes are the kernel's."""
        rates = work.likelihood.rates
        fields: dict[str, Any] = {
            "entry": rates.entry.copy(),
            "share": rates.share.copy(),
            "retention_logit": rates.retention_logits(),
            "detection": rates.states[UNRECORDED].seen.copy(),
        }
        for part in self.parts.values():
            fields |= part.as_fitted(getattr(work, part.link_name, None), work.at, rates)
        return Parameters(float(size), **fields)
