"""Records that give the number of an occasion instead of a date, and the histories they make."""

from stopover_core.cleaning.selecting import label_seasons
from stopover_core.config.data import SeasonSettings
from stopover_core.errors import StopoverError
from stopover_core.files.contents import holds_encounter_dates
from stopover_core.files.dates import is_dated
from stopover_core.files.findings import quoted
from stopover_core.files.headers import header_key, named
from stopover_core.files.numbers import read_whole
from stopover_core.files.table import Table


def is_numbered(table: Table) -> bool:
    if table.chosen("date") and table.has("date"):
        return False
    given = table.file.source.columns.get("occasion")
    # The study's `occasion` may be meant for its scans, so only a column of days gives way to it.
    return not is_dated(table) or bool(given and table.parts("date") == table.parts("occasion"))


def place_occasions(table: Table, settings: SeasonSettings) -> None:
    """Add `season`, and the occasion's number as `slot`."""
    header = table.header[table.parts("occasion")[0]]
    for position, cells in table.sample(table.unused() * (not table.chosen("date"))).items():
        if holds_encounter_dates(other := table.header[position], cells):
            raise StopoverError(
                f"{table.name}: is column {quoted(other)} the date of each record? Set "
                f'data.columns: {{date: "{other}"}} if so, and {{date: null}} to go by '
                f"{quoted(header)}."
            )
    if settings.intervals is None and "step" not in settings.model_fields_set:
        if header_key(header) in ("week", "wk"):
            raise StopoverError(
                f"{table.name}: column {quoted(header)} numbers the occasions. Give the days "
                "between them, as in season.step: 7."
            )
        table.findings.remarks.append(
            f"{table.name} numbers its occasions, which are taken as one day apart. "
            "If they are not, set season.step or season.intervals."
        )
    read_whole(table, "occasion")
    table.drop(table.cells["occasion"].isna(), "no occasion")
    sessions = [i for i in named("session", table.header) if i not in table.used]
    if sessions and not table.chosen("season") and not table.has("season"):  # as secr has it
        table.understand("season", sessions, quoted(table.header[sessions[0]]))
        table.add_column("season", table.cells[sessions[0]])
    label_seasons(table, [] if table.file.one_of_many else ["1"])
    table.cells = table.cells.assign(slot=table.cells["occasion"].astype("int64"))
