"""Hashes of the library's source, so that cached work is redone when its code changes."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^\s*from (stopover_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def fingerprint(*modules: str) -> str:
    """A hash of these modules and of every module of the library that they import."""
    sources: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in sources:
            sources[module] = _source(module)
            waiting += _imports(sources[module])
    text = "".join(name + source for name, source in sorted(sources.items()) if source)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _imports(source: str) -> list[str]:
    found = []
    for origin, names in _IMPORT.findall(source):
        # `from package import name` may name a module; a name that is none has no source.
        found += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
    return found


@cache
def _source(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
