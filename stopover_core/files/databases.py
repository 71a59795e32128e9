"""The conventions of well-known databases, which databases.toml holds and explains."""

import tomllib
from pathlib import Path

from pydantic import BaseModel


class Database(BaseModel, frozen=True, extra="forbid"):
    name: str = ""
    signs: tuple[str, ...] = ()
    columns: dict[str, str] = {}
    codes: dict[str, str] = {}
    rules: tuple[tuple[str, str, str], ...] = ()
    beside: str = ""
    species: str = ""
    utc: tuple[str, ...] = ()
    by_eye: bool = True


_KNOWN = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
MEANINGS: dict[str, list[str]] = _KNOWN["meanings"]
DATABASES = [Database(**entry) for entry in _KNOWN["databases"]]
