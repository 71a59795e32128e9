"""How finely hidden values are summed: the grid of condition, nodes of (1 | bird), and stays."""

import math
from collections.abc import Sequence

import numpy as np

from stopover_core.array_types import Floats, Matrix
from stopover_core.kernels.arrays import AGE
from stopover_core.model.joint import Joint
from stopover_core.parts.condition import spacing
from stopover_core.parts.condition.process import Condition
from stopover_core.parts.heterogeneity import Heterogeneity
from stopover_core.parts.retention import Retention

Draws = Sequence[tuple[Floats, int]]  # points, with their numbers of classes
_TOLERANCE = 0.02  # in log-likelihood
_NODES = (5, 7, 9, 12, 15, 20, 27, 36, 50, 70, 100)
_STAY_TOLERANCE = 1e-3  # as a share of the mean stay
_MARGIN = 0.003  # of the tolerances, which a cut may use at the mode; draws have longer stays
_WORTH_CUTTING = 0.7  # of the occasions; a table cut there has 91% of its cells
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


def with_stays_cut(joint: Joint, draws: Draws) -> Joint:
    """With the table of stays as short as these points allow, if that saves work."""
    first = joint.strata[0]
    if (
        first[Retention].kernel != AGE
        or first.design.has_substates
        or len(first.records.occasion_of)
    ):
        return joint
    spans = [(each.records.last - each.records.first).max(initial=0) for each in joint.strata]
    longest = max(first[Retention].longest_stay, *spans)
    most, whole = _WORTH_CUTTING * max(each.season.occasions for each in joint.strata), None
    while (longest := math.ceil(1.1 * (longest + 1))) < most:
        whole = _heights_and_stays(_uncut(joint), draws) if whole is None else whole
        cut = joint.with_part(Retention, longest_stay=int(longest))
        if _error_of_cut(_heights_and_stays(cut, draws), whole) < _MARGIN:
            return cut
    return _uncut(joint)


def with_longer_stays(joint: Joint, draws: Draws) -> Joint:
    """The same model, unless its cut is felt at these points."""
    if (whole := _uncut(joint)) is joint:
        return joint
    error = _error_of_cut(*(_heights_and_stays(each, draws) for each in (joint, whole)))
    return joint if error < 1 else with_stays_cut(joint, draws)


def _uncut(joint: Joint) -> Joint:
    is_cut = joint.strata[0][Retention].longest_stay
    return joint.with_part(Retention, longest_stay=0) if is_cut else joint


def _heights_and_stays(joint: Joint, draws: Draws) -> Matrix:
    """For each draw, the log density and the logarithm of each stratum's mean stay."""
    rows = []
    for point, classes in draws:
        pairs = zip(joint.strata, joint.places_in(len(point)), strict=True)
        stays = [each.stay_and_gradient(point[place], classes)[0] for each, place in pairs]
        rows.append([joint.log_density(point, classes)[0], *np.log(stays)])
    joint.release()
    return np.array(rows)


def _error_of_cut(cut: Matrix, whole: Matrix) -> float:
    """As a share of what is tolerated."""
    of_height, *of_stays = np.abs(cut - whole).mean(axis=0)
    return float(max(of_height / _TOLERANCE, max(of_stays) / _STAY_TOLERANCE))
