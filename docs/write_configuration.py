"""Rewrite the reference in configuration.md from the settings' schema: `make docs`."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stopover_core.config.study import Study

PAGE = Path(__file__).with_name("configuration.md")
MARK = "<!-- `make docs` writes all that follows from stopover_core/config. -->"
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false"}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
Schema = dict[str, Any]


def page() -> str:
    schema = Study.model_json_schema()
    places: dict[str, str] = {}
    for name, place in blocks_within(schema, "", schema["$defs"]):
        places.setdefault(name, place)
    sections = [section("Top level", schema, places)]
    sections += [section(f"`{at}`", schema["$defs"][name], places) for name, at in places.items()]
    return (
        "\n\n".join([PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *sections]) + "\n"
    )


def blocks_within(schema: Schema, place: str, blocks: Schema) -> Iterator[tuple[str, str]]:
    """Each block of settings below `schema`, with the keys that lead to it."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        yield name, place
        schema = blocks[name]
    inner = [(f"{place}.{key}".lstrip("."), s) for key, s in schema.get("properties", {}).items()]
    inner += [(place, s) for s in (*branches(schema), schema.get("items"))]
    for at, each in (*inner, (f"{place}.NAME", schema.get("additionalProperties"))):
        if each:
            yield from blocks_within(each, at, blocks)


def branches(schema: Schema) -> list[Schema]:
    either = schema.get("anyOf") or schema.get("oneOf") or []
    return [branch for branch in either if branch.get("type") != "null"]


def section(title: str, block: Schema, places: dict[str, str]) -> str:
    lines = [f"### {title}", "", " ".join(block["description"].split()), ""]
    lines += ["| key | value | default | meaning |", "|---|---|---|---|"]
    for key, field in block["properties"].items():
        default = field.get("default")
        shown = "" if default in (None, []) or isinstance(default, dict) else plain(default)
        shown = "required" if key in block.get("required", ()) else shown
        meaning = " ".join(field["description"].split()).replace("|", r"\|")
        lines.append(f"| `{key}` | {kind(field, places)} | {shown} | {meaning} |")
    return "\n".join(lines)


def kind(schema: Schema, places: dict[str, str]) -> str:
    if "$ref" in schema:
        place = places[schema["$ref"].rpartition("/")[2]]
        return f"[block](#{place.replace('.', '').lower()})"
    if branches(schema):
        return ", or ".join(kind(branch, places) for branch in branches(schema))
    if "enum" in schema or "const" in schema:
        return ", ".join(map(plain, schema.get("enum") or [schema["const"]]))
    if schema["type"] == "array":
        items = schema.get("prefixItems") or [schema["items"]]
        return f"[{', '.join(kind(item, places) for item in items)}]"
    if schema["type"] == "object":
        return f"{{name: {kind(schema['additionalProperties'], places)}}}"
    bounds = [f"{sign} {schema[key]:,.12g}" for key, sign in BOUNDS.items() if key in schema]
    return f"{WORDS.get(schema['type'], schema['type'])} {' and '.join(bounds)}".strip()


def plain(value: Any) -> str:
    return "`" + json.dumps(value).replace('"', "") + "`"


if __name__ == "__main__":
    if "--check" in sys.argv:
        sys.exit(PAGE.read_text(encoding="utf-8") != page() and f"{PAGE} is stale: run make docs.")
    PAGE.write_text(page(), encoding="utf-8")
