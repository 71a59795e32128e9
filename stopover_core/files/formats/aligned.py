"""Text whose columns are lined up with spaces, so that a cell may be blank or hold a space."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

RULER = re.compile(r"[-=_+| ]*[-=_]{3}[-=_+| ]*")
_ASIDE = re.compile(rf"{RULER.pattern}|\(\d+ rows?\b.*\)|# .*")
_WIDEST = 5_000


def aligned_rows(text: str, header_row: int) -> Iterator[list[str]] | None:
    """The cells of each line, or None if the lines from the header on are not aligned."""
    lines = text.expandtabs().split("\n")
    header = lines[header_row]
    body = [line for line in lines[header_row + 1 :] if not _ASIDE.fullmatch(line.strip())]
    width = max(map(len, [header, *body]))
    padded = any("  " in line.rstrip() for line in [header, *body[:100]])
    if not padded or width > _WIDEST or not any(body):
        return None
    written = np.zeros(width, dtype=bool)
    for line in body:
        written[: len(line)] |= _letters(line)
    starts = _column_starts(written, _letters(header.ljust(width)))
    if len(starts) < 2:
        return None
    spans = [slice(*ends) for ends in zip(starts, [*starts[1:], None], strict=True)]
    return (
        [line]
        if number < header_row or _ASIDE.fullmatch(line.strip())
        else [line[s] for s in spans]
        for number, line in enumerate(lines)
    )


def _column_starts(written: np.ndarray, titled: np.ndarray) -> list[int]:
    """From the places at which any row, and the header, has a letter. Empty if that is unclear."""
    starts = []
    inked = (written | titled).tobytes()
    # Two spaces in every line always divide columns, and one does only between two headers.
    for block in re.finditer(b"\1+(?:\0\1+)*", inked):
        starts.append(block.start())
        words = [slice(*word.span()) for word in re.compile(b"\1+").finditer(inked, *block.span())]
        heads = [word for word in words if titled[word].any()]
        for before, word in pairwise(heads):
            if word.start > before.stop + 1 and not (titled[before.start] and titled[word.start]):
                return []  # the text between them could belong to either
            if written[word].any() or not titled[word.start - 2]:
                starts.append(word.start)
    return starts


def _letters(line: str) -> np.ndarray:
    return np.frombuffer(line.encode("utf-32-le"), dtype="<u4") != ord(" ")
