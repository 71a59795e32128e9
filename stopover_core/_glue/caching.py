"""Caching compiled code by its source."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numba.core.caching import UserProvidedCacheLocator

from stopover_core._glue.folders import cache_root, without_damage
from stopover_core.fingerprint import fingerprint


class BySource(UserProvidedCacheLocator):
    """Caches by the source of all that a function's module imports, wherever it is installed.

    numba by itself watches one file, so it would serve a caller after an edit to its callee.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self.module = function.__module__
        super().__init__(function, file)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "BySource":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(without_damage(cache_folder() / _module_key(self.module)))

    def get_source_stamp(self) -> str:
        return _module_key(self.module)


@contextmanager
def cached_by_source() -> Iterator[None]:
    """For functions that numba is given meanwhile; other libraries' keep their own places."""
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{BySource.__name__}"
    try:
        yield
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual


@cache
def cache_folder() -> Path:
    """Each kind of processor has its own.

    numba's index is not safe when the nodes of a cluster write different machine code for one
    function at once.
    """
    kind = [numba.__version__, get_host_cpu_name(), get_host_cpu_features().flatten()]
    folder = cache_root() / hashlib.sha256(" ".join(kind).encode()).hexdigest()[:12]
    folder.mkdir(exist_ok=True)
    return folder


@cache
def _module_key(module: str) -> str:
    return f"{module.rpartition('.')[2]}-{fingerprint(module)}"
