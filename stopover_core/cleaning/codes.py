"""What the words in a `type` column mean."""

from stopover_core.cleaning.birds.absences import is_absence
from stopover_core.files.findings import quoted
from stopover_core.files.headers import header_key, named
from stopover_core.files.numbers import is_missing
from stopover_core.files.table import Table, per_value

_WORDS = {
    "capture": "capture captured captures catch caught recapture recaptured recap retrap new "
    "banding banded ringing ringed marking marked fang wiederfang",
    "resight": "resight resighted resights resighting resightings sighting sighted seen "
    "observation observed ablesung sichtung",
    # From `event` on, these are what Darwin Core means by the type of a record.
    "": "detect detection sampled event occurrence physicalobject stillimage movingimage sound",
    "absent": "unmarked unbanded unringed",
    "none": "none unsampled notsampled nosampling",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}


def read_types(table: Table) -> None:
    """Add `type`: capture, resight, removed, absent, none, or blank where it is not given.

    Add `caught` too, which leaves out the resightings that `codes` has made captures.
    """
    codes = {code.casefold(): meaning for code, meaning in table.file.source.codes.items()}

    def meaning(text: str) -> str:
        if text.casefold() in codes:
            return codes[text.casefold()]
        usual = "" if is_missing(text) else _MEANINGS.get(header_key(text), "unknown")
        if usual == "unknown" and table.file.kind == "encounters" and is_absence(text):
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
    sighted = per_value(words, lambda text: _MEANINGS.get(header_key(text)) == "resight", bool)
    table.cells = table.cells.assign(type=types, caught=(types == "capture") & ~sighted)
    unknown = types == "unknown"
    table.refuse(
        unknown & ~table.column("type").duplicated(),
        "type",
        lambda text: (
            "is not capture, resight or none. Say what it means, as in "
            f"data.codes: {{{quoted(text)}: capture}}, or disregard the column with "
            "data.columns: {type: null}."
        ),
    )
    table.cells = table.cells[table.cells["type"] != "unknown"]
