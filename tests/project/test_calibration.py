"""The calibration's own tools. The calibration itself is too long for the test suite."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def sbc(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "calibration")
    return importlib.import_module("sbc")


@pytest.mark.parametrize(
    ("a", "b", "fewest", "most"), [(1, 1, 0.03, 0.07), (0.6, 0.6, 0.95, 1), (1.5, 1, 0.95, 1)]
)
def test_the_rank_test_holds_its_level_and_sees_spread_and_shift(sbc, a, b, fewest, most):
    samples = np.random.default_rng(1).beta(a, b, (1000, 200))
    assert fewest <= np.mean([sbc.uniformity(ranks) < 0.05 for ranks in samples]) <= most


def test_a_data_set_gives_a_rank_for_each_main_quantity(sbc):
    ranks = {row["quantity"]: row["rank"] for row in sbc.rank_one(sbc.FAMILIES["one_class"], 1)}
    assert {"size", "stay", "retention", "detection"} <= set(ranks)
    assert all(0 < rank < 1 for rank in ranks.values())
