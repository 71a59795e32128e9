"""The basis of a penalised spline."""

import numpy as np

from stopover_core.array_types import Floats


def thin_plate_basis(x: Floats, knots: int, apart_from_line: bool) -> Floats:
    """|x − knot|³ Ω^(−1/2) on x scaled to [0, 1], rotated to orthogonal columns.

    Ω is indefinite, so its root is taken through the SVD. The weights are independent and
    normal, which a rotation leaves as it is.
    """
    basis = np.zeros((len(x), knots))
    if len(np.unique(x)) < 3:
        return basis
    x = (x - x.min()) / np.ptp(x)
    places = np.quantile(np.unique(x), np.arange(1, knots + 1) / (knots + 1))
    left, singular, _ = np.linalg.svd(np.abs(places[:, None] - places) ** 3)
    raw = np.abs(x[:, None] - places) ** 3 @ (left / np.sqrt(singular))
    if apart_from_line:
        line = np.column_stack([np.ones_like(x), x])
        raw -= line @ np.linalg.lstsq(line, raw, rcond=None)[0]
    left, singular, _ = np.linalg.svd(raw, full_matrices=False)
    # Singular vectors have no sign of their own; fix one so that weights are reproducible.
    basis[:, : len(singular)] = left * singular * np.where(left[0] < 0, -1, 1)
    return basis
