"""A change of coordinates that straightens the ridge between the rates and the sd of (1 | bird).

Records come from the birds that are easy to find, and so tell those birds' rates. How far they lie
from the middle bird's goes with sd², for detection, and with sd² times the coefficient of
detectability, for retention. A straight line through the mode leaves that curve as the sd nears 0,
and chains diverge there. So all other parameters follow those products, and not their factors.
"""

import numpy as np

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined, routine
from stopover_core.array_types import Floats, Integers, Matrix
from stopover_core.design.transform import bounded
from stopover_core.inference.block_hessian import Inverse
from stopover_core.kernels.special import add_scaled_row, dot
from stopover_core.model.joint import Joint
from stopover_core.parts.heterogeneity import Heterogeneity


class Curve(Bundle):
    """For K leading parameters, each of which gives the product of itself and sd^power."""

    at: Integers  # (K,): their places in the point
    rows: Matrix  # (K, ·): of a layout's table
    sd: Integers  # (K,): which of them is its sd
    power: Floats  # (K,)
    at_mode: Floats  # (K,): the products
    follow: Matrix  # (K, P): how the point moves with each


@inlined
def _product(own: Curve, k: int, point: Floats) -> tuple[float, float, float]:
    """With its derivatives for its own coordinate, and for that of its sd."""
    value, slope, _, _ = bounded(own.rows, k, point[own.at[k]], False)
    sd, d_sd, _, _ = bounded(own.rows, own.sd[k], point[own.at[own.sd[k]]], False)
    factor = sd ** own.power[k]
    return value * factor, slope * factor, value * factor * own.power[k] * d_sd / sd


@routine
def move(own: Curve, point: Floats) -> None:
    """The leading parameters stay where they are, so its Jacobian is 1."""
    for k in range(len(own.at)):
        add_scaled_row(point, _product(own, k, point)[0] - own.at_mode[k], own.follow[k])


@routine
def gradient_back(own: Curve, point: Floats, gradient: Floats) -> None:
    for k in range(len(own.at)):
        (_, slope, d_sd), d_product = _product(own, k, point), dot(own.follow[k], gradient)
        gradient[own.at[k]] += d_product * slope
        gradient[own.at[own.sd[k]]] += d_product * d_sd


def curve_of(
    joint: Joint, point: Floats, inverse: Inverse, stretch: Floats
) -> tuple[Curve, Inverse]:
    """And the inverse information without the leading parameters' ties, which the curve makes."""
    sds = joint.parameters_of(Heterogeneity)
    leading = {at: (name, 1.0) for name, at in sds.items()}
    for stratum, place in zip(joint.strata, joint.places, strict=True):
        for column in stratum.design.columns:
            if column.role == "detectability":
                own = ("detection", 2.0) if column.part == "retention" else (column.part, 1.0)
                leading[int(place[column.index])] = own
    if not leading:
        return Curve.absent(), inverse
    at, table = np.array(list(leading)), joint.table(len(point))
    sd = np.array([list(sds).index(name) for name, _ in leading.values()])
    power = np.array([power for _, power in leading.values()])
    curve = Curve(at, table[at], sd, power, np.zeros(len(at)), np.zeros((len(at), len(point))))
    products, slopes, d_sds = np.array([_product(curve, k, point) for k in range(len(at))]).T
    jacobian = np.diag(slopes) + d_sds[:, None] * np.eye(len(at))[sd]
    covariance = inverse.rows(at)
    curve.at_mode[:] = products
    curve.follow[:] = np.linalg.solve(covariance[:, at] @ jacobian.T, covariance) * stretch
    curve.follow[:, at] = 0
    return curve, Inverse(
        inverse.hessian.apart(at, 1 / covariance[:, at].diagonal()), inverse.floor
    )
