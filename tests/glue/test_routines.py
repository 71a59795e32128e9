"""Bundles and routines, which rest on numba's low-level interface."""

import copy
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import routine
from stopover_core._glue.folders import without_damage
from stopover_core.array_types import Flags, Floats, Matrix


class Nest(Bundle):
    eggs: Matrix
    fertile: Flags
    weight: float
    is_warm: bool


class Colony(Bundle):
    nests: list[Nest]
    strays: int


@pytest.fixture
def uncached(monkeypatch):
    """The cache knows only the library's own source."""
    njit = numba.njit
    monkeypatch.setattr(numba, "njit", lambda cache, **options: njit(**options))


def nest(**changes):
    fields = {"eggs": np.arange(6.0).reshape(2, 3), "fertile": np.array([False, True])}
    return Nest(**fields | {"weight": 0.5, "is_warm": True} | changes)


def test_routines_read_and_write_bundles_and_compile_only_when_called(uncached):
    @routine
    def hatch(nest: Nest, into: Floats) -> tuple[float, int]:
        if not nest.is_warm:
            raise ValueError("cold")
        nest.eggs[1, 2] += 1
        into[0] += nest.weight * nest.eggs[1].sum()
        return nest.weight, int(nest.fertile[1])

    @routine
    def never_compiles(nest: Nest) -> float:
        return nest.no_such_field

    @routine
    def count(colony: Colony, into: Floats) -> float:
        total = 0.0
        for nest in colony.nests:
            weight, fertile = hatch(nest, into)
            total += weight + fertile if colony.strays else never_compiles(nest)
        return total + colony.strays

    one, into = nest(), np.zeros(1)
    assert count(Colony([one, nest(weight=2.0)], 7), into) == 11.5
    assert (into[0], one.eggs[1, 2]) == (2.5 * 13, 6)
    with pytest.raises(ValueError, match="cold"):
        count(Colony([nest(is_warm=False)], 7), into)
    with pytest.raises(numba.TypingError, match="no_such_field"):
        count(Colony([one], 0), into)


@pytest.mark.parametrize("eggs", [np.ones(3), np.ones((2, 3), int), np.ones((3, 2)).T])
def test_an_array_of_another_kind_never_reaches_compiled_code(eggs):
    with pytest.raises(TypeError, match=r"Nest\.eggs"):
        _ = nest(eggs=eggs).address


def test_a_copy_points_to_its_own_arrays():
    original = nest()
    assert original.words[0] == original.eggs.ctypes.data
    duplicate = copy.deepcopy(original)
    assert duplicate.words[0] == duplicate.eggs.ctypes.data != original.words[0]


@pytest.mark.slow
def test_what_is_compiled_ahead_is_found_in_the_cache(tmp_path):
    script = """
from stopover_core._glue.ahead import compiling_ahead
from stopover_core.kernels.weighing import count_events

with compiling_ahead([count_events.__module__]):
    pass
found = count_events.link().stats
print(len(found.cache_hits), len(found.cache_misses))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=env).split() == [b"1", b"0"]


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(tmp_path):
    script = """
from stopover_core.kernels.weighing import count_events
print(len(count_events.link().stats.cache_misses))
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def compilations():
        return int(subprocess.check_output([sys.executable, "-c", script], env=env))

    assert compilations() == 1
    for pattern, kept in (("*.nbi", 0), ("*.nbc", 500)):
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:kept])
        assert compilations() == 1
    assert compilations() == 0


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_cached_file_is_kept_only_if_it_is_whole(tmp_path, suffix):
    whole = pickle.dumps(("code", bytes(range(200)))) * (2 if suffix == ".nbi" else 1)
    for length in range(len(whole) + 1):
        (tmp_path / f"short-{length}{suffix}").write_bytes(whole[:length])
    (tmp_path / f"zeros{suffix}").write_bytes(bytes(len(whole)))
    assert [path.read_bytes() for path in without_damage(tmp_path).iterdir()] == [whole]
