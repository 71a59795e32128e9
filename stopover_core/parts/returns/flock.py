"""Seasons simulated one after another, with the birds that come back."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stopover_core.parts.registry import simulate
from stopover_core.season import year_of
from stopover_core.simulation.simulator import Simulated, World


def draw_seasons(
    worlds: Sequence[World | None], rngs: Sequence[np.random.Generator]
) -> list[Simulated | None]:
    """Where worlds have returns, each group's birds keep their identifiers from year to year."""
    given = {i: world for i, world in enumerate(worlds) if world}
    if all(world.parameters.returns is None for world in given.values()):
        return [simulate(w, rng) if w else None for w, rng in zip(worlds, rngs, strict=True)]
    drawn: list[Simulated | None] = [None] * len(worlds)
    flocks = {world.design.group: _Flock() for world in given.values()}
    for i, world in sorted(given.items(), key=lambda item: year_of(item[1].design.label)):
        drawn[i] = flocks[world.design.group].visit(world, rngs[i])
    return drawn


class _Flock:
    """All the birds of one group that have ever come."""

    def __init__(self) -> None:
        self.alive, self.present, self.known = np.zeros((3, 0), dtype=bool)
        self.newly_seen = np.zeros(0, dtype=np.int64)
        self.detectability, self.rates, self.year = np.zeros(0), np.zeros(3), math.nan

    def visit(self, world: World, rng: np.random.Generator) -> Simulated:
        """New birds make up the world's size; if more than that come back, it is exceeded."""
        parameters, year = world.parameters, year_of(world.design.label)
        survival, after_present, after_absent, *of_new = self.rates
        for passed in range(round(year - self.year) if len(self.alive) else 0):
            lives, comes = rng.random((2, len(self.alive)))
            chance = np.full(len(lives), survival)
            if of_new and not passed:
                chance[self.newly_seen] = of_new[0]
            self.alive &= lives < chance
            self.present = self.alive & (
                comes < np.where(self.present, after_present, after_absent)
            )
        new = np.ones(max(round(parameters.size) - int(self.present.sum()), 0), dtype=bool)
        self.alive, self.present = np.append(self.alive, new), np.append(self.present, new)
        self.detectability, self.year = (
            np.append(self.detectability, rng.standard_normal(len(new))),
            year,
        )
        self.rates = self.rates if parameters.returns is None else parameters.returns

        here = np.flatnonzero(self.present)
        own = math.sqrt(world.lasting) * self.detectability[here]
        own += math.sqrt(1 - world.lasting) * rng.standard_normal(len(here))
        simulated = simulate(
            replace(world, parameters=replace(parameters, size=len(here))), rng, own
        )
        seen = here[simulated.seen]
        self.known = np.append(self.known, ~new)
        self.newly_seen = seen[~self.known[seen]]
        self.known[seen] = True
        self.alive[seen[simulated.season.removed]] = False
        names = np.array([f"{world.design.group}-{bird + 1}" for bird in seen], dtype=str)
        return replace(simulated, season=replace(simulated.season, birds=names))
