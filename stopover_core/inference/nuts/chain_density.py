"""The posterior in a preconditioner's coordinates z, as one chain evaluates it."""

from dataclasses import replace
from typing import Any

import numpy as np
from numba import carray

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core._glue.nutpie_calls import NOT_FINITE
from stopover_core.array_types import Cube, Floats, Integers, Matrix
from stopover_core.inference.nuts import detectability, non_centring, ridge
from stopover_core.inference.nuts.preconditioner import Preconditioner
from stopover_core.inference.nuts.whitening import Whitening, to_point, to_slope
from stopover_core.model.joint import Joint
from stopover_core.model.joint_density import JointWorkspace, joint_density


class ChainDensity(Bundle):
    joint: JointWorkspace
    whitening: Whitening
    curve: detectability.Curve
    non_centrings: list[non_centring.NonCentring]
    ridges: list[ridge.Ridge]
    slopes: Cube  # (non-centrings, 3, P)
    points: Matrix  # (2, P): after whitening, and after all changes
    scratch: Floats  # (2 · P,)
    kept: Integers  # (1,): the draws so far


def chain_density(
    joint: Joint, classes: int, changes: Preconditioner, threads: int = 1
) -> ChainDensity:
    size = len(changes.whitening.centre)
    slopes, points = np.zeros((len(changes.non_centrings), 3, size)), np.zeros((2, size))
    work = joint.new_workspace(classes, size, threads)
    return ChainDensity(work, *changes, slopes, points, np.zeros(2 * size), np.zeros(1, np.int64))


@routine
def _move_to(own: ChainDensity, z: Floats, point: Floats) -> float:
    """Returns the log Jacobian, up to a constant."""
    white, scratch, log_jacobian = own.points[0], own.scratch, 0.0
    to_point(own.whitening, z, white, scratch)
    for i in range(len(z)):
        point[i] = white[i]
    if own.curve:
        detectability.move(own.curve, point)
    for i in range(len(own.non_centrings)):
        log_jacobian += non_centring.move(own.non_centrings[i], point, own.slopes[i], scratch)
    for each in own.ridges:
        log_jacobian += ridge.move(each, point)
    return log_jacobian


@routine
def density_at(own: ChainDensity, z: Floats, gradient: Floats) -> float:
    white, point, scratch = own.points[0], own.points[1], own.scratch
    value = _move_to(own, z, point) + joint_density(own.joint, point, gradient)
    for each in own.ridges:
        ridge.gradient_back(each, point, gradient)
    for i in range(len(own.non_centrings) - 1, -1, -1):
        non_centring.gradient_back(own.non_centrings[i], gradient, own.slopes[i], scratch)
    if own.curve:
        detectability.gradient_back(own.curve, white, gradient)
    to_slope(own.whitening, white, gradient, scratch)
    return value


def points_at(own: ChainDensity, draws: Matrix) -> list[Floats]:
    """With scratch memory of its own, as the chain may still be running."""
    names = "slopes", "points", "scratch"
    spare = replace(own, **{name: np.zeros_like(getattr(own, name)) for name in names})
    points = [z.copy() for z in draws]
    for point in points:
        _move_to(spare, point, point)
    return points


def on_step(size: int, z: Any, gradient: Any, value: Any, own: ChainDensity) -> int:
    value[0] = density_at(own, carray(z, size), carray(gradient, size))
    return 0 if np.isfinite(value[0] + carray(gradient, size).sum()) else NOT_FINITE


def on_draw(size: int, _: int, z: Any, unused: Any, own: ChainDensity) -> int:
    unused[0] = 0.0
    own.kept[0] += 1
    return 0
