"""All the parts and all the quantities, and a season simulated through the parts."""

import re
from dataclasses import replace

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.parts.condition.process import Condition
from stopover_core.parts.counts import Counts
from stopover_core.parts.detection import Detection
from stopover_core.parts.entry import Entry
from stopover_core.parts.heterogeneity import Heterogeneity
from stopover_core.parts.misreads import Misreads
from stopover_core.parts.part import Part
from stopover_core.parts.retention import Retention
from stopover_core.parts.returns.between_seasons import Returns
from stopover_core.parts.size import Size
from stopover_core.parts.smooth_terms import SmoothTerms
from stopover_core.parts.traits import Traits
from stopover_core.parts.unmarked.all_birds import Unmarked
from stopover_core.parts.whereabouts.movement import Movement
from stopover_core.parts.whereabouts.tags import Tags
from stopover_core.quantities.definition import Quantity
from stopover_core.quantities.population import OF_POPULATION
from stopover_core.simulation.recording import draw_ghosts
from stopover_core.simulation.simulator import Simulated, World, simulate_birds

# Parameters, rows of tables and the methods' sentences all come in this order. Size is first.
ALL_PARTS: tuple[type[Part], ...] = (
    Size,
    Entry,
    Retention,
    Detection,
    Heterogeneity,
    Traits,
    Movement,
    Tags,
    Misreads,
    Returns,
    Counts,
    SmoothTerms,
    Condition,
    Unmarked,
)
QUANTITIES = {
    each.name: each for each in (*OF_POPULATION, *(q for p in ALL_PARTS for q in p.quantities()))
}
TRENDING = [name for name, each in QUANTITIES.items() if each.has_trend]
COMPARED = [*TRENDING, "peak", "total_peak"]  # between strata, or with thresholds


def quantity_named(name: str) -> Quantity:
    """Several of one kind, such as the variances of splines, have numbers after their name."""
    return QUANTITIES.get(name) or QUANTITIES[re.sub(r"_\d+$", "", name)]


def simulate(
    world: World, rng: np.random.Generator, detectability: Floats | None = None
) -> Simulated:
    """New birds, and all that the fieldwork of the world's design finds of them."""
    birds = simulate_birds(world.parameters, world.design, rng, detectability)
    found = {k: v for part in ALL_PARTS for k, v in part.observe(world, birds, rng).items()}
    birds = replace(birds, season=replace(birds.season, **found)) if found else birds
    return replace(birds, ghosts=draw_ghosts(birds.season, world.parameters.misread_rate, rng))
