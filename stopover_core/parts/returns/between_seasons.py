"""Survival, and the chances of coming after a year present and after one absent.

Its factor of the likelihood couples the strata, so `kernels.returns` works it out for them all.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined
from stopover_core.array_types import Floats, Matrix
from stopover_core.config.models import NEW_SURVIVAL, RETURN_PARTS, Model
from stopover_core.design.columns import Column
from stopover_core.design.factors import Frame
from stopover_core.design.layout import CERTAIN
from stopover_core.design.linear import Linear, add_transposed, linear_of, predict
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import Coordinates
from stopover_core.kernels.arrays import Rates
from stopover_core.kernels.returns import (
    AFTER_ABSENT,
    AFTER_PRESENT,
    KNOWN,
    RATES,
    RECORDED,
    SURVIVAL,
    SURVIVAL_NEW,
    MArray,
)
from stopover_core.parts.part import LinkInputs, Part
from stopover_core.parts.returns.m_array import m_array_of, years_to_next
from stopover_core.quantities.definition import LOGIT, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason


class ReturnsLink(Bundle):
    logits: list[Linear]  # of one cell each, in the kernel's order
    rates: Matrix  # (RATES, 1)
    d_rates: Matrix  # 0, but within the joint density


@inlined
def set_yearly(own: ReturnsLink, at: Coordinates, detected: Floats, recruiting: Floats) -> None:
    """`detected` is each occasion's chance of a first detection."""
    recorded = 0.0
    for t in range(len(detected)):
        recorded += detected[t] * recruiting[t]
    own.rates[RECORDED, 0] = recorded
    for i in range(len(own.logits)):
        predict(own.logits[i], at, own.rates[SURVIVAL + i : SURVIVAL + i + 1])
    own.d_rates.fill(0.0)


@inlined
def add_gradient(own: ReturnsLink, at: Coordinates, d_detected: Floats, recruiting: Floats) -> None:
    for t in range(len(d_detected)):
        d_detected[t] += own.d_rates[RECORDED, 0] * recruiting[t]
    for i in range(len(own.logits)):
        add_transposed(own.logits[i], at, own.d_rates[SURVIVAL + i : SURVIVAL + i + 1])


class Returns(Part):
    link_name = "returns"

    def __init__(self, design: Design, m_array: MArray, number: int) -> None:
        super().__init__(design)
        self.m_array, self.number = m_array, number  # this stratum's, in it
        # The formula and state behind each of the kernel's logits that the model has. New birds
        # have survival's second state, if any. Random skipping has one formula for two rates.
        survival, *coming = (name for name in RETURN_PARTS if name in self.formulas)
        self.cells = {survival: (survival, 0), NEW_SURVIVAL: (survival, 1)}
        for rate, name in zip(RETURN_PARTS[1:], coming + coming, strict=False):
            self.cells[rate] = name, 0

    @classmethod
    def for_strata(cls, designs: Sequence[Design]) -> Sequence[Self | None]:
        if not designs[0].model.returns:
            return [None] * len(designs)
        m_array = m_array_of([design.season for design in designs])
        return [cls(design, m_array, number) for number, design in enumerate(designs)]

    def frames(self) -> list[Frame]:
        """The rates hold until the next season, so a group's last has none."""
        return [
            self.frame(name, by_newness=self.uses(name, "new"))
            for name in RETURN_PARTS
            if name in self.formulas and years_to_next(self.m_array, self.number)
        ]

    def starting_level(self, column: Column) -> float:
        return logit(0.7) if column.part == "survival" else 0.0

    def link(self, inputs: LinkInputs) -> ReturnsLink:
        logits = [
            linear_of(self.design.columns_of(name), np.array([state * self._has(NEW_SURVIVAL)]))
            for name, state in self.cells.values()
        ]
        return ReturnsLink(logits, np.full((RATES, 1), CERTAIN), np.zeros((RATES, 1)))

    def _has(self, name: str) -> bool:
        frame = self.design.frames.get("survival")
        return bool(frame and name in self.cells and (name != NEW_SURVIVAL or frame.by_newness))

    def has_birds_with(self, name: str) -> bool:
        """Whether this is a rate of its own that some of the birds released here have."""
        if name == "survival" and self._has(NEW_SURVIVAL):
            known = KNOWN, self.number
            return bool(self.m_array.never[known] or self.m_array.again[known].any())
        return name == NEW_SURVIVAL or name in self.formulas

    def _rate(self, name: str, rates: DerivedRates) -> Values:
        if not self._has(name):
            return None
        return expit(rates.yearly[:, SURVIVAL + list(self.cells).index(name)])

    @quantity(label="Apparent survival", scale=LOGIT)
    def survival(self, rates: DerivedRates) -> Values:
        return self._rate("survival", rates)

    @quantity(label="Apparent survival of new birds", scale=LOGIT)
    def survival_new(self, rates: DerivedRates) -> Values:
        return self._rate("survival_new", rates)

    @quantity(label="Coming, after a year present", scale=LOGIT)
    def return_after_present(self, rates: DerivedRates) -> Values:
        return self._rate("return_after_present", rates)

    @quantity(label="Coming, after a year absent", scale=LOGIT)
    def return_after_absent(self, rates: DerivedRates) -> Values:
        return self._rate("return_after_absent", rates)

    def logit_of(self, name: str) -> tuple[str, int]:
        return self.cells[name]

    def as_fitted(self, link: ReturnsLink, at: Coordinates, rates: Rates) -> dict[str, Any]:
        rows = [SURVIVAL, AFTER_PRESENT, AFTER_ABSENT] + [SURVIVAL_NEW] * self._has(NEW_SURVIVAL)
        return {"returns": expit(link.rates[rows, 0])} if self._has("survival") else {}

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        """`flock.py` then takes the birds from one season to the next."""
        if not (given := truth.scenario.returns):
            return {}
        survival = expit(logit(given.survival) + truth.yearly_effect("survival"))
        rates = np.array([survival, given.after_present, given.after_absent])
        return {"returns": rates, "lasting": given.lasting}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if any(model.returns for model in models):
            yield (
                "Between seasons, marked birds were present, absent or dead, in a hidden Markov "
                "model that starts at each bird's first record and takes the chance of a record "
                "when present from the model of that season (the open robust design; Kendall and "
                "Bjorkland 2001). Survival is annual and apparent: leaving for good counts as "
                "death."
            )
