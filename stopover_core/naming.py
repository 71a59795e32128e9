"""File names made from users' text."""

import hashlib
import json
import re
import unicodedata

_MAX_LENGTH = 40
_PLAIN = re.compile(r"[a-z0-9][a-z0-9_]*")
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # reserved on Windows


def file_name(*parts: str) -> str:
    """A portable name that differs for different parts, even where a file system ignores case.

    Plain parts are joined by hyphens. Others are simplified, and a hash then follows two hyphens,
    which no plain name holds.
    """
    name = "-".join(parts)
    plain = all(_PLAIN.fullmatch(part) for part in parts)
    if plain and len(name) <= _MAX_LENGTH and not _DEVICES.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    readable = "-".join(re.findall(r"[a-z0-9_]+", letters))[:_MAX_LENGTH] or "x"
    return f"{readable}--{hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:12]}"


def season_name(group: str, label: str) -> str:
    """The name of a season's files and of its folder of figures."""
    return file_name(label) if group == "all" else file_name(group, label)
