"""Reading YAML without its traps: `NO`, `010` and `1.10` stay as typed, and no key is lost."""

import re
from pathlib import Path
from typing import Any

import yaml

from stopover_core.errors import StopoverError

_MAX_BYTES = 2_000_000
_MAX_VALUES = 500_000  # after aliases are expanded
_MAX_DEPTH = 20
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?(0|[1-9][\d_]{0,30})")
_DECIMAL = re.compile(r"[-+]?(\d+\.\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\d+e[-+]?\d+")


class _Spelt:
    """A number that is still `1_2` or `1.10` where a setting takes text."""

    spelling: str

    def __repr__(self) -> str:
        return self.spelling


class _SpeltWhole(_Spelt, int):
    pass


class _SpeltDecimal(_Spelt, float):
    pass


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise StopoverError(f"{path}: a config may hold at most {_MAX_BYTES:,} bytes.")
        root = yaml.compose(_decoded(path.read_bytes()), yaml.BaseLoader)
    except OSError as error:
        raise StopoverError(f"{path} cannot be read: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise StopoverError(
            f"{path}, line {line}: this is not valid YAML ({error.problem}). Indent with spaces, "
            "close all brackets, and put 'single quotes' round text that holds : # * or \\."
        ) from None
    except (yaml.YAMLError, UnicodeError, RecursionError):
        raise StopoverError(f"{path} is not a YAML text file.") from None
    reader = _Reader(path)
    content = root and reader.value(root)
    if reader.problems:
        raise StopoverError(*dict.fromkeys(reader.problems))
    if not isinstance(content, dict | None):
        raise StopoverError(f"{path} must hold keys with values, such as 'data:' and 'models:'.")
    return content or {}


def typed(text: str) -> Any:
    """The value of an unquoted scalar."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number: _SpeltWhole | _SpeltDecimal
    if _WHOLE.fullmatch(text):
        number = _SpeltWhole(text.replace("_", ""))
    elif _DECIMAL.fullmatch(text):
        number = _SpeltDecimal(text)
    else:
        return text
    number.spelling = text
    return number.real if str(number.real) == text else number


def _decoded(raw: bytes) -> str:
    if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[str] = []
        self.values = 0

    def value(self, node: yaml.Node, depth: int = 0) -> Any:
        self.values += 1
        if self.values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise StopoverError(
                f"{self.path}: a config may hold {_MAX_VALUES:,} values, {_MAX_DEPTH} levels deep."
            )
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else typed(node.value)
        return self._mapping(node, depth + 1)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            value = self.value(item, depth)
            if not isinstance(key, yaml.ScalarNode):
                self._complain(key, "a key must be plain text.")
            elif key.value == "<<":
                for parent in value if isinstance(value, list) else [value]:
                    if isinstance(parent, dict):
                        inherited = parent | inherited
                    else:
                        self._complain(key, "'<<' needs a block of keys to take over.")
            elif key.value in own:
                self._complain(key, f"'{key.value}' is given twice. Remove or rename one.")
            elif value is None and key.value.count(")") > key.value.count("("):
                self._complain(
                    key,
                    f"the comma before '{key.value}' ends a value within braces. "
                    "Put the whole formula or prior in quotes.",
                )
            else:
                own[key.value] = value
        return inherited | own

    def _complain(self, node: yaml.Node, problem: str) -> None:
        self.problems.append(f"{self.path}, line {node.start_mark.line + 1}: {problem}")
