"""Hashes of data, settings and code, by which finished work is recognised."""

import hashlib
import json
import platform
import re
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from stopover_core.fingerprint import fingerprint
from stopover_core.study.paths import BUNDLE

_NUMERICAL = ("formulaic", "numba", "numpy", "nutpie", "pandas", "scipy")
_OTHERS = ("matplotlib", "openpyxl", "pyarrow", "snakemake", "stopover-core")


def key_of(*things: Any) -> str:
    return hashlib.sha256(json.dumps(things).encode()).hexdigest()[:16]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_key(*modules: str) -> str:
    """Changes with these modules, with what they import, and with the numerical libraries."""
    return key_of(fingerprint(*modules), [versions()[name] for name in _NUMERICAL])


@cache
def script_key(name: str) -> str:
    """Changes with one of the workflow's scripts, or with the code that it calls."""
    source = (BUNDLE / "workflow" / "scripts" / f"{name}.py").read_text(encoding="utf-8")
    return key_of(source, code_key(*re.findall(r"from (stopover_core\S*) import", source)))


def fit_key(name: str, model: dict[str, Any], digests: list[str], seed: int) -> str:
    """Of all that a fit depends on; `model` has its `like` resolved."""
    return key_of(name, model, digests, seed, code_key("stopover_core.study.seeded_fits"))


@cache
def templates_key() -> str:
    """Changes with the report's templates."""
    files = Path(__file__).parents[1].glob("report/templates/[!.]*")
    return key_of([file_hash(path) for path in sorted(files)])


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in sorted((*_NUMERICAL, *_OTHERS)):
        try:
            found[name] = version(name)
        except PackageNotFoundError:  # as is a checkout that runs without being installed
            found[name] = "not installed"
    return found
