"""Hashes of the library's source, so that cached work is redone when its code changes."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^\s*from (stopover_core[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_SHOWS_WORDS = "stopover_core.synthesis.labels"
_DECLARATION = re.compile(r"@quantity\(.*?\)\n *def ", re.DOTALL)
_LABEL_OR_LAYOUT = re.compile(r'label="[^"]*"|[\s,]')
_DESCRIPTION = re.compile(r"    def describe\(.*\n(?: {8}.*\n|\n)*")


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
    if _SHOWS_WORDS not in sources:
        sources = {name: _without_words(source) for name, source in sources.items()}
    text = "".join(name + source for name, source in sorted(sources.items()) if source)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _without_words(source: str) -> str:
    """Quantities' labels and parts' sentences stand beside their code, but change no number."""
    source = _DECLARATION.sub(lambda found: _LABEL_OR_LAYOUT.sub("", found[0]), source)
    return _DESCRIPTION.sub("", source)


def _imports(source: str) -> list[str]:
    found = []
    for origin, names in _IMPORT.findall(source):
        # `from package import name` may name a module; a name that is none has no source.
        found += [origin, *(f"{origin}.{name}" for name in re.findall(r"\w+", names))]
    return found


@cache
def _source(module: str) -> str:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    with_data = (path, path.with_suffix(".toml"))
    return "".join(each.read_text(encoding="utf-8") for each in with_data if each.is_file())
