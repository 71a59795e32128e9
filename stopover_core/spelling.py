"""When two identifiers are the same bird's."""

import re
import unicodedata

_DASHES = dict.fromkeys(map(ord, "‐‑‒–—−"), "-")


def mark_key(text: str, exact: bool = False) -> str:
    """What all spellings of one mark have in common. If `exact`, case and spaces count."""
    text = unicodedata.normalize("NFKC", text)
    key = " ".join(text.split()) if exact else "".join(text.upper().split())
    if not (key.isascii() and key.isprintable()):
        key = "".join(filter(str.isprintable, key)).translate(_DASHES)
    return re.sub(r"^(\d+)\.0$", r"\1", key)  # a column of numbers with blanks, exported as floats
