"""When two identifiers are the same bird's."""

import re
import unicodedata

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")


def mark_key(text: str) -> str:
    """What all spellings of one mark have in common."""
    key = "".join(unicodedata.normalize("NFKC", text).upper().split())
    if not (key.isascii() and key.isprintable()):
        key = "".join(filter(str.isprintable, key)).translate(_DASHES)
    return re.sub(r"^(\d+)\.0$", r"\1", key)  # a column of numbers with blanks, exported as floats
