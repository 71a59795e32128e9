"""How birds differ: in hidden classes, and each in its own detectability, which is (1 | bird).

Detectability is summed out by splitting each class into K Gauss–Hermite nodes. The kernels take
the nodes for classes. With traits, each of their levels has such a set of nodes.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined
from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.config.formulas import BIRD_EFFECT
from stopover_core.config.models import Model
from stopover_core.config.priors import parse_prior
from stopover_core.design.layout import BORROWED
from stopover_core.design.prior_rows import sd_of_effect_row
from stopover_core.design.stratum_design import Design
from stopover_core.design.transform import COMPONENT_GAUGE, Coordinates, share_prior, shares
from stopover_core.parts.part import Curves, LinkInputs, Parameter, Part
from stopover_core.quantities.definition import LOGIT, Series, Values, quantity
from stopover_core.quantities.derived_rates import DerivedRates
from stopover_core.season import Season
from stopover_core.simulation.scenarios import ScenarioSeason

FEWEST_NODES = 5
_RANKS = np.arange(5.0, 100, 5)  # of birds by their detectability, in percent


class HeterogeneityLink(Bundle):
    concentration: float  # of the Dirichlet prior on the classes
    members: Floats  # (G,): the gradient for the logarithm of each share
    node_weight: Floats  # (K,): within its level of the traits
    node_share: Floats  # (K,)
    # (K, T + 1): what traits add to the logit of detection on t, and last to that of retention.
    of_traits: Matrix
    d_of_traits: Matrix
    node_effect: Matrix  # (K, T): on the logit of detection, in standard deviations
    effect: Matrix  # (K, T): the same in logits, and with that of traits; or its gradient
    sd_at: Integers  # (T,): the index of that standard deviation
    skew_at: Integers  # (T,): that of the coefficient of its negative part, or 0
    # Where retention holds detectability, nodes that are alike in it are adjacent, and share it.
    in_retention_at: int  # the index of that coefficient, or 0
    in_retention: Floats  # for each such set of nodes, in standard deviations; else a 0 a level
    detecting: int  # an occasion on which `detection` applies


@inlined
def detectability(own: HeterogeneityLink, at: Coordinates, t: int, z: float) -> float:
    """What a bird's own effect adds to the logit of detection, at z standard deviations."""
    sd, skew = own.sd_at[t], own.skew_at[t]
    return at.values[sd] * z * (1 + at.values[skew] if skew and z < 0 else 1.0)


@inlined
def add_detectability_gradient(
    own: HeterogeneityLink, at: Coordinates, t: int, z: float, slope: float
) -> None:
    sd, skew = own.sd_at[t], own.skew_at[t]
    at.d_values[sd] += slope * z
    if skew and z < 0:
        at.d_values[sd] += slope * z * at.values[skew]
        at.d_values[skew] += slope * z * at.values[sd]


@inlined
def set_effects(own: HeterogeneityLink, at: Coordinates) -> None:
    for t in range(len(own.sd_at)):
        above, below = detectability(own, at, t, 1.0), -detectability(own, at, t, -1.0)
        for node in range(len(own.effect)):
            z = own.node_effect[node, t]
            own.effect[node, t] = z * (below if z < 0 else above) + own.of_traits[node, t]


@inlined
def add_effects_gradient(own: HeterogeneityLink, at: Coordinates) -> None:
    for t in range(len(own.sd_at)):
        above = below = 0.0
        for node in range(len(own.effect)):
            z, slope = own.node_effect[node, t], own.effect[node, t]
            own.d_of_traits[node, t] += slope
            above, below = above + max(z, 0.0) * slope, below - min(z, 0.0) * slope
        if len(own.effect) > 1:
            add_detectability_gradient(own, at, t, 1.0, above)
            add_detectability_gradient(own, at, t, -1.0, below)


@inlined
def set_shares(own: HeterogeneityLink, at: Coordinates, share: Floats) -> None:
    shares(at.values, at.layout.shared, at.layout.class_block, at.shares[: at.classes])
    for g in range(len(share)):
        share[g] = at.shares[g // len(own.node_share)] * own.node_share[g % len(own.node_share)]


@inlined
def add_gradient(own: HeterogeneityLink, at: Coordinates, share: Floats) -> None:
    everyone = own.members.sum()
    for g in range(len(share)):
        block = at.layout.shared + g // len(own.node_share) * at.layout.class_block
        at.d_values[block] += own.members[g] - share[g] * everyone


@inlined
def log_share_prior(own: HeterogeneityLink, at: Coordinates, gradient: Floats) -> float:
    start, block = at.layout.shared, at.layout.class_block
    if at.layout.table[start, BORROWED]:
        return 0.0
    return share_prior(at, start, at.classes, block, own.concentration, COMPONENT_GAUGE, gradient)


class Heterogeneity(Part):
    """Its parameters are the sds of (1 | bird), named by their formulas."""

    link_name = "heterogeneity"

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.nodes = self.model.nodes or FEWEST_NODES  # for each (1 | bird)
        prior = parse_prior(self.model.priors.class_share)
        self.concentration = prior.first * (self.model.method == "bayes")

    def parameters(self) -> dict[str, Parameter]:
        return {
            name: Parameter(sd_of_effect_row(self.model, name, BIRD_EFFECT), 0.5)
            for name in self.model.bird_effects
            if name in self.design.frames
        }

    def _coefficients(self) -> dict[str, int]:
        """By formula, the index of that of detectability."""
        return {c.part: c.index for c in self.design.columns if c.role == "detectability"}

    def link(self, inputs: LinkInputs) -> HeterogeneityLink:
        place, weight = _gauss_hermite(self.nodes)
        chosen = np.array(list(product(range(self.nodes), repeat=len(self.at))), dtype=np.int64)
        levels = len(self.design.traits.weights) if self.design.traits else 1
        chosen = np.tile(chosen, (levels, 1))
        effect, coefficients = np.zeros((len(chosen), self.season.occasions)), self._coefficients()
        sd_at, skew_at = np.zeros((2, self.season.occasions), dtype=np.int64)
        for (name, sd), nodes in zip(self.at.items(), chosen.T, strict=True):
            applies = self.design.frames[name].applies
            effect[:, applies], sd_at[applies] = place[nodes, None], sd
            skew_at[applies] = coefficients.get(name, 0)
        return HeterogeneityLink(
            self.concentration,
            members=np.zeros(inputs.classes * len(chosen)),
            node_weight=weight[chosen].prod(axis=1),
            node_share=weight[chosen].prod(axis=1),
            of_traits=np.zeros((len(chosen), self.season.occasions + 1)),
            d_of_traits=np.zeros((len(chosen), self.season.occasions + 1)),
            node_effect=effect,
            effect=np.zeros(effect.shape),
            sd_at=sd_at,
            skew_at=skew_at,
            in_retention_at=coefficients.get("retention", 0),
            in_retention=np.tile(place if "retention" in coefficients else 0.0, levels),
            detecting=int(inputs.records.recruiting.argmax()),
        )

    @quantity(label="Class share", scale=LOGIT)
    def class_share(self, rates: DerivedRates) -> Values:
        return dict(enumerate(rates.share.T, 1)) if self.model.classes != 1 else None

    def curves(self, rates: DerivedRates) -> Curves:
        result: Curves = {}
        for name, sd in self.at.items():
            skew = self._coefficients().get(name, 0)
            below = 1 + rates.values[:, skew, None] * bool(skew) * (_RANKS < 50)
            height = rates.values[:, sd, None] * ndtri(_RANKS / 100) * below
            result["ease", name, "", 0] = Series(height, x=_RANKS)
        return result

    @staticmethod
    def in_scenario(truth: ScenarioSeason) -> dict[str, Any]:
        random, resighting = truth.scenario.random, truth.design.types == "resight"
        sds = (
            random.get("resighting", {}).get("bird", 0.0),
            random.get("detection", {}).get("bird", 0.0),
        )
        bird_sd = np.where(resighting, *sds) if any(sds) else None
        return {"share": np.array(truth.scenario.share), "bird_sd": bird_sd}

    @staticmethod
    def describe(models: Sequence[Model], seasons: Sequence[Season]) -> Iterator[str]:
        if any(model.bird_effects for model in models):
            yield (
                "Birds differed in detection by a normal effect on the logit scale, which was "
                + "drawn anew each season and " * (len({season.label for season in seasons}) > 1)
                + "integrated out by Gauss–Hermite quadrature."
            )
        if any(model.classes != 1 for model in models):
            yield (
                "Heterogeneity among birds was modelled as a finite mixture of hidden classes "
                "(Pledger et al. 2010; Lok et al. 2019)."
            )


@cache
def _gauss_hermite(nodes: int) -> tuple[Floats, Floats]:
    place, weight = np.polynomial.hermite_e.hermegauss(nodes)
    return place, weight / weight.sum()
