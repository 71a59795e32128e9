"""Checking settings, with every problem told at once and in plain words."""

import re
from numbers import Integral, Real
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from stopover_core.errors import StopoverError, suggestion

Block = TypeVar("Block", bound=BaseModel)
_UNKNOWN_KEY = re.compile(r"unknown key '(.*?)'\. .*?(?= unknown key '|$)", re.DOTALL)


def whole_numbers(given: Any) -> Any:
    """A copy in which 1.0 is 1, since R and data frames have no other way to say it.

    A number that YAML keeps as it was spelt, such as 1.50, has a class of its own and stays.
    """
    if isinstance(given, dict):
        return {whole_numbers(key): whole_numbers(value) for key, value in given.items()}
    if isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) == 1:
        return [whole_numbers(value) for value in given]
    if isinstance(given, bool) or not isinstance(given, Real) or hasattr(given, "spelling"):
        return given
    return int(given) if isinstance(given, Integral) or float(given).is_integer() else given  # type: ignore[call-overload]


def validated(block: type[Block], given: dict[str, Any]) -> Block:
    """`given` as settings. A block stops at unknown keys, so it is tried again without them."""
    given = whole_numbers(given)
    problems: dict[tuple[str, ...], list[str]] = {}
    misspelt: set[tuple[str, ...]] = set()
    again = True
    while again:
        again = False
        try:
            settings = block.model_validate(given)
        except ValidationError as failure:
            for error in failure.errors():
                place, holder = _place(error, given)
                unknown = _UNKNOWN_KEY.finditer(error["msg"]) if isinstance(holder, dict) else []
                if found := [match for match in unknown if match[1] in holder]:
                    problems[place] = [match[0] for match in found]
                    misspelt.add(place)
                    again = True
                    for match in found:
                        del holder[match[1]]
                elif error["type"] == "list_type" and isinstance(error["loc"][-1], int):
                    # A list of lists is the last branch that a list can take.
                    if not any(other[:-1] == place[:-1] for other in problems):
                        problems[place] = [_wording(error)]
                elif error["type"] != "missing":
                    # Of a union's branches, which all complain, the first is the usual one.
                    problems.setdefault(place, [_wording(error)])
                elif place not in misspelt:
                    problems[(*place, str(error["loc"][-1]))] = ["this is needed."]
    if not problems:
        return settings
    # A branch that got further in knows best what was meant.
    vague = {place[:n] for place in problems for n in range(len(place))} - misspelt
    raise StopoverError(
        *(
            f"{'.'.join(place)}: {line}" if place else line
            for place, lines in problems.items()
            if place not in vague
            for line in lines
        )
    )


def _place(error: ErrorDetails, given: Any) -> tuple[tuple[str, ...], Any]:
    """The keys that lead to an error, without pydantic's names for branches, and what is there."""
    place = []
    for step in error["loc"]:
        if isinstance(given, list) and isinstance(step, int) and step < len(given):
            place.append(f"item {step + 1}")
            given = given[step]
        elif isinstance(given, dict) and step in given:
            is_branch = step == error["loc"][-1] and error["input"] == given
            if not is_branch:
                place.append(str(step))
                given = given[step]
    return tuple(place), given


def _wording(error: ErrorDetails) -> str:
    kind, value = error["type"], error["input"]
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
        return f"'{value}' is not a choice. {suggestion(str(value), choices)}"
    shown = "an empty value" if value is None else f"{value!r:.60}"
    if kind in ("model_type", "dict_type"):
        return f"must be keys with values, such as {{key: value}}, not {shown}."
    if kind == "string_type" and isinstance(value, int | float):
        return f"must be text, so put {shown} in quotes."
    wanted = re.sub(r"^\w+ should", "must", error["msg"]).replace("a valid string", "text")
    wanted = re.split(r", (?:unable|got)| after validation", wanted)[0].replace("valid ", "")
    wanted = wanted.replace("a integer", "a whole number").replace("a boolean", "true or false")
    return f"{wanted}, not {shown}."
