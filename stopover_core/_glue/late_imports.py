"""Importing nutpie without ArviZ, which it needs only for a form of output that is not used here.

ArviZ takes seconds to import, and jobs that do so at once can crash on its daily stamp file.
"""

import sys
import warnings
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # an announcement made once a day
        return import_module("arviz")


class _ArvizOnDemand(ModuleType):
    """What nutpie gets instead, so that it still works for its other users in this process."""

    InferenceData = Any  # named in its annotations

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_arviz(), name)


@cache
def import_nutpie() -> ModuleType:
    stand_in = _ArvizOnDemand("arviz")
    sys.modules.setdefault("arviz", stand_in)
    try:
        return import_module("nutpie")
    finally:
        if sys.modules["arviz"] is stand_in:
            del sys.modules["arviz"]
