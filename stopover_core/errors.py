"""Errors that are shown without a traceback, and the phrases that they share with warnings."""

from collections.abc import Iterable
from difflib import get_close_matches


class StopoverError(ValueError):
    """One or more problems with a study's files or settings."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to `name`, or else all of them."""
    names = sorted(known)
    folded = {option.casefold(): option for option in names}
    nearest = get_close_matches(name, names, n=1) or [
        folded[match] for match in get_close_matches(name.casefold(), folded, n=1)
    ]
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"The choices are: {', '.join(names)}." if names else ""


def some_of(names: Iterable[object], most: int = 6) -> str:
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" * (len(texts) > most))


def listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
