"""How finely hidden values are summed: the grid of condition, and the nodes of (1 | bird)."""

import math
from collections.abc import Sequence

import numpy as np

from stopover_core.array_types import Floats
from stopover_core.model.joint import Joint
from stopover_core.parts.condition import spacing
from stopover_core.parts.condition.process import Condition
from stopover_core.parts.heterogeneity import Heterogeneity

Draws = Sequence[tuple[Floats, int]]  # points, with their numbers of classes
_TOLERANCE = 0.02  # in log-likelihood
_NODES = (5, 7, 9, 12, 15, 20, 27, 36, 50, 70, 100)
_MOST_NODES = 400  # of a class, where two formulas have (1 | bird)


def _step_sd(joint: Joint, point: Floats, classes: int) -> float:
    """How far condition moves by chance over the shortest interval."""
    s = min(range(len(joint.strata)), key=lambda s: joint.strata[s].season.lengths.min())
    steps = joint.strata[s].at(joint.local(point, s), classes).condition.drift.step
    return math.sqrt(steps[:, 2].min())


def with_fitting_grid(joint: Joint, point: Floats, classes: int) -> Joint:
    """The first grid errs on the fine side, and the kernel's cost goes with its square."""
    if not (part := joint.strata[0].get(Condition)):
        return joint
    grid = spacing.even_grid(part.grid[0], part.grid[-1], _step_sd(joint, point, classes))
    return joint.with_part(Condition, grid=grid)


def with_finer_grid(
    joint: Joint, point: Floats, classes: int, draws: Draws = ()
) -> tuple[Joint, bool]:
    """With a better grid of condition, where needed and possible; and whether none was needed."""
    part = joint.strata[0].get(Condition)
    if not part or (finer := _finer_grid(joint, part.grid, point, classes, draws)) is None:
        return joint, True
    if len(part.grid) >= spacing.MAX_POINTS:
        return joint, False
    return joint.with_part(Condition, grid=finer), False


def _finer_grid(
    joint: Joint, grid: Floats, point: Floats, classes: int, draws: Draws
) -> Floats | None:
    """A better grid, if this one is too coarse for the point's σ or another changes the fit.

    A posterior feels only how the change differs between its `draws`: no mean moves by more of its
    own SDs than the change's SD.
    """
    apart, step = grid[1] - grid[0], _step_sd(joint, point, classes)
    if apart > spacing.ENOUGH * step:
        return spacing.even_grid(grid[0], grid[-1], step)

    def heights(on: Joint) -> Floats:
        return np.array([on.log_density(*each)[0] for each in draws or [(point, classes)]])

    usual, margin = heights(joint), apart * math.ceil(len(grid) / 6)
    wider = np.arange(grid[0] - margin, grid[-1] + margin + apart / 2, apart)
    for trial in (wider, np.linspace(grid[0], grid[-1], len(grid) * 3 // 2)):
        change = heights(joint.with_part(Condition, grid=trial)) - usual
        if (change.std() if draws else abs(change[0])) > _TOLERANCE:
            return np.linspace(trial[0], trial[-1], min(len(trial), spacing.MAX_POINTS))
    return None


def with_more_nodes(joint: Joint, point: Floats, classes: int) -> tuple[Joint, bool]:
    """With the nodes that (1 | bird) needs, as far as possible; and whether it had them already."""
    effects, nodes = len(joint.parameters_of(Heterogeneity)), joint.strata[0][Heterogeneity].nodes
    if joint.model.nodes or not effects:
        return joint, True

    def with_nodes(count: int) -> Joint:
        return joint if count == nodes else joint.with_part(Heterogeneity, nodes=count)

    for count in (n for n in _NODES if n >= nodes and n**effects <= _MOST_NODES):
        trial = with_nodes(count)
        value = trial.log_density(point, classes)[0]
        # The error swings from side to side as nodes are added, so one comparison could mislead.
        finer = (with_nodes(more).log_density(point, classes)[0] for more in (count + 1, 2 * count))
        if all(abs(other - value) < _TOLERANCE for other in finer):
            return trial, trial is joint
    return trial, False
