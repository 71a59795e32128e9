"""What the words in the columns `type` and `removed` mean."""

from stopover_core.files.findings import naming, setting
from stopover_core.files.headers import named
from stopover_core.files.numbers import is_missing, read_switch
from stopover_core.files.table import Table, per_value
from stopover_core.files.words import says

_TYPES = ("capture", "resight", "", "absent", "none")


def read_types(table: Table) -> None:
    """Add `type`: capture, resight, removed, absent, none, or blank where it is not given.

    Add `caught` too, which leaves out the resightings that `codes` has made captures.
    """
    codes = {code.casefold(): meaning for code, meaning in table.file.source.codes.items()}

    def meaning(text: str) -> str:
        if text.casefold() in codes:
            return codes[text.casefold()]
        usual = next((kind for kind in _TYPES if says(text, f"type_{kind}")), "unknown")
        usual = "" if is_missing(text) else usual
        if usual == "unknown" and table.file.kind == "encounters" and says(text, "absent"):
            usual = "absent"
        return codes.get(usual, usual)

    words = table.column("type")
    types = per_value(words, meaning)
    if not table.has("type") and "type" not in table.file.source.columns:
        # These headers mean many things, so they count only if all their values are types.
        for column in (i for name in ("status", "method") for i in named(name, table.header)):
            found = per_value(table.cells[column], meaning)
            if found.isin(["capture", "resight"]).any() and not (found == "unknown").any():
                table.understand("type", [column], f"'{table.header[column]}'")
                words, types = table.cells[column], found
                break
    sighted = per_value(words, lambda text: says(text, "type_resight"), bool)
    table.add(type=types, caught=(types == "capture") & ~sighted)
    unknown = table.column("type")[types == "unknown"]
    codes = dict.fromkeys(sorted(unknown.unique())[:10], "capture")
    table.refuse(
        (types == "unknown") & ~table.column("type").duplicated(),
        "type",
        f"is not capture, resight or none. Say which it is, as in {setting('data.codes', codes)}, "
        f"or disregard the column with {naming(type=None)}.",
    )
    table.cells = table.cells[table.cells["type"] != "unknown"]


def read_removals(table: Table) -> None:
    read_switch(table, "removed", blank=False, yes="removed dead died", no="released alive")
    if "lost" in table.cells:
        table.understood.setdefault("removed", f"codes of {table.database.name}")
        table.add(removed=table.cells["removed"] | table.cells["lost"])
