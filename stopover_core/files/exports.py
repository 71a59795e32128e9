"""The columns and codes of well-known databases, which their headers give away."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from stopover_core.files.headers import candidates, header_key
from stopover_core.files.sources import InputFile


@dataclass(frozen=True)
class Export:
    name: str
    signs: tuple[str, ...]  # the keys of headers that it always has
    bird: str | None = None  # the header
    codes: dict[str, str] = field(default_factory=dict)
    in_utc: bool = False  # its times, though they state no zone


_EXPORTS = (
    Export("Darwin Core", ("organismid", "eventdate"), "organismID"),
    Export(
        "Movebank",
        ("individuallocalidentifier", "timestamp"),
        "individual-local-identifier",
        in_utc=True,
    ),
    Export("Motus", ("motustagid", "ts"), "motusTagID", in_utc=True),
    Export(
        "Bird Banding Laboratory",
        ("band", "originalband", "eventtype"),
        codes={"B": "capture", "R": "capture"},
    ),
    Export("DemOn", ("ringno", "visitdate", "recordtype"), codes={"N": "capture", "S": "capture"}),
)


def known_export(header: Sequence[str]) -> Export | None:
    keys = set(map(header_key, header))
    return next((export for export in _EXPORTS if keys.issuperset(export.signs)), None)


def with_conventions(file: InputFile, header: Sequence[str]) -> InputFile:
    """The file with its database's settings, beneath those that the study gives."""
    export = known_export(header)
    if not export or file.kind not in ("encounters", "marks"):
        return file
    source = file.source
    found = [header_key(header[i]) for i in candidates("bird", header, source.columns, file.kind)]
    unclear = len(found) != 1 or found == ["id"]  # which there numbers the records
    columns = {"bird": export.bird} if export.bird and unclear else {}
    given = {"columns": columns | source.columns, "codes": export.codes | source.codes}
    return replace(file, source=source.model_copy(update=given))
