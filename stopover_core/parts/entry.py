"""Entry: the share of the birds that arrive on each occasion, from a formula or from waves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Cube, Floats, Matrix
from stopover_core.config.models import Model, Waves
from stopover_core.config.priors import MAX_WAVES, Prior, parse_prior
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.layout import WAVE_BLOCK
from stopover_core.design.linear import Linear, add_transposed, linear_of, predict
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import COMPONENT_GAUGE, Coordinates, share_prior, shares
from stopover_core.parts import arrival_waves
from stopover_core.parts.part import LinkInputs, Part
from stopover_core.quantities.definition import ANGLE, Key, Series
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason

# The links. SQUARES makes a daily rate of 0 an ordinary point, at which an optimiser converges;
# DIRICHLET is a softmax with that prior.
SQUARES, DIRICHLET, SOFTMAX, WAVES, CLOSED = range(5)
ENTRY_FLOOR = 1e-100  # expected arrivals are divided by entry


class EntryLink(Bundle):
    kind: int
    linear: Linear
    offset: Floats  # (T,): of the predictor
    concentration: float  # of the Dirichlet prior on the days, or on the waves
    gauge: float  # see `transform.shares`
    predictor: Matrix  # (1, T), or its gradient
    edges: Floats  # of the occasions, for waves
    origin: float  # of gamma waves; NaN for normal ones
    waves: Cube  # (·, 3, T): see `wave_shape`


@routine
def set_entry(own: EntryLink, at: Coordinates, length: int, entry: Floats) -> None:
    """`length` is that of the point, which tells the number of waves."""
    predictor = own.predictor[0]
    entry.fill(0.0)
    predict(own.linear, at, own.predictor)
    if own.kind == CLOSED:
        entry[0] = 1.0
    elif own.kind == WAVES:
        arrival_waves.add_waves(at, length, own.edges, own.origin, own.waves, entry)
    elif own.kind == SQUARES:
        total = _sum_of_squares(predictor)
        for t in range(len(entry)):
            entry[t] = predictor[t] ** 2 / total
    else:
        for t in range(len(entry)):
            predictor[t] += own.offset[t]
        shares(predictor, 0, 1, entry)
    for t in range(len(entry)):
        entry[t] += ENTRY_FLOOR


@routine
def add_gradient(
    own: EntryLink, at: Coordinates, length: int, entry: Floats, arrivals: Floats
) -> None:
    """From the expected `arrivals`. It overwrites the predictor."""
    predictor, birds = own.predictor[0], arrivals.sum()
    total = _sum_of_squares(predictor)
    for t in range(len(entry)):
        if own.kind == WAVES:
            predictor[t] = arrivals[t] / entry[t]
        elif own.kind == SQUARES:
            predictor[t] *= 2 * (arrivals[t] / entry[t] - birds) / total
        else:
            predictor[t] = arrivals[t] - entry[t] * birds
    if own.kind == WAVES:
        arrival_waves.add_gradient(at, length, own.waves, predictor, birds)
    add_transposed(own.linear, at, own.predictor)


@inlined
def log_share_prior(own: EntryLink, at: Coordinates, gradient: Floats) -> float:
    """It adds its gradient for the point. Daily levels follow size there."""
    if own.kind == WAVES:
        start = at.layout.shared + at.classes * at.layout.class_block
        waves = (len(gradient) - start) // WAVE_BLOCK
        return share_prior(
            at, start, waves, WAVE_BLOCK, own.concentration, COMPONENT_GAUGE, gradient
        )
    if own.kind == DIRICHLET:
        return share_prior(
            at, 1, len(own.linear.columns), 1, own.concentration, own.gauge, gradient
        )
    if own.kind != SQUARES:
        return 0.0
    squares = 0.0
    for i in own.linear.columns:
        squares += at.values[i] ** 2
    z = math.log(squares / len(own.edges)) / own.gauge
    for i in own.linear.columns:
        gradient[i] -= z / own.gauge * 2 * at.values[i] / squares
    return -0.5 * z * z


@inlined
def _sum_of_squares(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


class Entry(Part):
    link_name = "entry"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        model, self.kind, self.concentration = self.model, SOFTMAX, 0.0
        prior = parse_prior(
            model.priors.wave_share if model.waves else model.priors.entry or "flat"
        )
        if model.closed or model.waves:
            self.kind = WAVES if model.waves else CLOSED
        elif model.daily_entry and prior.family in ("flat", "dirichlet"):
            self.kind = SQUARES if model.method == "ml" else DIRICHLET
        if model.method == "bayes":
            self.concentration = prior.first or 1.0

    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> list[Self]:
        """With few returns, a day of many arrivals looks much like a day of easy catching.

        Chains then creep between the two, so a built-in formula leaves both to detection.
        """
        parts, seasons = list(map(cls, designs)), [design.season for design in designs]
        formula = parts[0].formulas.get("entry")
        if not formula or "entry" not in designs[0].model.built_in:
            return parts
        kept = tuple(effect for effect in formula.random if effect.key != "(1|time)")
        is_sparse = 5 * sum(s.birds_seen_again for s in seasons) < sum(
            s.birds_seen for s in seasons
        )
        if kept != formula.random and is_sparse and not any(s.has_counts for s in seasons):
            for part in parts:
                part.formulas = {"entry": replace(formula, random=kept)}
                part.notes.append(
                    "Under a fifth of the birds were recorded twice, so arrivals follow a smooth "
                    "curve, and a busy day counts as one of easy catching."
                )
        return parts

    def frames(self) -> list[Frame]:
        if "entry" not in self.formulas:
            return []
        has_first = "first" in self.formulas["entry"].fixed_variables and self.uses(
            "entry", "first"
        )
        if not (self.model.daily_entry or has_first):
            self.notes.append(
                "The entry formula lacks 'first', so it allows for no birds that were there before "
                "the first occasion. MARK always does: its pent(~1) is 'entry: ~first'."
            )
        frame = self.frame("entry", is_shared=not self.model.daily_entry)
        shows = self.by_level(self.season.recruiting | np.isfinite(self.season.counts))
        if shows.all() or not self.has_daily_levels("entry"):
            return [frame]
        self.notes.append(
            "Days that cannot show new birds share the entry rate of the next that can."
        )
        if not shows[-1]:
            self.notes.append("Days after the last that can show new birds share its entry rate.")
        tied = np.minimum(np.cumsum(shows) - shows, shows.sum() - 1)
        return [replace(frame, time_level=tied[self.time_level])]

    def default_prior(self, column: Column, siblings: list[Column]) -> Prior:
        if not self.model.daily_entry:
            return Prior("normal", 0, 10)
        # Weights total about the number of birds whose day of arrival the data would tell.
        return Prior("weight", math.log(self.season.occasions + self.season.birds_seen / 3))

    @cached_property
    def crude_arrivals(self) -> Floats:
        """With a mean of 1."""
        new_birds = np.bincount(self.season.first, self.season.frequency, self.season.occasions)
        return 0.6 * new_birds / new_birds.mean() + 0.4

    def starting_level(self, column: Column) -> float:
        if self.kind not in (SQUARES, DIRICHLET):
            return 0.0
        days = column.values[:, 0]
        level = self.crude_arrivals @ days / days.sum()
        return math.sqrt(level) if self.kind == SQUARES else math.log(level / len(days))

    @cached_property
    def linear(self) -> Linear:
        return linear_of(self.design.columns_of("entry"))

    def link(self, inputs: LinkInputs) -> EntryLink:
        season, days = self.season, np.diff(self.season.closing_days)
        # More birds come in a longer interval. The first occasion has a term of its own.
        days = np.append(days[:1] if len(days) else 1, days) ** ("entry" in self.model.built_in)
        return EntryLink(
            self.kind,
            self.linear,
            np.log(days),
            self.concentration,
            gauge=2 / math.sqrt(season.birds_seen),  # about as tight as the data are
            predictor=np.zeros((1, season.occasions)),
            edges=season.closing_days.astype(float),
            origin=arrival_waves.origin_of(season, self.model),
            waves=np.zeros((MAX_WAVES * (self.kind == WAVES), WAVE_BLOCK, season.occasions)),
        )

    def daily(self, rates: DerivedRates) -> dict[Key, Series]:
        return {} if self.kind == CLOSED else {("entry", 0): Series(rates.entry, ANGLE)}

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        scenario, design = truth.scenario, truth.design
        entry = np.array(scenario.entry or np.ones(design.occasions), dtype=float)
        if scenario.waves:
            entry = arrival_waves.true_entry(scenario.waves, design, truth.yearly_effect("arrival"))
        entry *= special.softmax(truth.effects("entry")[0, :, 0])
        return {"entry": np.eye(len(entry))[0] if scenario.closed else entry / entry.sum()}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if shapes := {model.entry.shape for model in models if isinstance(model.entry, Waves)}:
            shape = " or ".join(sorted(shapes))
            yield f"Arrivals were modelled as a mixture of {shape} waves (Matechou et al. 2016)."
