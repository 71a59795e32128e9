"""Comparing headers and cells with the words in words.toml."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path

_WORDS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


@cache
def words(name: str) -> re.Pattern[str]:
    whole = re.sub(r"<(\w+)>", lambda other: f"({words(other[1]).pattern})", _WORDS[name])
    return re.compile(whole, re.VERBOSE)


def says(text: str, name: str) -> bool:
    return bool(words(name).fullmatch(bare_key(text)))


@lru_cache(maxsize=10_000)
def header_key(text: str) -> str:
    """A header without its case, accents, spacing and punctuation."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("#", "no"))
    return "".join(filter(str.isalnum, plain))


@lru_cache(maxsize=10_000)
def bare_key(cell: str) -> str:
    """The key of a header without its unit."""
    return header_key(re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]$", "", cell))


def header_words(cell: str) -> set[str]:
    """The words of a header, also where capitals divide them."""
    return set(map(header_key, re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell))))
