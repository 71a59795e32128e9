"""Splines and random effects, in whichever formula they stand. Binding gives them their sds."""

from collections.abc import Iterator, Sequence

import numpy as np

from stopover_core.config.models import Model
from stopover_core.design.factors import covariate
from stopover_core.design.stratum_design import Penalty
from stopover_core.parts.part import Curves, Part
from stopover_core.quantities.definition import LOG, Key, Series, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season


class SmoothTerms(Part):
    @property
    def splines(self) -> dict[str, Penalty]:
        """By the name of their variance, in which all but the first have a number."""
        splines = (penalty for penalty in self.design.penalties if penalty.is_spline)
        name = self.smoothing_variance.name
        return {name + f"_{n}" * (n > 1): spline for n, spline in enumerate(splines, 1)}

    @quantity(label="Smoothing variance", scale=LOG)
    def smoothing_variance(self, rates: DerivedRates) -> Values:
        return {
            n: rates.values[:, spline.sd] ** 2 for n, spline in enumerate(self.splines.values())
        }

    def estimates(self, rates: DerivedRates) -> dict[Key, Series]:
        variances = super().estimates(rates).values()
        return {(name, 0): each for name, each in zip(self.splines, variances, strict=True)}

    def curves(self, rates: DerivedRates) -> Curves:
        result: Curves = {}
        for spline in self.splines.values():
            frame = self.design.frames[spline.part]
            x, at = np.unique(covariate(frame, spline.term[2:-1])[frame.applies], return_index=True)
            own = [c for c in self.design.columns if (c.part, c.penalty) == spline.key]
            basis = np.array([column.values[frame.applies, 0][at] for column in own])
            weights = rates.values[:, [column.index for column in own]]
            result["spline", spline.part, spline.term, 0] = Series(weights @ basis, x=x)
        return result

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        formulas = [formula for model in models for formula in model.formulas.values()]
        if any(formula.random for formula in formulas):
            yield "Random effects were independent and normal."
            if any(model.method == "ml" and model.has_random for model in models):
                yield (
                    "Under maximum likelihood their SDs were estimated by Laplace's approximation, "
                    "and they counted as their effective parameters."
                )
        if any(factor.knots for formula in formulas for factor in formula.factors):
            yield "Smooth terms were penalised low-rank thin-plate splines (Wu et al. 2021)."
